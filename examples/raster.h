/* The host's one graphics pass: a strip of four vertices, drawn into a colour and a depth image. */
#ifndef RASTER_H
#define RASTER_H

#include "host.h"

typedef struct {
    Image color; /* RGBA8, which the pass leaves in the TRANSFER_SRC layout. */
    Image depth; /* D32, which it leaves as an attachment. */
    VkRenderPass pass;
    VkFramebuffer framebuffer;
    VkPipelineLayout layout;
    VkPipeline pipeline;
} Raster;

/* The shaders get 128 bytes of push constants, and `set` unless it is null. Their modules are used up. */
static inline Raster raster_open(Host *host, uint32_t width, uint32_t height, VkShaderModule vertex,
    VkShaderModule fragment, VkDescriptorSetLayout set) {
    Raster made = {.color = host_image(
                       host, VK_FORMAT_R8G8B8A8_UNORM, width, height, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT),
        .depth = host_image(host, VK_FORMAT_D32_SFLOAT, width, height,
            VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT | VK_IMAGE_USAGE_SAMPLED_BIT)};
    VkAttachmentReference color = {0, VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL};
    VkAttachmentReference depth = {1, VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL};
    VkAttachmentDescription attachments[] = {
        {.format = VK_FORMAT_R8G8B8A8_UNORM, .finalLayout = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL},
        {.format = VK_FORMAT_D32_SFLOAT, .finalLayout = depth.layout}};
    for (int i = 0; i < 2; i++) {
        attachments[i].samples = VK_SAMPLE_COUNT_1_BIT;
        attachments[i].loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR;
        attachments[i].stencilLoadOp = VK_ATTACHMENT_LOAD_OP_DONT_CARE;
    }
    VkSubpassDescription subpass = {
        .colorAttachmentCount = 1, .pColorAttachments = &color, .pDepthStencilAttachment = &depth};
    VkSubpassDependency leave = {0, VK_SUBPASS_EXTERNAL, VK_PIPELINE_STAGE_ALL_GRAPHICS_BIT,
        VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_ACCESS_MEMORY_WRITE_BIT, VK_ACCESS_MEMORY_READ_BIT, 0};
    VkRenderPassCreateInfo pass = {.sType = VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO,
        .attachmentCount = 2,
        .pAttachments = attachments,
        .subpassCount = 1,
        .pSubpasses = &subpass,
        .dependencyCount = 1,
        .pDependencies = &leave};
    VK(vkCreateRenderPass(host->device, &pass, NULL, &made.pass));
    VkFramebufferCreateInfo framebuffer = {.sType = VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO,
        .renderPass = made.pass,
        .attachmentCount = 2,
        .pAttachments = (VkImageView[]){made.color.view, made.depth.view},
        .width = width,
        .height = height,
        .layers = 1};
    VK(vkCreateFramebuffer(host->device, &framebuffer, NULL, &made.framebuffer));

    VkPipelineLayoutCreateInfo layout = {.sType = VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO,
        .setLayoutCount = set != VK_NULL_HANDLE,
        .pSetLayouts = &set,
        .pushConstantRangeCount = 1,
        .pPushConstantRanges = &(VkPushConstantRange){VK_SHADER_STAGE_ALL_GRAPHICS, 0, 128}};
    VK(vkCreatePipelineLayout(host->device, &layout, NULL, &made.layout));
    VkPipelineShaderStageCreateInfo stages[2];
    stages[0] = stages[1] =
        (VkPipelineShaderStageCreateInfo){.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
            .stage = VK_SHADER_STAGE_VERTEX_BIT,
            .module = vertex,
            .pName = "main"};
    stages[1].stage = VK_SHADER_STAGE_FRAGMENT_BIT;
    stages[1].module = fragment;
    VkGraphicsPipelineCreateInfo pipeline = {.sType = VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO,
        .stageCount = 2,
        .pStages = stages,
        .layout = made.layout,
        .renderPass = made.pass,
        .pVertexInputState =
            &(VkPipelineVertexInputStateCreateInfo){
                .sType = VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO},
        .pInputAssemblyState =
            &(VkPipelineInputAssemblyStateCreateInfo){
                .sType = VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO,
                .topology = VK_PRIMITIVE_TOPOLOGY_TRIANGLE_STRIP},
        .pViewportState = &(
            VkPipelineViewportStateCreateInfo){.sType = VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO,
            .viewportCount = 1,
            .pViewports = &(VkViewport){0, 0, width, height, 0, 1},
            .scissorCount = 1,
            .pScissors = &(VkRect2D){{0, 0}, {width, height}}},
        .pRasterizationState =
            &(VkPipelineRasterizationStateCreateInfo){
                .sType = VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO, .lineWidth = 1},
        .pMultisampleState =
            &(VkPipelineMultisampleStateCreateInfo){
                .sType = VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO,
                .rasterizationSamples = VK_SAMPLE_COUNT_1_BIT},
        .pDepthStencilState =
            &(VkPipelineDepthStencilStateCreateInfo){
                .sType = VK_STRUCTURE_TYPE_PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO,
                .depthTestEnable = 1,
                .depthWriteEnable = 1,
                .depthCompareOp = VK_COMPARE_OP_LESS},
        .pColorBlendState = &(VkPipelineColorBlendStateCreateInfo){
            .sType = VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO,
            .attachmentCount = 1,
            .pAttachments = &(VkPipelineColorBlendAttachmentState){.colorWriteMask = 15}}};
    VK(vkCreateGraphicsPipelines(host->device, VK_NULL_HANDLE, 1, &pipeline, NULL, &made.pipeline));
    vkDestroyShaderModule(host->device, vertex, NULL);
    vkDestroyShaderModule(host->device, fragment, NULL);
    return made;
}

static inline void raster_draw(
    const Raster *raster, VkCommandBuffer commands, const void *push, uint32_t bytes) {
    VkClearValue clear[] = {{.color = {{0.08f, 0.09f, 0.12f, 1}}}, {.depthStencil = {1, 0}}};
    VkRenderPassBeginInfo begin = {.sType = VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
        .renderPass = raster->pass,
        .framebuffer = raster->framebuffer,
        .renderArea = {.extent = {raster->color.size.width, raster->color.size.height}},
        .clearValueCount = 2,
        .pClearValues = clear};
    vkCmdBeginRenderPass(commands, &begin, VK_SUBPASS_CONTENTS_INLINE);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, raster->pipeline);
    vkCmdPushConstants(commands, raster->layout, VK_SHADER_STAGE_ALL_GRAPHICS, 0, bytes, push);
    vkCmdDraw(commands, 4, 1, 0, 0);
    vkCmdEndRenderPass(commands);
}

static inline void raster_close(Host *host, Raster raster) {
    vkDestroyPipeline(host->device, raster.pipeline, NULL);
    vkDestroyPipelineLayout(host->device, raster.layout, NULL);
    vkDestroyFramebuffer(host->device, raster.framebuffer, NULL);
    vkDestroyRenderPass(host->device, raster.pass, NULL);
    host_free_image(host, raster.color);
    host_free_image(host, raster.depth);
}

#endif
