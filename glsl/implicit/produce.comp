#version 450
// Computes the cell of each new key, and enters it in H, C and D. All insertions have ended.

#include "implicit/tracing.glsl"
#include "implicit/cache.glsl"
#include "implicit/patterns.glsl"

layout(local_size_x = TRACE_GROUP) in;

void main() {
    uint index = gl_GlobalInvocationID.x;
    if (index == 0u) {
        tally.misses += tally.listed;
        tally.insertions += tally.claimed;
        for (uint age = 0u; age < MAX_AGE && pass.census != 0u; age++) {
            tally.ages[age / 4u][age % 4u] += ages[age];
        }
    }
    if (index >= tally.claimed) {
        return;
    }
    uvec4 claim = claims[index];
    ivec4 key = missed_keys[claim.x];
    entries[claim.y] = entry_of(0u, claim.z);
    keys[index_of(place_of(claim.z))] = key;
    [[dont_unroll]] for (uint corner = 0u; corner < 8u; corner++) {
        vec4 value = bounded_texture(lattice_point(key, corner));
        ivec3 texel = ivec3(2u * place_of(claim.z) + corner_of(corner));
        imageStore(new_heights, texel, value.aaaa);
        imageStore(new_colors, texel, unpackUnorm4x8(packUnorm4x8(value)));
    }
}
