// Casts one ray for each pixel through a single layer, in dvr or mip: level by level, brick by brick.
//
// Its three forms are shaders of their own. A driver may translate a whole shader anew in every run before it
// looks into its cache, and what specialization constants leave out takes time there too.

#extension GL_KHR_shader_subgroup_arithmetic : require

#include "render/caster.glsl"

vec4 light;

void suspend(uint level, float k) {
    if (waits_at(milestone(0u, level, k))) {
        imageStore(ray_light, my_pixel(), light);
    }
}

// Deals with one brick that matters.
void visit(ScoriaBrick_ brick, uint level, uvec3 at, Line line, float k, float end) {
    if (brick.state == SCORIA_UNMAPPED_) {
        suspend(level, k);
        vec3 scale = line.scale;
        miss(2u + misses++, at, light, brick, level, line);
        if (PREVIEW) {
            scale /= line.scale;
            thin_out(max(max(scale.x, scale.y), scale.z), line, k, end);
        }
    }
    if (PREVIEW ? brick.state != SCORIA_UNMAPPED_ : progress == DONE) {
        note_levels(level_bit(level));
        if (MIP) {
            search(brick, line, k, end, light);
        } else {
            march(brick, line, k, end, light);
        }
        work += end - k;
    }
}

// Rays that run together take the same time for a visit, however little one of them has to do there. So
// those that have got ahead, past the corner of a brick, wait until the others reach the same bricks.
bool is_hindmost(ivec3 box, Line line, bool found) {
    ivec3 ahead = mix(box, -box, lessThan(line.stride, vec3(0)));
    int crossed = found ? ahead.x + ahead.y + ahead.z : 0x7fffffff;
    return crossed <= subgroupMin(crossed) && found;
}

void cross_level(uint level, ScoriaLevel shape, ivec3 base, Line line, float k, float count) {
    vec3 side = brick_side();
    Crossing bricks = cross_grid(line, 1.0 / side);
    uint stack = layer.stack;
    do {
        ivec3 box;
        float end;
        uint entry;
        // Lavapipe 22 loses what a ray loaded in its last turn while its neighbours loop on, so only
        // the way out of the loop may depend on the range.
        bool found = false;
        while (true) {
            box = box_at(bricks, k, -base, ivec3(shape.bricks) - 1 - base);
            end = min(leave(bricks, k, box, 0.0), count);
            entry = scoria_walk_(shape, stack, uvec3(box + base));
            work += BRICK_WORK;
            if (matters(scoria_range_(entry), light)) {
                found = true;
                break;
            }
            k = end;
            if (k >= count || work >= MOST_WORK) {
                break;
            }
        }

        bool goes = is_hindmost(box, line, found);
        end = min(end, k + LONGEST_VISIT);
        // Waiting counts as work, or rays far apart would each take a whole pass's, one after the other.
        // Lengths keep their order as integers, which a software driver reduces faster.
        float longest = intBitsToFloat(subgroupMax(floatBitsToInt(goes ? end - k : 0.0)));
        work += goes ? 0.0 : longest;
        if (goes) {
            Line local = line;
            local.start -= vec3(box) * side;
            visit(scoria_brick_(entry), level, uvec3(box + base), local, k, end);
            k = end;
        }
    } while (k < count && !is_settled(light) && may_go_on());
    if (work >= MOST_WORK && !is_settled(light)) {
        suspend(level, k);
    }
}

void cast_ray(Ray ray, uint from) {
    uint level = pass.first_level;
    ViewLevel place = layer.levels[level];
    ScoriaLevel shape = scoria_level(level);
    bool onward;
    do {
        Steps steps = steps_on(ray, place);
        float k = first_sample(from, 0u, level, steps.count);
        if (k < steps.count) {
            cross_level(level, shape, place.base, line_on(ray, steps, place), k, steps.count);
        }
        onward = place.far < ray.far && !is_settled(light) && may_go_on();
        if (onward) {
            level++;
            place = layer.levels[level];
            shape = scoria_level(level);
        }
    } while (onward);
}

void main() {
    uint from = starting_point();
    if (from != DONE) {
        Ray ray = inside_layer(pixel_ray(my_pixel()));
        vec4 color = vec4(0);
        if (ray.near < ray.far) {
            light = pass.resume != 0u ? imageLoad(ray_light, my_pixel()) : no_light();
            load_transfer();
            cast_ray(ray, from);
            color = color_of_light(light);
        }
        end_pass(from, color);
    }
}
