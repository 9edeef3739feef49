#version 450
// Brings the LRU order of both caches up to date, and clears the usage stamps.
//
// A workgroup takes one cache. It is a stable three-way stream compaction: free lines, then unused
// ones, then those just used. Each invocation counts a run of the old order, a prefix sum tells it
// where its run goes, and it scatters.

#define SCORIA_CACHE_ACCESS_ coherent
#include "residency/tables.glsl"

layout(local_size_x_id = 0) in;

layout(push_constant) uniform Push {
    uint work; // Names the picture or job that this pass belongs to.
};

// For the largest workgroup. Some versions of MoltenVK ignore specialization in the length of an array.
shared uvec4 counts[256];

// A 1 in the component of the line's class.
uvec3 class_of(uint line) {
    return is_free(line) ? uvec3(1, 0, 0) : scoria_lines_[line].used == 0u ? uvec3(0, 1, 0) : uvec3(0, 0, 1);
}

void main() {
    bool slots = gl_WorkGroupID.x == 1u;
    uint me = gl_LocalInvocationID.x;
    uint first = slots ? scoria_layout_.blocks : 0u;
    uint size = slots ? scoria_layout_.slots : scoria_layout_.blocks;
    uint run = (size + gl_WorkGroupSize.x - 1u) / gl_WorkGroupSize.x;
    uint begin = first + min(me * run, size);
    uint end = first + min(me * run + run, size);

    uvec3 mine = uvec3(0);
    for (uint rank = begin; rank < end; rank++) {
        mine += class_of(scoria_lines_[rank].order);
    }
    uvec3 sum = mine;
    counts[me].xyz = sum;
    for (uint reach = 1u; reach < gl_WorkGroupSize.x; reach *= 2u) {
        barrier();
        sum += me >= reach ? counts[me - reach].xyz : uvec3(0);
        barrier();
        counts[me].xyz = sum;
    }
    barrier();
    uvec3 total = counts[gl_WorkGroupSize.x - 1u].xyz;

    uint newly_seen = 0u;
    uvec3 next = first + uvec3(0, total.x, total.x + total.y) + sum - mine;
    for (uint rank = begin; rank < end; rank++) {
        uint line = scoria_lines_[rank].order;
        uvec3 kind = class_of(line);
        uvec3 place = next * kind;
        scoria_lines_[place.x + place.y + place.z].reorder = line;
        next += kind;
        if (kind.y == 0u) {
            uint seen = scoria_lines_[line].seen;
            if (slots && kind.z != 0u && scoria_lines_[line].used != GUESSED && (seen & ~ANNOUNCED) != work) {
                scoria_lines_[line].seen = seen & ANNOUNCED | work;
                newly_seen++;
            }
            scoria_lines_[line].used = 0u;
        }
    }
    if (newly_seen != 0u) {
        atomicAdd(scoria_feedback_.slots_seen, newly_seen);
    }
    memoryBarrierBuffer();
    barrier();
    for (uint rank = begin; rank < end; rank++) {
        scoria_lines_[rank].order = scoria_lines_[rank].reorder;
    }
}
