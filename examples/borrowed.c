/* borrowed OUT.ppm: the host draws a board, and Scoria draws a fractal round it, on the host's device. */
#include "raster.h"

enum { WIDTH = 480, HEIGHT = 360 };

static const uint32_t vertex_code[] =
#include "board.vert.inc"
    ;
static const uint32_t fragment_code[] =
#include "board.frag.inc"
    ;

/* Column-major. The eye is 150 units from the volume's centre; depth runs from 10 to 1010. */
static const double world_to_view[16] = {
    1, 0, 0, 0, 0, 0.6, -0.8, 0, 0, 0.8, 0.6, 0, -31.5, -44.1, -143.7, 1};
static const double projection[16] = {2.7, 0, 0, 0, 0, -3.6, 0, 0, 0, 0, -1.01, -1, 0, 0, -10.1, 0};

int main(int argc, char **argv) {
    if (argc != 2) stop("usage", "borrowed OUT.ppm");
    Host host;
    host_open(&host);
    Raster board = raster_open(&host, WIDTH, HEIGHT, host_shader(&host, vertex_code, sizeof vertex_code),
        host_shader(&host, fragment_code, sizeof fragment_code), VK_NULL_HANDLE);
    Image target = host_image(&host, VK_FORMAT_R8G8B8A8_UNORM, WIDTH, HEIGHT, VK_IMAGE_USAGE_STORAGE_BIT);

    scoria_host_device device = host_describe(&host);
    scoria_engine_options options = {.struct_size = sizeof options, .gpu_budget = 64 << 20, .host = &device};
    scoria_style style = {.struct_size = sizeof style, .background_clear = 1};
    scoria_engine engine;
    scoria_volume volume;
    scoria_view view;
    CHECK(scoria_engine_create(&options, &engine));
    CHECK(scoria_volume_open("mandelbulb:64", NULL, &volume));
    CHECK(scoria_view_create(engine, volume, WIDTH, HEIGHT, &view));
    CHECK(scoria_view_set_style(view, &style));
    CHECK(scoria_view_set_matrices(view, world_to_view, projection));

    float camera[32];
    for (int i = 0; i < 16; i++) camera[i] = (float)world_to_view[i], camera[16 + i] = (float)projection[i];
    VkCommandBuffer commands = host_begin(&host);
    raster_draw(&board, commands, camera, sizeof camera);
    uint64_t drawn = host_submit(&host, commands, host.timeline, host.time);

    /* An interactive host calls scoria_view_draw instead, once for each of its frames. */
    scoria_host_frame frame = {
        .struct_size = sizeof frame,
        .target = target.image,
        .target_format = VK_FORMAT_R8G8B8A8_UNORM,
        .target_layout_before = VK_IMAGE_LAYOUT_UNDEFINED,
        .target_layout_after = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL,
        .depth = board.depth.image,
        .depth_format = VK_FORMAT_D32_SFLOAT,
        .depth_layout_before = VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL,
        .wait_semaphore = host.timeline,
        .wait_value = drawn,
        .signal_semaphore = host.timeline,
        .signal_value = ++host.time,
    };
    CHECK(scoria_view_render(view, &frame));

    /* On the GPU, this is blending with the factors ONE and ONE_MINUS_SRC_ALPHA. */
    Buffer front = host_buffer(&host, 4 * WIDTH * HEIGHT), back = host_buffer(&host, 4 * WIDTH * HEIGHT);
    host_read(&host, target, front);
    host_read(&host, board.color, back);
    uint8_t *over = front.bytes, *under = back.bytes;
    for (int i = 0; i < 4 * WIDTH * HEIGHT; i++)
        under[i] = (uint8_t)(over[i] + under[i] * (255 - over[i | 3]) / 255);
    write_ppm(argv[1], under, WIDTH, HEIGHT);

    CHECK(scoria_volume_destroy(volume));
    CHECK(scoria_engine_destroy(engine));
    host_free_buffer(&host, front);
    host_free_buffer(&host, back);
    host_free_image(&host, target);
    raster_close(&host, board);
    host_close(&host);
    return 0;
}
