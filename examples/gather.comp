#version 450
// Copies a cube of 40 voxels a side out of one level.

#define SCORIA_SET 1
#include "scoria.glsl"

layout(local_size_x = 4, local_size_y = 4, local_size_z = 4) in;

layout(set = 0, binding = 0) buffer Cube {
    float values[40][40][40];
};

layout(push_constant) uniform Place {
    ivec3 first;
    uint level;
};

void main() {
    ivec3 at = ivec3(gl_GlobalInvocationID);
    vec4 value;
    if (scoria_voxel(scoria_stack(0, 0), level, first + at, value)) {
        values[at.z][at.y][at.x] = value.r;
    }
}
