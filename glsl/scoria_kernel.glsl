// Makes a job's kernel out of one function, which gives the result for one voxel:
//
//     #version 450
//     #include "scoria_kernel.glsl"
//
//     float scoria_kernel(ivec3 voxel) {
//         return scoria_input(ivec3(1, 0, 0)) - scoria_input(ivec3(-1, 0, 0));
//     }
//
// All of scoria.glsl is there too, and reads the volume at the start of the chain: `voxel` is a
// place in its level scoria_input_level(). If such a read misses, the function is run again.
//
// Names that end in an underscore are private.

#ifndef SCORIA_KERNEL_GLSL
#define SCORIA_KERNEL_GLSL

#include "scoria.glsl"

// shared with Rust
// Changes with anything that a compiled kernel relies on, the set of scoria.glsl included.
const uint SCORIA_KERNEL_VERSION_ = 1544159233u;
const uint SCORIA_TILE_GROUP_ = 64u;

// A tile is an array of quads: four voxels along x. Places count from its first voxel.
struct ScoriaSweep_ {
    ivec3 origin;    // The tile's place in its level.
    uint version;
    ivec3 low;       // The input. Beyond it, the nearest voxel repeats.
    uint first_group;
    ivec3 high;
    uint stack;
    ivec3 first;     // The output, with x in quads.
    uint level;
    uvec3 count;     // Invocations.
    uint run;        // The quads that each gives.
    ivec3 halo;
    uint component;
    ivec2 pitch;     // Quads in a row and in a slice.
    vec2 arguments;
    vec4 finish;     // A scale and an offset, then the range of an integer result.
};
// end of shared

layout(local_size_x = SCORIA_TILE_GROUP_) in;

layout(push_constant) uniform ScoriaPush_ {
    ScoriaSweep_ scoria_sweep_;
};

layout(set = 1, binding = 0, std430) restrict readonly buffer ScoriaQuadBlock_ {
    vec4 scoria_quads_[];
};
layout(set = 1, binding = 1, std430) restrict readonly buffer ScoriaVoxelBlock_ {
    float scoria_voxels_[];
};
#ifndef SCORIA_OWN_OUTPUT_
layout(set = 1, binding = 2, std430) restrict writeonly buffer ScoriaResultBlock_ {
    vec4 scoria_results_[];
};
#endif
layout(set = 1, binding = 3, std430) restrict writeonly buffer ScoriaStatusBlock_ {
    uint scoria_status_[];
};

#ifdef SCORIA_OWN_MAIN_
#include "process/input.glsl"
#else
float scoria_value_(int voxel) {
    return scoria_voxels_[voxel];
}
#endif

// This invocation's place among `count`, if it has one.
bool scoria_invocation_(out ivec3 at) {
    uvec3 count = scoria_sweep_.count;
    uint index = gl_GlobalInvocationID.x + scoria_sweep_.first_group * SCORIA_TILE_GROUP_;
    uint row = index / count.x;
    uint slice = row / count.y;
    at = ivec3(index - row * count.x, row - slice * count.y, slice);
    return slice < count.z && scoria_sweep_.version == SCORIA_KERNEL_VERSION_;
}

int scoria_row_(ivec3 at) {
    return at.y * scoria_sweep_.pitch.x + at.z * scoria_sweep_.pitch.y;
}

float scoria_held_(ivec3 voxel) {
    voxel = clamp(voxel, scoria_sweep_.low, scoria_sweep_.high);
    return scoria_value_(4 * scoria_row_(voxel) + voxel.x);
}

// The voxels of a quad, each moved by `offset`.
vec4 scoria_four_(ivec3 quad, ivec3 offset) {
    ivec3 at = quad * ivec3(4, 1, 1) + offset;
    return vec4(scoria_held_(at), scoria_held_(at + ivec3(1, 0, 0)), scoria_held_(at + ivec3(2, 0, 0)), scoria_held_(at + ivec3(3, 0, 0)));
}

vec4 scoria_finished_(vec4 values, vec4 finish) {
    values = values * finish.x + finish.y;
    return mix(values, clamp(roundEven(values), finish.z, finish.w), bvec4(finish.z < finish.w));
}

#ifndef SCORIA_OWN_OUTPUT_
void scoria_give_(ivec3 quad, vec4 values) {
    scoria_results_[scoria_row_(quad) + quad.x] = scoria_finished_(values, scoria_sweep_.finish);
}
#endif

#ifndef SCORIA_OWN_MAIN_
ivec3 scoria_here_;
bool scoria_strayed_ = false;

// The stored value of the voxel at `offset` from this one, as the operator before left it. No part
// of the offset may exceed the declared halo. Outside the volume, the nearest voxel repeats.
float scoria_input(ivec3 offset) {
    scoria_strayed_ = scoria_strayed_ || any(greaterThan(abs(offset), scoria_sweep_.halo));
    return scoria_held_(scoria_here_ + offset);
}

// The stack that is being processed. Another channel at the same time is at this + the difference.
uint scoria_input_stack() {
    return scoria_sweep_.stack;
}

uint scoria_input_level() {
    return scoria_sweep_.level;
}

// Of a colour, the channel that is being processed; otherwise 0.
uint scoria_input_component() {
    return scoria_sweep_.component;
}

float scoria_kernel(ivec3 voxel);

void main() {
    ivec3 quad;
    if (!scoria_invocation_(quad)) {
        return;
    }
    quad += scoria_sweep_.first;
    vec4 values = vec4(0);
    for (int part = 0; part < 4; part++) {
        scoria_here_ = clamp(ivec3(4 * quad.x + part, quad.yz), scoria_sweep_.low, scoria_sweep_.high);
        values = vec4(values.yzw, scoria_kernel(scoria_sweep_.origin + scoria_here_));
    }
    scoria_give_(quad, values);
    if (scoria_strayed_) {
        scoria_status_[0] = 1u;
    }
}
#endif

#endif
