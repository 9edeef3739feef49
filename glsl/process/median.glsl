// The median of a cube, by forgetful selection: among half of the values and two more, neither the
// least nor the greatest can be the median. Both are dropped, and the next value comes in.
//
// The including shader gives SIDE, its bound MOST_SIDE, and LOOP, the attribute of all loops.

#extension GL_EXT_control_flow_attributes : require
#define SCORIA_OWN_MAIN_
#include "scoria_kernel.glsl"

const int VALUES = SIDE * SIDE * SIDE;
const int HELD = VALUES / 2 + 2;

// Some versions of MoltenVK ignore specialization in the length of an array.
vec4 held[MOST_SIDE * MOST_SIDE * MOST_SIDE / 2 + 2];

vec4 value(ivec3 quad, int index) {
    return scoria_four_(quad, ivec3(index % SIDE, index / SIDE % SIDE, index / (SIDE * SIDE)) - SIDE / 2);
}

void order(inout vec4 low, inout vec4 high) {
    vec4 least = min(low, high);
    high = max(low, high);
    low = least;
}

void main() {
    ivec3 quad;
    if (!scoria_invocation_(quad)) {
        return;
    }
    quad += scoria_sweep_.first;
    LOOP for (int index = 0; index < HELD - 1; index++) {
        held[index] = value(quad, index);
    }
    LOOP for (int first = 0; first < HELD - 2; first++) {
        vec4 low = held[first];
        vec4 high = value(quad, HELD - 1 + first);
        order(low, high);
        LOOP for (int index = first + 1; index < HELD - 1; index++) {
            vec4 between = held[index];
            order(low, between);
            order(between, high);
            held[index] = between;
        }
    }
    scoria_give_(quad, held[HELD - 2]);
}
