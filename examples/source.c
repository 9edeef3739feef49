/* source BEFORE.ppm AFTER.ppm: a program supplies its own voxels, changes some, and draws again. */
#include "common.h"

enum { SIDE = 128, WIDTH = 320, HEIGHT = 240 };

/* Written only while no frame is under way. A simulation that runs on would lock it in read_voxels. */
static uint8_t field[SIDE][SIDE][SIDE];

static scoria_status read_voxels(void *user, const scoria_region *region, void *voxels, size_t bytes) {
    const uint32_t *first = region->first, *stride = region->stride;
    uint8_t *next = voxels;
    (void)user, (void)bytes;
    for (uint32_t z = 0; z < region->size[2]; z++)
        for (uint32_t y = 0; y < region->size[1]; y++)
            for (uint32_t x = 0; x < region->size[0]; x++)
                *next++ = field[first[2] + z * stride[2]][first[1] + y * stride[1]][first[0] + x * stride[0]];
    return SCORIA_OK;
}

/* Puts a soft ball into a cube of the field. */
static void add_ball(const uint32_t first[3], int side) {
    for (int z = 0; z < side; z++)
        for (int y = 0; y < side; y++)
            for (int x = 0; x < side; x++) {
                int dx = 2 * x - side, dy = 2 * y - side, dz = 2 * z - side;
                int value = 255 - 255 * (dx * dx + dy * dy + dz * dz) / (side * side);
                uint8_t *voxel = &field[first[2] + z][first[1] + y][first[0] + x];
                if (value > *voxel) *voxel = (uint8_t)value;
            }
}

static void draw(scoria_engine engine, scoria_view view, const char *path) {
    static uint8_t rgba[4 * WIDTH * HEIGHT];
    scoria_statistics statistics = {.struct_size = sizeof statistics};
    CHECK(scoria_view_render(view, NULL));
    CHECK(scoria_view_read_pixels(view, rgba, sizeof rgba));
    CHECK(scoria_engine_get_statistics(engine, &statistics));
    write_ppm(path, rgba, WIDTH, HEIGHT);
    printf("%s: %llu bricks uploaded so far\n", path, (unsigned long long)statistics.bricks_uploaded);
}

int main(int argc, char **argv) {
    if (argc != 3) stop("usage", "source BEFORE.ppm AFTER.ppm");
    add_ball((uint32_t[]){8, 8, 8}, 104);

    scoria_volume_info info = {.struct_size = sizeof info, .size = {SIDE, SIDE, SIDE}};
    scoria_source source = {.struct_size = sizeof source, .read = read_voxels};
    scoria_transfer_point transfer[] = {{40, 0.1, 0.4, 0.9, 0}, {110, 1.0, 0.8, 0.4, 0.2}};
    scoria_engine engine;
    scoria_volume volume;
    scoria_view view;
    CHECK(scoria_engine_create(NULL, &engine));
    CHECK(scoria_volume_create(&info, &source, &volume));
    CHECK(scoria_view_create(engine, volume, WIDTH, HEIGHT, &view));
    CHECK(scoria_view_set_transfer(view, 0, transfer, 2));
    draw(engine, view, argv[1]);

    const uint32_t first[3] = {78, 4, 78}, size[3] = {44, 44, 44};
    add_ball(first, 44);
    CHECK(scoria_engine_invalidate(engine, volume, first, size));
    draw(engine, view, argv[2]);

    CHECK(scoria_volume_destroy(volume));
    CHECK(scoria_engine_destroy(engine));
    return 0;
}
