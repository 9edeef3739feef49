/* minimal INPUT OUT.ppm: draws a volume, or a scene file, as `scoria render` does. */
#include <scoria.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void check(scoria_status status) {
    if (status != SCORIA_OK) fprintf(stderr, "%s\n", scoria_last_error()), exit(1);
}

int main(int argc, char **argv) {
    if (argc != 3) return fputs("usage: minimal INPUT OUT.ppm\n", stderr), 2;
    scoria_engine engine;
    scoria_view view;
    check(scoria_engine_create(NULL, &engine));
    const char *extension = strrchr(argv[1], '.');
    if (extension && strcmp(extension, ".json") == 0) {
        check(scoria_view_load(engine, argv[1], NULL, &view));
    } else {
        scoria_volume volume;
        check(scoria_volume_open(argv[1], NULL, &volume));
        check(scoria_view_create(engine, volume, 0, 0, &view));
        check(scoria_volume_destroy(volume)); /* The view keeps it. */
    }
    scoria_view_info info = {.struct_size = sizeof info};
    check(scoria_view_get_info(view, &info));
    size_t bytes = (size_t)4 * info.width * info.height;
    uint8_t *rgba = malloc(bytes);
    check(scoria_view_render(view, NULL));
    check(scoria_view_read_pixels(view, rgba, bytes));
    check(scoria_engine_destroy(engine));

    FILE *file = fopen(argv[2], "wb");
    if (file) fprintf(file, "P6\n%u %u\n255\n", info.width, info.height);
    for (size_t at = 0; file && at < bytes; at += 4) fwrite(rgba + at, 3, 1, file);
    free(rgba);
    return file && !ferror(file) && fclose(file) == 0 ? 0 : (perror(argv[2]), 1);
}
