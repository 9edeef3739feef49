#version 450
// The tests' client: reads voxels of any level and stack, and asks for each with its own priority.

#include "scoria.glsl"

layout(local_size_x = 1) in;

// shared with Rust
struct Touch {
    uvec3 voxel;
    uint level;
    uint stack;
    uint priority;
    uint found;
    float value;
};
// end of shared

layout(set = 1, binding = 0, std430) buffer Touches {
    Touch touches[];
};

void main() {
    Touch touch = touches[gl_WorkGroupID.x];
    ScoriaBrick_ brick = scoria_brick_(scoria_walk_(scoria_level(touch.level), touch.stack, touch.voxel >> scoria_brick_shift_()));
    vec4 value;
    if (brick.state == SCORIA_UNMAPPED_) {
        scoria_request_(brick, touch.priority);
    } else if (scoria_voxel(touch.stack, touch.level, ivec3(touch.voxel), value)) {
        touches[gl_WorkGroupID.x].found = 1u;
        touches[gl_WorkGroupID.x].value = value.r;
    }
}
