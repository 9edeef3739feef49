// The header as C++, with Vulkan's included after it.
#include <scoria.h>

#include <type_traits>
#include <vulkan/vulkan.h>

static_assert(std::is_same<decltype(scoria_host_frame::target), VkImage>::value, "Vulkan's own types");

int main() {
    scoria_volume volume{};
    scoria_volume_info info{sizeof info};
    return scoria_volume_open("pattern:3x4x5", nullptr, &volume) || scoria_volume_get_info(volume, &info) ||
           info.size[2] != 5 || scoria_volume_destroy(volume);
}
