// A pixel's ray, and the evenly spaced samples that it takes on each level.

struct Ray {
    vec3 origin;
    vec3 direction; // For a depth of 1.
    float near;
    float far;
};

// Sample k lies at the depth first + k × spacing.
struct Steps {
    float first;
    float spacing;
    float count;
};

// Sample k lies at start + k × stride, in the voxels of one level.
struct Line {
    vec3 start;
    vec3 stride;
    vec3 inverse;     // 1 / stride.
    vec3 scale;       // Voxels of its level for one of level 0.
    vec3 world_start; // The same line in the world.
    vec3 world_stride;
    float world_step;
};

// Neighbouring invocations get a compact patch of pixels, so that their rays stay together.
ivec2 my_pixel() {
    uvec2 bits = uvec2(gl_LocalInvocationIndex, gl_LocalInvocationIndex >> 1);
    uvec2 within = (bits & 1u) | (bits >> 1 & 2u) | (bits >> 2 & 4u);
    uvec2 tile = uvec2(gl_WorkGroupID.x, (gl_WorkGroupID.y + pass.band) * pass.shuffle % pass.rows);
    return ivec2((tile * TILE + within) * pass.spacing + pass.spacing / 2u);
}

vec3 safe_inverse(vec3 direction) {
    return 1.0 / mix(direction, vec3(1e-12), lessThan(abs(direction), vec3(1e-12)));
}

mat3 to_voxels() {
    return mat3(layer.to_voxels[0].xyz, layer.to_voxels[1].xyz, layer.to_voxels[2].xyz);
}

// Shortens a ray to what the clip planes keep.
Ray cut(Ray ray) {
    for (uint index = 0u; index < PLANES; index++) {
        float inverse = safe_inverse(vec3(dot(view.planes[index].xyz, ray.direction))).x;
        float depth = -dot(view.planes[index], vec4(ray.origin, 1)) * inverse;
        ray.near = inverse > 0.0 ? max(ray.near, depth) : ray.near;
        ray.far = inverse > 0.0 ? ray.far : min(ray.far, depth);
    }
    return ray;
}

// Shortens a ray to the layer's box.
Ray inside_layer(Ray ray) {
    vec3 origin = to_voxels() * ray.origin;
    vec3 inverse = safe_inverse(to_voxels() * ray.direction);
    vec3 low = (layer.box_low - origin) * inverse;
    vec3 high = (layer.box_high - origin) * inverse;
    vec3 enter = min(low, high);
    vec3 leave = max(low, high);
    ray.near = max(max(ray.near, enter.x), max(enter.y, enter.z));
    ray.far = min(min(ray.far, leave.x), min(leave.y, leave.z));
    return ray;
}

Ray pixel_ray(ivec2 pixel) {
    vec2 at = vec2(pixel);
    uint first = MODE == MODE_SLICE ? 3u * min(uint(pixel.x) / view.pane_width, 2u) : 0u;
    vec3 origin = view.origin[first].xyz + at.x * view.origin[first + 1u].xyz + at.y * view.origin[first + 2u].xyz;
    vec3 direction = view.direction[0].xyz + at.x * view.direction[1].xyz + at.y * view.direction[2].xyz;
    Ray ray = Ray(origin, direction, view.near, 1e30);
    if (HOST_DEPTH) {
        vec4 surface = vec4(at, texelFetch(host_depth, pixel, 0).r, 1.0);
        float below = dot(view.depth_below, surface);
        ray.far = below > 0.0 ? dot(view.depth_above, surface) / below : ray.far;
    }
    return cut(ray);
}

// Cuts the ray's stretch on one level into equal parts no longer than the step, and samples the
// middle of each, so that a volume thinner than a step still shows.
Steps steps_on(Ray ray, ViewLevel level) {
    const float MOST_SAMPLES = 4194303.0;
    float near = max(ray.near, level.near);
    float depth = max(min(ray.far, level.far) - near, 0.0);
    float count = min(ceil(depth * length(ray.direction) / level.step), MOST_SAMPLES);
    float spacing = depth / max(count, 1.0);
    return Steps(near + 0.5 * spacing, spacing, count);
}

Line line_on(Ray ray, Steps steps, ViewLevel level) {
    vec3 world_start = ray.origin + ray.direction * steps.first;
    vec3 world_stride = ray.direction * steps.spacing;
    vec3 stride = to_voxels() * world_stride * level.scale;
    vec3 start = level.eye + to_voxels() * world_start * level.scale;
    return Line(start, stride, safe_inverse(stride), level.scale, world_start, world_stride, length(world_stride));
}
