#version 450
// Looks some bricks of a tile up, a workgroup each. It asks for those that are missing, writes the
// texels of uniform ones into the tile, and tells the host where in the pool to copy the others from.

#include "scoria.glsl"

// shared with Rust
const uint GATHER_BRICKS = 128u;

struct Gathering {
    uvec4 wanted;  // A bit for each brick from `first_brick` on.
    uvec3 origin;  // The tile. Along x it starts at a whole quad.
    uint stack;
    uvec3 size;
    uint level;
    uvec3 bricks;  // The grid of those that the tile touches.
    uint first_brick;
    ivec2 pitch;
    uint texel_bytes;
    uint unused;
};

// The part of a brick that lies in the tile.
struct Found {
    uvec3 texel;   // In the pool.
    uint state;
    uvec3 place;   // In the tile.
    uint unused;
};
// end of shared

layout(local_size_x = 32) in;

layout(push_constant) uniform Push {
    Gathering job;
};

layout(set = 1, binding = 2, std430) restrict writeonly buffer Tile {
    uint words[];
};
layout(set = 1, binding = 3, std430) restrict writeonly buffer Status {
    Found found[];
};

// A word of the texel, as the pool would hold it.
uint repeated(vec4 texel) {
    if (job.texel_bytes == 4u) {
        return scoria_layout_.color != 0u ? packUnorm4x8(texel) : floatBitsToUint(texel.r);
    }
    return job.texel_bytes == 2u ? packUnorm2x16(texel.rr) : packUnorm4x8(texel.rrrr);
}

void main() {
    uint mine = gl_WorkGroupID.x;
    if ((job.wanted[mine >> 5] >> (mine & 31u) & 1u) == 0u) {
        return;
    }
    uint index = job.first_brick + mine;
    uvec3 shift = scoria_brick_shift_();
    uvec3 at = (job.origin >> shift) + uvec3(index, index / job.bricks.x, index / job.bricks.x / job.bricks.y) % job.bricks;
    uvec3 first = max(at << shift, job.origin);
    uvec3 place = first - job.origin;
    ScoriaBrick_ brick = scoria_brick_(scoria_walk_(scoria_level(job.level), job.stack, at));
    if (gl_LocalInvocationID.x == 0u) {
        vec3 corner = vec3(0);
        if (brick.state == SCORIA_UNMAPPED_) {
            scoria_request_(brick, SCORIA_PRIORITIES_ / 2u);
        } else if (brick.state == SCORIA_MAPPED_) {
            corner = scoria_use_(brick).origin_ * vec3(textureSize(scoria_pool_, 0));
        }
        found[mine] = Found(uvec3(corner) + first - (at << shift), brick.state, place, 0u);
    }
    if (brick.state != SCORIA_UNIFORM_) {
        return;
    }
    uvec3 size = min((at + 1u) << shift, job.origin + job.size) - first;
    // A quad has as many words as a texel has bytes.
    uint word = repeated(scoria_uniform_(brick));
    uint count = (size.x + 3u) / 4u * job.texel_bytes;
    for (uint row = gl_LocalInvocationID.x; row < size.y * size.z; row += gl_WorkGroupSize.x) {
        uvec2 quads = (place.yz + uvec2(row % size.y, row / size.y)) * uvec2(job.pitch);
        uint start = (place.x / 4u + quads.x + quads.y) * job.texel_bytes;
        for (uint next = start; next < start + count; next++) {
            words[next] = word;
        }
    }
}
