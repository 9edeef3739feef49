#version 450
// The length of the Sobel gradient: a difference along each axis, smoothed by 1, 2, 1 along the others.

#extension GL_EXT_control_flow_attributes : require
#define SCORIA_OWN_MAIN_
#include "scoria_kernel.glsl"

void main() {
    ivec3 quad;
    if (!scoria_invocation_(quad)) {
        return;
    }
    quad += scoria_sweep_.first;
    // Measured from the centre, so that a large common value does not drown small differences.
    vec4 centre = scoria_four_(quad, ivec3(0));
    centre = mix(centre, vec4(0), isnan(centre));
    vec4 dx = vec4(0), dy = vec4(0), dz = vec4(0);
    [[unroll]] for (int row = 0; row < 9; row++) {
        int y = row % 3 - 1;
        int z = row / 3 - 1;
        vec4 left = scoria_four_(quad, ivec3(-1, y, z)) - centre;
        vec4 right = scoria_four_(quad, ivec3(1, y, z)) - centre;
        vec4 smoothed = left + 2.0 * (scoria_four_(quad, ivec3(0, y, z)) - centre) + right;
        dx += (right - left) * float((2 - abs(y)) * (2 - abs(z)));
        dy += smoothed * float(y * (2 - abs(z)));
        dz += smoothed * float(z * (2 - abs(y)));
    }
    // Squares of very large or very small values would leave the range of a float.
    vec4 scale = clamp(max(abs(dx), max(abs(dy), abs(dz))), 1e-30, 1e37);
    scale = intBitsToFloat(floatBitsToInt(scale) & 0x7f800000);
    dx /= scale, dy /= scale, dz /= scale;
    scoria_give_(quad, sqrt(dx * dx + dy * dy + dz * dz) * scale);
}
