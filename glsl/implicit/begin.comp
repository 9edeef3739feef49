#version 450
// Clears the surfaces' images. Rays will end at a host's depth, if there is one.

#include "implicit/tracing.glsl"

layout(local_size_x = TRACE_TILE, local_size_y = TRACE_TILE) in;

layout(constant_id = 0) const bool HOST_DEPTH = false;
layout(set = 0, binding = 6) uniform texture2D host_depth;

void main() {
    ivec2 pixel = ivec2(gl_GlobalInvocationID.xy);
    if (all(lessThan(pixel, ivec2(sight.size)))) {
        float depth = NOTHING;
        if (HOST_DEPTH) {
            vec4 surface = vec4(pixel, texelFetch(host_depth, pixel, 0).r, 1);
            float below = dot(sight.depth_below, surface);
            depth = below > 0.0 ? dot(sight.depth_above, surface) / below : depth;
        }
        imageStore(surface_depth, pixel, vec4(depth));
        imageStore(surface_color, pixel, vec4(0));
    }
}
