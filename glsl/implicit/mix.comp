#version 450
// Lays the picture of the volumes over the surfaces, and both over the background.

#include "implicit/tracing.glsl"

layout(local_size_x = TRACE_TILE, local_size_y = TRACE_TILE) in;

layout(constant_id = 0) const bool VOLUMES = false;
layout(set = 0, binding = 7) uniform texture2D volumes;
layout(set = 0, binding = 8, rgba8) uniform writeonly image2D mixed;

const float SHADOW = 0.35; // What is left of a colour in shadow.

void main() {
    ivec2 pixel = ivec2(gl_GlobalInvocationID.xy);
    if (all(lessThan(pixel, ivec2(sight.size)))) {
        vec4 surface = imageLoad(surface_color, pixel);
        vec4 back = surface.a == 0.0 ? sight.background : vec4(surface.rgb * (surface.a == LIT ? 1.0 : SHADOW), 1);
        vec4 front = VOLUMES ? texelFetch(volumes, pixel, 0) : vec4(0);
        imageStore(mixed, pixel, front + (1.0 - front.a) * back);
        if (pixel == ivec2(0)) {
            tally.depth = surface.a == 0.0 ? NOTHING : imageLoad(surface_depth, pixel).r;
        }
    }
}
