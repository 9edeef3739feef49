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
#include "render/preview.glsl"

layout(local_size_x = TILE * TILE) in;

const uint DONE = ~0u;
const uint LOOK_AHEAD = 4u;
// These bound one pass, in samples, for GPU watchdogs and for drivers that cut long loops short.
const float MOST_WORK = 4096.0;
const float LONGEST_VISIT = 256.0;
const float BRICK_WORK = 4.0;

vec4 light;
uint progress = DONE; // Where the ray must go on: the level above the sample.
uint misses = 0u;
float work = 0.0;
uint levels_shown = 0u;
uint fallbacks_shown = 0u;

void suspend(uint level, float k) {
    if (progress == DONE) {
        progress = level << 24 | uint(k);
        imageStore(ray_light, my_pixel(), light);
    }
}

bool goes_on() {
    return !is_settled(light) && work < MOST_WORK && (PREVIEW || misses <= LOOK_AHEAD);
}

// Deals with one brick that matters.
void visit(ScoriaBrick brick, uint level, uvec3 at, Line line, float k, float end) {
    uint shown = level;
    if (brick.state == SCORIA_UNMAPPED) {
        suspend(level, k);
        uint rank = 2u + misses++;
        if (PREVIEW) {
            uvec3 coarse = at;
            brick = fall_back(brick, rank, light, shown, coarse);
            uvec3 halvings = scoria_level(shown).shift - scoria_level(level).shift;
            coarsen(halvings, vec3((at - (coarse << halvings)) << scoria_brick_shift()), line, k, end);
        } else {
            scoria_request(brick, priority(rank));
        }
    }
    if (PREVIEW ? brick.state != SCORIA_UNMAPPED : progress == DONE) {
        uint bit = 1u << min(shown, 31u);
        levels_shown |= progress == DONE ? bit : 0u;
        fallbacks_shown |= progress == DONE ? 0u : bit;
        march(brick, line, k, end, light);
        work += end - k;
    }
}

void cross_level(uint level, ScoriaLevel shape, ivec3 base, Line line, float k, float count) {
    vec3 side = vec3(ivec3(1) << scoria_brick_shift());
    Crossing bricks = cross_grid(line, 1.0 / side);
    uint stack = view.stack;
    do {
        ivec3 box;
        float end;
        uint entry;
        bool hidden;
        do {
            box = box_at(bricks, k, -base, ivec3(shape.bricks) - 1 - base);
            end = min(leave(bricks, k, box, 0.0), count);
            entry = scoria_walk(shape, stack, uvec3(box + base));
            hidden = !matters(scoria_range(entry), light);
            k = hidden ? end : k;
            work += BRICK_WORK;
        } while (all(bvec3(hidden, k < count, work < MOST_WORK)));

        if (!hidden) {
            Line local = line;
            local.start -= vec3(box) * side;
            end = min(end, k + LONGEST_VISIT);
            visit(scoria_brick(entry), level, uvec3(box + base), local, k, end);
            k = end;
        }
    } while (k < count && goes_on());
    if (work >= MOST_WORK && !is_settled(light)) {
        suspend(level, k);
    }
}

void cast_ray(Ray ray, uint from) {
    load_transfer();
    uint level = view.first_level;
    ViewLevel place = view.levels[level];
    ScoriaLevel shape = scoria_level(level);
    while (true) {
        Line line;
        float count = sample_level(ray, place, line);
        float k = level < from >> 24 ? count : level == from >> 24 ? float(int(from & 0xffffffu)) : 0.0;
        if (k < count) {
            cross_level(level, shape, place.base, line, k, count);
        }
        if (level == view.last_level || !goes_on()) {
            return;
        }
        level++;
        if (level <= view.last_level) {
            place = view.levels[level];
            shape = scoria_level(level);
        }
    }
}

void count_ray(uint from) {
    if (progress != DONE) {
        atomicAdd(tally.waiting, 1u);
        if (PREVIEW && (fallbacks_shown & ~tally.fallbacks) != 0u) {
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

void main() {
    ivec2 pixel = my_pixel();
    uint from = view.first_level << 24;
    light = no_light();
    if (any(greaterThanEqual(pixel, ivec2(view.size)))) {
        from = DONE;
    } else if (pass.resume != 0u) {
        from = imageLoad(ray_progress, pixel).r;
        if (from != DONE) {
            light = imageLoad(ray_light, pixel);
        }
    }
    if (from != DONE) {
        Ray ray = pixel_ray(pixel);
        bool inside = ray.far > max(ray.near, view.levels[view.first_level].near);
        if (inside) {
            cast_ray(ray, from);
        }
        imageStore(picture, pixel, inside ? pixel_color(light) : view.background);
        imageStore(ray_progress, pixel, uvec4(progress));
        count_ray(from);
    }
}
