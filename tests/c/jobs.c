/* Transient results and jobs. */
#include <math.h>

#include "cases.h"

static float voxel(scoria_engine engine, scoria_volume volume, uint32_t x, uint32_t y, uint32_t z) {
    scoria_reader reader;
    float value;
    CHECK(scoria_reader_create(engine, volume, &reader));
    CHECK(scoria_reader_read_voxels(reader, 0, 0, 0, (uint32_t[]){x, y, z}, 1, &value));
    CHECK(scoria_reader_destroy(reader));
    return value;
}

static void a_result_is_read_measured_saved_and_committed(void) {
    /* No value of so small a pattern wraps, so it is x + 3y + 7z. */
    scoria_engine engine = make_engine(NULL, 64 * MiB);
    scoria_volume ramp = open_volume("pattern:40x20x10"), steps, edges;
    scoria_process step = SIZED(
        scoria_process, .op = SCORIA_OPERATOR_KERNEL, .halo = {0, 0, 1},
        .kernel_glsl = "float scoria_kernel(ivec3 at) { return scoria_input(ivec3(0, 0, 1)) - float(at.x); }");
    CHECK(scoria_volume_process(engine, ramp, &step, &steps));
    CHECK(scoria_volume_process(engine, steps, &SIZED(scoria_process, .op = SCORIA_OPERATOR_SOBEL), &edges));
    EXPECT(voxel(engine, steps, 33, 5, 2) == 3 * 5 + 7 * 3);
    EXPECT(fabs(voxel(engine, edges, 33, 5, 2) - 32 * sqrt(3 * 3 + 7 * 7)) < 1e-3);

    scoria_job job;
    scoria_measurement measured = {.struct_size = sizeof measured};
    uint64_t bins[256];
    CHECK(scoria_job_measure(engine, ramp, &SIZED(scoria_measure, .first = {30, 1, 2}, .size = {4, 1, 1}), &job));
    CHECK(scoria_job_get_measurement(job, 0, &measured));
    EXPECT(measured.count == 4 && measured.min == 47 && measured.mean == 48.5 && measured.whole_sum[0] == 194);
    CHECK(scoria_job_get_histogram(job, 0, bins, 256));
    EXPECT(bins[46] == 0 && bins[47] == 1 && bins[50] == 1 && bins[51] == 0);
    REFUSED(scoria_job_get_histogram(job, 0, bins, 255), INVALID, "needs 256");
    REFUSED(scoria_job_get_correlation(job, (double[1]){0}, 1), INVALID, "one channel");

    scoria_job_progress progress = {.struct_size = sizeof progress};
    CHECK(scoria_job_process_to(engine, ramp, &step, "steps.scoria", 0, &job));
    CHECK(scoria_job_wait(job));
    CHECK(scoria_job_get_progress(job, &progress));
    EXPECT(progress.ended && progress.total > 0 && progress.done == progress.total);

    scoria_volume before = open_volume("steps.scoria");
    scoria_process mark = SIZED(scoria_process, .op = SCORIA_OPERATOR_THRESHOLD, .min = 36, .max = INFINITY,
                                .first = {32, 0, 0}, .size = {8, 20, 10});
    CHECK(scoria_job_process_in_place(engine, before, &mark, &job));
    CHECK(scoria_job_wait(job));
    scoria_volume after = open_volume("steps.scoria");
    EXPECT(voxel(engine, after, 33, 5, 2) == 1 && voxel(engine, after, 33, 4, 2) == 0);
    EXPECT(voxel(engine, after, 31, 5, 2) == 36 && voxel(engine, before, 33, 5, 2) == 36);
    CHECK(scoria_engine_destroy(engine));
    REFUSED(scoria_job_wait(job), HANDLE, "destroyed");

    scoria_view view;
    REFUSED(scoria_view_create(make_engine(NULL, 0), edges, 8, 8, &view), INVALID, "is gone");
}

static void a_job_is_cancelled_and_bad_ones_are_refused(void) {
    scoria_engine engine = make_engine(NULL, 64 * MiB);
    scoria_volume endless = open_volume("pattern:1000000x1000000x1000"), result;
    scoria_job job;
    CHECK(scoria_job_measure(engine, endless, NULL, &job));
    CHECK(scoria_job_cancel(job));
    REFUSED(scoria_job_wait(job), CANCELLED, "cancelled");
    CHECK(scoria_job_destroy(job));

    scoria_process median = SIZED(scoria_process, .op = SCORIA_OPERATOR_MEDIAN);
    REFUSED(scoria_job_process_in_place(engine, endless, &median, &job), INVALID, ".scoria");
    REFUSED(scoria_volume_process(engine, endless, NULL, &result), INVALID, "op is not set");
    median.median_size = 4;
    REFUSED(scoria_volume_process(engine, endless, &median, &result), INVALID, "not 4");
    /* The engine takes a running job with it. */
    CHECK(scoria_job_measure(engine, endless, NULL, &job));
    CHECK(scoria_engine_destroy(engine));
}

int main(int argc, char **argv) {
    CASE(a_result_is_read_measured_saved_and_committed);
    CASE(a_job_is_cancelled_and_bad_ones_are_refused);
    return 2;
}
