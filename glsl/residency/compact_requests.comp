#version 450
// Compacts the request stamps into a short list, most wanted first, and clears them.
//
// It is a counting sort in two dispatches: one counts the requests of each priority, the next lists
// them. A workgroup takes one block's worth of entries, and only if a client has walked through it.

#include "residency/tables.glsl"

layout(local_size_x = GROUP) in;

layout(push_constant) uniform Push {
    bool listing;
};

// A request gains a rank with each block that is made for it. So when there are more walks than
// blocks, those that have begun are finished, instead of all evicting each other half way.
uint rank(uint entry, uint stamp) {
    ScoriaKey_ key = key_of(entry);
    return max(stamp - 1u, scoria_level(level_of(key)).depth_) - depth_of(key);
}

void list(uint entry, uint priority) {
    uint place = atomicAdd(scoria_buckets_[priority].y, 1u);
    for (uint higher = priority + 1u; higher < SCORIA_PRIORITIES_; higher++) {
        place += scoria_buckets_[higher].x;
    }
    if (place < SCORIA_REQUESTS_) {
        scoria_feedback_.requests[place] = key_of(entry);
    }
    scoria_entries_[entry].request = 0u;
}

void main() {
    if (scoria_feedback_.missed == 0u) {
        return;
    }
    uint entries = scoria_layout_.block_entries;
    uint pages = scoria_layout_.directory_entries / entries;
    uint page = gl_WorkGroupID.x;
    if (page >= pages && scoria_lines_[page - pages].used == 0u) {
        return;
    }
    for (uint entry = page * entries + gl_LocalInvocationID.x; entry < (page + 1u) * entries; entry += GROUP) {
        uint stamp = scoria_entries_[entry].request;
        if (stamp != 0u && listing) {
            list(entry, rank(entry, stamp));
        } else if (stamp != 0u) {
            atomicAdd(scoria_buckets_[rank(entry, stamp)].x, 1u);
            atomicAdd(scoria_feedback_.requested, 1u);
        }
    }
}
