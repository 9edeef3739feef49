#version 450
// Reads a list of voxels.

#include "scoria.glsl"

// shared with Rust
const uint PROBE_GROUP = 64u;

struct Probe {
    vec4 value;
    ivec3 voxel;
    uint done;
};

struct Probing {
    uint stack;
    uint level;
    uint count;
};
// end of shared

layout(local_size_x = PROBE_GROUP) in;

layout(set = 1, binding = 0, std430) buffer Probes {
    Probe probes[];
};

layout(push_constant) uniform Push {
    Probing probing;
};

void main() {
    uint index = gl_GlobalInvocationID.x;
    vec4 value;
    if (index < probing.count && probes[index].done == 0u && scoria_voxel(probing.stack, probing.level, probes[index].voxel, value)) {
        probes[index].value = value;
        probes[index].done = 1u;
    }
}
