/* Handles, structs, scenes and frames, without any Vulkan header. */
#include <glob.h>
#include <math.h>
#include <pthread.h>
#include <sys/stat.h>
#include <time.h>

#include "cases.h"

static void bad_handles_are_errors(void) {
    scoria_engine engine = make_engine(NULL, 0);
    scoria_volume volume = open_volume("pattern:16");
    scoria_view view = make_view(engine, volume), made = view;
    scoria_reader reader;
    REFUSED(scoria_view_render((scoria_view){0}, NULL), HANDLE, "scoria_view handle is null");
    REFUSED(scoria_view_destroy((scoria_view){volume.id}), HANDLE, "is that of a scoria_volume");
    REFUSED(scoria_engine_destroy((scoria_engine){1}), HANDLE, "never made");
    REFUSED(scoria_view_create(engine, (scoria_volume){engine.id}, 0, 0, &made), HANDLE, "scoria_engine");
    EXPECT(made.id == 0);

    CHECK(scoria_view_destroy(view));
    scoria_view successor = make_view(engine, volume);
    REFUSED(scoria_view_draw(view, NULL), HANDLE, "destroyed");
    REFUSED(scoria_view_destroy(view), HANDLE, "destroyed");
    CHECK(scoria_reader_create(engine, volume, &reader));
    CHECK(scoria_volume_destroy(volume));
    REFUSED(scoria_engine_invalidate(engine, volume, NULL, NULL), HANDLE, "destroyed");
    CHECK(scoria_view_render(successor, NULL));
    CHECK(scoria_engine_destroy(engine));
    REFUSED(scoria_view_render(successor, NULL), HANDLE, "destroyed");
    REFUSED(scoria_reader_destroy(reader), HANDLE, "destroyed");
}

static void bad_arguments_are_named(void) {
    scoria_engine engine;
    scoria_volume volume;
    scoria_view view;
    scoria_reader reader;
    Picture picture;
    float value;
    EXPECT(scoria_version() == SCORIA_VERSION && *scoria_last_error() == 0);
    REFUSED(scoria_engine_create(NULL, NULL), INVALID, "is null");
    REFUSED(
        scoria_engine_create(&SIZED(scoria_engine_options, .device = 100), &engine), INVALID, "no device 99");
    REFUSED(scoria_engine_create(&SIZED(scoria_engine_options, .pool = 9), &engine), UNSUPPORTED, "pool 9");
    REFUSED(scoria_volume_open(NULL, NULL, &volume), INVALID, "input is null");
    REFUSED(scoria_volume_open("absent.nrrd", NULL, &volume), IO, "absent.nrrd");
    engine = make_engine(NULL, 0);
    REFUSED(scoria_view_load(engine, "absent.json", NULL, &view), IO, "absent.json");
    volume = open_volume("pattern:16");
    REFUSED(scoria_view_create(engine, volume, UINT32_MAX, 1, &view), INVALID, "too large");
    view = make_view(engine, volume);
    REFUSED(scoria_view_read_pixels(view, picture.rgba, PIXEL_BYTES), INVALID, "draw or render it first");
    picture = render(view);
    REFUSED(scoria_view_read_pixels(view, picture.rgba, PIXEL_BYTES - 1), INVALID, "room for");
    REFUSED(scoria_view_read_pixels(view, NULL, PIXEL_BYTES), INVALID, "rgba is null");
    REFUSED(scoria_view_resize(view, 0, 5), INVALID, "no pixels");
    REFUSED(scoria_view_set_layer(view, 1, NULL), INVALID, "layer");
    REFUSED(scoria_view_set_layer(view, 0, &SIZED(scoria_layer, .time = 1)), INVALID, "no time point 1");
    REFUSED(scoria_view_set_style(view, &SIZED(scoria_style, .mode = 77)), UNSUPPORTED, "mode 77");
    REFUSED(scoria_view_set_style(view, &SIZED(scoria_style, .step = NAN)), INVALID, "step");
    REFUSED(scoria_view_set_camera(view, &SIZED(scoria_camera, .eye = {NAN})), INVALID, "camera");
    REFUSED(scoria_view_set_camera(view, &SIZED(scoria_camera, .up = {NAN})), INVALID, "camera");
    REFUSED(scoria_view_set_transfer(view, 0, NULL, 2), INVALID, "points is null");
    REFUSED(scoria_view_set_transfer(view, 0, &(scoria_transfer_point){0, 2, 0, 0, 0}, 1), INVALID, "0..1");
    REFUSED(scoria_view_set_matrices(view, (double[16]){[15] = 1}, (double[16]){0}), INVALID, "invertible");
    REFUSED(scoria_view_draw(view, &SIZED(scoria_host_frame)), INVALID, "host's own device");
    REFUSED(
        scoria_engine_invalidate(engine, volume, (uint32_t[]){16, 0, 0}, NULL), INVALID, "leaves the volume");
    REFUSED(scoria_engine_set_budgets(engine, &SIZED(scoria_budgets, .gpu_budget = 100)), MEMORY, "budget");
    REFUSED(scoria_volume_get_level(volume, 9, &SIZED(scoria_level_info)), INVALID, "no level 9");
    CHECK(scoria_reader_create(engine, volume, &reader));
    REFUSED(
        scoria_reader_read_voxels(reader, 0, 0, 0, (uint32_t[]){0, 16, 0}, 1, &value), INVALID, "outside");
    REFUSED(scoria_reader_begin(reader, 1, &SIZED(scoria_access)), INVALID, "host's own device");
    REFUSED(scoria_reader_end(reader, NULL, 0), INVALID, "not begun");
    EXPECT(distance(picture, render(view)) == 0);
    CHECK(scoria_engine_destroy(engine));
}

static void older_and_newer_structs_work(void) {
    scoria_engine engine = make_engine(NULL, 0);
    scoria_view view = make_view(engine, open_volume("pattern:16"));
    scoria_camera older = {offsetof(scoria_camera, fov_y_deg), {0, 0, 90}, {1, 2, 3}, {0, 1, 0}, -5, -5};
    CHECK(scoria_view_set_camera(view, &older));
    older.eye[2] = 0;
    CHECK(scoria_view_get_camera(view, &older));
    EXPECT(older.eye[2] == 90 && older.fov_y_deg == -5 && older.struct_size < sizeof older);

    struct {
        scoria_camera camera;
        uint64_t later;
    } newer = {{.struct_size = sizeof newer}, 7};
    REFUSED(scoria_view_set_camera(view, &newer.camera), UNSUPPORTED, "byte 96 of scoria_camera");
    CHECK(scoria_view_get_camera(view, &newer.camera));
    EXPECT(newer.later == 0 && newer.camera.fov_y_deg == 30 && newer.camera.target[2] == 3);
    CHECK(scoria_view_set_camera(view, &newer.camera));

    size_t sizes[] = {0, 13, (size_t)-8};
    for (int i = 0; i < 3; i++) {
        REFUSED(scoria_view_set_camera(view, &(scoria_camera){.struct_size = sizes[i]}), INVALID,
            "sizeof(scoria_camera)");
        REFUSED(scoria_view_get_report(view, &(scoria_report){.struct_size = sizes[i]}), INVALID,
            "sizeof(scoria_report)");
    }
    REFUSED(scoria_view_get_report(view, NULL), INVALID, "null");
    CHECK(scoria_engine_destroy(engine));
}

static void setters_and_scene_files_agree(void) {
    FILE *file = fopen("scene.json", "w");
    fputs("{\"size\": [48, 48], \"mode\": \"mip\", \"background\": [0.25, 0.5, 1, 0.75], \"lod\": 1, "
          "\"step\": 1.5,"
          "\"camera\": {\"eye\": [150, 90, 80], \"target\": [30, 20, 10], \"up\": [0, 1, 0], \"fov_y_deg\": "
          "40},"
          "\"layers\": [{\"source\": \"pattern:64x40x20\", \"transfer\": [[9, 0, 0.1, 0.2, 0.3], [250, 1, "
          "0.9, 0.8, 0.7]]}]}",
        file);
    fclose(file);
    scoria_engine engine = make_engine(NULL, 0);
    scoria_view loaded, built;
    scoria_volume shared;
    CHECK(scoria_view_load(engine, "scene.json", NULL, &loaded));
    CHECK(scoria_view_share_volume(loaded, 0, &shared));
    CHECK(scoria_view_create(engine, open_volume("pattern:8"), 0, 0, &built));
    scoria_view_info info = {.struct_size = sizeof info};
    CHECK(scoria_view_get_info(built, &info));
    EXPECT(info.width == 1280 && info.height == 720 && info.layer_count == 1 && !info.has_matrices);

    scoria_transfer_point points[2] = {{9, 0, 0.1, 0.2, 0.3}, {250, 1, 0.9, 0.8, 0.7}}, got[2] = {0};
    scoria_style style = SIZED(scoria_style, .mode = SCORIA_MODE_MIP, .fix_level = 1, .level = 1, .step = 1.5,
        .opacity_unit = 1, .background = {0.25, 0.5, 1}, .background_clear = 0.25);
    scoria_camera camera =
        SIZED(scoria_camera, .eye = {150, 90, 80}, .target = {30, 20, 10}, .up = {0, 1, 0}, .fov_y_deg = 40);
    CHECK(scoria_view_resize(built, SIDE, SIDE));
    CHECK(scoria_view_set_layer(built, 0, &SIZED(scoria_layer, .volume = shared)));
    CHECK(scoria_view_set_style(built, &style));
    CHECK(scoria_view_set_camera(built, &camera));
    CHECK(scoria_view_set_transfer(built, 0, points, 2));
    Picture picture = render(loaded);
    EXPECT(distance(picture, render(built)) == 0);
    EXPECT(memcmp(picture.rgba, (uint8_t[]){48, 96, 191, 191}, 4) == 0);
    EXPECT(report(built).has_voxels && report(built).finest_level == 1 && report(built).coarsest_level == 1);

    scoria_style got_style = SIZED(scoria_style);
    scoria_layer got_layer = SIZED(scoria_layer, .volume = shared, .time = 9);
    size_t count;
    CHECK(scoria_view_get_style(loaded, &got_style));
    CHECK(scoria_view_get_layer(loaded, 0, &got_layer));
    CHECK(scoria_view_get_transfer(loaded, 0, got, 1, &count));
    EXPECT(memcmp(&style, &got_style, sizeof style) == 0 && got_layer.volume.id == 0 && got_layer.time == 0);
    EXPECT(count == 2 && memcmp(got, points, sizeof *got) == 0 && got[1].value == 0);

    scoria_view plain;
    CHECK(scoria_view_create(engine, shared, SIDE, SIDE, &plain));
    CHECK(scoria_view_set_style(loaded, NULL));
    CHECK(scoria_view_set_camera(loaded, NULL));
    CHECK(scoria_view_set_transfer(loaded, 0, NULL, 0));
    EXPECT(distance(render(plain), render(loaded)) == 0 && distance(picture, render(loaded)) > 50);
    CHECK(scoria_engine_destroy(engine));
}

static scoria_bool hear_progress(void *cancel, const char *stage, uint64_t done, uint64_t total) {
    EXPECT(*stage && done <= total);
    REFUSED(scoria_set_log(0, NULL, NULL), INVALID, "callbacks");
    return cancel != NULL;
}

static void raw_files_open_with_progress(void) {
    FILE *file = fopen("voxels.bin", "wb");
    fputs("pad", file);
    for (int i = 0; i < 5 * 4 * 3; i++) fputc(1, file), fputc(i, file);
    fclose(file);
    scoria_open_options options = SIZED(scoria_open_options, .cache_dir = "converted", .raw_size = {5, 4, 3},
        .raw_type = SCORIA_VOXEL_INT16, .raw_big_endian = 1, .raw_offset = 3, .raw_spacing = {1, 2, 4},
        .progress = hear_progress, .user = &options);
    scoria_volume volume;
    REFUSED(scoria_volume_open("voxels.bin", &options, &volume), CANCELLED, "cancelled");
    options.user = NULL;
    CHECK(scoria_volume_open("voxels.bin", &options, &volume));
    scoria_volume_info info = SIZED(scoria_volume_info);
    CHECK(scoria_volume_get_info(volume, &info));
    EXPECT(info.size[1] == 4 && info.voxel_type == SCORIA_VOXEL_INT16 && info.spacing[2] == 4 &&
           info.axes[1][1] == 2);

    scoria_engine engine = make_engine(NULL, 0);
    scoria_reader reader;
    float values[2];
    CHECK(scoria_reader_create(engine, volume, &reader));
    CHECK(scoria_reader_read_voxels(reader, 0, 0, 0, (uint32_t[]){1, 0, 0, 4, 3, 2}, 2, values));
    EXPECT(values[0] == 256 + 1 && values[1] == 256 + 59);
    CHECK(scoria_engine_destroy(engine));
}

static uint32_t width_of(const char *input, scoria_open_options options) {
    scoria_volume volume;
    scoria_volume_info info = SIZED(scoria_volume_info);
    CHECK(scoria_volume_open(input, &options, &volume));
    CHECK(scoria_volume_get_info(volume, &info));
    CHECK(scoria_volume_destroy(volume));
    return info.size[0];
}

static void save(const char *path, const char *text) {
    FILE *file = fopen(path, "w");
    EXPECT(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

static size_t count_files(const char *pattern) {
    glob_t found;
    size_t count = glob(pattern, 0, NULL, &found) == 0 ? found.gl_pathc : 0;
    globfree(&found);
    return count;
}

static void options_reach_the_input_and_the_cache(void) {
    EXPECT(mkdir("a.zarr", 0700) == 0);
    save("a.zarr/.zarray", "{\"zarr_format\": 2, \"shape\": [2, 3], \"chunks\": [2, 3], \"dtype\": \"|u1\","
                           "\"compressor\": null, \"filters\": null, \"fill_value\": 0, \"order\": \"C\"}");
    save("a.zarr/0.0", "abcdef");
    scoria_volume volume;
    EXPECT(width_of("a.zarr", SIZED(scoria_open_options, .series = 1)) == 3);
    REFUSED(scoria_volume_open("a.zarr", &SIZED(scoria_open_options, .series = 2), &volume), INVALID, "one image");
    REFUSED(scoria_volume_open("a.zarr", &SIZED(scoria_open_options, .timeout = -1), &volume), INVALID, "timeout");

    scoria_engine engine = make_engine(NULL, 0);
    for (size_t room = 0; room < 2; room++) {
        scoria_view view;
        CHECK(scoria_volume_open("a.zarr",
            &SIZED(scoria_open_options, .cache_dir = "kept", .cache_local = 1, .disk_budget = room ? MiB : 1), &volume));
        CHECK(scoria_view_create(engine, volume, SIDE, SIDE, &view));
        EXPECT(count_files("kept/segments/*.segment") == room);
    }
    CHECK(scoria_engine_destroy(engine));
}

static void views_share_one_cache(void) {
    scoria_engine engine = make_engine(NULL, 0);
    scoria_volume volume = open_volume("pattern:128");
    scoria_view first = make_view(engine, volume);
    Picture picture = render(first);
    scoria_statistics alone = statistics(engine);
    scoria_view second = make_view(engine, volume);
    CHECK(scoria_view_destroy(first));
    EXPECT(distance(picture, render(second)) == 0);
    scoria_statistics both = statistics(engine);
    EXPECT(alone.bricks_uploaded == 64 && both.bricks_uploaded == 64 && both.gpu_bytes == alone.gpu_bytes);
    EXPECT(both.passes == alone.passes + 1);
    CHECK(scoria_view_destroy(second));
    EXPECT(statistics(engine).gpu_bytes == 0 && statistics(engine).ram_bytes == 0);
    CHECK(scoria_engine_destroy(engine));
}

static void keep_line(void *lines, scoria_log_level level, const char *message) {
    REFUSED(scoria_set_log(0, NULL, NULL), INVALID, "callbacks");
    sprintf(strchr(lines, 0), "%u %.300s\n", level, message);
}

static void the_log_names_device_and_pool(void) {
    static char lines[1 << 16];
    CHECK(scoria_set_log(0, keep_line, lines));
    scoria_engine engine = make_engine(NULL, 0);
    scoria_view view = make_view(engine, open_volume("pattern:16"));
    scoria_engine_info info = SIZED(scoria_engine_info);
    CHECK(scoria_engine_get_info(engine, &info));
    EXPECT(*info.device_name && strstr(lines, info.device_name) && !strstr(lines, "\n4 "));
    EXPECT(strstr(lines, report(view).pool == SCORIA_POOL_SPARSE ? "3 pattern:16: a sparse pool"
                                                                 : "3 pattern:16: a dense pool"));
    CHECK(scoria_set_log(SCORIA_LOG_DEBUG, keep_line, lines));
    CHECK(scoria_engine_destroy(make_engine(NULL, 0)));
    EXPECT(strstr(lines, "\n4 Render work goes to queue"));
    CHECK(scoria_set_log(0, NULL, NULL));
    *lines = 0;
    make_view(engine, open_volume("pattern:16"));
    EXPECT(*lines == 0);
    CHECK(scoria_engine_destroy(engine));
}

static scoria_engine contested;
static scoria_volume contested_volume;
static int rounds;

static void *use_until_destroyed(void *unused) {
    scoria_status status = SCORIA_OK;
    EXPECT(*scoria_last_error() == 0);
    while (status == SCORIA_OK) {
        scoria_view view;
        (void)((status = scoria_view_create(contested, contested_volume, 8, 8, &view)) ||
               (status = scoria_view_render(view, NULL)) ||
               (status = scoria_engine_invalidate(contested, contested_volume, NULL, NULL)) ||
               (status = scoria_view_draw(view, NULL)) || (status = scoria_view_destroy(view)));
        __atomic_add_fetch(&rounds, 1, __ATOMIC_SEQ_CST);
    }
    EXPECT(status == SCORIA_ERROR_HANDLE);
    return unused;
}

static void destroying_beside_other_threads_is_safe(void) {
    contested_volume = open_volume("pattern:40");
    for (int trial = 1; trial <= 4; trial++) {
        pthread_t threads[3];
        REFUSED(scoria_engine_destroy(contested), HANDLE, "scoria_engine");
        contested = make_engine(NULL, 0);
        rounds = 0;
        for (int i = 0; i < 3; i++) pthread_create(&threads[i], NULL, use_until_destroyed, NULL);
        while (__atomic_load_n(&rounds, __ATOMIC_SEQ_CST) < 2 * trial)
            nanosleep(&(struct timespec){0, 1000000}, NULL);
        CHECK(scoria_engine_destroy(contested));
        for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
    }
}

int main(int argc, char **argv) {
    CASE(bad_handles_are_errors);
    CASE(bad_arguments_are_named);
    CASE(older_and_newer_structs_work);
    CASE(setters_and_scene_files_agree);
    CASE(raw_files_open_with_progress);
    CASE(options_reach_the_input_and_the_cache);
    CASE(views_share_one_cache);
    CASE(the_log_names_device_and_pool);
    CASE(destroying_beside_other_threads_is_safe);
    return 2;
}
