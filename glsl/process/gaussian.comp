#version 450
// Blurs along one axis. An invocation slides a window of quads along it, held in registers, so each
// input is loaded once, four at a time: loads are what a software device pays most for.

#extension GL_EXT_control_flow_attributes : require
#define SCORIA_OWN_MAIN_
#include "scoria_kernel.glsl"

layout(constant_id = 0) const int AXIS = 0;
layout(constant_id = 1) const int RADIUS = 1;

// In quads, to each side.
const int REACH = AXIS == 0 ? (RADIUS + 3) / 4 : RADIUS;
const int WINDOW = 2 * REACH + 1;

vec4 window[WINDOW];
// Of the row, for a blur along x.
vec2 ends;

vec4 load(ivec3 quad) {
    ivec3 low = scoria_sweep_.low;
    ivec3 high = scoria_sweep_.high;
    if (AXIS != 0) {
        quad[AXIS] = clamp(quad[AXIS], low[AXIS], high[AXIS]);
        return scoria_quads_[scoria_row_(quad) + quad.x];
    }
    ivec4 x = 4 * quad.x + ivec4(0, 1, 2, 3);
    vec4 values = scoria_quads_[scoria_row_(quad) + clamp(quad.x, low.x / 4, high.x / 4)];
    return mix(mix(values, ends.xxxx, lessThan(x, low.xxxx)), ends.yyyy, greaterThan(x, high.xxxx));
}

float voxel(int index) {
    return window[index >> 2][index & 3];
}

vec4 tap(int offset) {
    if (AXIS != 0) {
        return window[REACH + offset];
    }
    int first = 4 * REACH + offset;
    return vec4(voxel(first), voxel(first + 1), voxel(first + 2), voxel(first + 3));
}

void main() {
    ivec3 quad;
    if (!scoria_invocation_(quad)) {
        return;
    }
    float weights[RADIUS + 1];
    float total = -1.0;
    [[unroll]] for (int offset = 0; offset <= RADIUS; offset++) {
        weights[offset] = exp(scoria_sweep_.arguments.x * float(offset * offset));
        total += 2.0 * weights[offset];
    }

    // The last run overlaps the one before, so that all are equally long.
    int run = int(scoria_sweep_.run);
    int own = quad[AXIS] * run;
    quad[AXIS] = min(own, int(scoria_sweep_.arguments.y) - run);
    quad += scoria_sweep_.first;
    own += scoria_sweep_.first[AXIS];
    ivec3 step = ivec3(equal(ivec3(AXIS), ivec3(0, 1, 2)));
    if (AXIS == 0) {
        ends = vec2(scoria_held_(ivec3(scoria_sweep_.low.x, quad.yz)), scoria_held_(ivec3(scoria_sweep_.high.x, quad.yz)));
    }
    [[unroll]] for (int index = 1; index < WINDOW; index++) {
        window[index] = load(quad + (index - 1 - REACH) * step);
    }
    for (int turn = 0; turn < run; turn++) {
        [[unroll]] for (int index = 1; index < WINDOW; index++) {
            window[index - 1] = window[index];
        }
        window[WINDOW - 1] = load(quad + REACH * step);
        vec4 sum = vec4(0);
        [[unroll]] for (int offset = RADIUS; offset > 0; offset--) {
            sum += (tap(-offset) + tap(offset)) * weights[offset];
        }
        if (quad[AXIS] >= own) {
            scoria_give_(quad, (sum + tap(0)) * (1.0 / total));
        }
        quad += step;
    }
}
