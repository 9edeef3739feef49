#version 450
#extension GL_EXT_samplerless_texture_functions : require
// Copies the picture into a host's image, whatever its format.

layout(local_size_x = 8, local_size_y = 8) in;

layout(set = 0, binding = 0) uniform texture2D picture;
layout(set = 0, binding = 1) uniform writeonly image2D target;

void main() {
    ivec2 pixel = ivec2(gl_GlobalInvocationID.xy);
    if (all(lessThan(pixel, textureSize(picture, 0)))) {
        imageStore(target, pixel, texelFetch(picture, pixel, 0));
    }
}
