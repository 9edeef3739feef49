#version 450
// Gives each missed key a location in H and a slot, all at once. Many invocations have the same key.
//
// A new key evicts whatever it finds, and the evicted key goes on to its next location, until one finds
// an empty place or falls out. Either way one slot comes free, which is the new key's. A new key gives up
// at the first conflict, since its rival may be the same key; it has another chance in the next frame.

#include "implicit/tracing.glsl"
#include "implicit/cache.glsl"

layout(local_size_x = TRACE_GROUP) in;

// Puts an entry at a location, unless that holds a new key or changes meanwhile. Returns what it has
// evicted, or NEW if it has failed.
uint evict(uint at, uint entry) {
    uint before = entries[at];
    return before != NEW && atomicCompSwap(entries[at], before, entry) == before ? before : NEW;
}

// Finds the evicted key another place, and so on. Returns the slot that comes free.
uint make_room(uvec3 at, uint evicted) {
    uint age = age_of(evicted) + 1u;
    for (uint turn = 1u; turn < MAX_AGE && evicted != EMPTY && age < MAX_AGE; turn++) {
        at = location(keys[index_of(place_of(evicted))], age);
        uint next = evict(index_of(at), entry_of(age, slot_of(evicted)));
        if (next != NEW) {
            atomicAdd(ages[age_of(evicted)], ~0u);
            atomicAdd(ages[age], 1u);
            evicted = next;
        }
        age = next != NEW ? age_of(next) + 1u : age + 1u;
    }
    if (evicted == EMPTY) {
        // No entry of H is ever emptied, so the slot at the same place has never been used.
        return at.x | at.y << 8 | at.z << 16;
    }
    atomicAdd(ages[age_of(evicted)], ~0u);
    atomicAdd(tally.deletions, 1u);
    return slot_of(evicted);
}

void main() {
    uint miss = gl_GlobalInvocationID.x;
    if (miss >= min(tally.listed, uint(missed_keys.length()))) {
        return;
    }
    uvec3 at = location(missed_keys[miss], 0u);
    if (entries[index_of(at)] == NEW || tally.claimed >= solid.most_insertions) {
        return;
    }
    uint evicted = NEW;
    if (atomicAdd(tally.admitted, 1u) < solid.most_insertions) {
        evicted = evict(index_of(at), NEW);
    }
    if (evicted == NEW) {
        atomicAdd(tally.admitted, ~0u);
        return;
    }
    atomicAdd(ages[0], 1u);
    uint slot = make_room(at, evicted);
    claims[atomicAdd(tally.claimed, 1u)] = uvec4(miss, index_of(at), slot, 0);
}
