#version 450
#extension GL_EXT_samplerless_texture_functions : require
// Casts one ray for each pixel, level by level and brick by brick.
//
// A ray that meets a missing brick asks for it and saves its state, and a later pass takes it on from
// there. So the picture is the same whatever the pool can hold. In the meantime the ray looks ahead,
// to ask for more, or finishes a preview on coarser levels.

#include "render/view.glsl"
#include "render/ray.glsl"
#include "render/transfer.glsl"
#include "render/light.glsl"
#include "render/march.glsl"

layout(local_size_x = TILE * TILE) in;

const uint DONE = ~0u;
const uint LOOK_AHEAD = 4u;
// Bounds one pass, for GPU watchdogs and for drivers that cut long loops short.
const float MOST_WORK = 4096.0;
const float LONGEST_VISIT = 256.0;
const float BRICK_WORK = 4.0;

ivec2 pixel;
vec4 light;
uint progress = DONE; // Where the ray must go on: the level above the sample.
uint misses = 0u;
float work = 0.0;
uint levels_shown = 0u;
uint fallbacks_shown = 0u;

// Neighbouring invocations get a compact patch of pixels, so that their rays stay together.
ivec2 my_pixel() {
    uvec2 bits = uvec2(gl_LocalInvocationIndex, gl_LocalInvocationIndex >> 1);
    uvec2 within = (bits & 1u) | (bits >> 1 & 2u) | (bits >> 2 & 4u);
    return ivec2(gl_WorkGroupID.xy * TILE + within);
}

// Fallbacks come first, then what blocks a ray, then what lies behind; each from the centre outwards.
uint priority(uint rank) {
    vec2 off_centre = abs(vec2(pixel) / vec2(view.size) - 0.5);
    return (7u - min(rank, 7u)) * 8u + 7u - uint(max(off_centre.x, off_centre.y) * 15.0);
}

uint level_bit(uint level) {
    return 1u << min(level, 31u);
}

void suspend(uint level, float k) {
    if (progress == DONE) {
        progress = level << 24 | uint(k);
        imageStore(ray_light, pixel, light);
    }
}

// Climbs from a missing brick to the first level that can stand in for it, and asks for the last
// one it passed: so the picture sharpens level by level, and no step waits for many bricks.
ScoriaBrick fall_back(ScoriaBrick brick, inout uint level, inout uvec3 at) {
    ScoriaBrick missing = brick;
    ScoriaBrick wanted = brick;
    uint first = level;
    while (brick.state == SCORIA_UNMAPPED && matters(brick.range, light) && level < view.overview_level) {
        missing = brick;
        at >>= scoria_level(level + 1u).shift - scoria_level(level).shift;
        brick = scoria_find(scoria_level(++level), view.stack, at);
    }
    bool nothing = brick.state == SCORIA_UNMAPPED && matters(brick.range, light);
    if (nothing) {
        scoria_request(brick, priority(0u));
    } else if (pass.ladder != 0u && level > first + 1u) {
        scoria_request(missing, priority(1u));
    } else {
        scoria_request(wanted, priority(2u + misses));
    }
    return brick;
}

void cross_level(uint level, ViewLevel place, Line line, float k, float count) {
    ScoriaLevel shape = scoria_level(level);
    vec3 side = vec3(uvec3(1) << scoria_brick_shift());
    vec3 lowest = vec3(-place.base);
    vec3 highest = vec3(ivec3(shape.bricks) - 1 - place.base);
    while (k < count) {
        vec3 box;
        float end;
        ScoriaBrick brick;
        bool hidden;
        do {
            box = clamp(floor((line.start + k * line.stride) / side), lowest, highest);
            end = min(leave_box(line, k, box, side), min(count, k + LONGEST_VISIT));
            brick = scoria_find(shape, view.stack, uvec3(ivec3(box) + place.base));
            hidden = !matters(brick.range, light);
            k = hidden ? end : k;
            work += BRICK_WORK;
        } while (hidden && k < count && work < MOST_WORK);

        if (work >= MOST_WORK) {
            suspend(level, k);
            return;
        }
        if (hidden) {
            return;
        }
        Line local = line;
        local.start -= box * side;
        vec3 scale = place.scale;
        float first = k;
        float last = end;
        uint shown = level;
        if (brick.state == SCORIA_UNMAPPED) {
            suspend(level, k);
            if (pass.preview != 0u) {
                uvec3 fine = uvec3(ivec3(box) + place.base);
                uvec3 coarse = fine;
                brick = fall_back(brick, shown, coarse);
                uvec3 halvings = scoria_level(shown).shift - shape.shift;
                vec3 shrink = 1.0 / vec3(uvec3(1) << halvings);
                vec3 start = (local.start + vec3(fine - (coarse << halvings)) * side + 0.5) * shrink - 0.5;
                float every = min(1.0 / min(min(shrink.x, shrink.y), shrink.z), end - k);
                local = make_line(start + (k + 0.5 * every - 0.5) * line.stride * shrink, line.stride * shrink * every, line.exponent * every);
                scale *= shrink;
                first = 0.0;
                last = floor((end - k) / every + 0.5);
            } else {
                scoria_request(brick, priority(2u + misses));
            }
            misses++;
        }
        if (brick.state != SCORIA_UNMAPPED && (progress == DONE || pass.preview != 0u)) {
            levels_shown |= progress == DONE ? level_bit(shown) : 0u;
            fallbacks_shown |= progress == DONE ? 0u : level_bit(shown);
            march(brick, local, scale, first, last, light);
            work += last - first;
        }
        k = is_settled(light) || (misses > LOOK_AHEAD && pass.preview == 0u) ? count : end;
    }
}

void main() {
    pixel = my_pixel();
    if (any(greaterThanEqual(pixel, ivec2(view.size)))) {
        return;
    }
    uint from = view.first_level << 24;
    light = no_light();
    if (pass.resume != 0u) {
        from = imageLoad(ray_progress, pixel).r;
        if (from == DONE) {
            return;
        }
        light = imageLoad(ray_light, pixel);
    }

    Ray ray = pixel_ray(pixel);
    bool inside = ray.far > max(ray.near, view.levels[view.first_level].near);
    for (uint level = from >> 24; inside && level <= view.last_level; level++) {
        Line line;
        ViewLevel place = view.levels[level];
        float count = sample_level(ray, place, line);
        cross_level(level, place, line, level == from >> 24 ? float(from & 0xffffffu) : 0.0, count);
        if (is_settled(light) || work >= MOST_WORK || (misses > LOOK_AHEAD && pass.preview == 0u)) {
            break;
        }
    }

    imageStore(picture, pixel, inside ? pixel_color(light) : view.background);
    imageStore(ray_progress, pixel, uvec4(progress));
    if (progress != DONE) {
        atomicAdd(tally.waiting, 1u);
        if (fallbacks_shown != 0u) {
            atomicOr(tally.fallbacks, fallbacks_shown);
        }
    }
    if (progress != from && tally.advanced == 0u) {
        tally.advanced = 1u;
    }
    if ((levels_shown & ~tally.levels) != 0u) {
        atomicOr(tally.levels, levels_shown);
    }
}
