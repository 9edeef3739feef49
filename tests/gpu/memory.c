/* Three kinds of memory on the real driver's one. All of it starts out as rubbish. */
#include "simulation.h"

enum { DEVICE_ONLY, NOT_COHERENT, COHERENT };

void sim_GetPhysicalDeviceMemoryProperties(VkPhysicalDevice adapter, VkPhysicalDeviceMemoryProperties *memory) {
    *memory = (VkPhysicalDeviceMemoryProperties){
        .memoryTypeCount = 3,
        .memoryTypes[DEVICE_ONLY] = {VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, 0},
        .memoryTypes[NOT_COHERENT] = {VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT, 1},
        .memoryTypes[COHERENT] = {VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT, 1},
        .memoryHeapCount = 2,
        .memoryHeaps = {{1 << 30, VK_MEMORY_HEAP_DEVICE_LOCAL_BIT}, {1 << 30, 0}},
    };
}

void sim_GetPhysicalDeviceMemoryProperties2(VkPhysicalDevice adapter, VkPhysicalDeviceMemoryProperties2 *memory) {
    sim_GetPhysicalDeviceMemoryProperties(adapter, &memory->memoryProperties);
}

static void demand(VkMemoryRequirements *needs, VkDeviceSize alignment, uint32_t types) {
    *needs = (VkMemoryRequirements){(needs->size + alignment - 1) / alignment * alignment, alignment, types};
}

void sim_GetBufferMemoryRequirements(VkDevice device, VkBuffer buffer, VkMemoryRequirements *needs) {
    real.GetBufferMemoryRequirements(device, buffer, needs);
    demand(needs, 4096, 1 << DEVICE_ONLY | 1 << NOT_COHERENT | 1 << COHERENT);
}

void sim_GetImageMemoryRequirements(VkDevice device, VkImage image, VkMemoryRequirements *needs) {
    real.GetImageMemoryRequirements(device, image, needs);
    demand(needs, 65536, 1 << DEVICE_ONLY);
}

void sim_GetBufferMemoryRequirements2(VkDevice device, const VkBufferMemoryRequirementsInfo2 *info,
                                      VkMemoryRequirements2 *needs) {
    real.GetBufferMemoryRequirements2(device, info, needs);
    sim_GetBufferMemoryRequirements(device, info->buffer, &needs->memoryRequirements);
}

void sim_GetImageMemoryRequirements2(VkDevice device, const VkImageMemoryRequirementsInfo2 *info,
                                     VkMemoryRequirements2 *needs) {
    real.GetImageMemoryRequirements2(device, info, needs);
    sim_GetImageMemoryRequirements(device, info->image, &needs->memoryRequirements);
}

VkResult sim_AllocateMemory(VkDevice device, const VkMemoryAllocateInfo *info, const VkAllocationCallbacks *host,
                            VkDeviceMemory *memory) {
    if (runs_out_of_memory())
        return info->memoryTypeIndex == DEVICE_ONLY ? VK_ERROR_OUT_OF_DEVICE_MEMORY : VK_ERROR_OUT_OF_HOST_MEMORY;
    VkMemoryAllocateInfo plain = *info;
    plain.memoryTypeIndex = 0;
    void *mapped;
    if (real.AllocateMemory(device, &plain, host, memory) || real.MapMemory(device, *memory, 0, VK_WHOLE_SIZE, 0, &mapped))
        refuse("the real driver has no memory");
    memset(mapped, 0xcd, info->allocationSize);
    count_objects(1);
    lock();
    Object *object = enter(*memory);
    object->bytes = info->allocationSize;
    object->memory_type = info->memoryTypeIndex;
    object->mapped = mapped;
    if (info->memoryTypeIndex == NOT_COHERENT) object->shadow = memset(malloc(object->bytes), 0xcd, object->bytes);
    unlock();
    return VK_SUCCESS;
}

void sim_FreeMemory(VkDevice device, VkDeviceMemory memory, const VkAllocationCallbacks *host) {
    if (!memory) return;
    count_objects(-1);
    lock();
    forget(memory);
    unlock();
    real.FreeMemory(device, memory, host);
}

VkResult sim_MapMemory(VkDevice device, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size,
                       VkMemoryMapFlags flags, void **bytes) {
    if (runs_out_of_memory()) return VK_ERROR_OUT_OF_HOST_MEMORY;
    lock();
    const Object *object = find(memory);
    if (object->memory_type == DEVICE_ONLY) refuse("%s is mapped, and is not visible to the host", object->name);
    *bytes = (object->shadow ? object->shadow : object->mapped) + offset;
    unlock();
    return VK_SUCCESS;
}

VkResult sim_BindBufferMemory(VkDevice device, VkBuffer buffer, VkDeviceMemory memory, VkDeviceSize offset) {
    return runs_out_of_memory() ? VK_ERROR_OUT_OF_DEVICE_MEMORY : real.BindBufferMemory(device, buffer, memory, offset);
}

VkResult sim_BindImageMemory(VkDevice device, VkImage image, VkDeviceMemory memory, VkDeviceSize offset) {
    return runs_out_of_memory() ? VK_ERROR_OUT_OF_DEVICE_MEMORY : real.BindImageMemory(device, image, memory, offset);
}

static VkResult exchange(uint32_t count, const VkMappedMemoryRange *ranges, bool to_device) {
    lock();
    for (const VkMappedMemoryRange *range = ranges; range < ranges + count; range++) {
        const Object *object = find(range->memory);
        if (!object->shadow) continue;
        char *host = object->shadow + range->offset, *device = object->mapped + range->offset;
        VkDeviceSize bytes = range->size == VK_WHOLE_SIZE ? object->bytes - range->offset : range->size;
        memcpy(to_device ? device : host, to_device ? host : device, bytes);
    }
    unlock();
    return VK_SUCCESS;
}

VkResult sim_FlushMappedMemoryRanges(VkDevice device, uint32_t count, const VkMappedMemoryRange *ranges) {
    return exchange(count, ranges, true);
}

VkResult sim_InvalidateMappedMemoryRanges(VkDevice device, uint32_t count, const VkMappedMemoryRange *ranges) {
    return exchange(count, ranges, false);
}
