#version 450
// Copies a batch's bricks from staging into their slots. A row of workgroups takes one brick, and
// an invocation takes one word at a time, so that reads across the bus are coalesced. Invocations
// that run together go through one unbroken piece, which keeps a software device in its caches.

#define SCORIA_CELL_ACCESS_ restrict
#include "residency/batch.glsl"

// shared with Rust
const uint UPLOAD_TURNS = 32u;
// end of shared

layout(local_size_x = GROUP) in;

layout(constant_id = 0) const uint TEXELS_PER_WORD = 4u;
layout(constant_id = 1) const bool COLOR = false;
// Constant, because some drivers divide slowly by anything else.
layout(constant_id = 2) const uint SLOT_X = 1u;
layout(constant_id = 3) const uint SLOT_Y = 1u;
layout(constant_id = 4) const uint SLOT_Z = 1u;
layout(constant_id = 5) const uint LANES = 8u;

layout(set = 1, binding = 1) uniform writeonly image3D pool;

vec4 unpack(uint word, uint index) {
    if (COLOR) {
        return unpackUnorm4x8(word);
    }
    if (TEXELS_PER_WORD == 1u) {
        return vec4(uintBitsToFloat(word));
    }
    return vec4(TEXELS_PER_WORD == 2u ? unpackUnorm2x16(word)[index] : unpackUnorm4x8(word)[index]);
}

void main() {
    const uvec3 slot_size = uvec3(SLOT_X, SLOT_Y, SLOT_Z);
    uint slot = scoria_victims_[gl_WorkGroupID.y] - scoria_layout_.blocks;
    uvec3 origin = unflatten(slot, scoria_layout_.pool_slots) * slot_size;
    uint first = batch.first_brick + gl_WorkGroupID.y * batch.brick_words;
    uint me = gl_GlobalInvocationID.x;
    uint begin = me / LANES * (LANES * UPLOAD_TURNS) + me % LANES;
    uint end = min(begin + LANES * UPLOAD_TURNS, batch.texel_words);

    for (uint word = begin; word < end; word += LANES) {
        uint texels = staging[first + word];
        uvec3 at = origin + unflatten(word * TEXELS_PER_WORD, slot_size);
        for (uint index = 0u; index < TEXELS_PER_WORD; index++) {
            imageStore(pool, ivec3(at + uvec3(index, 0, 0)), unpack(texels, index));
        }
    }
    uint stride = gl_NumWorkGroups.x * GROUP;
    for (uint word = me; word < batch.brick_words - batch.texel_words; word += stride) {
        scoria_cells_[slot * SCORIA_CELL_WORDS_ + word] = staging[first + batch.texel_words + word];
    }
}
