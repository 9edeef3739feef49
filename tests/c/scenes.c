/* Builds a scene with layers, cuts and light, and writes it as built.json and built.ppm. */
#include <math.h>

#include "cases.h"

static void build(scoria_view view) {
    scoria_transfer_point warm[] = {{0, 1, 0.2, 0, 0}, {250, 1, 1, 0.4, 1}}, white = {0, 1, 1, 1, 1};
    CHECK(scoria_view_add_layer(view, &SIZED(scoria_layer, .hidden = 1, .nearest = 1)));
    CHECK(scoria_view_add_layer(view, &SIZED(scoria_layer, .volume = open_volume("pattern:6x5x4"),
        .labels = SCORIA_LABELS_ON, .has_iso = 1, .iso = 9,
        .transform = {{0, 2, 0, 16}, {2, 0, 0, -6}, {0, 0, 3, 4}})));
    CHECK(scoria_view_add_layer(view, &SIZED(scoria_layer, .volume = open_volume("pattern:24x20x12"),
        .painted = 1, .has_iso = 1, .iso = 60)));
    CHECK(scoria_view_remove_layer(view, 0));
    CHECK(scoria_view_set_transfer(view, 0, &white, 1));
    CHECK(scoria_view_set_transfer(view, 2, warm, 2));
    CHECK(scoria_view_set_layer(view, 0, &SIZED(scoria_layer, .hidden = 1, .nearest = 1, .has_iso = 1)));
    CHECK(scoria_view_set_style(view, &SIZED(scoria_style, .mode = SCORIA_MODE_ISO, .opacity_unit = 1,
        .lod_bias = 0.5, .shadows = {1, -1, 2}, .orthogonal = 1)));
    CHECK(scoria_view_set_cuts(view, &SIZED(scoria_cuts, .crop_min = {2, -9, 0}, .crop_max = {30, 18, 14},
        .plane_count = 1, .planes = {{{6, 6, 6}, {1, 1, 0}}})));
    CHECK(scoria_view_set_camera(view, &SIZED(scoria_camera, .eye = {-10, -50, 40}, .target = {12, 8, 6},
        .up = {0, 0, 1}, .ortho_height = 36)));
}

static void set_what_was_got(scoria_view view) {
    scoria_camera camera = SIZED(scoria_camera);
    scoria_style style = SIZED(scoria_style);
    scoria_cuts cuts = SIZED(scoria_cuts);
    CHECK(scoria_view_get_camera(view, &camera) || scoria_view_set_camera(view, &camera));
    CHECK(scoria_view_get_style(view, &style) || scoria_view_set_style(view, &style));
    CHECK(scoria_view_get_cuts(view, &cuts) || scoria_view_set_cuts(view, &cuts));
    for (uint32_t index = 0; index < 3; index++) {
        scoria_layer layer = SIZED(scoria_layer);
        CHECK(scoria_view_get_layer(view, index, &layer) || scoria_view_set_layer(view, index, &layer));
    }
}

static void be_refused(scoria_view view) {
    double place[3];
    uint64_t count;
    scoria_bool hit;
    REFUSED(scoria_view_remove_layer(view, 3), INVALID, "no layer 3");
    REFUSED(scoria_view_add_layer(view, &SIZED(scoria_layer, .channel = 1)), INVALID, "no channel 1");
    REFUSED(scoria_view_add_layer(view, &SIZED(scoria_layer, .labels = 3)), UNSUPPORTED, "labels 3");
    REFUSED(scoria_view_set_layer(view, 1, &SIZED(scoria_layer, .transform = {{1}})), INVALID, "flatten");
    REFUSED(scoria_view_set_layer(view, 1, &SIZED(scoria_layer, .has_iso = 1, .iso = NAN)), INVALID, "iso");
    REFUSED(scoria_view_set_style(view, &SIZED(scoria_style, .shadows = {NAN})), INVALID, "shadows");
    REFUSED(scoria_view_set_cuts(view, &SIZED(scoria_cuts, .plane_count = 7)), INVALID, "plane_count");
    REFUSED(scoria_view_set_cuts(view, &SIZED(scoria_cuts, .plane_count = 1)), INVALID, "normal");
    REFUSED(scoria_view_face_axis(view, 0, 3), INVALID, "axis");
    REFUSED(scoria_view_pick(view, SIDE, 0, place, &hit), INVALID, "outside");
    REFUSED(scoria_view_get_histogram(view, 0, place, &count, 0), INVALID, "bins");
    REFUSED(scoria_view_save(view, NULL), INVALID, "path");
    for (int layers = 3; layers < 8; layers++) CHECK(scoria_view_add_layer(view, NULL));
    REFUSED(scoria_view_add_layer(view, NULL), INVALID, "from 1 to 8");
    for (int layers = 8; layers > 3; layers--) CHECK(scoria_view_remove_layer(view, 3));
}

/* The last layer alone, as a slice with two pixels for each voxel along x. */
static void look_closely(scoria_view view) {
    double place[3], range[2];
    uint32_t voxel[3];
    uint64_t counts[2];
    scoria_bool hit, inside;
    scoria_view_info info = SIZED(scoria_view_info);
    CHECK(scoria_view_get_info(view, &info));
    EXPECT(info.layer_count == 3 && info.bounds_min[1] == -7 && info.bounds_max[0] == 25);
    CHECK(scoria_view_remove_layer(view, 0) || scoria_view_remove_layer(view, 0));
    REFUSED(scoria_view_remove_layer(view, 0), INVALID, "from 1 to 8");
    CHECK(scoria_view_set_style(view, &SIZED(scoria_style, .mode = SCORIA_MODE_SLICE)));
    CHECK(scoria_view_set_cuts(view, NULL) || scoria_view_face_axis(view, 0, 2));
    CHECK(scoria_view_pick(view, 20, 10, place, &hit));
    CHECK(scoria_view_find_voxel(view, 0, place, voxel, &inside));
    EXPECT(hit && inside && place[0] == 9.75 && voxel[0] == 10 && voxel[1] == 3 && voxel[2] == 6);
    CHECK(scoria_view_pick(view, 20, 1, place, &hit));
    CHECK(scoria_view_find_voxel(view, 0, (double[]){24, 0, 0}, voxel, &inside));
    EXPECT(!hit && !inside);
    CHECK(scoria_view_get_histogram(view, 0, range, counts, 2));
    EXPECT(range[0] == 0 && range[1] == 23 + 3 * 19 + 7 * 11 && counts[0] == 2880 && counts[1] == 2880);
}

int main(void) {
    scoria_engine engine = make_engine(NULL, 0);
    scoria_view view;
    CHECK(scoria_view_create(engine, open_volume("pattern:8"), SIDE, SIDE, &view));
    build(view);
    set_what_was_got(view);
    be_refused(view);
    write_ppm("built.ppm", render(view).rgba, SIDE, SIDE);
    CHECK(scoria_view_save(view, "built.json"));
    look_closely(view);
    CHECK(scoria_engine_destroy(engine));
    return 0;
}
