#version 450
// Tells the host which slots the piece of work has used, and which bricks have moved into slots.
//
// Both go into the part of the request list that requests leave free, so they add nothing to what
// is read back: a bitmap at its end, and arrivals before that. What finds no room is told later.

#include "residency/tables.glsl"

layout(local_size_x = GROUP) in;

// shared with Rust
struct UseReport {
    uint work;
    uint slots; // No later slot has ever held a brick.
    uint rows;  // The places of the list that the bitmap takes, with 128 bits each.
    uint shift; // A bit stands for 1 << this slots.
};
// end of shared

layout(push_constant) uniform Push {
    UseReport report;
};

void announce(uint slot, uint line) {
    uint place = scoria_feedback_.requested + atomicAdd(scoria_feedback_.arrivals, 1u);
    if (place < SCORIA_REQUESTS_ - report.rows) {
        ScoriaKey_ owner = scoria_lines_[line].owner;
        scoria_feedback_.requests[place] = ScoriaKey_(owner.at, level_of(owner) | slot << 8);
        scoria_lines_[line].seen |= ANNOUNCED;
    }
}

void main() {
    uint row = gl_GlobalInvocationID.x;
    if (row >= report.rows) {
        return;
    }
    uvec4 bits = uvec4(0);
    uint end = min((row + 1u) * 128u << report.shift, report.slots);
    for (uint slot = row * 128u << report.shift; slot < end; slot++) {
        uint line = scoria_layout_.blocks + slot;
        uint seen = scoria_lines_[line].seen;
        uint bit = slot >> report.shift & 127u;
        if ((seen & ~ANNOUNCED) == report.work) {
            bits |= uvec4(equal(uvec4(bit >> 5), uvec4(0, 1, 2, 3))) << (bit & 31u);
        }
        if (seen < ANNOUNCED && !is_free(line)) {
            announce(slot, line);
        }
    }
    if (scoria_feedback_.requested <= SCORIA_REQUESTS_ - report.rows) {
        scoria_feedback_.requests[SCORIA_REQUESTS_ - report.rows + row] = ScoriaKey_(bits.xyz, bits.w);
    }
}
