#version 450
// Blurs along one axis. An invocation slides a window of quads along it, held in registers, so each
// input is loaded once, four at a time: loads are what a software device pays most for.

#extension GL_EXT_control_flow_attributes : require
#define SCORIA_OWN_MAIN_
#include "scoria_kernel.glsl"

// shared with Rust
// The quads of one turn. Their loads overlap in time, and the window moves once for all.
const uint GAUSSIAN_STRIDE = 4u;
// A wider blur does not fit in registers, and takes long to compile.
const uint MOST_SLIDING_RADIUS = 16u;
// end of shared

layout(constant_id = 2) const int AXIS = 0;
layout(constant_id = 3) const int RADIUS = 1;

// In quads, to each side.
const int REACH = AXIS == 0 ? (RADIUS + 3) / 4 : RADIUS;
const int KEPT = 2 * REACH;

// Arrays have room for any radius: some versions of MoltenVK ignore specialization in their lengths.
vec4 window[2u * MOST_SLIDING_RADIUS + GAUSSIAN_STRIDE];
// The line that is blurred: its quad 0, the way to the next, the voxels that it has, and along x
// the values of the outer two.
int start, pitch, low, high;
vec2 ends;

vec4 load(int quad) {
    if (AXIS != 0) {
        return quad_at(start + clamp(quad, low, high) * pitch);
    }
    ivec4 x = 4 * quad + ivec4(0, 1, 2, 3);
    vec4 values = quad_at(start + clamp(quad, low >> 2, high >> 2));
    return mix(mix(values, ends.xxxx, lessThan(x, ivec4(low))), ends.yyyy, greaterThan(x, ivec4(high)));
}

float voxel(int index) {
    return window[index >> 2][index & 3];
}

vec4 tap(int centre, int offset) {
    if (AXIS != 0) {
        return window[centre + offset];
    }
    int first = 4 * centre + offset;
    return vec4(voxel(first), voxel(first + 1), voxel(first + 2), voxel(first + 3));
}

void main() {
    const int STRIDE = int(GAUSSIAN_STRIDE);
    ivec3 line;
    if (!scoria_invocation_(line)) {
        return;
    }
    float weights[MOST_SLIDING_RADIUS + 1u];
    float total = -1.0;
    [[unroll]] for (int offset = 0; offset <= RADIUS; offset++) {
        weights[offset] = exp(scoria_sweep_.arguments.x * float(offset * offset));
        total += 2.0 * weights[offset];
    }
    vec4 finish = scoria_sweep_.finish;
    finish.x /= total;

    int run = int(scoria_sweep_.run);
    int quad = scoria_sweep_.first[AXIS] + line[AXIS] * run;
    int end = scoria_sweep_.first[AXIS] + int(scoria_sweep_.arguments.y);
    line += scoria_sweep_.first;
    line[AXIS] = 0;
    start = scoria_row_(line) + line.x;
    pitch = ivec3(1, scoria_sweep_.pitch)[AXIS];
    low = scoria_sweep_.low[AXIS];
    high = scoria_sweep_.high[AXIS];
    if (AXIS == 0) {
        ends = vec2(scoria_value_(4 * start + low), scoria_value_(4 * start + high));
    }

    // The first turns only fill the window. Loads of their own would take seconds to compile.
    const int LEAD = (KEPT + STRIDE - 1) / STRIDE * STRIDE;
    [[unroll]] for (int index = 0; index < KEPT; index++) {
        window[index] = vec4(0);
    }
    quad -= LEAD;
    [[dont_unroll]] for (int done = -LEAD; done < run; done += STRIDE, quad += STRIDE) {
        [[unroll]] for (int index = 0; index < STRIDE; index++) {
            window[KEPT + index] = load(quad + REACH + index);
        }
        [[unroll]] for (int index = 0; index < STRIDE; index++) {
            vec4 sum = tap(REACH + index, 0);
            [[unroll]] for (int offset = 1; offset <= RADIUS; offset++) {
                sum += (tap(REACH + index, -offset) + tap(REACH + index, offset)) * weights[offset];
            }
            if (done >= 0 && quad + index < end) {
                scoria_results_[start + (quad + index) * pitch] = scoria_finished_(sum, finish);
            }
        }
        [[unroll]] for (int index = 0; index < KEPT; index++) {
            window[index] = window[index + STRIDE];
        }
    }
}
