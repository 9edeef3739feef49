#version 450
// Picks the least recently used slots for a batch, and unmaps the bricks that they hold.

#include "residency/batch.glsl"

layout(local_size_x = GROUP) in;

void main() {
    if (gl_GlobalInvocationID.x < batch.bricks) {
        uint line = scoria_lines_[scoria_layout_.blocks + gl_GlobalInvocationID.x].order;
        scoria_victims_[gl_GlobalInvocationID.x] = line;
        evict(line);
    }
}
