/* Knows which resources each command buffer uses, and who may use them when. */
#include "simulation.h"

enum { BUCKETS = 1021, NO_FAMILY = ~0u, ELEMENTS = 8 };
static Object *buckets[BUCKETS];

static Object **place_of(const void *handle) {
    Object **place = &buckets[(uintptr_t)handle % BUCKETS];
    while (*place && (*place)->handle != handle) place = &(*place)->next;
    return place;
}

Object *find(const void *handle) { return *place_of(handle); }

void expect_idle(const Object *object, const char *change) {
    for (int queue = 0; object && queue < QUEUES && !was_lost(); queue++)
        if (object->last_use.ticks[queue] > host_clock.ticks[queue]) refuse("%s is %s while in use", object->name, change);
}

static void strike(const void *handle) {
    Object **place = place_of(handle), *object = *place;
    if (!object) return;
    *place = object->next;
    free(object->shadow);
    free(object);
}

void forget(const void *handle) {
    expect_idle(find(handle), "destroyed");
    strike(handle);
}

Object *enter(const void *handle) {
    strike(handle); /* Sets and command buffers go with their pools, unnoticed. */
    Object *object = *place_of(handle) = calloc(1, sizeof *object);
    object->handle = handle;
    object->family = NO_FAMILY;
    return object;
}

void check_uses(const Object *commands, uint32_t family, int queue, const Clock *clock) {
    /* An upload is meant to run beside a pass, on other slots. Only the results can judge its waits. */
    bool beside = !strcmp(commands->name, "upload");
    for (uint32_t index = 0; index < commands->use_count; index++) {
        Object *used = find(commands->uses[index]);
        if (!used) continue; /* A binding that the shader does not read may be stale. */
        if (!used->sharers && used->family == NO_FAMILY) used->family = family;
        if (used->sharers ? !(used->sharers >> family & 1) : used->family != family)
            refuse("family %u uses %s, which it neither owns nor shares", family, used->name);
        for (int other = 0; other < QUEUES && !beside; other++)
            if (used->last_use_alone.ticks[other] > clock->ticks[other])
                refuse("\"%s\" races with another queue for %s", commands->name, used->name);
        used->last_use.ticks[queue] = clock->ticks[queue];
        if (!beside) used->last_use_alone.ticks[queue] = clock->ticks[queue];
    }
}

/* ---- Making and destroying ---- */

/* The real driver has one family, so it is told of no other. */
#define SHARE(info) \
    for (uint32_t index = 0; info->sharingMode && index < info->queueFamilyIndexCount; index++) \
        made->sharers |= 1u << info->pQueueFamilyIndices[index]; \
    info->sharingMode = VK_SHARING_MODE_EXCLUSIVE;

static void describe_buffer(Object *made, VkBufferCreateInfo *info) { SHARE(info) }
static void describe_image(Object *made, VkImageCreateInfo *info) { SHARE(info) }
static void describe_view(Object *made, VkImageViewCreateInfo *info) { made->uses[0] = info->image; }
static void describe_other(Object *made, void *info) {}

static void describe_pool(Object *made, VkCommandPoolCreateInfo *info) {
    made->family = info->queueFamilyIndex;
    info->queueFamilyIndex = 0;
}

#define DESCRIBE(made, info) \
    _Generic(info, VkBufferCreateInfo *: describe_buffer, VkImageCreateInfo *: describe_image, \
             VkImageViewCreateInfo *: describe_view, VkCommandPoolCreateInfo *: describe_pool, \
             default: describe_other)(made, info)

#define DEFINE(kind) \
    VkResult sim_Create##kind(VkDevice device, const Vk##kind##CreateInfo *given, \
                              const VkAllocationCallbacks *host, Vk##kind *handle) { \
        if (runs_out_of_memory()) return VK_ERROR_OUT_OF_DEVICE_MEMORY; \
        Vk##kind##CreateInfo info = *given; \
        Object made = {.family = NO_FAMILY}; \
        DESCRIBE(&made, &info); \
        if (real.Create##kind(device, &info, host, handle)) refuse("the real driver makes no " #kind); \
        count_objects(1); \
        made.handle = *handle; \
        lock(); \
        *enter(*handle) = made; \
        unlock(); \
        return VK_SUCCESS; \
    } \
    void sim_Destroy##kind(VkDevice device, Vk##kind handle, const VkAllocationCallbacks *host) { \
        if (!handle) return; \
        count_objects(-1); \
        lock(); \
        forget(handle); \
        unlock(); \
        real.Destroy##kind(device, handle, host); \
    }
KINDS(DEFINE)

VkResult sim_CreateComputePipelines(VkDevice device, VkPipelineCache cache, uint32_t count,
                                    const VkComputePipelineCreateInfo *infos, const VkAllocationCallbacks *host,
                                    VkPipeline *pipelines) {
    memset(pipelines, 0, count * sizeof *pipelines);
    if (runs_out_of_memory()) return VK_ERROR_OUT_OF_DEVICE_MEMORY;
    count_objects(count);
    return real.CreateComputePipelines(device, cache, count, infos, host, pipelines);
}

void sim_DestroyPipeline(VkDevice device, VkPipeline pipeline, const VkAllocationCallbacks *host) {
    count_objects(pipeline ? -1 : 0);
    real.DestroyPipeline(device, pipeline, host);
}

VkResult sim_SetDebugUtilsObjectNameEXT(VkDevice device, const VkDebugUtilsObjectNameInfoEXT *info) {
    lock();
    Object *object = find((void *)info->objectHandle);
    if (object) snprintf(object->name, NAME_BYTES, "%s", info->pObjectName);
    unlock();
    return VK_SUCCESS;
}

/* ---- Descriptor sets ---- */

VkResult sim_AllocateDescriptorSets(VkDevice device, const VkDescriptorSetAllocateInfo *info, VkDescriptorSet *sets) {
    if (runs_out_of_memory()) return VK_ERROR_OUT_OF_DEVICE_MEMORY;
    VkResult result = real.AllocateDescriptorSets(device, info, sets);
    lock();
    for (uint32_t index = 0; !result && index < info->descriptorSetCount; index++) enter(sets[index])->sharers = ~0u;
    unlock();
    return result;
}

void sim_UpdateDescriptorSets(VkDevice device, uint32_t count, const VkWriteDescriptorSet *writes, uint32_t copies,
                              const VkCopyDescriptorSet *copied) {
    lock();
    for (const VkWriteDescriptorSet *write = writes; write < writes + count; write++) {
        uint32_t place = write->dstBinding * ELEMENTS + write->dstArrayElement;
        if (copies || write->descriptorCount != 1 || place >= MOST_USES) refuse("this update is not simulated");
        expect_idle(find(write->dstSet), "updated");
        find(write->dstSet)->uses[place] = write->descriptorType >= VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER
                                               ? write->pBufferInfo->buffer
                                               : find(write->pImageInfo->imageView)->uses[0];
    }
    unlock();
    real.UpdateDescriptorSets(device, count, writes, copies, copied);
}
