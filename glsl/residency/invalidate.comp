#version 450
// Forgets the voxels and ranges of a box of bricks of one level. free_orphans frees their slots.

#include "residency/tables.glsl"

layout(local_size_x = GROUP) in;

// shared with Rust
struct StaleBricks {
    uvec3 first;
    uint level;
    uvec3 last;
    float unknown; // The end of a range that says nothing.
};
// end of shared

layout(push_constant) uniform Push {
    StaleBricks stale;
};

bool is_stale(ScoriaKey_ key) {
    uvec3 first = first_brick(key);
    uvec3 last = first + (uvec3(1) << (scoria_layout_.block_shift * depth_of(key))) - 1u;
    // The box stands for every stack. An entry that spans stacks is taken to cover all of z.
    uint slices = scoria_level(stale.level).bricks.z;
    bool one_stack = first.z / slices == last.z / slices;
    first.z = one_stack ? first.z % slices : 0u;
    last.z = one_stack ? last.z % slices : slices;
    return all(lessThanEqual(first, stale.last)) && all(greaterThanEqual(last, stale.first));
}

void main() {
    uint entries = scoria_layout_.block_entries;
    uint pages = scoria_layout_.directory_entries / entries;
    uint page = gl_WorkGroupID.x;
    if (page >= pages && (is_free(page - pages) || level_of(scoria_lines_[page - pages].owner) != stale.level)) {
        return;
    }
    for (uint entry = page * entries + gl_LocalInvocationID.x; entry < (page + 1u) * entries; entry += GROUP) {
        ScoriaKey_ key = key_of(entry);
        if (level_of(key) == stale.level && is_stale(key)) {
            uint word = depth_of(key) == 0u ? SCORIA_UNMAPPED_ : scoria_entries_[entry].word;
            scoria_entries_[entry] = ScoriaEntry_(word, -stale.unknown, stale.unknown, 0u);
        }
    }
}
