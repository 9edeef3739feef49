#version 450
// Sphere-traces one surface (Hart), from the eye or towards the light, and lists each ray's last miss.
// It only reads the cache.

#include "implicit/tracing.glsl"
#include "implicit/cache.glsl"
#include "implicit/patterns.glsl"
#include "implicit/shape.glsl"
#include "implicit/lookup.glsl"

layout(local_size_x = TRACE_TILE * TRACE_TILE) in;

const bool TEXTURED = PATTERN != PATTERN_NONE;
// A ray that grazes the surface takes ever longer steps, so that all get through in this many.
const int MOST_STEPS = int(TRACE_STEPS);
const int SHORT_STEPS = 48;

struct Ray {
    vec3 origin;
    vec3 direction;
    float near;
    float far;
    vec3 cut;         // The normal of the plane at which it starts, if any.
    vec2 pixel_width; // As in `Sight`.
};

float pixel_width(Ray ray, float depth) {
    return ray.pixel_width.x + abs(depth) * ray.pixel_width.y;
}

vec3 safe_inverse(vec3 direction) {
    return 1.0 / mix(direction, vec3(1e-12), lessThan(abs(direction), vec3(1e-12)));
}

// Shortens a ray to the surface's box, and to what the clip planes keep.
Ray shortened(Ray ray) {
    vec3 low = (solid.box_low - ray.origin) * safe_inverse(ray.direction);
    vec3 high = (solid.box_high - ray.origin) * safe_inverse(ray.direction);
    vec3 enter = min(low, high);
    vec3 leave = max(low, high);
    ray.near = max(max(ray.near, enter.x), max(enter.y, enter.z));
    ray.far = min(min(ray.far, leave.x), min(leave.y, leave.z));
    for (uint index = 0u; index < sight.plane_count; index++) {
        float inverse = safe_inverse(vec3(dot(sight.planes[index].xyz, ray.direction))).x;
        float depth = -dot(sight.planes[index], vec4(ray.origin, 1)) * inverse;
        ray.cut = inverse > 0.0 && depth > ray.near ? sight.planes[index].xyz : ray.cut;
        ray.near = inverse > 0.0 ? max(ray.near, depth) : ray.near;
        ray.far = inverse > 0.0 ? ray.far : min(ray.far, depth);
    }
    return ray;
}

// The depth at which the ray first is inside, or NOTHING.
float march(Ray ray) {
    float per_length = inversesqrt(dot(ray.direction, ray.direction));
    float shell = TEXTURED ? abs(solid.weight) : 0.0;
    float shortest = solid.least_step;
    float stride = solid.stride;
    float depth = ray.near;
    float hit = NOTHING;
    vec2 last = vec2(depth, 1); // The depth and the distance of the step before.
    for (int step = ray.near <= ray.far ? 0 : MOST_STEPS; step < MOST_STEPS; step++) {
        vec3 place = ray.origin + depth * ray.direction;
        float width = pixel_width(ray, depth);
        float base = to_shape(place);
        float distance = base - shell; // Outside the shell, the least that it can be.
        float free = distance;
        float span = span_for(width);
        float least = max(TEXTURED ? min(width, laying.cell_width * span) : width, shortest);
        least *= 1.0 + float(max(step - SHORT_STEPS, 0)) / 6.0;
        // The shell counts one step thicker, so that a crossing lies between two true distances.
        if (TEXTURED && abs(base) <= shell + least) {
            distance = base + laying.weight * max(height_at(look_up(place, span)), laying.lowest);
            free = max(free, distance * stride);
        }
        hit = distance <= 0.0 ? last.x + (depth - last.x) * last.y / (last.y - distance) : hit;
        step = distance <= 0.0 || depth >= ray.far ? MOST_STEPS : step;
        last = vec2(depth, distance);
        depth = min(depth + max(free, least) * per_length, ray.far);
    }
    return hit;
}

vec3 shape_gradient(vec3 place, float gap) {
    vec4 taps = vec4(0);
    [[dont_unroll]] for (uint tap = 0u; tap < 4u; tap++) {
        taps = vec4(taps.yzw, to_shape(place + gap * vec3(equal(uvec3(tap), uvec3(0, 1, 2)))));
    }
    return (taps.xyz - taps.w) / gap;
}

// The headlight is that of the volumes.
vec3 shade(Ray ray, float depth) {
    vec3 place = ray.origin + depth * ray.direction;
    float width = pixel_width(ray, depth);
    vec3 normal = shape_gradient(place, max(0.5 * width, 1e-4 * length(place) + solid.least_step));
    vec3 color = solid.color;
    if (TEXTURED) {
        vec3 gradient;
        color *= inspect(look_up(place, span_for(width)), gradient);
        normal += solid.weight * (laying.to_cells * gradient).xyz;
    }
    normal = depth <= ray.near ? ray.cut : normal;
    float facing = min(abs(dot(normal, normalize(ray.direction))) / max(length(normal), 1e-20), 1.0);
    return sight.shading != 0u ? min(color * (0.2 + 0.8 * facing) + 0.2 * pow(facing + 1e-9, 20.0), 1.0) : color;
}

Ray eye_ray(ivec2 pixel, float far) {
    vec2 at = vec2(pixel);
    uint first = sight.is_slice != 0u ? 3u * min(uint(pixel.x) / sight.pane_width, 2u) : 0u;
    vec3 origin = sight.origin[first].xyz + at.x * sight.origin[first + 1u].xyz + at.y * sight.origin[first + 2u].xyz;
    vec3 direction = sight.direction[0].xyz + at.x * sight.direction[1].xyz + at.y * sight.direction[2].xyz;
    return Ray(origin, direction, sight.near, sight.is_slice != 0u ? 0.0 : far, direction, sight.pixel_width);
}

// It sets out a little above the surface, which would otherwise shade itself.
Ray shadow_ray(Ray ray, float depth) {
    float width = pixel_width(ray, depth);
    vec3 start = ray.origin + depth * ray.direction - normalize(ray.direction) * width;
    return Ray(start, sight.to_light, 2.0 * width, NOTHING, vec3(0), vec2(width, 0));
}

void main() {
    uvec2 bits = uvec2(gl_LocalInvocationIndex, gl_LocalInvocationIndex >> 1);
    uvec2 within = (bits & 1u) | (bits >> 1 & 2u) | (bits >> 2 & 4u);
    uint tile = pass.first_tile + gl_WorkGroupID.x;
    uint across = (sight.size.x + TRACE_TILE - 1u) / TRACE_TILE;
    ivec2 pixel = ivec2(uvec2(tile % across, tile / across) * TRACE_TILE + within);
    if (any(greaterThanEqual(pixel, ivec2(sight.size)))) {
        return;
    }
    float known = imageLoad(surface_depth, pixel).r;
    Ray ray = eye_ray(pixel, known);
    vec4 color = vec4(0);
    if (pass.shadow != 0u) {
        color = imageLoad(surface_color, pixel);
        ray = shadow_ray(ray, known);
        ray.far = color.a == LIT ? ray.far : -NOTHING;
    }
    ray = shortened(ray);
    load_shape();
    load_laying();
    float depth = march(ray);
    if (depth < NOTHING) {
        if (pass.shadow != 0u) {
            color.a = SHADED;
        } else {
            color = vec4(shade(ray, depth), LIT);
            color.rgb = sight.show_misses != 0u && last_miss != NO_KEY ? vec3(1, 0, 0) : color.rgb;
            // A surface's cross-section lies under the slices of volumes, and hides none of them.
            imageStore(surface_depth, pixel, vec4(sight.is_slice != 0u ? known : depth));
        }
        imageStore(surface_color, pixel, color);
    }
    if (CACHED && last_miss != NO_KEY) {
        uint place = atomicAdd(tally.listed, 1u);
        if (place < missed_keys.length()) {
            missed_keys[place] = last_miss;
        }
    }
}
