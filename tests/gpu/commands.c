/* Recording: refuses what a queue family cannot do, and notes the resources that are used. */
#include "simulation.h"

VkResult sim_AllocateCommandBuffers(VkDevice device, const VkCommandBufferAllocateInfo *info, VkCommandBuffer *buffers) {
    if (runs_out_of_memory()) return VK_ERROR_OUT_OF_DEVICE_MEMORY;
    VkResult result = real.AllocateCommandBuffers(device, info, buffers);
    lock();
    for (uint32_t index = 0; !result && index < info->commandBufferCount; index++)
        enter(buffers[index])->family = find(info->commandPool)->family;
    unlock();
    return result;
}

VkResult sim_BeginCommandBuffer(VkCommandBuffer buffer, const VkCommandBufferBeginInfo *info) {
    if (runs_out_of_memory()) return VK_ERROR_OUT_OF_HOST_MEMORY;
    lock();
    expect_idle(find(buffer), "recorded anew");
    find(buffer)->use_count = find(buffer)->name[0] = 0;
    unlock();
    return real.BeginCommandBuffer(buffer, info);
}

VkResult sim_EndCommandBuffer(VkCommandBuffer buffer) {
    VkResult result = real.EndCommandBuffer(buffer);
    return runs_out_of_memory() ? VK_ERROR_OUT_OF_DEVICE_MEMORY : result;
}

static void note_use(Object *commands, const void *resource) {
    for (uint32_t index = 0; index < commands->use_count; index++)
        if (commands->uses[index] == resource) return;
    if (commands->use_count == MOST_USES) refuse("so many resources are not simulated");
    if (resource) commands->uses[commands->use_count++] = resource;
}

/* Returns the family that the command will run on. */
static const VkQueueFamilyProperties *record(VkCommandBuffer buffer, const char *command, VkQueueFlags needs,
                                             const void *resource, const void *other) {
    lock();
    Object *commands = find(buffer);
    const VkQueueFamilyProperties *family = &families[commands->family];
    if (!(family->queueFlags & needs)) refuse("family %u cannot run %s", commands->family, command);
    note_use(commands, resource);
    note_use(commands, other);
    unlock();
    return family;
}

void sim_CmdBindDescriptorSets(VkCommandBuffer buffer, VkPipelineBindPoint point, VkPipelineLayout layout, uint32_t first,
                               uint32_t count, const VkDescriptorSet *sets, uint32_t offset_count, const uint32_t *offsets) {
    lock();
    for (uint32_t set = 0; set < count; set++) {
        for (int place = 0; place < MOST_USES; place++) note_use(find(buffer), find(sets[set])->uses[place]);
        note_use(find(buffer), sets[set]);
    }
    unlock();
    real.CmdBindDescriptorSets(buffer, point, layout, first, count, sets, offset_count, offsets);
}

void sim_CmdDispatch(VkCommandBuffer buffer, uint32_t x, uint32_t y, uint32_t z) {
    record(buffer, __func__, VK_QUEUE_COMPUTE_BIT, NULL, NULL);
    if ((x | y | z) > 65535) refuse("a dispatch of %u x %u x %u groups is too large", x, y, z);
    real.CmdDispatch(buffer, x, y, z);
}

void sim_CmdCopyBuffer(VkCommandBuffer buffer, VkBuffer from, VkBuffer to, uint32_t count, const VkBufferCopy *regions) {
    record(buffer, __func__, VK_QUEUE_TRANSFER_BIT, from, to);
    real.CmdCopyBuffer(buffer, from, to, count, regions);
}

void sim_CmdCopyImageToBuffer(VkCommandBuffer buffer, VkImage from, VkImageLayout layout, VkBuffer to, uint32_t count,
                              const VkBufferImageCopy *regions) {
    record(buffer, __func__, VK_QUEUE_TRANSFER_BIT, from, to);
    real.CmdCopyImageToBuffer(buffer, from, layout, to, count, regions);
}

void sim_CmdClearColorImage(VkCommandBuffer buffer, VkImage image, VkImageLayout layout, const VkClearColorValue *color,
                            uint32_t count, const VkImageSubresourceRange *ranges) {
    record(buffer, __func__, VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT, image, NULL);
    real.CmdClearColorImage(buffer, image, layout, color, count, ranges);
}

void sim_CmdFillBuffer(VkCommandBuffer buffer, VkBuffer to, VkDeviceSize offset, VkDeviceSize size, uint32_t word) {
    record(buffer, __func__, VK_QUEUE_TRANSFER_BIT, to, NULL);
    real.CmdFillBuffer(buffer, to, offset, size, word);
}

void sim_CmdUpdateBuffer(VkCommandBuffer buffer, VkBuffer to, VkDeviceSize offset, VkDeviceSize size, const void *data) {
    record(buffer, __func__, VK_QUEUE_TRANSFER_BIT, to, NULL);
    real.CmdUpdateBuffer(buffer, to, offset, size, data);
}

void sim_CmdResetQueryPool(VkCommandBuffer buffer, VkQueryPool pool, uint32_t first, uint32_t count) {
    record(buffer, __func__, VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT, NULL, NULL);
    real.CmdResetQueryPool(buffer, pool, first, count);
}

void sim_CmdWriteTimestamp(VkCommandBuffer buffer, VkPipelineStageFlagBits stage, VkQueryPool pool, uint32_t query) {
    if (!record(buffer, __func__, VK_QUEUE_TRANSFER_BIT, NULL, NULL)->timestampValidBits)
        refuse("this family has no timestamps");
    real.CmdWriteTimestamp(buffer, stage, pool, query);
}

void sim_CmdBeginDebugUtilsLabelEXT(VkCommandBuffer buffer, const VkDebugUtilsLabelEXT *label) {
    lock();
    Object *commands = find(buffer);
    if (!commands->name[0]) snprintf(commands->name, NAME_BYTES, "%s", label->pLabelName);
    unlock();
}

void sim_CmdEndDebugUtilsLabelEXT(VkCommandBuffer buffer) {}
