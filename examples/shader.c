/* shader: the host's own compute shader reads the far corner of 10^15 voxels, on several levels. */
#include <string.h>

#include "host.h"

enum { SIDE = 40, VOXELS = SIDE * SIDE * SIDE };

static const uint32_t code[] =
#include "gather.comp.inc"
    ;

typedef struct {
    VkDescriptorSetLayout set_layout;
    VkDescriptorPool pool;
    VkDescriptorSet set;
    VkPipelineLayout layout;
    VkPipeline pipeline;
} Kernel;

/* Set 0 is the host's buffer, and set 1 is Scoria's. */
static Kernel make_kernel(Host *host, Buffer cube, VkDescriptorSetLayout volume_layout) {
    Kernel made;
    VkDescriptorType type = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
    VkDescriptorSetLayoutCreateInfo set_layout = {
        .sType = VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO,
        .bindingCount = 1,
        .pBindings = &(VkDescriptorSetLayoutBinding){0, type, 1, VK_SHADER_STAGE_COMPUTE_BIT, NULL}};
    VK(vkCreateDescriptorSetLayout(host->device, &set_layout, NULL, &made.set_layout));
    VkDescriptorPoolCreateInfo pool = {.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO,
        .maxSets = 1,
        .poolSizeCount = 1,
        .pPoolSizes = &(VkDescriptorPoolSize){type, 1}};
    VK(vkCreateDescriptorPool(host->device, &pool, NULL, &made.pool));
    VkDescriptorSetAllocateInfo set = {.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO,
        .descriptorPool = made.pool,
        .descriptorSetCount = 1,
        .pSetLayouts = &made.set_layout};
    VK(vkAllocateDescriptorSets(host->device, &set, &made.set));
    VkWriteDescriptorSet write = {.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
        .dstSet = made.set,
        .descriptorCount = 1,
        .descriptorType = type,
        .pBufferInfo = &(VkDescriptorBufferInfo){cube.buffer, 0, VK_WHOLE_SIZE}};
    vkUpdateDescriptorSets(host->device, 1, &write, 0, NULL);

    VkPipelineLayoutCreateInfo layout = {.sType = VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO,
        .setLayoutCount = 2,
        .pSetLayouts = (VkDescriptorSetLayout[]){made.set_layout, volume_layout},
        .pushConstantRangeCount = 1,
        .pPushConstantRanges = &(VkPushConstantRange){VK_SHADER_STAGE_COMPUTE_BIT, 0, 16}};
    VK(vkCreatePipelineLayout(host->device, &layout, NULL, &made.layout));
    VkComputePipelineCreateInfo pipeline = {.sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
        .stage = {.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
            .stage = VK_SHADER_STAGE_COMPUTE_BIT,
            .module = host_shader(host, code, sizeof code),
            .pName = "main"},
        .layout = made.layout};
    VK(vkCreateComputePipelines(host->device, VK_NULL_HANDLE, 1, &pipeline, NULL, &made.pipeline));
    vkDestroyShaderModule(host->device, pipeline.stage.module, NULL);
    return made;
}

/* Runs the shader until it misses nothing. Returns how many passes that took. */
static int gather(Host *host, const Kernel *kernel, scoria_reader reader, const uint32_t place[4]) {
    int passes = 0;
    for (uint32_t misses = 1; misses > 0; passes++) {
        scoria_access access = {.struct_size = sizeof access};
        CHECK(scoria_reader_begin(reader, 1, &access));
        VkCommandBuffer commands = host_begin(host);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, kernel->pipeline);
        vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, kernel->layout, 0, 2,
            (VkDescriptorSet[]){kernel->set, access.set}, 0, NULL);
        vkCmdPushConstants(commands, kernel->layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, 16, place);
        vkCmdDispatch(commands, SIDE / 4, SIDE / 4, SIDE / 4);
        uint64_t done = host_submit(host, commands, access.wait_semaphore, access.wait_value);
        CHECK(scoria_reader_end(reader, host->timeline, done));
        CHECK(scoria_reader_get_misses(reader, &misses));
    }
    host_wait(host, host->time);
    return passes;
}

int main(void) {
    Host host;
    host_open(&host);
    scoria_host_device device = host_describe(&host);
    scoria_engine_options options = {.struct_size = sizeof options, .gpu_budget = 16 << 20, .host = &device};
    scoria_engine engine;
    scoria_volume volume;
    scoria_reader reader;
    VkDescriptorSetLayout volume_layout;
    CHECK(scoria_engine_create(&options, &engine));
    CHECK(scoria_volume_open("pattern:100000x100000x100000", NULL, &volume));
    CHECK(scoria_reader_create(engine, volume, &reader));
    CHECK(scoria_reader_get_set_layout(reader, &volume_layout));
    Buffer cube = host_buffer(&host, VOXELS * sizeof(float));
    Kernel kernel = make_kernel(&host, cube, volume_layout);

    int all_equal = 1;
    for (uint32_t level = 0; level < 10; level += 3) {
        scoria_level_info shape = {.struct_size = sizeof shape};
        CHECK(scoria_volume_get_level(volume, level, &shape));
        uint32_t place[4] = {shape.size[0] - SIDE, shape.size[1] - SIDE, shape.size[2] - SIDE, level};
        memset(cube.bytes, 0xff, VOXELS * sizeof(float));
        int passes = gather(&host, &kernel, reader, place), equal = 0;
        for (uint32_t i = 0; i < VOXELS; i++) {
            uint32_t x = (place[0] + i % SIDE) * shape.stride[0];
            uint32_t y = (place[1] + i / SIDE % SIDE) * shape.stride[1];
            uint32_t z = (place[2] + i / SIDE / SIDE) * shape.stride[2];
            equal += ((float *)cube.bytes)[i] == (float)((x + 3 * y + 7 * z) % 251);
        }
        printf(
            "level %u: %d of %d voxels equal the formula, after %d passes\n", level, equal, VOXELS, passes);
        all_equal &= equal == VOXELS;
    }

    vkDestroyPipeline(host.device, kernel.pipeline, NULL);
    vkDestroyPipelineLayout(host.device, kernel.layout, NULL);
    vkDestroyDescriptorPool(host.device, kernel.pool, NULL);
    vkDestroyDescriptorSetLayout(host.device, kernel.set_layout, NULL);
    host_free_buffer(&host, cube);
    CHECK(scoria_volume_destroy(volume));
    CHECK(scoria_engine_destroy(engine));
    host_close(&host);
    return !all_equal;
}
