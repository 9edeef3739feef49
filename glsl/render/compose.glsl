// Casts one ray for each pixel through up to eight layers, in any mode, with or without shadows.
//
// All layers are sampled at the same places, and each keeps its own track of what it can leap over.
// A ray has legs: in dvr and iso, one from the eye and then one towards the light; in mip, one for
// each layer.

#include "render/caster.glsl"
#include "render/layers.glsl"

layout(set = 1, binding = 6, rgba32f) uniform image2D ray_result;

const float SHADOW = 0.35; // What is left of a colour in full shadow.

vec4 light;  // Of the leg under way.
vec4 result; // Of earlier legs, premultiplied. During the first in dvr and iso, `r` sums depth × weight.

// All layers at one place.
struct Mixture {
    vec4 sum;      // Colour × opacity, and opacity.
    float through; // The share that passes them all.
    float k;       // In iso, the nearest surface.
    uint levels;
};

Mixture mixture;

// In slice and mip, layers add like light, and labels lie on top.
void add_flat(inout vec4 sum, vec4 color) {
    sum = looks(LOOK_LABELS) ? over(color, sum) : vec4(min(sum.rgb + color.rgb, 1.0), over(color, sum).a);
}

void mix_in(Spot spot, ScoriaSlot_ slot, vec4 texel, Steps steps, float k, bool seen) {
    load_transfer();
    vec4 color = MODE == MODE_SLICE ? color_of(texel) : material(texel, spot.line.world_step);
    if (MODE == MODE_ISO) {
        k = find_surface(spot, slot, k, (track.depths.x - steps.first) / steps.spacing);
    }
    vec3 at = within_apron(spot.line.start + k * spot.line.stride);
    if (MODE == MODE_ISO) {
        // A surface has the colour of its own value, however far inside the sample lies.
        texel = looks(LOOK_COLOR | LOOK_LABELS) ? texel : layer.visible_from.xxxx;
        color = vec4(color_of(looks(LOOK_PAINTED) && seen ? paint(spot, at, texel) : texel).rgb, 1);
    }
    if (SHADING && seen) {
        float squarely = spot.brick.state != SCORIA_MAPPED_ ? 0.0 : light.a < FAINT ? AVERAGE_FACING : facing_near(slot, at, spot.line);
        color.rgb = headlight(color.rgb, squarely, spot.line, k);
    }
    color.rgb = tinted(color.rgb, spot.level);
    if (MODE == MODE_SLICE) {
        add_flat(mixture.sum, premultiplied(color));
    } else if (MODE == MODE_ISO) {
        mixture.sum = k < mixture.k ? color : mixture.sum;
        mixture.k = min(mixture.k, k);
    } else {
        mixture.sum += premultiplied(color);
    }
    mixture.through *= 1.0 - color.a;
}

// In mip, a layer takes a whole brick at a time.
void search_spot(Spot spot, Steps steps, float k, inout vec4 peak) {
    search(spot.brick, spot.line, k, spot.end, peak);
    work += 0.25 * (spot.end - k);
    if (view.picking != 0u && peak.a > light.a && progress == DONE) {
        tally.picked = 1u;
        tally.depth = steps.first + peak_sample * steps.spacing;
    }
    track.next = is_settled(peak) ? NEVER : track.next;
}

void sample_layer(Ray ray, Steps steps, float k, bool seen, inout vec4 peak, inout float next) {
    Spot spot;
    ScoriaSlot_ slot;
    vec4 texel;
    if (k >= track.next && find_spot(ray, steps, k, light, spot)) {
        mixture.levels |= seen ? level_bit(spot.level) : 0u;
        if (MIP) {
            search_spot(spot, steps, k, peak);
        } else if (read_spot(spot, k, slot, texel)) {
            mix_in(spot, slot, texel, steps, k, seen);
        }
    }
    next = min(next, track.next);
}

bool is_opaque() {
    return !MIP && light.a < OPAQUE;
}

void suspend(uint here) {
    if (waits_at(here)) {
        imageStore(ray_light, my_pixel(), light);
        imageStore(ray_result, my_pixel(), result);
    }
}

// Takes sample k of all layers, or of none for good if one is missing. Returns the next sample.
float take_sample(Ray ray, Steps steps, uint leg, uint level, float k) {
    bool seen = MIP || leg == 0u;
    float next = NEVER;
    vec4 peak = light;
    mixture = Mixture(vec4(0), 1.0, NEVER, 0u);
    missed = false;
    EACH_LAYER(sample_layer(ray, steps, k, seen, peak, next));
    if (missed) {
        suspend(milestone(leg, level, k));
        misses += pass.alone != 0u ? LOOK_AHEAD + 1u : 1u;
    }
    note_levels(mixture.levels);
    if (MIP) {
        light = peak;
    } else if (MODE == MODE_SLICE) {
        light = vec4(mixture.sum.rgb, 1.0 - mixture.sum.a);
    } else {
        float depth = steps.first + (MODE == MODE_ISO ? min(mixture.k, k) : k) * steps.spacing;
        result.r += leg == 0u ? depth * light.a * (1.0 - mixture.through) : 0.0;
        composite(light, vec4(seen ? mixture.sum.rgb / max(mixture.sum.a, 1e-30) : vec3(0), 1.0 - mixture.through));
    }
    return is_opaque() ? NEVER : next;
}

// Returns whether the ray has met any layer.
bool follow(Ray ray, uint leg, uint from) {
    vec2 span = vec2(NEVER, -NEVER);
    EACH_LAYER(start_track(ray, !MIP || leg == scoria_volume_, span));
    ray = Ray(ray.origin, ray.direction, span.x, span.y);
    uint level = view.first_stage;
    bool onward = span.x <= span.y;
    while (onward) {
        ViewLevel place = view.stages[level];
        Steps steps = MODE == MODE_SLICE ? Steps(0.0, 1.0, 1.0) : steps_on(ray, place);
        float k = first_sample(from, leg, level, steps.count);
        EACH_LAYER(track.next = 0.0);
        while (k < steps.count && may_go_on()) {
            k = take_sample(ray, steps, leg, level, k);
        }
        if (k < steps.count) {
            suspend(milestone(leg, level, k));
        }
        onward = MODE != MODE_SLICE && k >= steps.count && place.far < ray.far && !is_opaque();
        level++;
    }
    return span.x <= span.y;
}

// The ray from what a pixel shows towards the light. Its depth runs on from the eye's, and with it the
// choice of level, so its cost does not grow with the volume.
Ray shadow_ray(Ray ray, float depth) {
    uint level = view.first_stage;
    while (depth >= view.stages[level].far) {
        level++;
    }
    // It sets out a little above the surface, which would otherwise shade itself.
    float gap = max(view.stages[level].step, 1.0 / view.stages[level].scale.x);
    vec3 start = ray.origin + ray.direction * depth - normalize(ray.direction) * gap;
    return cut(Ray(start - view.to_light * depth, view.to_light, depth + 2.0 * gap, 1e30));
}

void start_peak(uint leg) {
    light = leg == scoria_volume_ ? no_light() : light;
}

void add_peak(uint leg) {
    if (leg == scoria_volume_) {
        load_transfer();
        vec4 color = color_of_light(light);
        add_flat(result, vec4(tinted(color.rgb / max(color.a, 1e-30), track.level) * color.a, color.a));
    }
}

// These two end a leg, and return whether another follows.

bool end_peak(uint leg, bool met) {
    if (met) {
        EACH_LAYER(add_peak(leg));
    }
    return leg + 1u < LAYERS && (progress == DONE || may_go_on());
}

// On the way to the light, `light.r` keeps the depth that the leg set out from.
bool end_light(uint leg) {
    if (leg == 1u) {
        result.rgb *= mix(SHADOW, 1.0, light.a);
        return false;
    }
    float depth = result.r / max(1.0 - light.a, 1e-30);
    result = color_of_light(light);
    light = vec4(depth, 0, 0, 1);
    if (view.picking != 0u && result.a > 0.05) {
        tally.picked = 1u;
        tally.depth = depth;
    }
    return SHADOWS && result.a > 0.0 && (progress == DONE || PREVIEW);
}

// All modes share this one call of `follow`, which is inlined and is most of the shader.
void take_legs(Ray ray, uint from) {
    uint leg = from >> 28;
    bool onward;
    do {
        if (MIP && (pass.resume == 0u || leg != from >> 28)) {
            EACH_LAYER(start_peak(leg));
        }
        bool met = follow(SHADOWS && leg == 1u ? shadow_ray(ray, light.r) : ray, leg, from);
        onward = MIP ? end_peak(leg, met) : end_light(leg);
        leg++;
    } while (onward);
}

void main() {
    uint from = starting_point();
    uint number = 1u + uint(my_pixel().x) + uint(my_pixel().y) * view.size.x;
    if (from != DONE && pass.alone != 0u && pass.alone != number) {
        atomicAdd(tally.waiting, 1u);
    } else if (from != DONE) {
        light = pass.resume != 0u ? imageLoad(ray_light, my_pixel()) : vec4(0, 0, 0, 1);
        result = pass.resume != 0u ? imageLoad(ray_result, my_pixel()) : vec4(0);
        take_legs(pixel_ray(my_pixel()), from);
        end_pass(from, result);
        if (progress != DONE && tally.last < number) {
            atomicMax(tally.last, number);
        }
    }
}
