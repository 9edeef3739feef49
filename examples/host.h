/* A small Vulkan host, which stands in for your renderer. Only host_open and host_describe concern
   Scoria. With SCORIA_VALIDATION set, any message of the validation layer aborts. */
#ifndef HOST_H
#define HOST_H

#include <vulkan/vulkan.h>

#include "common.h"

#define VK(call) ((call) == VK_SUCCESS ? (void)0 : stop(#call, "failed"))

typedef struct {
    VkInstance instance;
    VkDebugUtilsMessengerEXT messenger;
    VkPhysicalDevice physical;
    VkDevice device;
    VkQueue queue;
    VkCommandPool pool;
    VkSemaphore timeline;
    uint64_t time; /* The last value of the timeline that has been given out. */
    /* What the device was made with, which Scoria wants to see. */
    VkDeviceCreateInfo create_info;
    VkDeviceQueueCreateInfo queue_info;
    VkPhysicalDeviceFeatures2 features;
    VkPhysicalDeviceVulkan12Features features12;
} Host;

typedef struct {
    VkBuffer buffer;
    VkDeviceMemory memory;
    void *bytes;
} Buffer;

typedef struct {
    VkImage image;
    VkDeviceMemory memory;
    VkImageView view;
    VkImageAspectFlags aspect;
    VkExtent3D size;
} Image;

/* Where one of Scoria's features lies in a chain of feature structs. */
static inline VkBool32 *feature_in(VkPhysicalDeviceFeatures2 *chain, const scoria_feature *feature) {
    int first = feature->structure_type == VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2;
    return (VkBool32 *)((char *)(first ? chain : chain->pNext) + feature->offset);
}

static inline VkBool32 abort_on_message(VkDebugUtilsMessageSeverityFlagBitsEXT severity,
    VkDebugUtilsMessageTypeFlagsEXT type, const VkDebugUtilsMessengerCallbackDataEXT *data, void *user) {
    (void)severity, (void)type, (void)user;
    fprintf(stderr, "Vulkan validation: %s\n", data->pMessage);
    abort();
}

static inline void host_open_instance(Host *host, uint32_t api_version) {
    const char *validation = getenv("SCORIA_VALIDATION"), *layer = "VK_LAYER_KHRONOS_validation";
    const char *extensions[] = {VK_EXT_DEBUG_UTILS_EXTENSION_NAME, VK_EXT_VALIDATION_FEATURES_EXTENSION_NAME};
    uint32_t validate = validation && *validation && *validation != '0';
    VkValidationFeatureEnableEXT check = VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT;
    VkValidationFeaturesEXT checks = {.sType = VK_STRUCTURE_TYPE_VALIDATION_FEATURES_EXT,
        .enabledValidationFeatureCount = 1,
        .pEnabledValidationFeatures = &check};
    VkApplicationInfo application = {.sType = VK_STRUCTURE_TYPE_APPLICATION_INFO, .apiVersion = api_version};
    VkInstanceCreateInfo info = {.sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
        .pNext = validate ? &checks : NULL,
        .pApplicationInfo = &application,
        .enabledLayerCount = validate,
        .ppEnabledLayerNames = &layer,
        .enabledExtensionCount = 1 + validate,
        .ppEnabledExtensionNames = extensions};
    VK(vkCreateInstance(&info, NULL, &host->instance));
    VkDebugUtilsMessengerCreateInfoEXT listen = {
        .sType = VK_STRUCTURE_TYPE_DEBUG_UTILS_MESSENGER_CREATE_INFO_EXT,
        .messageSeverity =
            VK_DEBUG_UTILS_MESSAGE_SEVERITY_WARNING_BIT_EXT | VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT,
        .messageType = VK_DEBUG_UTILS_MESSAGE_TYPE_VALIDATION_BIT_EXT,
        .pfnUserCallback = abort_on_message};
    PFN_vkVoidFunction create = vkGetInstanceProcAddr(host->instance, "vkCreateDebugUtilsMessengerEXT");
    VK(((PFN_vkCreateDebugUtilsMessengerEXT)create)(host->instance, &listen, NULL, &host->messenger));
}

/* Makes a device with one graphics queue, and with the features that Scoria asks for. */
static inline void host_open(Host *host) {
    scoria_requirements needs = {.struct_size = sizeof needs};
    CHECK(scoria_get_requirements(&needs));
    *host = (Host){0};
    host_open_instance(host, needs.api_version);
    uint32_t count = 1;
    if (vkEnumeratePhysicalDevices(host->instance, &count, &host->physical) < 0 || count == 0)
        stop("Vulkan", "there is no device");

    host->features12.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES;
    host->features.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2;
    VkPhysicalDeviceVulkan12Features offered12 = host->features12;
    VkPhysicalDeviceFeatures2 offered = host->features;
    offered.pNext = &offered12;
    host->features.pNext = &host->features12;
    vkGetPhysicalDeviceFeatures2(host->physical, &offered);
    for (const scoria_feature *feature = needs.required_features; feature->name; feature++)
        *feature_in(&host->features, feature) = VK_TRUE;
    for (const scoria_feature *feature = needs.wanted_features; feature->name; feature++)
        *feature_in(&host->features, feature) = *feature_in(&offered, feature);
    /* A fragment shader that includes scoria.glsl writes stamps. */
    host->features.features.fragmentStoresAndAtomics = offered.features.fragmentStoresAndAtomics;

    VkQueueFamilyProperties families[16];
    uint32_t family = 0, flags = needs.required_queue_flags | VK_QUEUE_GRAPHICS_BIT;
    count = 16;
    vkGetPhysicalDeviceQueueFamilyProperties(host->physical, &count, families);
    while (family < count && (families[family].queueFlags & flags) != flags) family++;
    if (family == count) stop("Vulkan", "no queue can both draw and compute");
    static const float priority = 1;
    host->queue_info = (VkDeviceQueueCreateInfo){.sType = VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
        .queueFamilyIndex = family,
        .queueCount = 1,
        .pQueuePriorities = &priority};
    host->create_info = (VkDeviceCreateInfo){.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
        .pNext = &host->features,
        .queueCreateInfoCount = 1,
        .pQueueCreateInfos = &host->queue_info};
    VK(vkCreateDevice(host->physical, &host->create_info, NULL, &host->device));
    vkGetDeviceQueue(host->device, family, 0, &host->queue);

    VkCommandPoolCreateInfo pool = {
        .sType = VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, .queueFamilyIndex = family};
    VK(vkCreateCommandPool(host->device, &pool, NULL, &host->pool));
    VkSemaphoreTypeCreateInfo kind = {
        .sType = VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, .semaphoreType = VK_SEMAPHORE_TYPE_TIMELINE};
    VkSemaphoreCreateInfo timeline = {.sType = VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, .pNext = &kind};
    VK(vkCreateSemaphore(host->device, &timeline, NULL, &host->timeline));
}

/* This host submits from one thread, so it needs no queue lock. */
static inline scoria_host_device host_describe(const Host *host) {
    return (scoria_host_device){.struct_size = sizeof(scoria_host_device),
        .get_instance_proc_addr = vkGetInstanceProcAddr,
        .instance = host->instance,
        .physical_device = host->physical,
        .device = host->device,
        .create_info = &host->create_info,
        .debug_utils = 1};
}

static inline void host_close(Host *host) {
    VK(vkDeviceWaitIdle(host->device));
    vkDestroySemaphore(host->device, host->timeline, NULL);
    vkDestroyCommandPool(host->device, host->pool, NULL);
    vkDestroyDevice(host->device, NULL);
    PFN_vkVoidFunction destroy = vkGetInstanceProcAddr(host->instance, "vkDestroyDebugUtilsMessengerEXT");
    ((PFN_vkDestroyDebugUtilsMessengerEXT)destroy)(host->instance, host->messenger, NULL);
    vkDestroyInstance(host->instance, NULL);
}

static inline VkDeviceMemory host_memory(
    Host *host, VkMemoryRequirements needs, VkMemoryPropertyFlags flags) {
    VkPhysicalDeviceMemoryProperties all;
    vkGetPhysicalDeviceMemoryProperties(host->physical, &all);
    uint32_t type = 0;
    while (!(needs.memoryTypeBits >> type & 1) || (all.memoryTypes[type].propertyFlags & flags) != flags)
        type++;
    VkMemoryAllocateInfo info = {.sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
        .allocationSize = needs.size,
        .memoryTypeIndex = type};
    VkDeviceMemory memory;
    VK(vkAllocateMemory(host->device, &info, NULL, &memory));
    return memory;
}

/* A mapped buffer, for shaders and for copies. */
static inline Buffer host_buffer(Host *host, VkDeviceSize size) {
    Buffer made;
    VkBufferCreateInfo info = {.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
        .size = size,
        .usage = VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_TRANSFER_SRC_BIT |
                 VK_BUFFER_USAGE_TRANSFER_DST_BIT};
    VK(vkCreateBuffer(host->device, &info, NULL, &made.buffer));
    VkMemoryRequirements needs;
    vkGetBufferMemoryRequirements(host->device, made.buffer, &needs);
    made.memory =
        host_memory(host, needs, VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT);
    VK(vkBindBufferMemory(host->device, made.buffer, made.memory, 0));
    VK(vkMapMemory(host->device, made.memory, 0, size, 0, &made.bytes));
    return made;
}

static inline void host_free_buffer(Host *host, Buffer buffer) {
    vkDestroyBuffer(host->device, buffer.buffer, NULL);
    vkFreeMemory(host->device, buffer.memory, NULL);
}

static inline Image host_image(
    Host *host, VkFormat format, uint32_t width, uint32_t height, VkImageUsageFlags usage) {
    int is_depth = usage & VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT;
    Image made = {.aspect = is_depth ? VK_IMAGE_ASPECT_DEPTH_BIT : VK_IMAGE_ASPECT_COLOR_BIT,
        .size = {width, height, 1}};
    VkImageCreateInfo info = {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
        .imageType = VK_IMAGE_TYPE_2D,
        .format = format,
        .extent = made.size,
        .mipLevels = 1,
        .arrayLayers = 1,
        .samples = VK_SAMPLE_COUNT_1_BIT,
        .usage = usage | VK_IMAGE_USAGE_TRANSFER_SRC_BIT};
    VK(vkCreateImage(host->device, &info, NULL, &made.image));
    VkMemoryRequirements needs;
    vkGetImageMemoryRequirements(host->device, made.image, &needs);
    made.memory = host_memory(host, needs, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
    VK(vkBindImageMemory(host->device, made.image, made.memory, 0));
    VkImageViewCreateInfo view = {.sType = VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
        .image = made.image,
        .viewType = VK_IMAGE_VIEW_TYPE_2D,
        .format = format,
        .subresourceRange = {made.aspect, 0, 1, 0, 1}};
    VK(vkCreateImageView(host->device, &view, NULL, &made.view));
    return made;
}

static inline void host_free_image(Host *host, Image image) {
    vkDestroyImageView(host->device, image.view, NULL);
    vkDestroyImage(host->device, image.image, NULL);
    vkFreeMemory(host->device, image.memory, NULL);
}

static inline VkShaderModule host_shader(Host *host, const uint32_t *code, size_t bytes) {
    VkShaderModuleCreateInfo info = {
        .sType = VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, .codeSize = bytes, .pCode = code};
    VkShaderModule module;
    VK(vkCreateShaderModule(host->device, &info, NULL, &module));
    return module;
}

static inline VkCommandBuffer host_begin(Host *host) {
    VkCommandBufferAllocateInfo info = {.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
        .commandPool = host->pool,
        .commandBufferCount = 1};
    VkCommandBuffer commands;
    VK(vkAllocateCommandBuffers(host->device, &info, &commands));
    VK(vkBeginCommandBuffer(
        commands, &(VkCommandBufferBeginInfo){.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO}));
    return commands;
}

/* Runs the commands once `after` reaches `value`. Returns the time that they signal. */
static inline uint64_t host_submit(Host *host, VkCommandBuffer commands, VkSemaphore after, uint64_t value) {
    VkPipelineStageFlags all = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    VkMemoryBarrier visible = {.sType = VK_STRUCTURE_TYPE_MEMORY_BARRIER,
        .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
        .dstAccessMask = VK_ACCESS_HOST_READ_BIT};
    vkCmdPipelineBarrier(commands, all, VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &visible, 0, NULL, 0, NULL);
    VK(vkEndCommandBuffer(commands));
    host->time++;
    VkTimelineSemaphoreSubmitInfo values = {.sType = VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,
        .waitSemaphoreValueCount = 1,
        .pWaitSemaphoreValues = &value,
        .signalSemaphoreValueCount = 1,
        .pSignalSemaphoreValues = &host->time};
    VkSubmitInfo submit = {.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
        .pNext = &values,
        .waitSemaphoreCount = 1,
        .pWaitSemaphores = &after,
        .pWaitDstStageMask = &all,
        .commandBufferCount = 1,
        .pCommandBuffers = &commands,
        .signalSemaphoreCount = 1,
        .pSignalSemaphores = &host->timeline};
    VK(vkQueueSubmit(host->queue, 1, &submit, VK_NULL_HANDLE));
    return host->time;
}

static inline void host_wait(Host *host, uint64_t time) {
    VkSemaphoreWaitInfo wait = {.sType = VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO,
        .semaphoreCount = 1,
        .pSemaphores = &host->timeline,
        .pValues = &time};
    VK(vkWaitSemaphores(host->device, &wait, UINT64_MAX));
}

/* Copies an image in the TRANSFER_SRC layout, after all that is on the timeline, and waits. */
static inline void host_read(Host *host, Image image, Buffer to) {
    VkCommandBuffer commands = host_begin(host);
    VkBufferImageCopy all = {.imageSubresource = {image.aspect, 0, 0, 1}, .imageExtent = image.size};
    vkCmdCopyImageToBuffer(commands, image.image, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, to.buffer, 1, &all);
    host_wait(host, host_submit(host, commands, host->timeline, host->time));
}

#endif
