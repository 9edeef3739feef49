/* Pictures in the host's images, against the closed form for a cube of even fog. */
#include <math.h>

#include "spy.h"

enum { WIDTH = 60, HEIGHT = 44, CUBE = 40 };
static const double FOG[3] = {1, 0.5, 0.25}, OPACITY = 0.03;

/* The camera's right, up and backward in the world. It is 80 units from the cube's centre. */
static const double AXES[3][3] = {{0.8, 0, -0.6}, {-0.36, 0.8, -0.48}, {0.48, 0.6, 0.64}};
static const double EYE[3] = {19.5 + 80 * 0.48, 19.5 + 80 * 0.6, 19.5 + 80 * 0.64};

/* The picture spans these slopes, or for an orthographic lens these distances. */
typedef struct {
    const char *name;
    double left, right, top, bottom, near, far;
    int reversed, orthographic, left_handed;
    VkFormat format;
} Lens;

typedef struct {
    Host host;
    scoria_engine engine;
    scoria_view view;
    Buffer buffer;
} Stage;

static scoria_status read_fog(void *user, const scoria_region *region, void *voxels, size_t bytes) {
    (void)user, (void)region;
    for (size_t i = 0; i < bytes; i++) ((uint8_t *)voxels)[i] = (uint8_t)(100 + (i == 0));
    return SCORIA_OK;
}

static void open_stage(Stage *stage) {
    scoria_host_device device = spy_on(&stage->host);
    scoria_volume volume;
    stage->engine = make_engine(&device, 0);
    stage->buffer = host_buffer(&stage->host, 16 * (WIDTH + 9) * (HEIGHT + 9));
    CHECK(scoria_volume_create(&SIZED(scoria_volume_info, .size = {CUBE, CUBE, CUBE}),
        &SIZED(scoria_source, .read = read_fog), &volume));
    CHECK(scoria_view_create(stage->engine, volume, WIDTH, HEIGHT, &stage->view));
    CHECK(scoria_view_set_transfer(
        stage->view, 0, &(scoria_transfer_point){0, FOG[0], FOG[1], FOG[2], OPACITY}, 1));
    CHECK(scoria_view_set_style(stage->view, &SIZED(scoria_style, .unshaded = 1, .fix_level = 1, .step = 0.2,
                                                 .opacity_unit = 1, .background_clear = 1)));
}

static void close_stage(Stage *stage) {
    host_free_buffer(&stage->host, stage->buffer);
    finish(stage->engine, &stage->host);
}

/* What the depth image holds for a surface this far in front of the camera. */
static double stored_depth(Lens lens, double z) {
    double depth = lens.orthographic ? (z - lens.near) / (lens.far - lens.near)
                                     : (1 / lens.near - 1 / z) / (1 / lens.near - 1 / lens.far);
    return fmin(fmax(lens.reversed ? 1 - depth : depth, 0), 1);
}

static void set_lens(scoria_view view, Lens lens) {
    double to_view[16] = {[15] = 1}, to_clip[16] = {0}, width = lens.right - lens.left,
           height = lens.bottom - lens.top;
    double n = lens.near, f = lens.far, x = (lens.left + lens.right) / width,
           y = (lens.top + lens.bottom) / height;
    for (int row = 0; row < 3; row++)
        for (int column = 0; column < 3; column++) {
            to_view[4 * column + row] = AXES[row][column];
            to_view[12 + row] -= AXES[row][column] * EYE[column];
        }
    /* As a host gets it by inverting its camera's matrix in floats. */
    to_view[15] = 1 - 6e-8, to_view[3] = 1e-10;
    to_clip[0] = 2 / width, to_clip[5] = 2 / height;
    if (lens.orthographic) {
        to_clip[12] = -x, to_clip[13] = -y, to_clip[15] = 1;
        to_clip[10] = -1 / (f - n), to_clip[14] = -n / (f - n);
    } else {
        to_clip[8] = x, to_clip[9] = y, to_clip[11] = -1;
        to_clip[10] = -1 / (1 - n / f), to_clip[14] = -n / (1 - n / f);
    }
    if (lens.reversed) to_clip[10] = to_clip[11] - to_clip[10], to_clip[14] = to_clip[15] - to_clip[14];
    for (int i = 0; lens.left_handed && i < 4; i++) to_view[4 * i + 2] *= -1, to_clip[8 + i] *= -1;
    CHECK(scoria_view_set_matrices(view, to_view, to_clip));
}

/* A slope that passes from in front of the cube to behind it, with a window of clear depth. */
static double surface(int x, int y) {
    return x > 20 && x < 28 && y > 8 && y < 20 ? INFINITY : 42 + x + 0.4 * y;
}

static double expected_alpha(Lens lens, int x, int y, double end) {
    double u = lens.left + (lens.right - lens.left) * (x + 0.5) / WIDTH;
    double v = lens.top + (lens.bottom - lens.top) * (y + 0.5) / HEIGHT;
    double start = lens.near, pace = lens.orthographic ? 1 : sqrt(1 + u * u + v * v);
    for (int axis = 0; axis < 3; axis++) {
        double across = u * AXES[0][axis] + v * AXES[1][axis];
        double origin = EYE[axis] + (lens.orthographic ? across : 0);
        double direction = (lens.orthographic ? 0 : across) - AXES[2][axis];
        double low = (-0.5 - origin) / direction, high = (CUBE - 0.5 - origin) / direction;
        start = fmax(start, fmin(low, high));
        end = fmin(end, fmax(low, high));
    }
    return 1 - pow(1 - OPACITY, fmax(end - start, 0) * pace);
}

/* Leaves the image in the TRANSFER_DST layout, and does not wait. */
static Image upload_depth(Stage *stage, Lens lens) {
    VkFormat format = lens.format;
    int is_color = format == VK_FORMAT_R32_SFLOAT;
    int has_stencil = format == VK_FORMAT_D24_UNORM_S8_UINT || format == VK_FORMAT_D32_SFLOAT_S8_UINT;
    Image depth = host_image(&stage->host, format, WIDTH, HEIGHT,
        VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT |
            (is_color ? 0 : VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT));
    for (int i = 0; i < WIDTH * HEIGHT; i++) {
        double value = stored_depth(lens, surface(i % WIDTH, i / WIDTH));
        if (format == VK_FORMAT_D16_UNORM)
            ((uint16_t *)stage->buffer.bytes)[i] = (uint16_t)lround(value * 0xffff);
        else if (format == VK_FORMAT_D24_UNORM_S8_UINT)
            ((uint32_t *)stage->buffer.bytes)[i] = (uint32_t)lround(value * 0xffffff);
        else
            ((float *)stage->buffer.bytes)[i] = (float)value;
    }
    VkCommandBuffer commands = host_begin(&stage->host);
    VkImageMemoryBarrier barrier = {.sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
        .image = depth.image,
        .dstAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT,
        .newLayout = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL,
        .subresourceRange = {depth.aspect | (has_stencil ? VK_IMAGE_ASPECT_STENCIL_BIT : 0), 0, 1, 0, 1}};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT, 0, 0,
        NULL, 0, NULL, 1, &barrier);
    VkBufferImageCopy all = {.imageSubresource = {depth.aspect, 0, 0, 1}, .imageExtent = depth.size};
    vkCmdCopyBufferToImage(commands, stage->buffer.buffer, depth.image, barrier.newLayout, 1, &all);
    host_submit(&stage->host, commands, stage->host.timeline, stage->host.time);
    return depth;
}

static scoria_host_frame next_frame(Host *host, Image target, VkFormat format) {
    host->time++;
    return SIZED(scoria_host_frame, .target = target.image, .target_format = format,
        .target_layout_after = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, .wait_semaphore = host->timeline,
        .wait_value = host->time - 1, .signal_semaphore = host->timeline, .signal_value = host->time);
}

static double channel_of(const void *texels, VkFormat format, int texel, int channel) {
    int at = 4 * texel + (format == VK_FORMAT_B8G8R8A8_UNORM && channel < 3 ? 2 - channel : channel);
    int bits = ((const uint16_t *)texels)[at];
    switch (format) {
    case VK_FORMAT_R32G32B32A32_SFLOAT: return ((const float *)texels)[at];
    case VK_FORMAT_R16G16B16A16_SFLOAT: return ldexp(1024 + bits % 1024, bits / 1024 - 25);
    case VK_FORMAT_R16G16B16A16_UNORM: return bits / 65535.0;
    default: return ((const uint8_t *)texels)[at] / 255.0;
    }
}

/* Every colour must be the fog's times the expected alpha. */
static void compare(Stage *stage, Image target, VkFormat format, Lens lens, int with_depth) {
    double worst = 0, cut = 0;
    host_read(&stage->host, target, stage->buffer);
    for (int y = 0; y < HEIGHT; y++)
        for (int x = 0; x < WIDTH; x++) {
            double alpha = expected_alpha(lens, x, y, with_depth ? fmin(surface(x, y), lens.far) : INFINITY);
            cut = fmax(cut, expected_alpha(lens, x, y, INFINITY) - alpha);
            for (int channel = 0; channel < 4; channel++) {
                double got = channel_of(stage->buffer.bytes, format, y * (int)target.size.width + x, channel);
                worst = fmax(worst, fabs(got - alpha * (channel < 3 ? FOG[channel] : 1)));
            }
        }
    fprintf(stderr, "%s into format %d: off by %.2f of 255\n", lens.name, format, worst * 255);
    EXPECT(worst < 2.0 / 255 && (!with_depth || cut > 0.1));
}

static const Lens PLAIN = {"plain", -0.5, 0.5, 0.4, -0.4, 10, 500, .format = VK_FORMAT_D32_SFLOAT};

static void depth_ends_rays_where_it_should(void) {
    const Lens lenses[] = {
        PLAIN,
        {"reversed", -0.5, 0.5, 0.4, -0.4, 0.1, 500, .reversed = 1, .format = VK_FORMAT_D32_SFLOAT_S8_UINT},
        {"reversed and infinite", -0.5, 0.5, 0.4, -0.4, 0.01, INFINITY, .reversed = 1,
            .format = VK_FORMAT_D32_SFLOAT},
        {"infinite", -0.5, 0.5, 0.4, -0.4, 1, INFINITY, .format = VK_FORMAT_R32_SFLOAT},
        {"off-centre, y up", -0.2, 0.6, -0.5, 0.1, 10, 500, .format = VK_FORMAT_D24_UNORM_S8_UINT},
        {"both planes inside", -0.5, 0.5, 0.4, -0.4, 66, 88, .format = VK_FORMAT_D16_UNORM},
        {"left-handed", -0.5, 0.5, 0.4, -0.4, 10, 500, .left_handed = 1, .format = VK_FORMAT_D32_SFLOAT},
        {"orthographic", -30, 40, 30, -25, -20, 200, .orthographic = 1, .format = VK_FORMAT_D16_UNORM},
        {"orthographic, reversed", -30, 40, 30, -25, 60, 200, 1, 1, .format = VK_FORMAT_D32_SFLOAT},
    };
    Stage stage;
    open_stage(&stage);
    VkFormat format = VK_FORMAT_R8G8B8A8_UNORM;
    Image target = host_image(&stage.host, format, WIDTH, HEIGHT, VK_IMAGE_USAGE_STORAGE_BIT);
    for (size_t i = 0; i < sizeof lenses / sizeof *lenses; i++) {
        Lens lens = lenses[i];
        VkFormatProperties can;
        vkGetPhysicalDeviceFormatProperties(stage.host.physical, lens.format, &can);
        if (!(can.optimalTilingFeatures & VK_FORMAT_FEATURE_SAMPLED_IMAGE_BIT))
            lens.format = VK_FORMAT_D32_SFLOAT;
        set_lens(stage.view, lens);
        Image depth = upload_depth(&stage, lens);
        scoria_host_frame frame = next_frame(&stage.host, target, format);
        frame.depth = depth.image, frame.depth_format = lens.format;
        frame.depth_layout_before = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
        frame.depth_layout_after = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL;
        CHECK(scoria_view_render(stage.view, &frame));
        compare(&stage, target, format, lens, 1);
        host_read(&stage.host, depth, stage.buffer);
        host_free_image(&stage.host, depth);
    }
    host_free_image(&stage.host, target);
    close_stage(&stage);
}

static void depth_hides_procedural_surfaces_too(void) {
    Stage stage;
    open_stage(&stage);
    set_lens(stage.view, PLAIN);
    /* A wall behind the slope, which shows through its window alone. */
    CHECK(scoria_view_add_surface(stage.view,
        "{\"shape\": {\"kind\": \"sphere\", \"radius\": 900, \"position\": [-460, -580, -620]}}"));
    VkFormat format = VK_FORMAT_R8G8B8A8_UNORM;
    Image target = host_image(&stage.host, format, WIDTH, HEIGHT, VK_IMAGE_USAGE_STORAGE_BIT);
    Image depth = upload_depth(&stage, PLAIN);
    scoria_host_frame frame = next_frame(&stage.host, target, format);
    frame.depth = depth.image, frame.depth_format = PLAIN.format;
    frame.depth_layout_before = frame.depth_layout_after = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
    CHECK(scoria_view_render(stage.view, &frame));
    host_read(&stage.host, target, stage.buffer);
    for (int i = 0; i < WIDTH * HEIGHT; i++) {
        double end = surface(i % WIDTH, i / WIDTH);
        double alpha = isinf(end) ? 1 : expected_alpha(PLAIN, i % WIDTH, i / WIDTH, end);
        EXPECT(fabs(channel_of(stage.buffer.bytes, format, i, 3) - alpha) < 2.0 / 255);
    }
    host_free_image(&stage.host, depth);
    host_free_image(&stage.host, target);
    close_stage(&stage);
}

static void every_target_format_gets_premultiplied_alpha(void) {
    const VkFormat formats[] = {VK_FORMAT_R8G8B8A8_UNORM, VK_FORMAT_B8G8R8A8_UNORM,
        VK_FORMAT_R16G16B16A16_UNORM, VK_FORMAT_R16G16B16A16_SFLOAT, VK_FORMAT_R32G32B32A32_SFLOAT};
    Stage stage;
    open_stage(&stage);
    set_lens(stage.view, PLAIN);
    for (int i = 0; i < 5; i++) {
        VkFormatProperties can;
        vkGetPhysicalDeviceFormatProperties(stage.host.physical, formats[i], &can);
        if (!(can.optimalTilingFeatures & VK_FORMAT_FEATURE_STORAGE_IMAGE_BIT)) continue;
        Image target =
            host_image(&stage.host, formats[i], WIDTH + i, HEIGHT + 2 * i, VK_IMAGE_USAGE_STORAGE_BIT);
        scoria_host_frame frame = next_frame(&stage.host, target, formats[i]);
        CHECK(scoria_view_render(stage.view, &frame));
        compare(&stage, target, formats[i], PLAIN, 0);
        host_free_image(&stage.host, target);
    }
    close_stage(&stage);
}

static void polled_frames_follow_the_depth(void) {
    Stage stage;
    open_stage(&stage);
    set_lens(stage.view, PLAIN);
    VkFormat format = VK_FORMAT_R8G8B8A8_UNORM;
    Image target = host_image(&stage.host, format, WIDTH, HEIGHT, VK_IMAGE_USAGE_STORAGE_BIT);
    Image depth = upload_depth(&stage, PLAIN);
    /* New depth in every frame, no depth, and the same depth. */
    for (int phase = 0; phase < 3; phase++) {
        for (int complete_frames = 0; complete_frames < 2; complete_frames += report(stage.view).complete) {
            uint64_t passes = statistics(stage.engine).passes;
            scoria_host_frame frame = next_frame(&stage.host, target, format);
            frame.depth = phase == 1 ? NULL : depth.image, frame.depth_format = PLAIN.format;
            frame.depth_layout_before = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
            frame.flags = phase == 2 ? SCORIA_FRAME_SAME_DEPTH : 0;
            CHECK(scoria_view_draw(stage.view, &frame));
            report(stage.view);
            EXPECT(statistics(stage.engine).passes == passes + (phase == 0 || complete_frames == 0));
        }
        compare(&stage, target, format, PLAIN, phase != 1);
    }
    host_free_image(&stage.host, depth);
    host_free_image(&stage.host, target);
    close_stage(&stage);
}

static void bad_frames_are_refused_and_signal_nothing(void) {
    Stage stage;
    open_stage(&stage);
    Image target =
        host_image(&stage.host, VK_FORMAT_R8G8B8A8_UNORM, WIDTH, HEIGHT, VK_IMAGE_USAGE_STORAGE_BIT);
    Image depth = upload_depth(&stage, PLAIN);
    scoria_host_frame good = next_frame(&stage.host, target, VK_FORMAT_R8G8B8A8_UNORM), frame;
    good.depth = depth.image, good.depth_format = PLAIN.format;
    good.depth_layout_before = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
    REFUSED(scoria_view_draw(stage.view, &good), INVALID, "matrices");
    set_lens(stage.view, PLAIN);
#define SPOILED(field, value) scoria_view_draw(stage.view, (frame = good, frame.field = value, &frame))
    REFUSED(SPOILED(target, NULL), INVALID, "target image");
    REFUSED(SPOILED(target_layout_after, 0), INVALID, "layout");
    REFUSED(SPOILED(target_format, VK_FORMAT_R8G8B8A8_SRGB), UNSUPPORTED, "cannot be R8G8B8A8_SRGB");
    REFUSED(SPOILED(depth_format, 0), UNSUPPORTED, "depth image cannot be UNDEFINED");
    REFUSED(SPOILED(depth_layout_before, 0), INVALID, "layout");
    REFUSED(SPOILED(flags, 6), UNSUPPORTED, "flags 0x6");
    REFUSED(SPOILED(signal_value, good.wait_value), INVALID, "signal");
    CHECK(scoria_view_render(stage.view, &good));
    compare(&stage, target, VK_FORMAT_R8G8B8A8_UNORM, PLAIN, 1);
    host_free_image(&stage.host, depth);
    host_free_image(&stage.host, target);
    close_stage(&stage);
}

int main(int argc, char **argv) {
    CASE(depth_ends_rays_where_it_should);
    CASE(depth_hides_procedural_surfaces_too);
    CASE(every_target_format_gets_premultiplied_alpha);
    CASE(polled_frames_follow_the_depth);
    CASE(bad_frames_are_refused_and_signal_nothing);
    return 2;
}
