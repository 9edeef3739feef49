/* A host's fragment shader reads a volume. */
#include "raster.h"
#include "spy.h"

static const uint32_t vertex_code[] =
#include "screen.vert.inc"
    ;
static const uint32_t fragment_code[] =
#include "slice.frag.inc"
    ;

static void a_fragment_shader_reads_the_formula(void) {
    Host host;
    scoria_host_device device = spy_on(&host);
    scoria_engine engine = make_engine(&device, 8 * MiB);
    scoria_volume volume = open_volume("pattern:1000003x70001x15013");
    scoria_reader reader;
    VkDescriptorSetLayout layout;
    CHECK(scoria_reader_create(engine, volume, &reader));
    CHECK(scoria_reader_get_set_layout(reader, &layout));
    Raster raster = raster_open(&host, SIDE, SIDE, host_shader(&host, vertex_code, sizeof vertex_code),
        host_shader(&host, fragment_code, sizeof fragment_code), layout);
    scoria_view view;
    CHECK(scoria_view_create(engine, volume, 16, 16, &view));
    Buffer pixels = host_buffer(&host, PIXEL_BYTES);
    for (uint32_t level = 0; level < 8; level++) {
        scoria_level_info shape = SIZED(scoria_level_info);
        CHECK(scoria_volume_get_level(volume, level, &shape));
        uint32_t place[4] = {shape.size[0] - SIDE, shape.size[1] - SIDE, shape.size[2] - SIDE, level},
                 misses = 1;
        int passes = 0, waits = level % 2, has_semaphore = level % 4 < 2;
        for (; misses > 0; passes++) {
            scoria_access access = SIZED(scoria_access);
            if (level == 5 && passes == 1)
                CHECK(scoria_engine_set_budgets(engine, &SIZED(scoria_budgets, .gpu_budget = 3 * MiB)));
            CHECK(scoria_reader_begin(reader, waits, &access));
            VkCommandBuffer commands = host_begin(&host);
            vkCmdBindDescriptorSets(
                commands, VK_PIPELINE_BIND_POINT_GRAPHICS, raster.layout, 0, 1, &access.set, 0, NULL);
            raster_draw(&raster, commands, place, sizeof place);
            uint64_t done = host_submit(&host, commands, access.wait_semaphore, access.wait_value);
            if (!has_semaphore) host_wait(&host, done);
            CHECK(scoria_reader_end(reader, has_semaphore ? host.timeline : NULL, done));
            if (level == 1 || level == 2) {
                CHECK(scoria_view_resize(view, 16, 16 + passes % 2));
                CHECK(scoria_view_draw(view, NULL));
            }
            CHECK(scoria_reader_get_misses(reader, &misses));
        }
        EXPECT(passes > 1);
        host_read(&host, raster.color, pixels);
        for (uint32_t i = 0; i < SIDE * SIDE; i++) {
            const uint8_t *got = (uint8_t *)pixels.bytes + 4 * i;
            uint32_t sum = (place[0] + i % SIDE) * shape.stride[0] +
                           3 * (place[1] + i / SIDE) * shape.stride[1] +
                           7 * (place[2] + i % SIDE) * shape.stride[2];
            int value = (int)(sum % 251),
                next = i / SIDE == SIDE - 1 ? value : (int)((sum + 3 * shape.stride[1]) % 251);
            EXPECT(got[2] == 255 && got[0] == value && abs(2 * got[1] - value - next) <= 4);
        }
    }
    host_free_buffer(&host, pixels);
    raster_close(&host, raster);
    finish(engine, &host);
}

static void a_lent_volume_holds_other_work_off(void) {
    Host host;
    scoria_host_device device = spy_on(&host);
    scoria_engine engine = make_engine(&device, 0);
    scoria_volume volume = open_volume("pattern:64");
    scoria_view view = make_view(engine, volume), spare = make_view(engine, volume);
    scoria_reader reader, other;
    scoria_access access = SIZED(scoria_access);
    uint32_t misses;
    CHECK(scoria_reader_create(engine, volume, &reader));
    CHECK(scoria_reader_create(engine, volume, &other));
    CHECK(scoria_reader_begin(reader, 1, &access));
    REFUSED(scoria_view_draw(view, NULL), INVALID, "end it first");
    REFUSED(scoria_reader_begin(other, 1, &access), INVALID, "end it first");
    REFUSED(scoria_engine_set_budgets(engine, &SIZED(scoria_budgets, .gpu_budget = MiB)), INVALID,
        "end it first");
    REFUSED(scoria_engine_invalidate(engine, volume, NULL, NULL), INVALID, "end it first");
    REFUSED(scoria_reader_end(other, NULL, 0), INVALID, "not begun");
    CHECK(scoria_view_destroy(spare));
    CHECK(scoria_reader_end(reader, NULL, 0));

    /* The misses are the reader's own, whatever else has used the volume since. */
    CHECK(scoria_view_draw(view, NULL));
    CHECK(scoria_reader_get_misses(reader, &misses));
    EXPECT(misses == 0 && !report(view).complete);

    CHECK(scoria_reader_begin(reader, 0, &access));
    CHECK(scoria_reader_destroy(reader));
    render(view);
    CHECK(scoria_reader_begin(other, 0, &access));
    finish(engine, &host);
}

int main(int argc, char **argv) {
    CASE(a_fragment_shader_reads_the_formula);
    CASE(a_lent_volume_holds_other_work_off);
    return 2;
}
