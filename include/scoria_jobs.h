/* Part of scoria.h: jobs. */
