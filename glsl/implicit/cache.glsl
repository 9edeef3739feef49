// The hash cache of one texture, after Reiner et al., "A Runtime Cache for Interactive Procedural
// Modeling". A key is a cell of unbounded texture space, with its level.
//
// H holds each key's age and slot. C holds the key of each slot, and D the texture at the cell's
// eight corners. Keys move about in H as they age, and keep their slots.

layout(constant_id = 0) const uint SIDE = 1u;
layout(constant_id = 1) const uint MAX_AGE = 4u;

// An entry of H is (age + 1) << 24 | slot, and a slot is x | y << 8 | z << 16.
const uint EMPTY = 0u;
const uint NEW = ~0u; // Inserted in this pass, and without data so far.
const uint NO_SLOT = ~0u;

layout(set = 1, binding = 0, std430) buffer HashBlock {
    uint entries[];
};
layout(set = 1, binding = 1, std430) buffer KeyBlock {
    ivec4 keys[];
};
layout(set = 1, binding = 2, std430) buffer AgeBlock {
    uint ages[16];
};
layout(set = 1, binding = 3, r32f) uniform writeonly image3D new_heights;
layout(set = 1, binding = 4, rgba8) uniform writeonly image3D new_colors;
layout(set = 1, binding = 5) uniform sampler3D heights;
layout(set = 1, binding = 6) uniform sampler3D colors;

uint entry_of(uint age, uint slot) {
    return (age + 1u) << 24 | slot;
}

uint age_of(uint entry) {
    return (entry >> 24) - 1u;
}

uint slot_of(uint entry) {
    return entry & 0xffffffu;
}

uvec3 place_of(uint slot) {
    return uvec3(slot, slot >> 8, slot >> 16) & 255u;
}

uint index_of(uvec3 place) {
    return (place.z * SIDE + place.y) * SIDE + place.x;
}

// Coherent hashing: at one age all keys move by the same random offset, so neighbours stay together.
uvec3 location(ivec4 key, uint age) {
    uint number = (16u * uint(key.w) + age + 1u) * 0x9e3779b1u;
    uvec3 offset = (number ^ number >> 15) * uvec3(0x85ebca6bu, 0xc2b2ae35u, 0x27d4eb2fu) >> 12;
    return (uvec3(key.xyz) + offset) % SIDE;
}

uint find(ivec4 key) {
    uint slot = NO_SLOT;
    for (uint age = 0u; age < MAX_AGE && slot == NO_SLOT; age++) {
        uint entry = entries[index_of(location(key, age))];
        // An entry of another age is another key's, which spares the look into C.
        if (age_of(entry) == age && keys[index_of(place_of(entry))] == key) {
            slot = slot_of(entry);
        }
    }
    return slot;
}

// Where the hardware blends a slot's corners, for a place in 0..1 within the cell.
vec3 within_slot(uint slot, vec3 within) {
    return (vec3(2 * ivec3(place_of(slot))) + 0.5 + within) / float(2u * SIDE);
}

uvec3 corner_of(uint corner) {
    return uvec3(corner, corner >> 1, corner >> 2) & 1u;
}

// A corner of a cell, in texture space.
vec3 lattice_point(ivec4 key, uint corner) {
    return vec3((key.xyz + ivec3(corner_of(corner))) << key.w) * solid.cell;
}
