// A layer's transfer function, evaluated exactly: a table of colours would blur the sharp edges that
// 16-bit data allows, and costs a memory access for each sample.

vec4 first_color;
vec4 rises[UNROLLED_SEGMENTS];
vec2 ramps[UNROLLED_SEGMENTS];

uint unrolled() {
    return look & 15u;
}

void load_transfer() {
    first_color = segments[first_segment].color;
    for (uint index = 0u; index < unrolled(); index++) {
        TransferSegment segment = segments[first_segment + index];
        rises[index] = segment.rise;
        ramps[index] = vec2(segment.start, segment.steepness);
    }
}

// A few segments are summed without a branch; more are searched.
vec4 classify(float value) {
    if (unrolled() > 0u) {
        vec4 color = first_color;
        for (uint index = 0u; index < unrolled(); index++) {
            color += rises[index] * clamp((value - ramps[index].x) * ramps[index].y, 0.0, 1.0);
        }
        return color;
    }
    uint index = first_segment;
    for (uint reach = TRANSFER_POINTS / 2u; reach > 0u; reach /= 2u) {
        uint next = min(index + reach, layer.last_point);
        index = segments[next].start < value ? next : index;
    }
    float along = (value - segments[index].start) * segments[index].steepness;
    return segments[index].color + segments[index].rise * clamp(along, 0.0, 1.0);
}

// Whether some value of the range has any opacity.
bool shows_some(vec2 range) {
    if (looks(LOOK_BANDS)) {
        uvec4 overlaps = uvec4(greaterThan(range.yyyy, layer.visible_from)) & uvec4(lessThan(range.xxxx, layer.visible_to));
        return overlaps != uvec4(0);
    }
    return range.y > layer.visible_from.x;
}
