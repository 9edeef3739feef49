/* Volumes whose voxels come from a callback. */
#include <pthread.h>
#include <time.h>

#include "cases.h"

/* The pattern's formula, plus `lift` inside a box. */
typedef struct {
    pthread_mutex_t lock;
    uint32_t first[3], size[3], lift;
    int reads[40], released;
    int held, waiting; /* While held, reads of level 0 do not return. */
    scoria_status answer;
    scoria_engine engine; /* If set, reads try to destroy it. */
} Field;

static float value_at(const Field *field, const uint32_t at[3], uint32_t channel, uint32_t time) {
    int inside = 1;
    for (int axis = 0; axis < 3; axis++) inside &= at[axis] - field->first[axis] < field->size[axis];
    return (
        float)((at[0] + 3 * at[1] + 7 * at[2] + 11 * channel + 13 * time) % 101 + (inside ? field->lift : 0));
}

static void pause_briefly(void) {
    nanosleep(&(struct timespec){0, 1000000}, NULL);
}

static scoria_status read_field(void *user, const scoria_region *region, void *voxels, size_t bytes) {
    Field *field = user;
    const uint32_t *size = region->size;
    EXPECT(bytes == sizeof(float) * size[0] * size[1] * size[2] && (uintptr_t)voxels % sizeof(float) == 0);
    if (field->engine.id) REFUSED(scoria_engine_destroy(field->engine), INVALID, "callbacks");
    pthread_mutex_lock(&field->lock);
    field->reads[region->level]++;
    for (uint32_t i = 0; i < bytes / sizeof(float); i++) {
        uint32_t at[3] = {i % size[0], i / size[0] % size[1], i / size[0] / size[1]};
        for (int axis = 0; axis < 3; axis++) at[axis] = region->first[axis] + at[axis] * region->stride[axis];
        ((float *)voxels)[i] = value_at(field, at, region->channel, region->time);
    }
    pthread_mutex_unlock(&field->lock);
    while (region->level == 0 && __atomic_load_n(&field->held, __ATOMIC_SEQ_CST)) {
        __atomic_store_n(&field->waiting, 1, __ATOMIC_SEQ_CST);
        pause_briefly();
    }
    return field->answer;
}

static void release_field(void *field) {
    REFUSED(scoria_set_log(0, NULL, NULL), INVALID, "callbacks");
    ((Field *)field)->released++;
}

static scoria_volume make_volume(Field *field, uint32_t side, uint32_t stacks) {
    scoria_volume volume;
    pthread_mutex_init(&field->lock, NULL);
    CHECK(scoria_volume_create(
        &SIZED(scoria_volume_info, .size = {side, side, side}, .voxel_type = SCORIA_VOXEL_FLOAT32,
            .channels = stacks, .timepoints = stacks),
        &SIZED(scoria_source, .read = read_field, .release = release_field, .user = field), &volume));
    return volume;
}

static void change(Field *field, scoria_engine engine, scoria_volume volume, uint32_t first, uint32_t size) {
    pthread_mutex_lock(&field->lock);
    for (int axis = 0; axis < 3; axis++) field->first[axis] = first, field->size[axis] = size;
    field->lift += 150;
    memset(field->reads, 0, sizeof field->reads);
    pthread_mutex_unlock(&field->lock);
    CHECK(scoria_engine_invalidate(engine, volume, field->first, field->size));
}

/* The field as a volume that nothing has cached. */
static Picture fresh_picture(const Field *field, uint32_t side, scoria_engine engine) {
    Field copy = {.lift = field->lift};
    memcpy(copy.first, field->first, sizeof copy.first);
    memcpy(copy.size, field->size, sizeof copy.size);
    scoria_volume volume = make_volume(&copy, side, 1);
    scoria_view view = make_view(engine, volume);
    Picture picture = render(view);
    CHECK(scoria_view_destroy(view));
    CHECK(scoria_volume_destroy(volume));
    return picture;
}

static void invalidation_reloads_only_what_changed(void) {
    /* Inside one brick of 32; in the aprons of eight; and at the volume's end. */
    const struct {
        uint32_t first, size;
        int bricks;
    } boxes[] = {{34, 28, 1}, {40, 23, 8}, {70, 26, 1}};
    scoria_engine engine = make_engine(NULL, 0);
    for (int i = 0; i < 3; i++) {
        Field field = {0};
        scoria_volume volume = make_volume(&field, 96, 1);
        scoria_view view = make_view(engine, volume), other = make_view(engine, volume);
        Picture before = render(view);
        render(other);
        uint64_t uploaded = statistics(engine).bricks_uploaded;
        change(&field, engine, volume, boxes[i].first, boxes[i].size);
        EXPECT(!report(view).complete && !report(other).complete);
        Picture after = render(view);
        EXPECT(distance(after, render(other)) == 0 && distance(before, after) > 10);
        EXPECT(field.reads[0] == boxes[i].bricks &&
               statistics(engine).bricks_uploaded == uploaded + boxes[i].bricks);
        EXPECT(distance(after, fresh_picture(&field, 96, engine)) <= 1);
        CHECK(scoria_view_destroy(view));
        CHECK(scoria_view_destroy(other));
        CHECK(scoria_volume_destroy(volume));
    }
    CHECK(scoria_engine_destroy(engine));
}

static void invalidation_reaches_every_level_and_stack(void) {
    enum { LENGTH = 1 << 20, PLACE = 3 << 18 };
    Field field = {0};
    scoria_engine engine = make_engine(NULL, 64 * MiB);
    scoria_volume volume = make_volume(&field, LENGTH, 2);
    scoria_reader reader;
    CHECK(scoria_reader_create(engine, volume, &reader));
    for (int round = 0; round < 2; round++) {
        if (round == 1) change(&field, engine, volume, PLACE, 1);
        for (uint32_t level = 0; level < 12; level += 5)
            for (uint32_t stack = 1; stack < 4; stack++) {
                uint32_t at = PLACE >> level, places[] = {at, at, at, at + 1, at, at, 5, 5, 5};
                float values[3];
                CHECK(scoria_reader_read_voxels(reader, stack % 2, stack / 2, level, places, 3, values));
                for (int i = 0; i < 9; i++) places[i] <<= level;
                for (int i = 0; i < 3; i++)
                    EXPECT(values[i] == value_at(&field, &places[3 * i], stack % 2, stack / 2));
            }
    }
    EXPECT(field.reads[0] == 3 && field.reads[5] == 3 && field.reads[10] == 3);
    CHECK(scoria_engine_destroy(engine));
}

static void polled_frames_never_wait_and_drop_stale_reads(void) {
    Field field = {0};
    scoria_engine engine = make_engine(NULL, 0);
    scoria_volume volume = make_volume(&field, 96, 1);
    scoria_view view = make_view(engine, volume);
    __atomic_store_n(&field.held, 1, __ATOMIC_SEQ_CST);
    while (!__atomic_load_n(&field.waiting, __ATOMIC_SEQ_CST) || !report(view).has_voxels) {
        CHECK(scoria_view_draw(view, NULL));
        pause_briefly();
    }
    scoria_report held = report(view);
    EXPECT(!held.complete && held.progress < 1 && held.finest_level > 0);

    /* Some reads have the old voxels, and have yet to return. */
    change(&field, engine, volume, 0, 96);
    __atomic_store_n(&field.held, 0, __ATOMIC_SEQ_CST);
    while (!report(view).complete) CHECK(scoria_view_draw(view, NULL));
    EXPECT(report(view).progress == 1 && report(view).coarsest_level == 0);
    EXPECT(distance(render(view), fresh_picture(&field, 96, engine)) <= 1);
    CHECK(scoria_engine_destroy(engine));
}

static void sources_may_fail_and_are_released_once(void) {
    Field field = {0};
    scoria_volume volume;
    scoria_source source = SIZED(scoria_source, .read = read_field, .release = release_field, .user = &field);
    REFUSED(scoria_volume_create(NULL, &source, &volume), INVALID, "empty");
    REFUSED(scoria_volume_create(&SIZED(scoria_volume_info, .size = {1, 1, 1}), NULL, &volume), INVALID,
        "read is null");
    scoria_engine engine = make_engine(NULL, 0);
    field.engine = engine;
    volume = make_volume(&field, 20, 1);
    scoria_view view = make_view(engine, volume);
    field.answer = SCORIA_ERROR_IO;
    REFUSED(scoria_view_render(view, NULL), IO, "the host's source gave status 3");
    field.answer = SCORIA_OK;
    EXPECT(distance(render(view), fresh_picture(&field, 20, engine)) <= 1);
    CHECK(scoria_volume_destroy(volume));
    EXPECT(field.released == 0);
    CHECK(scoria_engine_destroy(engine));
    EXPECT(field.released == 1);
}

static void a_description_comes_back_whole(void) {
    scoria_volume_info given = SIZED(scoria_volume_info, .size = {5, 6, 7}, .channels = 2, .timepoints = 3,
        .voxel_type = SCORIA_VOXEL_INT32, .labels = 1, .anatomical = 1, .levels = 1, .slope = 2,
        .intercept = -9, .spacing = {2, 3, 4}, .axes = {{0, 2, 0}, {-3, 0, 0}, {0, 0, 4}},
        .origin = {7, 8, 9}, .unit = "mm");
    scoria_volume_info got = SIZED(scoria_volume_info);
    scoria_volume volume;
    CHECK(scoria_volume_create(&given, &SIZED(scoria_source, .read = read_field), &volume));
    CHECK(scoria_volume_get_info(volume, &got));
    EXPECT(memcmp(&given, &got, sizeof got) == 0);
}

int main(int argc, char **argv) {
    CASE(invalidation_reloads_only_what_changed);
    CASE(invalidation_reaches_every_level_and_stack);
    CASE(polled_frames_never_wait_and_drop_stale_reads);
    CASE(sources_may_fail_and_are_released_once);
    CASE(a_description_comes_back_whole);
    return 2;
}
