/* The contract of a borrowed device. */
#include "spy.h"

static void what_the_device_lacks_is_named(void) {
    Host host;
    scoria_host_device device = spy_on(&host), wrong = device;
    scoria_engine engine;
    scoria_engine_options options = SIZED(scoria_engine_options, .host = &wrong);
    scoria_requirements needs = SIZED(scoria_requirements);
    CHECK(scoria_get_requirements(&needs));
    EXPECT(needs.api_version == VK_API_VERSION_1_2 && !*needs.required_device_extensions);
    EXPECT(strcmp(*needs.wanted_instance_extensions, VK_EXT_DEBUG_UTILS_EXTENSION_NAME) == 0);
    EXPECT(feature_in(&host.features, needs.required_features) == &host.features12.timelineSemaphore);
    EXPECT(feature_in(&host.features, needs.wanted_features) == &host.features.features.sparseBinding);
    for (const scoria_feature *feature = needs.required_features; feature->name; feature++) {
        *feature_in(&host.features, feature) = VK_FALSE;
        REFUSED(scoria_engine_create(&options, &engine), UNSUPPORTED, feature->name);
        *feature_in(&host.features, feature) = VK_TRUE;
    }
    wrong.queues = &(scoria_queue){host.queue_info.queueFamilyIndex, 1};
    wrong.queue_count = 1;
    REFUSED(scoria_engine_create(&options, &engine), INVALID, "without queue 1 of family");
    wrong.queues = &(scoria_queue){70, 0};
    REFUSED(scoria_engine_create(&options, &engine), INVALID, "without queue 0 of family 70");
    uint32_t family = host.queue_info.queueFamilyIndex;
    vkGetPhysicalDeviceQueueFamilyProperties(host.physical, &host.queue_info.queueFamilyIndex, NULL);
    wrong = device, spy.hidden_abilities = VK_QUEUE_COMPUTE_BIT;
    REFUSED(scoria_engine_create(&options, &engine), UNSUPPORTED, "a queue that can run compute shaders");
    host.queue_info.queueFamilyIndex = family, spy.hidden_abilities = 0;
    wrong = device, wrong.create_info = NULL;
    REFUSED(scoria_engine_create(&options, &engine), INVALID, "VkDeviceCreateInfo");
    wrong = device, wrong.unlock_queue = NULL;
    REFUSED(scoria_engine_create(&options, &engine), INVALID, "unlock_queue");

    /* Without a wanted feature, pools are dense, and a sparse one is refused by that feature's name. */
    scoria_view view;
    scoria_volume volume = open_volume("pattern:16");
    host.features.features.sparseResidencyImage3D = VK_FALSE;
    CHECK(scoria_engine_create(
        &SIZED(scoria_engine_options, .host = &device, .pool = SCORIA_POOL_SPARSE), &engine));
    REFUSED(scoria_view_create(engine, volume, 8, 8, &view), UNSUPPORTED, "sparseResidencyImage3D");
    CHECK(scoria_engine_destroy(engine));
    engine = make_engine(&device, 0);
    view = make_view(engine, volume);
    render(view);
    EXPECT(report(view).pool == SCORIA_POOL_DENSE && spy.binds == 0);
    finish(engine, &host);
}

static void several_queues_give_the_same_picture(void) {
    Host host;
    scoria_host_device device = spy_on(&host);
    scoria_volume volume = open_volume("pattern:128");
    scoria_engine engine = make_engine(NULL, 2 * MiB);
    Picture own = render(make_view(engine, volume));
    CHECK(scoria_engine_destroy(engine));

    uint32_t family = host.queue_info.queueFamilyIndex;
    host.queue_info.queueCount = 5;
    device.queues = (scoria_queue[]){{family, 1}, {family, 2}, {family, 3}, {family, 4}};
    device.queue_count = 4;
    engine = make_engine(&device, 2 * MiB);
    scoria_view view = make_view(engine, volume);
    while (!report(view).complete) CHECK(scoria_view_draw(view, NULL));
    EXPECT(distance(own, render(view)) <= 1 && statistics(engine).bricks_evicted > 0);
    EXPECT((spy.queues_locked & 7) == 6 && (spy.binds > 0) == (report(view).pool == SCORIA_POOL_SPARSE));
    finish(engine, &host);
}

static void jobs_need_a_lock_use_their_queue_and_end_with_the_engine(void) {
    Host host;
    scoria_host_device device = spy_on(&host), unlocked = device;
    scoria_volume volume = open_volume("pattern:40x20x10"), labels;
    scoria_process low = SIZED(scoria_process, .op = SCORIA_OPERATOR_THRESHOLD, .max = 3);
    unlocked.lock_queue = unlocked.unlock_queue = NULL;
    scoria_engine engine = make_engine(&unlocked, 16 * MiB);
    REFUSED(scoria_volume_process(engine, volume, &low, &labels), UNSUPPORTED, "queue lock");
    CHECK(scoria_engine_destroy(engine));

    uint32_t family = host.queue_info.queueFamilyIndex;
    host.queue_info.queueCount = 3;
    device.queues = (scoria_queue[]){{family, 0}, {family, 1}, {family, 2}};
    device.queue_count = 3;
    engine = make_engine(&device, 16 * MiB);
    scoria_job job;
    scoria_measurement measured = {.struct_size = sizeof measured};
    CHECK(scoria_volume_process(engine, volume, &low, &labels));
    CHECK(scoria_job_measure(engine, labels, NULL, &job));
    CHECK(scoria_job_get_measurement(job, 0, &measured));
    EXPECT(measured.sum == 5 && spy.queues_locked == 7);
    finish(engine, &host);
}

static void a_smaller_budget_gives_memory_back(void) {
    Host host;
    scoria_host_device device = spy_on(&host);
    scoria_engine engine = make_engine(&device, 64 * MiB);
    scoria_view view = make_view(engine, open_volume("pattern:256x256x288"));
    Picture picture = render(view);
    const char *expected = getenv("SCORIA_TEST_POOL");
    int sparse = report(view).pool == SCORIA_POOL_SPARSE;
    EXPECT(!expected || sparse == (strcmp(expected, "sparse") == 0));
    EXPECT(spy.bytes > 24 * MiB && spy.unbinds == 0);

    const uint64_t budgets[] = {20 * MiB, 2 * MiB, 12 * MiB};
    for (int i = 0; i < 3; i++) {
        int unbinds = spy.unbinds;
        CHECK(scoria_engine_set_budgets(
            engine, &SIZED(scoria_budgets, .gpu_budget = budgets[i], .ram_budget = i * MiB)));
        EXPECT(!sparse || i == 2 || spy.unbinds > unbinds);
        /* The picture's own images are outside the budget. */
        const uint64_t most = budgets[i] + MiB / 4;
        EXPECT(spy.bytes <= most && (i == 0 || statistics(engine).ram_bytes <= (uint64_t)i * MiB));
        CHECK(scoria_view_resize(view, 1, 1));
        CHECK(scoria_view_resize(view, SIDE, SIDE));
        EXPECT(distance(picture, render(view)) <= 1);
        EXPECT(spy.bytes <= most && statistics(engine).gpu_bytes <= budgets[i]);
    }
    finish(engine, &host);
}

static void budgets_change_under_a_picture(void) {
    Host host;
    scoria_host_device device = spy_on(&host);
    scoria_engine engine = make_engine(&device, 16 * MiB);
    scoria_volume volume = open_volume("pattern:128");
    scoria_view view = make_view(engine, volume), other = make_view(engine, open_volume("pattern:100"));
    for (int frame = 0; frame < 12; frame++) {
        uint64_t budget = (frame % 4 < 2 ? 3 : 9) * MiB;
        CHECK(scoria_view_draw(view, NULL));
        CHECK(scoria_view_draw(other, NULL));
        CHECK(scoria_engine_set_budgets(engine, &SIZED(scoria_budgets, .gpu_budget = budget)));
        REFUSED(
            scoria_engine_set_budgets(engine, &SIZED(scoria_budgets, .gpu_budget = 9000)), MEMORY, "budget");
        REFUSED(scoria_engine_set_budgets(engine, &SIZED(scoria_budgets, .ram_budget = 9000)), MEMORY,
            "RAM budget");
        EXPECT(statistics(engine).gpu_bytes <= budget);
    }
    Picture disturbed = render(view);
    EXPECT(distance(disturbed, render(make_view(engine, volume))) <= 1);
    finish(engine, &host);
}

int main(int argc, char **argv) {
    CASE(what_the_device_lacks_is_named);
    CASE(several_queues_give_the_same_picture);
    CASE(jobs_need_a_lock_use_their_queue_and_end_with_the_engine);
    CASE(a_smaller_budget_gives_memory_back);
    CASE(budgets_change_under_a_picture);
    return 2;
}
