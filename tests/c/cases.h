/* What the C tests share. A test program runs the one case that its argument names. */
#ifndef CASES_H
#define CASES_H

#include <string.h>

#include "common.h"

#define EXPECT(claim) ((claim) ? (void)0 : failed(__FILE__, __LINE__, #claim))
/* The call gives this status, with a message that holds the phrase. */
#define REFUSED(call, status, phrase) \
    EXPECT((call) == SCORIA_ERROR_##status && strstr(scoria_last_error(), phrase))
#define SIZED(type, ...) ((type){.struct_size = sizeof(type), __VA_ARGS__})
#define CASE(name) \
    if (argc == 2 && strcmp(argv[1], #name) == 0) return name(), destroy_engines(), 0

enum { MiB = 1 << 20, SIDE = 48, PIXEL_BYTES = 4 * SIDE * SIDE };

static inline void failed(const char *file, int line, const char *claim) {
    fprintf(stderr, "%s:%d: not true: %s\nlast error: %s\n", file, line, claim, scoria_last_error());
    _Exit(1);
}

/* The latest ones. A program must not exit while one of them may be at work. */
static scoria_engine engines[8];
static unsigned engines_made;

/* Those that a case has destroyed already are refused, which does no harm. */
static inline void destroy_engines(void) {
    for (int i = 0; i < 8; i++) (void)scoria_engine_destroy(engines[i]);
}

static inline scoria_engine make_engine(const scoria_host_device *host, uint64_t gpu_budget) {
    scoria_engine engine;
    CHECK(
        scoria_engine_create(&SIZED(scoria_engine_options, .host = host, .gpu_budget = gpu_budget), &engine));
    return engines[engines_made++ % 8] = engine;
}

static inline scoria_volume open_volume(const char *input) {
    scoria_volume volume;
    CHECK(scoria_volume_open(input, NULL, &volume));
    return volume;
}

/* An unshaded view of level 0, so thin that its rays cross every brick. */
static inline scoria_view make_view(scoria_engine engine, scoria_volume volume) {
    scoria_view view;
    scoria_transfer_point haze[] = {{0, 0, 0.2, 1, 0.001}, {255, 1, 0.8, 0, 0.01}};
    CHECK(scoria_view_create(engine, volume, SIDE, SIDE, &view));
    CHECK(scoria_view_set_style(
        view, &SIZED(scoria_style, .unshaded = 1, .fix_level = 1, .step = 2, .opacity_unit = 1)));
    CHECK(scoria_view_set_transfer(view, 0, haze, 2));
    return view;
}

typedef struct {
    uint8_t rgba[PIXEL_BYTES];
} Picture;

static inline Picture render(scoria_view view) {
    Picture picture;
    CHECK(scoria_view_render(view, NULL));
    CHECK(scoria_view_read_pixels(view, picture.rgba, sizeof picture.rgba));
    return picture;
}

/* The largest difference in any channel. */
static inline int distance(Picture one, Picture other) {
    int most = 0;
    for (int i = 0; i < PIXEL_BYTES; i++)
        if (abs(one.rgba[i] - other.rgba[i]) > most) most = abs(one.rgba[i] - other.rgba[i]);
    return most;
}

static inline scoria_statistics statistics(scoria_engine engine) {
    scoria_statistics now = {.struct_size = sizeof now};
    CHECK(scoria_engine_get_statistics(engine, &now));
    return now;
}

static inline scoria_report report(scoria_view view) {
    scoria_report now = {.struct_size = sizeof now};
    CHECK(scoria_view_get_report(view, &now));
    return now;
}

#endif
