/* What the longer examples share: stopping at an error, and writing a picture. */
#ifndef COMMON_H
#define COMMON_H

#include <scoria.h>
#include <stdio.h>
#include <stdlib.h>

static inline void stop(const char *subject, const char *problem) {
    fprintf(stderr, "%s: %s\n", subject, problem);
    exit(1);
}

#define CHECK(call) ((call) == SCORIA_OK ? (void)0 : stop(#call, scoria_last_error()))

static inline void write_ppm(const char *path, const uint8_t *rgba, uint32_t width, uint32_t height) {
    FILE *file = fopen(path, "wb");
    if (!file) stop(path, "cannot be written");
    fprintf(file, "P6\n%u %u\n255\n", width, height);
    for (size_t pixel = 0; pixel < (size_t)width * height; pixel++) fwrite(rgba + 4 * pixel, 3, 1, file);
    if (ferror(file) || fclose(file)) stop(path, "cannot be written");
}

#endif
