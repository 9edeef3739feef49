#version 450
// A slanted slice: a voxel in red, the sample halfway to the next along y in green, and in blue whether both came.

#include "scoria.glsl"

layout(push_constant) uniform Place {
    ivec3 first;
    uint level;
};

layout(location = 0) out vec4 color;

void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy);
    ivec3 voxel = first + ivec3(pixel, pixel.x);
    vec4 exact, between;
    bool found = scoria_voxel(0, level, voxel, exact);
    found = scoria_sample(0, level, voxel, vec3(0, 0.5, 0), between) && found;
    color = vec4(exact.r / 255.0, between.r / 255.0, found, 1);
}
