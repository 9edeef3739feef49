// The transfer function, evaluated exactly: a table of colours would blur the sharp edges that
// 16-bit data allows, and costs a memory access for each sample.

// A few segments are summed without a branch; more are searched.
vec4 classify(float value) {
    if (SEGMENTS > 0u) {
        vec4 color = view.transfer[0].color;
        for (uint index = 0u; index < SEGMENTS; index++) {
            float along = (value - view.transfer[index].start) * view.transfer[index].steepness;
            color += view.transfer[index].rise * clamp(along, 0.0, 1.0);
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
    if (GAPS) {
        return any(notEqual(vec4(greaterThan(range.yyyy, view.visible_from)) * vec4(lessThan(range.xxxx, view.visible_to)), vec4(0)));
    }
    return range.y > view.visible_from.x && range.x < view.visible_to.x;
}

// Whether the range is so visible that a closer look would find nothing to skip.
bool shows_all(vec2 range) {
    return range.x > view.visible_from.x && range.y < view.visible_to.x;
}
