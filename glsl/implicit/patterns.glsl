// Solid textures. Each gives a colour, and in alpha how deeply it carves the surface, in -1..1.

layout(constant_id = 2) const uint PATTERN = PATTERN_NONE;
layout(constant_id = 3) const uint IMPULSES = 4u;

uint scramble(uint bits) {
    bits = (bits ^ bits >> 16) * 0x7feb352du;
    bits = (bits ^ bits >> 15) * 0x846ca68bu;
    return bits ^ bits >> 16;
}

// Sums the spherical kernels that lie at random in the 27 unit cubes around a place: in x with random
// signs and a spread near 0.4, in y as they are. `radius` is at most 1.
vec2 spot_noise(vec3 p, float radius, uint stream) {
    ivec3 home = ivec3(floor(p));
    vec3 within = p - floor(p);
    uint first = scramble(solid.seed + 0x9e3779b9u * stream) + uint(home.x) * 0x8da6b343u + uint(home.y) * 0xd8163841u + uint(home.z) * 0xcb1ab31fu;
    float sharpness = 1.0 / (radius * radius);
    vec2 sum = vec2(0);
    // Rows are unrolled, to stay far below the loop turns that some drivers allow.
    [[dont_unroll]] for (int row = 0; row < 9; row++) {
        ivec2 yz = ivec2(row % 3, row / 3) - 1;
        [[unroll]] for (int x = -1; x <= 1; x++) {
            uint bits = scramble(first + uint(x) * 0x8da6b343u + uint(yz.x) * 0xd8163841u + uint(yz.y) * 0xcb1ab31fu);
            vec3 corner = vec3(x, yz) - within;
            [[unroll]] for (uint impulse = 0u; impulse < IMPULSES; impulse++) {
                bits = bits * 747796405u + 2891336453u;
                vec3 away = corner + vec3(ivec3(uvec3(bits >> 22, bits >> 12, bits >> 2) & 1023u)) / 1024.0;
                float kernel = max(1.0 - dot(away, away) * sharpness, 0.0);
                sum += vec2((impulse & 1u) == 0u ? 1.0 : -1.0, 1.0) * (kernel * kernel);
            }
        }
    }
    return vec2(sum.x * 0.55 * inversesqrt(float(IMPULSES)), sum.y);
}

vec4 spots(vec3 p) {
    // More impulses are smaller, so that they carve out the same share of space.
    float depth = 1.0 - exp(-2.0 * spot_noise(14.0 * p, 0.64 * pow(float(IMPULSES), -1.0 / 3.0), 0u).y);
    return vec4(mix(vec3(0.93, 0.86, 0.7), vec3(0.62, 0.36, 0.2), depth), 2.0 * depth - 1.0);
}

vec4 stone(vec3 p) {
    vec3 octaves = vec3(0);
    [[dont_unroll]] for (uint octave = 0u; octave < 3u; octave++) {
        octaves = vec3(octaves.yz, spot_noise(p * (7.0 * exp2(1.4 * float(octave))), 1.0, octave).x);
    }
    float crack = max(1.0 - 7.0 * abs(octaves.x + 0.25 * octaves.y), 0.0);
    vec3 color = mix(vec3(0.62, 0.6, 0.57), vec3(0.86, 0.74, 0.56), smoothstep(-0.5, 0.5, octaves.x));
    color *= (1.0 - 0.4 * crack * crack) * (1.0 - 0.22 * octaves.z);
    return vec4(color, dot(octaves, vec3(0.55, 0.42, 0.14)) + 0.35 * crack * crack);
}

// Furrows run along z, where the first octave, bent by the second, passes through zero.
vec4 bark(vec3 p) {
    vec4 octaves = vec4(0);
    [[dont_unroll]] for (uint octave = 0u; octave < 4u; octave++) {
        vec3 stretch = vec3(1, 1, 0.2 + 0.16 * float(octave));
        octaves = vec4(octaves.yzw, spot_noise(p * stretch * (13.0 * exp2(0.75 * float(octave))), 1.0, octave).x);
    }
    float furrow = 1.0 - smoothstep(0.0, 0.5, abs(octaves.x + 0.35 * octaves.y));
    vec3 color = mix(vec3(0.66, 0.53, 0.4), vec3(0.24, 0.15, 0.09), furrow * furrow) * (1.0 - 0.3 * octaves.w);
    color = mix(color, vec3(0.5, 0.56, 0.38), smoothstep(0.3, 0.8, octaves.y) * (1.0 - furrow));
    return vec4(color, 1.4 * furrow - 0.7 + 0.22 * octaves.z + 0.1 * octaves.w);
}

#ifdef USER_TEXTURE
#include "texture.glsl"
#else
vec4 solid_texture(vec3 p) {
    return PATTERN == PATTERN_SPOTS ? spots(p) : PATTERN == PATTERN_STONE ? stone(p) : bark(p);
}
#endif

// The shell relies on these bounds, whatever a user's texture gives.
vec4 bounded_texture(vec3 p) {
    vec4 value = solid_texture(p);
    return clamp(mix(value, vec4(0), isnan(value)), vec4(0, 0, 0, -1), vec4(1));
}
