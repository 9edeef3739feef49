// One sample of one layer among several: finding it, or finding how long the layer has nothing to show.

layout(constant_id = 8) const uint LOOK_1 = 0u;
layout(constant_id = 9) const uint LOOK_2 = 0u;
layout(constant_id = 10) const uint LOOK_3 = 0u;
layout(constant_id = 11) const uint LOOK_4 = 0u;
layout(constant_id = 12) const uint LOOK_5 = 0u;
layout(constant_id = 13) const uint LOOK_6 = 0u;
layout(constant_id = 14) const uint LOOK_7 = 0u;

// Written out, not looped, so that each layer's bindings and look are constants.
#define FOR_LAYER(number, body) if (LAYERS > number) { scoria_volume_ = number; look = LOOK_##number; body; }
#if SCORIA_VOLUMES_ == 1
#define EACH_LAYER(body) FOR_LAYER(0, body)
#elif SCORIA_VOLUMES_ == 2
#define EACH_LAYER(body) FOR_LAYER(0, body) FOR_LAYER(1, body)
#elif SCORIA_VOLUMES_ == 4
#define EACH_LAYER(body) FOR_LAYER(0, body) FOR_LAYER(1, body) FOR_LAYER(2, body) FOR_LAYER(3, body)
#else
#define EACH_LAYER(body) \
    FOR_LAYER(0, body) FOR_LAYER(1, body) FOR_LAYER(2, body) FOR_LAYER(3, body) \
    FOR_LAYER(4, body) FOR_LAYER(5, body) FOR_LAYER(6, body) FOR_LAYER(7, body)
#endif

const float NEVER = 1e30;

// A layer's own way along the ray.
struct Track {
    vec2 depths; // Between these, the ray is inside it.
    uint level;
    float next;  // The next sample that may show anything.
};

Track tracks[SCORIA_VOLUMES_];
#define track tracks[scoria_volume_]

// A sample's brick, or its stand-in, with the line in that brick's voxels.
struct Spot {
    ScoriaBrick_ brick;
    ScoriaLevel shape;
    uvec3 at;
    uint level;
    Line line;
    float end; // The first sample beyond the brick.
};

bool missed; // Whether any layer lacks a brick at the sample at hand.

// Starts the layer's track, and widens `span` to cover it.
void start_track(Ray ray, bool followed, inout vec2 span) {
    ray = inside_layer(ray);
    bool met = followed && ray.near <= ray.far;
    track = Track(met ? vec2(ray.near, ray.far) : vec2(NEVER, -NEVER), layer.first_level, 0.0);
    span = vec2(min(span.x, track.depths.x), max(span.y, track.depths.y));
}

// Finds the brick of sample k. If there is nothing to sample, it moves the track on instead.
bool find_spot(Ray ray, Steps steps, float k, vec4 light, out Spot spot) {
    float depth = steps.first + k * steps.spacing;
    if (depth < track.depths.x || depth > track.depths.y) {
        track.next = depth > track.depths.y ? NEVER : max(ceil((track.depths.x - steps.first) / steps.spacing), k + 1.0);
        return false;
    }
    while (depth >= layer.levels[track.level].far) {
        track.level++;
    }
    ViewLevel place = layer.levels[track.level];
    spot.level = track.level;
    spot.shape = scoria_level(track.level);
    spot.line = line_on(ray, steps, place);
    Crossing bricks = cross_grid(spot.line, 1.0 / brick_side());
    ivec3 box = box_at(bricks, k, -place.base, ivec3(spot.shape.bricks) - 1 - place.base);
    float last = max(ceil((min(place.far, track.depths.y) - steps.first) / steps.spacing), k + 1.0);
    spot.end = min(min(leave(bricks, k, box, 0.0), last), min(steps.count, k + LONGEST_VISIT));
    spot.at = uvec3(box + place.base);
    spot.line.start -= vec3(box) * brick_side();
    track.next = spot.end;
    work += 1.0;

    uint entry = scoria_walk_(spot.shape, layer.stack, spot.at);
    if (!matters(scoria_range_(entry), light)) {
        return false;
    }
    spot.brick = scoria_brick_(entry);
    if (spot.brick.state == SCORIA_UNMAPPED_) {
        missed = true;
        miss(2u + misses, spot.at, light, spot.brick, spot.level, spot.line);
    }
    return spot.brick.state != SCORIA_UNMAPPED_;
}

// Reads sample k of a spot, unless its cell shows nothing. Either way it moves the track on.
bool read_spot(Spot spot, float k, out ScoriaSlot_ slot, out vec4 texel) {
    track.next = k + 1.0;
    if (spot.brick.state == SCORIA_UNIFORM_) {
        texel = scoria_uniform_(spot.brick);
        return shows_some(vec2(strength(texel)));
    }
    slot = scoria_use_(spot.brick);
    float first = MODE == MODE_SLICE ? k : leap(slot, cross_grid(spot.line, cells_per_voxel()), k, spot.end);
    if (first > k) {
        track.next = min(first, spot.end);
        return false;
    }
    texel = fetch(slot, spot.line.start + k * spot.line.stride);
    return shows_some(vec2(strength(texel)));
}

vec3 tinted(vec3 color, uint level) {
    return view.show_levels != 0u ? distinct_color(level) * (0.25 + 0.75 * max(max(color.r, color.g), color.b)) : color;
}

vec3 within_apron(vec3 at) {
    return clamp(at, vec3(-2), brick_side() + 0.99);
}

// A surface may lie just outside the brick of the sample that found it, where a gradient would leave the
// apron. There it is extrapolated, which leaves no seam and needs no second brick.
float facing_near(ScoriaSlot_ slot, vec3 at, Line line) {
    vec3 inner = clamp(at, vec3(-1), brick_side());
    float found = facing(slot, inner, line);
    if (MODE == MODE_ISO && inner != at) {
        found = clamp(2.0 * found - facing(slot, 2.0 * inner - at, line), 0.0, 1.0);
    }
    return found;
}

// Narrows the step before sample k, which is inside a surface, down to where the surface begins.
float find_surface(Spot spot, ScoriaSlot_ slot, float k, float nearest) {
    const uint HALVINGS = 6u;
    vec2 between = vec2(clamp(nearest, k - 1.0, k), k);
    for (uint turn = 0u; turn < HALVINGS; turn++) {
        float middle = 0.5 * (between.x + between.y);
        vec3 at = within_apron(spot.line.start + middle * spot.line.stride);
        bool inside = spot.brick.state != SCORIA_MAPPED_ || shows_some(vec2(strength(fetch(slot, at))));
        between = inside ? vec2(between.x, middle) : vec2(middle, between.y);
    }
    return 0.5 * (between.x + between.y);
}

// The texel of the channel that paints a surface. Until its brick is there, the surface's own stands in.
vec4 paint(Spot spot, vec3 at, vec4 own) {
    if (spot.level != track.level) {
        return own;
    }
    uint entry = scoria_walk_(spot.shape, layer.paint_stack, spot.at);
    ScoriaBrick_ brick = scoria_brick_(entry);
    if (brick.state == SCORIA_UNMAPPED_) {
        // A damaged brick has an empty range, and never comes.
        if (scoria_range_(entry).x <= scoria_range_(entry).y) {
            missed = true;
            scoria_request_(brick, priority(2u + misses));
        }
        return own;
    }
    return brick.state == SCORIA_UNIFORM_ ? scoria_uniform_(brick) : fetch(scoria_use_(brick), at);
}
