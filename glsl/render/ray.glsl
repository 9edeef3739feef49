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
    vec3 scale;     // Voxels of its level for one of level 0.
    float exponent; // The distance between samples, in opacity units.
};

// Neighbouring invocations get a compact patch of pixels, so that their rays stay together.
ivec2 my_pixel() {
    uvec2 bits = uvec2(gl_LocalInvocationIndex, gl_LocalInvocationIndex >> 1);
    uvec2 within = (bits & 1u) | (bits >> 1 & 2u) | (bits >> 2 & 4u);
    return ivec2((gl_WorkGroupID.xy * TILE + within) * pass.spacing + pass.spacing / 2u);
}

// The priority of a request: by rank, lowest first, and then from the picture's centre outwards.
uint priority(uint rank) {
    vec2 off_centre = abs(vec2(my_pixel()) / vec2(view.size) - 0.5);
    return (7u - min(rank, 7u)) * 8u + 7u - uint(max(off_centre.x, off_centre.y) * 15.0);
}

vec3 safe_inverse(vec3 direction) {
    return 1.0 / mix(direction, vec3(1e-12), lessThan(abs(direction), vec3(1e-12)));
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

Line make_line(vec3 start, vec3 stride, vec3 scale, float exponent) {
    return Line(start, stride, safe_inverse(stride), scale, exponent);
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
    line = make_line(start, ray.direction * spacing * level.scale, level.scale, spacing * ray.pace * view.opacity_scale);
    return count;
}

// Rounds to the nearest integer, for numbers below 2^22. Unlike a conversion, which has to saturate,
// this is one vector instruction on every driver.
ivec3 nearest(vec3 value) {
    const float SHIFT = 12582912.0;
    precise vec3 shifted = value + SHIFT;
    return floatBitsToInt(shifted) - floatBitsToInt(SHIFT);
}

// A line as it crosses a grid of boxes.
struct Crossing {
    vec3 start;   // From the centre of box 0, in boxes.
    vec3 stride;
    vec3 inverse;
    vec3 exits;   // The samples at which it leaves box 0's three slabs.
};

Crossing cross_grid(Line line, vec3 per_voxel) {
    vec3 start = line.start * per_voxel - 0.5;
    vec3 inverse = line.inverse / per_voxel;
    return Crossing(start, line.stride * per_voxel, inverse, 0.5 * abs(inverse) - start * inverse);
}

// The box of sample k. On a face between two, either will do: their ranges both include it.
ivec3 box_at(Crossing crossing, float k, ivec3 lowest, ivec3 highest) {
    return clamp(nearest(crossing.start + k * crossing.stride), lowest, highest);
}

// The first sample after k that lies more than `reach` boxes from this one.
float leave(Crossing crossing, float k, ivec3 box, float reach) {
    // As integers, floats that are not negative keep their order, and comparing them need not mind NaN.
    precise vec3 exits = fma(vec3(reach), abs(crossing.inverse), fma(vec3(box), crossing.inverse, crossing.exits));
    ivec3 bits = floatBitsToInt(exits);
    return ceil(intBitsToFloat(max(min(min(bits.x, bits.y), bits.z), floatBitsToInt(k + 1.0))));
}

// Narrows the samples from k to before `end` to those in a run of boxes. The run is widened by a
// margin, in boxes.
void clip(Crossing crossing, ivec3 first, ivec3 last, vec3 margin, inout float k, inout float end) {
    vec3 middle = (0.5 * vec3(first + last) - crossing.start) * crossing.inverse;
    vec3 reach = (0.5 * vec3(last - first) + 0.5 + margin) * abs(crossing.inverse);
    vec3 enter = middle - reach;
    vec3 exit = middle + reach;
    k = max(k, ceil(max(max(enter.x, enter.y), enter.z)));
    end = min(end, ceil(min(min(exit.x, exit.y), exit.z)));
}
