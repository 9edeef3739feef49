/* Four queues on the real driver's one. A submission is held back, and runs when a seeded chance or a
   wait says so. Each queue keeps its own order; between queues, only semaphores count. */
#include "simulation.h"

enum { MOST_POINTS = 8 };

typedef struct {
    VkSemaphore semaphores[MOST_POINTS];
    uint64_t values[MOST_POINTS];
    uint32_t count;
} Points;

typedef struct Work {
    struct Work *next;    /* On its queue. */
    struct Work *earlier; /* The signal of its semaphore before this one. */
    struct Queue *queue;
    Points waits;
    VkSemaphore semaphore;
    uint64_t value;
    Clock clock;
    VkCommandBuffer commands; /* Or else a sparse bind, or a further signal of the work before. */
    VkImage image;
    VkSparseImageMemoryBind region;
} Work;

typedef struct Queue {
    VK_LOADER_DATA loader;
    uint32_t family, index;
    const char *name;
    Work *first, *pending, *last; /* All its work is kept, for the clocks. */
    uint32_t haste;               /* Its chances in 16 to go on when it need not. */
} Queue;

static Queue queues[QUEUES];
static VkDevice device;
static VkQueue real_queue;
Clock host_clock;
static uint64_t state;
static char waits_seen[4096], dropped_wait[256];

static uint32_t below(uint32_t bound) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (state >> 33) % bound;
}

/* Each queue becomes idle, unsteady or eager. */
EXPORT void simulation_reseed(uint64_t seed) {
    lock();
    state = seed;
    for (int index = 0; index < QUEUES; index++, seed /= 3) queues[index].haste = seed % 3 * 8;
    unlock();
}

/* Each kind of wait that nothing else had made needless when it was submitted, on a line of its own. */
EXPORT const char *simulation_waits(void) { return waits_seen; }

/* From now on, waits of this kind are ignored. */
EXPORT void simulation_drop_wait(const char *line) { snprintf(dropped_wait, sizeof dropped_wait, "%s\n", line); }

/* ---- Running ---- */

static bool is_reached(VkSemaphore semaphore, uint64_t value) {
    uint64_t reached;
    return !real.GetSemaphoreCounterValue(device, semaphore, &reached) && reached >= value;
}

/* The first work that takes a semaphore to a value above 0. */
static const Work *signaller(VkSemaphore semaphore, uint64_t value) {
    const Work *work = find(semaphore)->signal;
    if (!work || work->value < value) refuse("a wait comes before its signal");
    while (work->earlier && work->earlier->value >= value) work = work->earlier;
    return work;
}

static void run_next(Queue *queue) {
    Work *work = queue->pending;
    VkTimelineSemaphoreSubmitInfo values = {VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,
                                            .signalSemaphoreValueCount = 1, .pSignalSemaphoreValues = &work->value};
    VkSparseImageMemoryBindInfo image = {work->image, 1, &work->region};
    VkBindSparseInfo bind = {VK_STRUCTURE_TYPE_BIND_SPARSE_INFO, .imageBindCount = 1, .pImageBinds = &image};
    VkSubmitInfo submit = {VK_STRUCTURE_TYPE_SUBMIT_INFO, &values, .commandBufferCount = work->commands != NULL,
                           .pCommandBuffers = &work->commands, .signalSemaphoreCount = 1, .pSignalSemaphores = &work->semaphore};
    if ((work->image && real.QueueBindSparse(real_queue, 1, &bind, NULL)) ||
        real.QueueSubmit(real_queue, 1, &submit, NULL) || real.QueueWaitIdle(real_queue))
        refuse("the real driver has failed");
    queue->pending = work->next;
}

static bool may_go_on(const Queue *queue) {
    const Work *work = queue->pending;
    for (uint32_t index = 0; work && index < work->waits.count; index++)
        if (!is_reached(work->waits.semaphores[index], work->waits.values[index])) return false;
    return work != NULL;
}

static void drift(void) {
    for (int turn = 0; turn < 4 * QUEUES; turn++) {
        Queue *queue = &queues[below(QUEUES)];
        if (below(16) < queue->haste && may_go_on(queue)) run_next(queue);
    }
}

/* Runs what it takes to reach a value, and by chance some more. */
static void force(VkSemaphore semaphore, uint64_t value) {
    while (!is_reached(semaphore, value)) {
        Queue *queue = signaller(semaphore, value)->queue;
        const Work *work = queue->pending;
        for (uint32_t index = 0; index < work->waits.count; index++)
            force(work->waits.semaphores[index], work->waits.values[index]);
        if (queue->pending == work) run_next(queue);
        drift();
    }
}

static void learn(Clock *clock, VkSemaphore semaphore, uint64_t value) {
    const Clock *known = value ? &signaller(semaphore, value)->clock : clock;
    for (int index = 0; index < QUEUES; index++)
        if (clock->ticks[index] < known->ticks[index]) clock->ticks[index] = known->ticks[index];
}

/* ---- Submitting ---- */

static Points points(uint32_t count, const VkSemaphore *semaphores, const uint64_t *values) {
    Points list = {.count = count};
    if (count > MOST_POINTS) refuse("so many semaphores are not simulated");
    for (uint32_t index = 0; index < count; index++)
        list.semaphores[index] = semaphores[index], list.values[index] = values[index];
    return list;
}

static void add_wait(Work *work, const char *name, VkSemaphore semaphore, uint64_t value) {
    if (!value) return;
    const Work *signal = signaller(semaphore, value);
    const Queue *other = signal->queue;
    if (work->clock.ticks[other - queues] >= signal->clock.ticks[other - queues]) return;
    char line[sizeof dropped_wait];
    snprintf(line, sizeof line, "%s waits for the %s queue\n", name, other->name);
    if (!strstr(waits_seen, line)) strncat(waits_seen, line, sizeof waits_seen - strlen(waits_seen) - 1);
    if (!strcmp(line, dropped_wait)) return;
    learn(&work->clock, semaphore, value);
    work->waits.semaphores[work->waits.count] = semaphore;
    work->waits.values[work->waits.count++] = value;
}

static void enqueue(Queue *queue, Work given, Points waits, VkSemaphore semaphore, uint64_t value) {
    Work *work = memcpy(malloc(sizeof given), &given, sizeof given);
    const Object *commands = work->commands ? find(work->commands) : NULL;
    for (int index = 0; index < QUEUES; index++) {
        uint64_t own = queue->last ? queue->last->clock.ticks[index] : 0;
        work->clock.ticks[index] = own > host_clock.ticks[index] ? own : host_clock.ticks[index];
    }
    work->clock.ticks[queue - queues]++;
    for (uint32_t index = 0; index < waits.count; index++)
        add_wait(work, commands ? commands->name : "bind", waits.semaphores[index], waits.values[index]);
    if (commands && commands->family != queue->family) refuse("\"%s\" was recorded for another family", commands->name);
    if (commands) check_uses(commands, queue->family, queue - queues, &work->clock);
    const void *held[] = {work->commands, work->image, work->region.memory};
    for (size_t index = 0; index < COUNT(held); index++)
        if (held[index]) find(held[index])->last_use.ticks[queue - queues] = work->clock.ticks[queue - queues];
    work->queue = queue;
    work->semaphore = semaphore;
    work->value = value;
    work->earlier = find(work->semaphore)->signal;
    find(work->semaphore)->signal = work;
    queue->last = *(queue->last ? &queue->last->next : &queue->first) = work;
    if (!queue->pending) queue->pending = work;
}

static VkResult hold_back(Queue *queue, Work given, Points waits, Points signals) {
    if (!signals.count) refuse("only submissions with a signal are simulated");
    if (is_lost()) return VK_ERROR_DEVICE_LOST;
    if (runs_out_of_memory()) return VK_ERROR_OUT_OF_DEVICE_MEMORY;
    lock();
    enqueue(queue, given, waits, *signals.semaphores, *signals.values);
    for (uint32_t index = 1; index < signals.count; index++)
        enqueue(queue, (Work){0}, (Points){0}, signals.semaphores[index], signals.values[index]);
    drift();
    unlock();
    return VK_SUCCESS;
}

#define VALUES(info) \
    ((const VkTimelineSemaphoreSubmitInfo *)find_in_chain(info->pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO))
#define WAITS(info) points(info->waitSemaphoreCount, info->pWaitSemaphores, VALUES(info)->pWaitSemaphoreValues)
#define SIGNALS(info) points(info->signalSemaphoreCount, info->pSignalSemaphores, VALUES(info)->pSignalSemaphoreValues)

VkResult sim_QueueSubmit(VkQueue queue, uint32_t count, const VkSubmitInfo *info, VkFence fence) {
    if (count != 1 || fence || info->commandBufferCount != 1 || !VALUES(info)) refuse("this submission is not simulated");
    return hold_back((Queue *)queue, (Work){.commands = *info->pCommandBuffers}, WAITS(info), SIGNALS(info));
}

VkResult sim_QueueBindSparse(VkQueue handle, uint32_t count, const VkBindSparseInfo *info, VkFence fence) {
    Queue *queue = (Queue *)handle;
    const VkSparseImageMemoryBindInfo *image = info->pImageBinds;
    if (!(families[queue->family].queueFlags & VK_QUEUE_SPARSE_BINDING_BIT)) refuse("the %s queue cannot bind", queue->name);
    if (count != 1 || fence || info->imageBindCount != 1 || image->bindCount != 1 || !VALUES(info))
        refuse("this bind is not simulated");
    return hold_back(queue, (Work){.image = image->image, .region = *image->pBinds}, WAITS(info), SIGNALS(info));
}

/* ---- The host's side ---- */

VkResult sim_WaitSemaphores(VkDevice handle, const VkSemaphoreWaitInfo *info, uint64_t timeout) {
    if (is_lost()) return VK_ERROR_DEVICE_LOST;
    lock();
    for (uint32_t index = 0; index < info->semaphoreCount; index++) {
        force(info->pSemaphores[index], info->pValues[index]);
        learn(&host_clock, info->pSemaphores[index], info->pValues[index]);
    }
    unlock();
    return VK_SUCCESS;
}

VkResult sim_GetSemaphoreCounterValue(VkDevice handle, VkSemaphore semaphore, uint64_t *value) {
    if (is_lost()) return VK_ERROR_DEVICE_LOST;
    lock();
    /* Even an idle queue gets somewhere in the end. */
    Queue *queue = &queues[below(QUEUES)];
    if (below(8) == 0 && may_go_on(queue)) run_next(queue);
    VkResult result = real.GetSemaphoreCounterValue(device, semaphore, value);
    learn(&host_clock, semaphore, *value);
    unlock();
    return result;
}

VkResult sim_QueueWaitIdle(VkQueue queue) { refuse("a whole queue is waited for"); }
VkResult sim_DeviceWaitIdle(VkDevice handle) { refuse("the whole device is waited for"); }

/* ---- The device ---- */

VkResult sim_CreateDevice(VkPhysicalDevice adapter, const VkDeviceCreateInfo *given, const VkAllocationCallbacks *host,
                          VkDevice *made) {
    if (runs_out_of_memory()) return VK_ERROR_OUT_OF_DEVICE_MEMORY;
    if (device) refuse("a second device is not simulated");
    VkDeviceQueueCreateInfo one = {VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, .queueCount = 1, .pQueuePriorities = &(float){1}};
    VkDeviceCreateInfo info = *given;
    info.queueCreateInfoCount = 1;
    info.pQueueCreateInfos = &one;
    VkResult result = real.CreateDevice(adapter, &info, host, made);
    if (result) return result;
    count_objects(1);
    device = *made;
    ((PFN_vkGetDeviceQueue)real.GetDeviceProcAddr(device, "vkGetDeviceQueue"))(device, 0, 0, &real_queue);
    const Queue kinds[QUEUES] = {{.name = "graphics"}, {.family = 1, .name = "first compute"},
                                 {.family = 1, .index = 1, .name = "second compute"}, {.family = 2, .name = "transfer"}};
    for (int index = 0; index < QUEUES; index++) {
        uint32_t haste = queues[index].haste;
        queues[index] = kinds[index];
        queues[index].haste = haste;
        set_loader_magic_value(&queues[index]);
    }
    host_clock = (Clock){0};
    return VK_SUCCESS;
}

void sim_DestroyDevice(VkDevice handle, const VkAllocationCallbacks *host) {
    for (Queue *queue = queues; queue < queues + QUEUES; queue++) {
        if (queue->pending && !was_lost()) refuse("the device is destroyed under the %s queue's work", queue->name);
        for (Work *work; (work = queue->first); free(work)) queue->first = work->next;
    }
    count_objects(-1);
    real.DestroyDevice(handle, host);
    device = NULL;
}

void sim_GetDeviceQueue(VkDevice handle, uint32_t family, uint32_t index, VkQueue *found) {
    for (Queue *queue = queues; queue < queues + QUEUES; queue++)
        if (queue->family == family && queue->index == index) *found = (VkQueue)queue;
}
