#version 450
// Enters a batch into the page tables, making the blocks on the way to each entry.
//
// One invocation does it all, in order: two neighbours mapped in parallel would each make the block
// that they are to share.

#include "residency/batch.glsl"

layout(local_size_x = 1) in;

const uint NO_BLOCK = ~0u;

uint next_rank = 0u;
uint blocks_made = 0u;

// Evicts the least recently used block that this batch has not touched.
uint take_block() {
    while (next_rank < scoria_layout_.blocks && blocks_made < BATCH_BLOCKS) {
        uint block = scoria_lines_[next_rank++].order;
        if (scoria_lines_[block].used == 0u) {
            evict(block);
            blocks_made++;
            return block;
        }
    }
    return NO_BLOCK;
}

// Fills a new block with the entries that came for it, or else with its parent's range.
void fill_block(uint block, uint parent, bool described, uint first_child) {
    ScoriaEntry_ entry = ScoriaEntry_(SCORIA_UNMAPPED_, scoria_entries_[parent].low, scoria_entries_[parent].high, 0u);
    for (uint index = 0u; index < scoria_layout_.block_entries; index++) {
        if (described) {
            uint at = first_child + 4u * index;
            entry = ScoriaEntry_(staging[at], uintBitsToFloat(staging[at + 1u]), uintBitsToFloat(staging[at + 2u]), 0u);
        }
        scoria_entries_[first_entry(block) + index] = entry;
    }
}

// An update that finds no block to take is dropped, and its client asks again. A guess takes none.
void apply(Update update) {
    bool guessed = depth_of(update.key) == 0u && update.first_child == GUESSED;
    ScoriaLevel level = scoria_level(level_of(update.key));
    uvec3 brick = first_brick(update.key);
    uint entry = scoria_root_(level, brick);
    for (uint depth = level.depth_; depth >= max(depth_of(update.key), 1u); depth--) {
        uint block = scoria_payload_(scoria_entries_[entry].word);
        if (scoria_state_(scoria_entries_[entry].word) != SCORIA_MAPPED_) {
            block = guessed ? NO_BLOCK : take_block();
            if (block == NO_BLOCK) {
                return;
            }
            fill_block(block, entry, depth == depth_of(update.key), update.first_child);
            scoria_lines_[block].owner = make_key(brick >> (scoria_layout_.block_shift * depth), level_of(update.key), depth);
            scoria_entries_[entry].word = word_of(block);
        }
        scoria_lines_[block].used = 1u;
        entry = scoria_child_(block, depth - 1u, brick);
    }
    if (depth_of(update.key) == 0u) {
        if (scoria_state_(update.word) == SCORIA_MAPPED_) {
            uint line = scoria_victims_[scoria_payload_(update.word)];
            scoria_lines_[line].seen = 0u;
            scoria_lines_[line].owner = update.key;
            scoria_lines_[line].used = update.first_child;
            update.word = word_of(line);
        }
        scoria_entries_[entry] = ScoriaEntry_(update.word, update.low, update.high, 0u);
    }
}

void main() {
    for (uint index = 0u; index < batch.updates; index++) {
        apply(read_update(index));
    }
}
