#version 450
// Writes, for each cell of a brick, how far it is to the nearest cell with a texel in focus,
// and the box around all such cells.
//
// A workgroup takes one slot, and an invocation two rows of cells as the halves of one word. Growing
// the set of cells in focus by one cell is then a few shifts and ors, and a cell's clearance is the
// number of rounds for which it stays outside.

#define SCORIA_CELL_ACCESS_ restrict
#include "residency/tables.glsl"

// shared with Rust
// Up to four open ranges of texels.
struct Focus {
    vec4 from;
    vec4 to;
};

struct Measuring {
    Focus focus;
    uint first;
    uint batch; // Whether workgroups stand for the latest batch's bricks, instead of for slots.
    uint channel;
    uint unused;
};
// end of shared

const uint PAIRS = SCORIA_CELLS_ / 2u;
const uint ROUNDS = 7u;

layout(local_size_x = PAIRS * SCORIA_CELLS_) in;

layout(push_constant) uniform Push {
    Measuring measuring;
};

shared uint rows[2][gl_WorkGroupSize.x];
shared uint shadows[3]; // Bits for the cells in focus, seen along the other two axes.

// The bits of the 32 cells whose ranges start at `first`.
uint cells_in_focus(uint first, ScoriaEntry_ entry) {
    // In the cells' own scale, where rounding must not hide anything. A brick of one value has none.
    float scale = 255.0 / max(entry.high - entry.low, 1e-30);
    vec4 from = (measuring.focus.from - entry.low) * scale;
    vec4 to = (measuring.focus.to - entry.low) * scale;
    uint bits = 0u;
    for (uint index = 0u; index < 16u; index++) {
        vec4 ranges = vec4(ivec4(uvec4(scoria_cells_[first + index]) >> uvec4(0, 8, 16, 24) & 255u));
        bool one = any(notEqual(uvec4(lessThan(ranges.xxxx, to)) & uvec4(greaterThan(ranges.yyyy, from)), uvec4(0)));
        bool other = any(notEqual(uvec4(lessThan(ranges.zzzz, to)) & uvec4(greaterThan(ranges.wwww, from)), uvec4(0)));
        bits |= (uint(one) | uint(other) << 1) << (2u * index);
    }
    return bits;
}

// Puts each of the lowest eight bits at the bottom of a nibble.
uint spread(uint bits) {
    bits = (bits & 15u) | (bits & 240u) << 12;
    bits = (bits | bits << 6) & 0x03030303u;
    return (bits | bits << 3) & 0x11111111u;
}

uint channel_of(uint line) {
    ScoriaKey_ key = scoria_lines_[line].owner;
    return key.at.z / scoria_level(level_of(key)).bricks.z % scoria_layout_.time_stride;
}

void write_bounds(uint cells, uint in_focus) {
    uint me = gl_LocalInvocationID.x;
    if (me < 3u) {
        shadows[me] = 0u;
    }
    barrier();
    if (in_focus != 0u) {
        atomicOr(shadows[0], (in_focus | in_focus >> 16) & 0xffffu);
        atomicOr(shadows[1], (uint(in_focus << 16 != 0u) | uint(in_focus >> 16 != 0u) << 1) << (me % PAIRS * 2u));
        atomicOr(shadows[2], 1u << (me / PAIRS));
    }
    barrier();
    if (me == 0u) {
        uvec3 bits = uvec3(shadows[0], shadows[1], shadows[2]);
        uvec3 bytes = bits.x == 0u ? uvec3(15) : uvec3(findLSB(bits) | findMSB(bits) << 4);
        scoria_cells_[cells + SCORIA_BOUNDS_WORD_] = bytes.x | bytes.y << 8 | bytes.z << 16;
    }
}

void main() {
    uint line = measuring.batch != 0u ? scoria_victims_[gl_WorkGroupID.x] : scoria_layout_.blocks + measuring.first + gl_WorkGroupID.x;
    uint entry = is_free(line) || channel_of(line) != measuring.channel ? NO_ENTRY : entry_above(line);
    if (entry == NO_ENTRY) {
        return;
    }
    uint me = gl_LocalInvocationID.x;
    uint cells = (line - scoria_layout_.blocks) * SCORIA_CELL_WORDS_;
    uint near = cells_in_focus(cells + 16u * me, scoria_entries_[entry]);
    write_bounds(cells, near);
    uvec4 clearance = uvec4(0);
    for (uint turn = 0u; turn < ROUNDS; turn++) {
        clearance += uvec4(spread(~near), spread(~near >> 8), spread(~near >> 16), spread(~near >> 24));
        near |= (near << 1 & 0xfffefffeu) | (near >> 1 & 0x7fff7fffu);
        rows[0][me] = near;
        barrier();
        near |= near << 16 | near >> 16;
        near |= (me % PAIRS > 0u ? rows[0][me - 1u] >> 16 : 0u) | (me % PAIRS < PAIRS - 1u ? rows[0][me + 1u] << 16 : 0u);
        rows[1][me] = near;
        barrier();
        near |= rows[1][me < PAIRS ? me : me - PAIRS] | rows[1][me + PAIRS < gl_WorkGroupSize.x ? me + PAIRS : me];
    }
    for (uint index = 0u; index < 4u; index++) {
        scoria_cells_[cells + SCORIA_RANGE_WORDS_ + 4u * me + index] = clearance[index];
    }
}
