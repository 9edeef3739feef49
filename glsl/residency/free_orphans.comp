#version 450
// Frees every block and slot that the tables no longer lead to, however deep the evicted block was.

#include "residency/tables.glsl"

layout(local_size_x = GROUP) in;

void main() {
    uint line = gl_GlobalInvocationID.x;
    if (line < scoria_layout_.blocks + scoria_layout_.slots && !is_free(line) && entry_above(line) == NO_ENTRY) {
        release(line);
    }
}
