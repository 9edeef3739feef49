/* Stands between Scoria and the host's device, and stops the test at any breach of the contract. */
#ifndef SPY_H
#define SPY_H

#include "cases.h"
#include "host.h"

enum { MOST_OBJECTS = 1024 };

static struct {
    struct {
        const void *handle;
        VkDeviceSize bytes;
    } live[MOST_OBJECTS];
    int objects, made, submits, binds, unbinds;
    VkDeviceSize bytes;
    VkQueueFlags hidden_abilities;
    int locked;
    uint32_t queues_locked; /* A bit for each queue index. */
} spy;

static void note_made(const void *handle, VkDeviceSize bytes) {
    EXPECT(spy.objects < MOST_OBJECTS);
    spy.live[spy.objects].handle = handle;
    spy.live[spy.objects++].bytes = bytes;
    spy.bytes += bytes;
    spy.made++;
}

static void note_destroyed(const void *handle) {
    int found = 0;
    while (found < spy.objects && spy.live[found].handle != handle) found++;
    EXPECT(found < spy.objects && "Scoria destroys only what it has made");
    spy.bytes -= spy.live[found].bytes;
    spy.live[found] = spy.live[--spy.objects];
}

#define KINDS(X) \
    X(Buffer) \
    X(CommandPool) X(DescriptorPool) X(DescriptorSetLayout) X(Image) X(ImageView) X(PipelineCache) \
        X(PipelineLayout) X(QueryPool) X(Sampler) X(Semaphore) X(ShaderModule)
#define DESTROYER(name, Type) \
    static void spy_##name(VkDevice device, Type object, const VkAllocationCallbacks *with) { \
        if (object) note_destroyed(object); \
        name(device, object, with); \
    }
#define WATCHERS(Kind) \
    DESTROYER(vkDestroy##Kind, Vk##Kind) \
    static VkResult spy_vkCreate##Kind(VkDevice device, const Vk##Kind##CreateInfo *info, \
        const VkAllocationCallbacks *with, Vk##Kind *made) { \
        VK(vkCreate##Kind(device, info, with, made)); \
        return note_made(*made, 0), VK_SUCCESS; \
    }
KINDS(WATCHERS)
DESTROYER(vkDestroyPipeline, VkPipeline)
DESTROYER(vkFreeMemory, VkDeviceMemory)

static VkResult spy_vkCreateComputePipelines(VkDevice device, VkPipelineCache cache, uint32_t count,
    const VkComputePipelineCreateInfo *infos, const VkAllocationCallbacks *with, VkPipeline *made) {
    VK(vkCreateComputePipelines(device, cache, count, infos, with, made));
    while (count--) note_made(made[count], 0);
    return VK_SUCCESS;
}

static VkResult spy_vkAllocateMemory(VkDevice device, const VkMemoryAllocateInfo *info,
    const VkAllocationCallbacks *with, VkDeviceMemory *made) {
    VK(vkAllocateMemory(device, info, with, made));
    return note_made(*made, info->allocationSize), VK_SUCCESS;
}

static VkResult spy_vkQueueSubmit(VkQueue queue, uint32_t count, const VkSubmitInfo *submits, VkFence fence) {
    EXPECT(spy.locked);
    spy.submits++;
    return vkQueueSubmit(queue, count, submits, fence);
}

static VkResult spy_vkQueueBindSparse(
    VkQueue queue, uint32_t count, const VkBindSparseInfo *binds, VkFence fence) {
    EXPECT(spy.locked && count == 1 && binds->imageBindCount == 1);
    *(binds->pImageBinds->pBinds->memory ? &spy.binds : &spy.unbinds) += 1;
    return vkQueueBindSparse(queue, count, binds, fence);
}

static VkResult spy_vkWaitSemaphores(VkDevice device, const VkSemaphoreWaitInfo *wait, uint64_t timeout) {
    EXPECT(!spy.locked);
    return vkWaitSemaphores(device, wait, timeout);
}

/* Every index is the one real queue, so that a test can claim to have several. */
static void spy_vkGetDeviceQueue(VkDevice device, uint32_t family, uint32_t index, VkQueue *queue) {
    (void)index;
    vkGetDeviceQueue(device, family, 0, queue);
}

/* Adds a family that is like the first, but for the hidden abilities. */
static void spy_vkGetPhysicalDeviceQueueFamilyProperties(
    VkPhysicalDevice device, uint32_t *count, VkQueueFamilyProperties *families) {
    vkGetPhysicalDeviceQueueFamilyProperties(device, count, families);
    /* SwiftShader leaves the count as it was when there is room for more. */
    vkGetPhysicalDeviceQueueFamilyProperties(device, count, NULL);
    if (!spy.hidden_abilities) return;
    if (families) families[*count] = families[0], families[*count].queueFlags &= ~spy.hidden_abilities;
    ++*count;
}

static void forbidden(void) {
    EXPECT(!"Scoria idles nothing, and makes, destroys and submits only through functions that are watched "
            "here");
}

static PFN_vkVoidFunction spy_vkGetDeviceProcAddr(VkDevice device, const char *name);

static PFN_vkVoidFunction replace(const char *name, PFN_vkVoidFunction real) {
#define REPLACE(function) \
    if (strcmp(name, #function) == 0) return (PFN_vkVoidFunction)spy_##function;
#define REPLACE_KIND(Kind) REPLACE(vkCreate##Kind) REPLACE(vkDestroy##Kind)
    KINDS(REPLACE_KIND)
    REPLACE(vkCreateComputePipelines)
    REPLACE(vkDestroyPipeline) REPLACE(vkAllocateMemory) REPLACE(vkFreeMemory) REPLACE(vkQueueSubmit)
        REPLACE(vkQueueBindSparse) REPLACE(vkWaitSemaphores) REPLACE(vkGetDeviceQueue)
            REPLACE(vkGetDeviceProcAddr) REPLACE(vkGetPhysicalDeviceQueueFamilyProperties)
                const char *starts[] = {"vkCreate", "vkDestroy", "vkQueue", "vkDeviceWaitIdle"};
    for (int i = 0; i < 4; i++)
        if (strncmp(name, starts[i], strlen(starts[i])) == 0) return forbidden;
    return real;
}

static PFN_vkVoidFunction spy_vkGetDeviceProcAddr(VkDevice device, const char *name) {
    return replace(name, vkGetDeviceProcAddr(device, name));
}

static PFN_vkVoidFunction spy_vkGetInstanceProcAddr(VkInstance instance, const char *name) {
    return replace(name, vkGetInstanceProcAddr(instance, name));
}

static void lock_queue(void *host, uint32_t family, uint32_t index) {
    EXPECT(!spy.locked && family == ((Host *)host)->queue_info.queueFamilyIndex);
    REFUSED(scoria_engine_destroy((scoria_engine){0}), INVALID, "callbacks");
    spy.locked = 1 + (int)index;
    spy.queues_locked |= 1u << index;
}

static void unlock_queue(void *host, uint32_t family, uint32_t index) {
    EXPECT(spy.locked == 1 + (int)index && family == ((Host *)host)->queue_info.queueFamilyIndex);
    spy.locked = 0;
}

/* Opens the host, and describes it as seen through the spy. */
static scoria_host_device spy_on(Host *host) {
    host_open(host);
    scoria_host_device device = host_describe(host);
    device.get_instance_proc_addr = spy_vkGetInstanceProcAddr;
    device.lock_queue = lock_queue;
    device.unlock_queue = unlock_queue;
    device.user = host;
    return device;
}

/* Destroys the engine, which must leave nothing, and then the host. */
static inline void finish(scoria_engine engine, Host *host) {
    CHECK(scoria_engine_destroy(engine));
    EXPECT(spy.made > 0 && spy.objects == 0 && !spy.locked);
    host_close(host);
}

#endif
