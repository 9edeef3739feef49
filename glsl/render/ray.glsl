// A pixel's ray, and the evenly spaced samples that it takes on each level.

struct Ray {
    vec3 origin;
    vec3 direction; // Voxels of level 0 for a depth of 1.
    float pace;     // The world distance that goes with it.
    float near;     // The depths between which it is inside the volume.
    float far;
};

// Sample k lies at start + k × stride.
struct Line {
    vec3 start;
    vec3 stride;
    vec3 inverse;   // 1 / stride.
    vec3 ahead;     // 1 on the axes along which it rises, else 0.
    float exponent; // The distance between samples, in opacity units.
};

vec3 safe_inverse(vec3 direction) {
    return 1.0 / mix(direction, vec3(1e-20), lessThan(abs(direction), vec3(1e-20)));
}

mat3 to_voxels() {
    return mat3(view.to_voxels[0].xyz, view.to_voxels[1].xyz, view.to_voxels[2].xyz);
}

Ray pixel_ray(ivec2 pixel) {
    vec2 at = vec2(pixel);
    vec3 world = view.direction[0].xyz + at.x * view.direction[1].xyz + at.y * view.direction[2].xyz;
    Ray ray;
    ray.origin = view.origin[0].xyz + at.x * view.origin[1].xyz + at.y * view.origin[2].xyz;
    ray.direction = to_voxels() * world;
    ray.pace = length(world);

    vec3 inverse = safe_inverse(ray.direction);
    vec3 low = (view.box_low - ray.origin) * inverse;
    vec3 high = (view.box_high - ray.origin) * inverse;
    vec3 enter = min(low, high);
    vec3 leave = max(low, high);
    ray.near = max(max(enter.x, enter.y), enter.z);
    ray.far = min(min(leave.x, leave.y), leave.z);
    if (HOST_DEPTH) {
        vec4 surface = vec4(at, texelFetch(host_depth, pixel, 0).r, 1.0);
        float below = dot(view.depth_below, surface);
        ray.far = below > 0.0 ? min(ray.far, dot(view.depth_above, surface) / below) : ray.far;
    }
    return ray;
}

Line make_line(vec3 start, vec3 stride, float exponent) {
    vec3 inverse = safe_inverse(stride);
    return Line(start, stride, inverse, step(0.0, inverse), exponent);
}

// Cuts the ray's stretch on one level into equal parts no longer than the step, and samples the
// middle of each, so that a volume thinner than a step still shows. Returns how many.
float sample_level(Ray ray, ViewLevel level, out Line line) {
    const float MOST_SAMPLES = 16777215.0;
    float near = max(ray.near, level.near);
    float depth = max(min(ray.far, level.far) - near, 0.0);
    float count = min(ceil(depth * ray.pace / level.step), MOST_SAMPLES);
    float spacing = depth / max(count, 1.0);
    vec3 start = level.eye + (ray.origin + ray.direction * (near + 0.5 * spacing)) * level.scale;
    line = make_line(start, ray.direction * spacing * level.scale, spacing * ray.pace * view.opacity_scale);
    return count;
}

// The first sample after k that lies beyond a box of a grid.
float leave_box(Line line, float k, vec3 box, vec3 side) {
    vec3 exits = ((box + line.ahead) * side - line.start) * line.inverse;
    return max(ceil(min(min(exits.x, exits.y), exits.z)), k + 1.0);
}
