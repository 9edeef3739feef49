// What the kernels that manage the tables share: keys, cache lines, and the walk to any depth.

#include "scoria.glsl"

// shared with Rust
const uint FREE = 4294967295u; // The level_and_depth of a line that holds nothing.
const uint GROUP = 64u;
const uint GUESSED = 2u; // The usage stamp of a brick that no client has asked for.
const uint ANNOUNCED = 2147483648u; // In a line's `seen`: the host has been told its owner.
// end of shared

const uint NO_ENTRY = ~0u;

uint level_of(ScoriaKey_ key) {
    return key.level_and_depth & 255u;
}

uint depth_of(ScoriaKey_ key) {
    return key.level_and_depth >> 8;
}

ScoriaKey_ make_key(uvec3 at, uint level, uint depth) {
    return ScoriaKey_(at, level | depth << 8);
}

uvec3 first_brick(ScoriaKey_ key) {
    return key.at << (scoria_layout_.block_shift * depth_of(key));
}

uvec3 unflatten(uint index, uvec3 size) {
    return uvec3(index % size.x, index / size.x % size.y, index / (size.x * size.y));
}

uint first_entry(uint block) {
    return scoria_layout_.directory_entries + block * scoria_layout_.block_entries;
}

bool is_free(uint line) {
    return scoria_lines_[line].owner.level_and_depth == FREE;
}

// The word of the entry that maps this line.
uint word_of(uint line) {
    uint payload = line;
    if (line >= scoria_layout_.blocks) {
        uvec3 at = unflatten(line - scoria_layout_.blocks, scoria_layout_.pool_slots);
        payload = at.x | at.y << SCORIA_SLOT_BITS_ | at.z << (2u * SCORIA_SLOT_BITS_);
    }
    return SCORIA_MAPPED_ << SCORIA_STATE_SHIFT_ | payload;
}

// The entry that maps an occupied line, or NO_ENTRY if the line is an orphan: a block above it was
// evicted, or its entry has moved on.
uint entry_above(uint line) {
    ScoriaKey_ key = scoria_lines_[line].owner;
    ScoriaLevel level = scoria_level(level_of(key));
    uvec3 brick = first_brick(key);
    uint entry = scoria_root_(level, brick);
    for (uint depth = level.depth_; depth > depth_of(key); depth--) {
        uint word = scoria_entries_[entry].word;
        if (scoria_state_(word) != SCORIA_MAPPED_) {
            return NO_ENTRY;
        }
        entry = scoria_child_(scoria_payload_(word), depth - 1u, brick);
    }
    return scoria_entries_[entry].word == word_of(line) ? entry : NO_ENTRY;
}

void release(uint line) {
    scoria_lines_[line].owner.level_and_depth = FREE;
    if (line >= scoria_layout_.blocks) {
        atomicAdd(scoria_feedback_.evicted, 1u);
    }
}

// Unmaps what a line holds. Its entry keeps the range, so a hidden brick stays skipped.
void evict(uint line) {
    if (!is_free(line)) {
        uint entry = entry_above(line);
        if (entry != NO_ENTRY) {
            scoria_entries_[entry].word = SCORIA_UNMAPPED_;
        }
        release(line);
    }
}

// The key of an entry of the directory or of an occupied block; FREE for the directory's padding.
ScoriaKey_ key_of(uint entry) {
    if (entry >= scoria_layout_.directory_entries) {
        uint offset = entry - scoria_layout_.directory_entries;
        ScoriaKey_ block = scoria_lines_[offset / scoria_layout_.block_entries].owner;
        uvec3 at = unflatten(offset % scoria_layout_.block_entries, uvec3(1) << scoria_layout_.block_shift);
        return make_key((block.at << scoria_layout_.block_shift) + at, level_of(block), depth_of(block) - 1u);
    }
    for (uint index = 0u; index < scoria_level_count(); index++) {
        ScoriaLevel level = scoria_level(index);
        if (entry - level.first_entry_ < level.entries_) {
            return make_key(unflatten(entry - level.first_entry_, level.directory_), index, level.depth_);
        }
    }
    return ScoriaKey_(uvec3(0), FREE);
}
