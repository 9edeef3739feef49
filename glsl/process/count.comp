#version 450
// Counts how often each value of an 8-bit or 16-bit tile occurs. An invocation takes the span of one
// row, and adds a run of equal values at once.

#define SCORIA_OWN_MAIN_
#define SCORIA_OWN_OUTPUT_
#include "scoria_kernel.glsl"

// A count for each value, then for each row the first and the end of its span, in 16 bits each.
layout(set = 1, binding = 2, std430) restrict buffer Counts {
    uint words[];
};

void main() {
    ivec3 row;
    if (!scoria_invocation_(row)) {
        return;
    }
    float lowest = scoria_sweep_.arguments.x;
    uint values = uint(scoria_sweep_.arguments.y);
    uint span = words[values + row.y + row.z * scoria_sweep_.count.y];
    int first = scoria_sweep_.low.x + int(span & 0xffffu);
    int end = scoria_sweep_.low.x + int(span >> 16);
    int start = scoria_row_(row + scoria_sweep_.first) + scoria_sweep_.first.x;

    uint last = 0u;
    uint repeats = 0u;
    for (int quad = 0; quad < int(scoria_sweep_.run); quad++) {
        uvec4 four = min(uvec4(quad_at(start + quad) - lowest), values - 1u);
        for (int part = 0; part < 4; part++) {
            int x = 4 * (scoria_sweep_.first.x + quad) + part;
            if (x >= first && x < end) {
                if (four[part] != last && repeats != 0u) {
                    atomicAdd(words[last], repeats);
                    repeats = 0u;
                }
                last = four[part];
                repeats++;
            }
        }
    }
    if (repeats != 0u) {
        atomicAdd(words[last], repeats);
    }
}
