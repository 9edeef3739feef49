/* A discrete GPU, simulated: a Vulkan driver that stands in front of the one named by SIMULATED_DRIVER.

   It has several queue families, several kinds of memory and hardly more than Vulkan requires.
   It runs submissions late and out of order, runs out of memory and gets lost on request, and aborts
   at any misuse. It serves one device at a time, with timeline semaphores and no fences. */
#ifndef SIMULATION_H
#define SIMULATION_H

#define VK_NO_PROTOTYPES
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <vulkan/vk_icd.h>

#define EXPORT __attribute__((visibility("default")))
#define COUNT(array) (sizeof(array) / sizeof *(array))

/* Objects that are made from one create info, and are counted. */
#define KINDS(X) \
    X(Buffer) X(CommandPool) X(DescriptorPool) X(DescriptorSetLayout) X(Image) X(ImageView) \
    X(PipelineCache) X(PipelineLayout) X(QueryPool) X(Sampler) X(Semaphore) X(ShaderModule)

/* Each has a twin `sim_Name` that takes its place. */
#define REPLACED(X) \
    X(GetDeviceProcAddr) X(CreateDevice) X(DestroyDevice) X(GetDeviceQueue) \
    X(GetPhysicalDeviceProperties) X(GetPhysicalDeviceProperties2) \
    X(GetPhysicalDeviceQueueFamilyProperties) X(GetPhysicalDeviceQueueFamilyProperties2) \
    X(GetPhysicalDeviceFormatProperties) X(GetPhysicalDeviceFormatProperties2) \
    X(GetPhysicalDeviceMemoryProperties) X(GetPhysicalDeviceMemoryProperties2) \
    X(GetBufferMemoryRequirements) X(GetBufferMemoryRequirements2) \
    X(GetImageMemoryRequirements) X(GetImageMemoryRequirements2) \
    X(AllocateMemory) X(FreeMemory) X(MapMemory) X(FlushMappedMemoryRanges) X(InvalidateMappedMemoryRanges) \
    X(BindBufferMemory) X(BindImageMemory) X(EndCommandBuffer) \
    X(CreateComputePipelines) X(DestroyPipeline) X(AllocateDescriptorSets) X(UpdateDescriptorSets) \
    X(AllocateCommandBuffers) X(BeginCommandBuffer) X(CmdBindDescriptorSets) X(CmdDispatch) \
    X(CmdCopyBuffer) X(CmdCopyImageToBuffer) X(CmdFillBuffer) X(CmdUpdateBuffer) X(CmdResetQueryPool) \
    X(CmdClearColorImage) X(CmdWriteTimestamp) X(CmdBeginDebugUtilsLabelEXT) X(CmdEndDebugUtilsLabelEXT) \
    X(SetDebugUtilsObjectNameEXT) X(QueueSubmit) X(QueueBindSparse) X(QueueWaitIdle) X(DeviceWaitIdle) \
    X(WaitSemaphores) X(GetSemaphoreCounterValue)

#define MEMBER(name) PFN_vk##name name;
#define PAIR(kind) MEMBER(Create##kind) MEMBER(Destroy##kind)
extern struct Driver {
    REPLACED(MEMBER) KINDS(PAIR) MEMBER(UnmapMemory)
} real;

#define TWIN(name) __typeof__(*real.name) sim_##name;
#define TWINS(kind) TWIN(Create##kind) TWIN(Destroy##kind)
REPLACED(TWIN)
KINDS(TWINS)

/* driver.c */
void lock(void);
void unlock(void);
_Noreturn void refuse(const char *format, ...);
const void *find_in_chain(const void *next, VkStructureType type);

/* adapter.c */
enum { FAMILIES = 3, QUEUES = 4 };
extern const VkQueueFamilyProperties families[FAMILIES];

/* faults.c. Each asks whether the call at hand is to fail. */
bool runs_out_of_memory(void);
bool is_lost(void);
bool was_lost(void); /* This one only looks. */

/* objects.c */
typedef struct {
    uint64_t ticks[QUEUES]; /* The submissions of each queue that are known to be over. */
} Clock;

enum { MOST_USES = 128, NAME_BYTES = 64 };

typedef struct Object {
    const void *handle;
    struct Object *next;
    char name[NAME_BYTES]; /* For a command buffer, its first label. */
    uint32_t family;       /* Of a command pool or buffer; the owner of an exclusive resource. */
    uint32_t sharers;      /* A bit for each family that a concurrent resource lists. */
    Clock last_use, last_use_alone; /* With and without uploads. */
    /* The resources of a command buffer or descriptor set, or the image of a view. */
    const void *uses[MOST_USES];
    uint32_t use_count;
    struct Work *signal; /* The latest of a semaphore. */
    VkDeviceSize bytes;
    uint32_t memory_type;
    char *mapped, *shadow;
} Object;

/* These five need the lock. */
Object *enter(const void *handle);
Object *find(const void *handle);
void forget(const void *handle);
void expect_idle(const Object *object, const char *change);
void check_uses(const Object *commands, uint32_t family, int queue, const Clock *clock);

void count_objects(int change);

/* queues.c */
extern Clock host_clock;

#endif
