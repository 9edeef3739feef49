/* Part of scoria.h: point sets and procedural surfaces. */
