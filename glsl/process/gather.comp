#version 450
// Copies the resident ones of some bricks from the pool into a tile, and asks for the others. A row
// of workgroups takes one brick, and an invocation one of its rows.

#include "scoria.glsl"

// shared with Rust
const uint GATHER_GROUP = 64u;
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
    uvec2 unused;
};
// end of shared

layout(local_size_x = GATHER_GROUP) in;

layout(constant_id = 0) const int COMPONENT = 0;

layout(push_constant) uniform Push {
    Gathering job;
};

layout(set = 1, binding = 2, std430) restrict writeonly buffer Tile {
    vec4 quads[];
};
layout(set = 1, binding = 3, std430) restrict writeonly buffer Status {
    uint copied[];
};

// As scoria_stored has them, and whether values are whole. Read once, and not for each quad.
float scale, offset;
bool whole;

vec4 stored(vec4 texels) {
    vec4 values = texels * scale + offset;
    return mix(values, roundEven(values), bvec4(whole));
}

float part(vec4 texel) {
    return texel[COMPONENT];
}

float fetch(ivec3 texel, int step) {
    return part(texelFetch(scoria_pool_, texel + ivec3(step, 0, 0), 0));
}

void main() {
    uint mine = gl_WorkGroupID.y;
    uint index = job.first_brick + mine;
    uvec3 shift = scoria_brick_shift();
    uvec3 at = (job.origin >> shift) + uvec3(index, index / job.bricks.x, index / job.bricks.x / job.bricks.y) % job.bricks;
    uvec3 first = max(at << shift, job.origin);
    uvec3 size = min((at + 1u) << shift, job.origin + job.size) - first;
    uint row = gl_GlobalInvocationID.x;
    if ((job.wanted[mine >> 5] >> (mine & 31u) & 1u) == 0u || row >= size.y * size.z) {
        return;
    }
    ScoriaBrick brick = scoria_brick(scoria_walk(scoria_level(job.level), job.stack, at));
    if (brick.state == SCORIA_UNMAPPED) {
        if (row == 0u) {
            scoria_request(brick, SCORIA_PRIORITIES / 2u);
        }
        return;
    }
    if (row == 0u) {
        copied[mine] = 1u;
    }

    whole = scoria_layout_.texel_steps > 0.0;
    scale = max(scoria_layout_.texel_steps, 1.0) * scoria_layout_.stored_scale;
    offset = scoria_layout_.stored_offset;
    first.yz += uvec2(row % size.y, row / size.y);
    ivec3 place = ivec3(first - job.origin);
    int target = place.x / 4 + place.y * job.pitch.x + place.z * job.pitch.y;
    int count = int(size.x + 3u) / 4;
    if (brick.state == SCORIA_UNIFORM) {
        vec4 values = stored(vec4(part(scoria_uniform(brick))));
        for (int quad = 0; quad < count; quad++) {
            quads[target + quad] = values;
        }
        return;
    }
    vec3 corner = scoria_use(brick).origin_ * vec3(textureSize(scoria_pool_, 0));
    ivec3 texel = ivec3(corner) + ivec3(first - (at << shift));
    for (int quad = 0; quad < count; quad++) {
        quads[target + quad] = stored(vec4(fetch(texel, 0), fetch(texel, 1), fetch(texel, 2), fetch(texel, 3)));
        texel.x += 4;
    }
}
