// A batch of arrivals, as the host leaves it in staging.

#include "residency/tables.glsl"

// shared with Rust
const uint BATCH_BLOCKS = 48u; // New blocks for one batch. It bounds the sequential kernel's turns.

// At depth 0 a brick, uniform or mapped. Above that, a block.
struct Update {
    ScoriaKey_ key;
    uint word;  // For a mapped brick, the payload is its place among the batch's bricks.
    float low;
    float high;
    uint first_child; // For a block: its entries in staging, in words. For a brick: its usage stamp.
};

// Offsets and sizes are in words.
struct Batch {
    uint first_update;
    uint updates;
    uint first_brick;
    uint bricks;
    uint brick_words; // Texels, then cells.
    uint texel_words;
};
// end of shared

layout(set = 1, binding = 0, std430) readonly buffer Staging {
    uint staging[];
};

layout(push_constant) uniform Push {
    Batch batch;
};

Update read_update(uint index) {
    uint at = batch.first_update + 8u * index;
    ScoriaKey_ key = ScoriaKey_(uvec3(staging[at], staging[at + 1u], staging[at + 2u]), staging[at + 3u]);
    return Update(key, staging[at + 4u], uintBitsToFloat(staging[at + 5u]), uintBitsToFloat(staging[at + 6u]), staging[at + 7u]);
}
