// Reads a Scoria volume from any shader.
//
// The volume is a virtual address space. A read that finds its brick keeps that brick in the pool.
// A read that misses asks for the brick, which arrives a little later: run the shader again.
//
//     #define SCORIA_SET 1            // where you bind the set that Scoria hands out; 0 if unset
//     #include "scoria.glsl"
//
//     vec4 value;
//     if (scoria_voxel(scoria_stack(channel, time), level, voxel, value)) { ... }
//
// Names that end in an underscore are private, and so is the layout of the set: compile shaders
// with the copy of this file that came with the library they run against.

#ifndef SCORIA_GLSL
#define SCORIA_GLSL

#ifndef SCORIA_SET
#define SCORIA_SET 0
#endif

// shared with Rust
const uint SCORIA_UNMAPPED_ = 0u; // The brick's voxels are not on the GPU.
const uint SCORIA_UNIFORM_ = 1u;  // One value fills the brick, which takes no slot.
const uint SCORIA_MAPPED_ = 2u;   // The brick is in a slot of the pool.
const uint SCORIA_PRIORITIES_ = 64u;

const uint SCORIA_LEVELS_ = 40u;
const uint SCORIA_REQUESTS_ = 480u;
const uint SCORIA_BATCH_BRICKS_ = 128u;
const uint SCORIA_STATE_SHIFT_ = 30u;
const uint SCORIA_SLOT_BITS_ = 10u;
const uint SCORIA_CELLS_ = 16u;           // Along each side of a brick.
const uint SCORIA_RANGE_WORDS_ = 2048u;  // For each slot: the cells' ranges, in two bytes each,
const uint SCORIA_BOUNDS_WORD_ = 2560u;  // their clearances, in half a byte, and the box around
const uint SCORIA_CELL_WORDS_ = 2564u;   // those that are in focus.

struct ScoriaLevel {
    uvec3 size;       // Voxels.
    uint depth_;      // Table blocks between the directory and a brick.
    uvec3 bricks;
    uint first_entry_;
    uvec3 shift;      // Voxel i covers the voxels from i << shift on of level 0.
    uint entries_;
    uvec3 directory_;
    uint unused_;
    uvec3 root_shift_;
    uint unused_too_;
};

struct ScoriaLayout_ {
    uvec3 brick_shift;
    uint level_count;
    uvec3 block_shift;
    uint block_entries;
    uvec3 slot_size;
    uint directory_entries; // A multiple of block_entries. The blocks' entries follow.
    uvec3 pool_slots;
    uint blocks;
    vec3 slot_pitch;        // These three are in texture coordinates.
    uint slots;
    vec3 voxel_pitch;
    uint channel_stride;
    vec3 first_voxel;
    uint time_stride;
    uint stacks;
    uint color;
    float texel_steps;      // The largest integer that a texel stands for, or 0 for floats.
    float stored_scale;
    float stored_offset;
    uint unused;
    uvec2 unused_too;
    ScoriaLevel levels[SCORIA_LEVELS_];
};

struct ScoriaEntry_ {
    uint word;    // The state, above a block, a slot, or the colour of a uniform brick.
    float low;
    float high;
    uint request; // 0, or 1 + the highest priority with which a client has asked for it.
};

// Names an entry: 1 << (block_shift × depth) bricks of a level. Stacks follow each other along z.
struct ScoriaKey_ {
    uvec3 at;
    uint level_and_depth; // Bits 0 to 7, and 8 to 15.
};

// A place in one of the two caches: first the table blocks, then the slots.
struct ScoriaLine_ {
    ScoriaKey_ owner;
    uint used;    // 0, or odd: a client has used it, after the slot `used / 2 - 1` if that is one.
    uint order;   // The cache's lines from the least to the most recently used.
    uint reorder;
    uint seen;    // The last piece of work that used it, for counting.
};

// All that returns to the host.
struct ScoriaFeedback_ {
    uint missed;
    uint requested;
    uint slots_seen;
    uint evicted;
    uint arrivals;
    uint unused;
    uvec2 unused_too;
    ScoriaKey_ requests[SCORIA_REQUESTS_];
};
// end of shared

#ifndef SCORIA_CACHE_ACCESS_
#define SCORIA_CACHE_ACCESS_
#endif
#ifndef SCORIA_CELL_ACCESS_
#define SCORIA_CELL_ACCESS_ readonly
#endif

// Scoria's own shaders may bind several volumes, and then say which one they read. Their layouts
// share one block, because Mesa 22's lavapipe corrupts its heap when a shader has more than three blocks.
#ifdef SCORIA_VOLUMES_
uint scoria_volume_;
#define SCORIA_EACH_ [SCORIA_VOLUMES_]
#define SCORIA_THIS_ [scoria_volume_]
#else
#define SCORIA_EACH_
#define SCORIA_THIS_
#endif

layout(set = SCORIA_SET, binding = 0, std140) uniform ScoriaLayoutBlock_ {
    ScoriaLayout_ shape SCORIA_EACH_;
} scoria_layout_block_;
layout(set = SCORIA_SET, binding = 1, std430) buffer ScoriaTableBlock_ {
    ScoriaEntry_ entries[];
} scoria_table_block_ SCORIA_EACH_;
layout(set = SCORIA_SET, binding = 2, std430) SCORIA_CACHE_ACCESS_ buffer ScoriaCacheBlock_ {
    ScoriaFeedback_ feedback;
    uvec2 buckets[SCORIA_PRIORITIES_];   // For each priority, requests counted and listed.
    uint victims[SCORIA_BATCH_BRICKS_]; // The lines that the bricks in staging will take.
    ScoriaLine_ lines[];
} scoria_cache_block_ SCORIA_EACH_;
layout(set = SCORIA_SET, binding = 3, std430) SCORIA_CELL_ACCESS_ buffer ScoriaCellBlock_ {
    uint cells[];
} scoria_cell_block_ SCORIA_EACH_;
layout(set = SCORIA_SET, binding = 4) uniform sampler3D scoria_pools_ SCORIA_EACH_;

#define scoria_layout_ scoria_layout_block_.shape SCORIA_THIS_
#define scoria_entries_ scoria_table_block_ SCORIA_THIS_.entries
#define scoria_feedback_ scoria_cache_block_ SCORIA_THIS_.feedback
#define scoria_buckets_ scoria_cache_block_ SCORIA_THIS_.buckets
#define scoria_victims_ scoria_cache_block_ SCORIA_THIS_.victims
#define scoria_lines_ scoria_cache_block_ SCORIA_THIS_.lines
#define scoria_cells_ scoria_cell_block_ SCORIA_THIS_.cells
#define scoria_pool_ scoria_pools_ SCORIA_THIS_

uint scoria_state_(uint word) {
    return word >> SCORIA_STATE_SHIFT_;
}

uint scoria_payload_(uint word) {
    return word & ((1u << SCORIA_STATE_SHIFT_) - 1u);
}

uvec3 scoria_slot_at_(uint word) {
    return (uvec3(word) >> (uvec3(0, 1, 2) * SCORIA_SLOT_BITS_)) & ((1u << SCORIA_SLOT_BITS_) - 1u);
}

uint scoria_flatten_(uvec3 at, uvec3 size) {
    return at.x + size.x * (at.y + size.y * at.z);
}

// The index of the directory entry above a brick.
uint scoria_root_(ScoriaLevel level, uvec3 brick) {
    uvec3 at = brick >> level.root_shift_;
    return level.first_entry_ + scoria_flatten_(at, level.directory_);
}

// The index of the entry above a brick, in a block whose entries have this depth.
uint scoria_child_(uint block, uint depth, uvec3 brick) {
    uvec3 size = uvec3(1) << scoria_layout_.block_shift;
    uvec3 at = (brick >> (scoria_layout_.block_shift * depth)) & (size - 1u);
    return scoria_layout_.directory_entries + block * scoria_layout_.block_entries + scoria_flatten_(at, size);
}

// ---- The shape of the volume ----

uint scoria_level_count() {
    return scoria_layout_.level_count;
}

// Level 0 is the finest. Read `size` and `shift` from the result.
ScoriaLevel scoria_level(uint level) {
    return scoria_layout_.levels[level];
}

// A brick's sides are 1 << this.
uvec3 scoria_brick_shift_() {
    return scoria_layout_.brick_shift;
}

// The number of one channel at one time. All channels of a colour volume are one stack.
uint scoria_stack(uint channel, uint time) {
    return channel * scoria_layout_.channel_stride + time * scoria_layout_.time_stride;
}

// ---- Brick by brick, for Scoria's own shaders, which take many samples for one walk of the tables ----
//
// These work in texels, the pool's own scale, which rises with the physical value. A scalar is in
// `r`. A colour is RGBA in 0..1, and its ranges are those of alpha.

struct ScoriaBrick_ {
    uint state;
    uint word_;
    uint entry_;
};

// Walks the page table, and returns the entry at which the walk ends. Stack and brick must exist.
uint scoria_walk_(ScoriaLevel level, uint stack, uvec3 brick) {
    brick.z += stack * level.bricks.z;
    uint entry = scoria_root_(level, brick);
    uint depth = level.depth_;
    if (depth > 0u) {
        do {
            uint word = scoria_entries_[entry].word;
            if (scoria_state_(word) != SCORIA_MAPPED_) {
                break;
            }
            scoria_lines_[scoria_payload_(word)].used = 1u;
            entry = scoria_child_(scoria_payload_(word), --depth, brick);
        } while (depth > 0u);
    }
    return entry;
}

// No texel of the entry's brick lies outside this range. It is often known while the brick is
// unmapped, so a shader can pass over a brick without asking for it.
vec2 scoria_range_(uint entry) {
    return vec2(scoria_entries_[entry].low, scoria_entries_[entry].high);
}

// Looking at a brick neither keeps nor requests it.
ScoriaBrick_ scoria_brick_(uint entry) {
    uint word = scoria_entries_[entry].word;
    return ScoriaBrick_(scoria_state_(word), word, entry);
}

// Asks for an unmapped brick. Higher priorities, up to SCORIA_PRIORITIES_ - 1, are served first.
void scoria_request_(ScoriaBrick_ brick, uint priority) {
    uint stamp = min(priority, SCORIA_PRIORITIES_ - 1u) + 1u;
    if (scoria_entries_[brick.entry_].request < stamp) {
        atomicMax(scoria_entries_[brick.entry_].request, stamp);
        scoria_feedback_.missed = 1u;
    }
}

// The value of a uniform brick.
vec4 scoria_uniform_(ScoriaBrick_ brick) {
    float value = scoria_range_(brick.entry_).x;
    return scoria_layout_.color != 0u ? vec4(unpackUnorm4x8(brick.word_).rgb, value) : vec4(value, 0, 0, 1);
}

struct ScoriaSlot_ {
    vec3 origin_;
    vec3 pitch_;
    uint cells_;
};

// The slot that this invocation reads and the one before it, as stamps. So the order of real
// accesses reaches the prefetch policies in the store that marks a slot as used anyway.
uvec2 scoria_trail_ = uvec2(0);

uint scoria_stamp_(uint slot) {
#ifdef SCORIA_VOLUMES_
    if (scoria_volume_ != 0u) {
        return 1u;
    }
#endif
    uint here = 2u * slot + 2u;
    scoria_trail_ = uvec2(here, here == scoria_trail_.x ? scoria_trail_.y : scoria_trail_.x);
    return scoria_trail_.y | 1u;
}

// Opens a mapped brick for reading, and stamps it as used.
ScoriaSlot_ scoria_use_(ScoriaBrick_ brick) {
    uvec3 at = scoria_slot_at_(brick.word_);
    uint slot = scoria_flatten_(at, scoria_layout_.pool_slots);
    scoria_lines_[scoria_layout_.blocks + slot].used = scoria_stamp_(slot);
    vec3 origin = vec3(at) * scoria_layout_.slot_pitch + scoria_layout_.first_voxel;
    return ScoriaSlot_(origin, scoria_layout_.voxel_pitch, slot * SCORIA_CELL_WORDS_);
}

// A trilinear sample. The brick's own voxels are centred at 0, 1, 2 and so on, and `local` may lie
// up to two voxels beyond the outermost.
vec4 scoria_texel_(ScoriaSlot_ slot, vec3 local) {
    return textureLod(scoria_pool_, slot.origin_ + local * slot.pitch_, 0.0);
}

// The voxel nearest to such a place, unfiltered.
vec4 scoria_nearest_texel_(ScoriaSlot_ slot, vec3 local) {
    vec3 centre = (slot.origin_ + floor(local + 0.5) * slot.pitch_) * vec3(textureSize(scoria_pool_, 0));
    return texelFetch(scoria_pool_, ivec3(centre), 0);
}

// A brick is cut into SCORIA_CELLS_ cells a side, for skipping space below brick size.
uint scoria_cell_index_(ivec3 cell) {
    return scoria_flatten_(uvec3(cell), uvec3(SCORIA_CELLS_));
}

// No sample in the cell is larger than this, from 0 to 255 across the brick's range.
int scoria_cell_peak_(ScoriaSlot_ slot, ivec3 cell) {
    uint index = scoria_cell_index_(cell);
    uint pair = scoria_cells_[slot.cells_ + (index >> 1)] >> ((index & 1u) << 4);
    return int(pair >> 8 & 255u);
}

// How many cells, along any axis, it is to the nearest with a texel in focus: 0 for such a cell.
int scoria_clearance_(ScoriaSlot_ slot, ivec3 cell) {
    uint index = scoria_cell_index_(cell);
    return int(scoria_cells_[slot.cells_ + SCORIA_RANGE_WORDS_ + (index >> 3)] >> ((index & 7u) << 2) & 15u);
}

// The first and the last cell with a texel in focus, on each axis. If there is none, first > last.
void scoria_bounds_(ScoriaSlot_ slot, out ivec3 first, out ivec3 last) {
    uvec3 bytes = uvec3(scoria_cells_[slot.cells_ + SCORIA_BOUNDS_WORD_]) >> uvec3(0, 8, 16);
    first = ivec3(bytes & 15u);
    last = ivec3(bytes >> 4 & 15u);
}

// Turns a texel into the value that the source stores: no slope or intercept, colours in 0..255.
vec4 scoria_stored_(vec4 texel) {
    float steps = scoria_layout_.texel_steps;
    return (steps > 0.0 ? texel * steps : texel) * scoria_layout_.stored_scale + scoria_layout_.stored_offset;
}

// ---- Voxel by voxel ----

bool scoria_read_(uint stack, uint level, ivec3 voxel, vec3 fraction, bool exact, out vec4 value) {
    ScoriaLevel shape = scoria_level(min(level, scoria_level_count() - 1u));
    uvec3 inside = uvec3(clamp(voxel, ivec3(0), ivec3(shape.size) - 1));
    uvec3 at = inside >> scoria_brick_shift_();
    ScoriaBrick_ brick = scoria_brick_(scoria_walk_(shape, min(stack, scoria_layout_.stacks - 1u), at));
    value = vec4(0);
    if (brick.state == SCORIA_UNMAPPED_) {
        scoria_request_(brick, SCORIA_PRIORITIES_ / 2u);
        return false;
    }
    if (brick.state == SCORIA_UNIFORM_) {
        value = scoria_uniform_(brick);
    } else {
        ScoriaSlot_ slot = scoria_use_(brick);
        vec3 local = vec3(inside - (at << scoria_brick_shift_())) + mix(vec3(0), fraction, equal(ivec3(inside), voxel));
        value = exact ? scoria_nearest_texel_(slot, local) : scoria_texel_(slot, local);
    }
    value = scoria_stored_(value);
    value = exact && scoria_layout_.texel_steps > 0.0 ? round(value) : value;
    return true;
}

// Reads the stored value of one voxel of a level, into `value.r` unless it is a colour. Outside the
// level, the nearest voxel repeats. Returns false, and asks for the brick, if that is not resident.
bool scoria_voxel(uint stack, uint level, ivec3 voxel, out vec4 value) {
    return scoria_read_(stack, level, voxel, vec3(0), true, value);
}

// As scoria_voxel, but trilinear at `voxel + offset`. The two parts keep far places precise.
bool scoria_sample(uint stack, uint level, ivec3 voxel, vec3 offset, out vec4 value) {
    return scoria_read_(stack, level, voxel + ivec3(floor(offset)), fract(offset), false, value);
}

#endif
