/* What the simulated GPU says of itself: its queue families, and the least that Vulkan 1.2 requires. */
#include "simulation.h"

const VkQueueFamilyProperties families[FAMILIES] = {
    {VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT, 1, 36, {1, 1, 1}},
    {VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT, 2, 0, {1, 1, 1}},
    {VK_QUEUE_TRANSFER_BIT | VK_QUEUE_SPARSE_BINDING_BIT, 1, 0, {0, 0, 0}},
};

static void tighten(VkPhysicalDeviceProperties *properties) {
    VkPhysicalDeviceLimits *limits = &properties->limits;
    strcpy(properties->deviceName, "Simulated discrete GPU");
    properties->deviceType = VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU;
    limits->maxImageDimension2D = 4096;
    limits->maxImageDimension3D = 256;
    limits->maxUniformBufferRange = 16384;
    limits->maxStorageBufferRange = 1 << 27;
    limits->maxPushConstantsSize = 128;
    limits->maxMemoryAllocationCount = 4096;
    limits->maxSamplerAllocationCount = 4000;
    limits->maxBoundDescriptorSets = 4;
    limits->maxPerStageDescriptorSamplers = limits->maxPerStageDescriptorSampledImages = 16;
    limits->maxPerStageDescriptorUniformBuffers = 12;
    /* Jobs and surfaces need more than the four that Vulkan requires. */
    limits->maxPerStageDescriptorStorageBuffers = limits->maxPerStageDescriptorStorageImages =
        getenv("SIMULATED_FEW_DESCRIPTORS") ? 4 : 8;
    limits->maxPerStageResources = 128;
    limits->maxComputeSharedMemorySize = 16384;
    limits->maxComputeWorkGroupInvocations = 128;
    for (int axis = 0; axis < 3; axis++) {
        limits->maxComputeWorkGroupCount[axis] = 65535;
        limits->maxComputeWorkGroupSize[axis] = axis < 2 ? 128 : 64;
    }
    limits->bufferImageGranularity = 131072;
    limits->minUniformBufferOffsetAlignment = limits->minStorageBufferOffsetAlignment = 256;
    limits->minTexelBufferOffsetAlignment = limits->nonCoherentAtomSize = 256;
    limits->timestampComputeAndGraphics = VK_FALSE;
}

void sim_GetPhysicalDeviceProperties(VkPhysicalDevice adapter, VkPhysicalDeviceProperties *properties) {
    real.GetPhysicalDeviceProperties(adapter, properties);
    tighten(properties);
}

void sim_GetPhysicalDeviceProperties2(VkPhysicalDevice adapter, VkPhysicalDeviceProperties2 *properties) {
    real.GetPhysicalDeviceProperties2(adapter, properties);
    tighten(&properties->properties);
    VkPhysicalDeviceMaintenance3Properties *more =
        (void *)find_in_chain(properties->pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_3_PROPERTIES);
    if (more) more->maxMemoryAllocationSize = 1 << 30;
}

static VkFormatFeatureFlags withheld(VkFormat format) {
    return format == VK_FORMAT_R32_SFLOAT ? VK_FORMAT_FEATURE_SAMPLED_IMAGE_FILTER_LINEAR_BIT : 0;
}

void sim_GetPhysicalDeviceFormatProperties(VkPhysicalDevice adapter, VkFormat format, VkFormatProperties *properties) {
    real.GetPhysicalDeviceFormatProperties(adapter, format, properties);
    properties->optimalTilingFeatures &= ~withheld(format);
}

void sim_GetPhysicalDeviceFormatProperties2(VkPhysicalDevice adapter, VkFormat format, VkFormatProperties2 *properties) {
    real.GetPhysicalDeviceFormatProperties2(adapter, format, properties);
    properties->formatProperties.optimalTilingFeatures &= ~withheld(format);
    VkFormatProperties3 *more = (void *)find_in_chain(properties->pNext, VK_STRUCTURE_TYPE_FORMAT_PROPERTIES_3);
    if (more) more->optimalTilingFeatures &= ~(VkFormatFeatureFlags2)withheld(format);
}

void sim_GetPhysicalDeviceQueueFamilyProperties(VkPhysicalDevice adapter, uint32_t *count,
                                                VkQueueFamilyProperties *list) {
    if (!list || *count > FAMILIES) *count = FAMILIES;
    for (uint32_t index = 0; list && index < *count; index++) list[index] = families[index];
}

void sim_GetPhysicalDeviceQueueFamilyProperties2(VkPhysicalDevice adapter, uint32_t *count,
                                                 VkQueueFamilyProperties2 *list) {
    if (!list || *count > FAMILIES) *count = FAMILIES;
    for (uint32_t index = 0; list && index < *count; index++) list[index].queueFamilyProperties = families[index];
}
