// The transfer function, evaluated exactly: a table of colours would blur the sharp edges that
// 16-bit data allows, and costs a memory access for each sample.

vec4 first_color;
vec4 rises[UNROLLED_SEGMENTS];
vec2 ramps[UNROLLED_SEGMENTS];

void load_transfer() {
    first_color = view.transfer[0].color;
    for (uint index = 0u; index < SEGMENTS; index++) {
        rises[index] = view.transfer[index].rise;
        ramps[index] = vec2(view.transfer[index].start, view.transfer[index].steepness);
    }
}

// A few segments are summed without a branch; more are searched.
vec4 classify(float value) {
    if (SEGMENTS > 0u) {
        vec4 color = first_color;
        for (uint index = 0u; index < SEGMENTS; index++) {
            color += rises[index] * clamp((value - ramps[index].x) * ramps[index].y, 0.0, 1.0);
        }
        return color;
    }
    uint index = 0u;
    for (uint reach = TRANSFER_POINTS / 2u; reach > 0u; reach /= 2u) {
        index += view.transfer[index + reach].start < value ? reach : 0u;
    }
    float along = (value - view.transfer[index].start) * view.transfer[index].steepness;
    return view.transfer[index].color + view.transfer[index].rise * clamp(along, 0.0, 1.0);
}

// Whether some value of the range has any opacity.
bool shows_some(vec2 range) {
    if (BANDS) {
        return any(notEqual(uvec4(greaterThan(range.yyyy, view.visible_from)) & uvec4(lessThan(range.xxxx, view.visible_to)), uvec4(0)));
    }
    return range.y > view.visible_from.x;
}
