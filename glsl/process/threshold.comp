#version 450
// 1 for the values in a range, and 0 for the others and for NaN.

#define SCORIA_OWN_MAIN_
#include "scoria_kernel.glsl"

void main() {
    ivec3 quad;
    if (scoria_invocation_(quad)) {
        quad += scoria_sweep_.first;
        vec4 values = quad_at(scoria_row_(quad) + quad.x);
        vec2 range = scoria_sweep_.arguments;
        scoria_give_(quad, vec4(greaterThanEqual(values, range.xxxx)) * vec4(lessThanEqual(values, range.yyyy)));
    }
}
