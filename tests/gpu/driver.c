/* The entry points that the Vulkan loader calls, and the way to the real driver's. */
#include <dlfcn.h>
#include <pthread.h>
#include <stdarg.h>

#include "simulation.h"

struct Driver real;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

void lock(void) { pthread_mutex_lock(&mutex); }
void unlock(void) { pthread_mutex_unlock(&mutex); }

void refuse(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fputs("The simulated GPU refuses: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    abort();
}

const void *find_in_chain(const void *next, VkStructureType type) {
    const VkBaseInStructure *link = next;
    while (link && link->sType != type) link = link->pNext;
    return link;
}

static void *real_symbol(const char *name) {
    const char *path = getenv("SIMULATED_DRIVER");
    void *library = path ? dlopen(path, RTLD_NOW) : NULL;
    if (!library) refuse("SIMULATED_DRIVER must name a driver's library");
    return dlsym(library, name);
}

/* Notes the real function, and returns its twin if it has one. */
static PFN_vkVoidFunction interpose(const char *name, PFN_vkVoidFunction function) {
    if (!function) return NULL;
#define NOTE(which) if (!strcmp(name, "vk" #which)) real.which = (PFN_vk##which)function;
#define SWAP(which) NOTE(which) if (!strcmp(name, "vk" #which)) return (PFN_vkVoidFunction)sim_##which;
#define SWAP_PAIR(kind) SWAP(Create##kind) SWAP(Destroy##kind)
    REPLACED(SWAP)
    KINDS(SWAP_PAIR)
    NOTE(UnmapMemory)
    return function;
}

PFN_vkVoidFunction sim_GetDeviceProcAddr(VkDevice device, const char *name) {
    return interpose(name, real.GetDeviceProcAddr(device, name));
}

EXPORT PFN_vkVoidFunction vk_icdGetInstanceProcAddr(VkInstance instance, const char *name) {
    return interpose(name, ((PFN_vkGetInstanceProcAddr)real_symbol(__func__))(instance, name));
}

EXPORT PFN_vkVoidFunction vk_icdGetPhysicalDeviceProcAddr(VkInstance instance, const char *name) {
    return interpose(name, ((PFN_vkGetInstanceProcAddr)real_symbol(__func__))(instance, name));
}

EXPORT VkResult vk_icdNegotiateLoaderICDInterfaceVersion(uint32_t *version) {
    return ((PFN_vkNegotiateLoaderICDInterfaceVersion)real_symbol(__func__))(version);
}
