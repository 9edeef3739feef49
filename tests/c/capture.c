/* capture present|absent: takes a RenderDoc capture of a frame and prints its path, or is refused. */
#include "cases.h"

static void present(void) {
    scoria_engine engine = make_engine(NULL, 0);
    scoria_view view = make_view(engine, open_volume("pattern:40x40x40"));
    scoria_capture_info info = SIZED(scoria_capture_info, .path = "");
    REFUSED(scoria_engine_end_capture(engine, &info), INVALID, "no capture has begun");
    CHECK(scoria_engine_begin_capture(engine, "host"));
    REFUSED(scoria_engine_begin_capture(engine, NULL), INVALID, "end it first");
    CHECK(scoria_view_render(view, NULL));
    CHECK(scoria_engine_end_capture(engine, &info));
    scoria_statistics work = statistics(engine);
    EXPECT(work.render_ns > 0 && work.management_ns > 0 && work.upload_ns > 0 && work.load_ns > 0);
    CHECK(scoria_engine_destroy(engine));
    puts(info.path);
}

static void absent(void) {
    scoria_engine engine = make_engine(NULL, 0);
    REFUSED(scoria_engine_begin_capture(engine, NULL), UNSUPPORTED, "ENABLE_VULKAN_RENDERDOC_CAPTURE=1");
    CHECK(scoria_engine_destroy(engine));
}

int main(int argc, char **argv) {
    CASE(present);
    CASE(absent);
    return 2;
}
