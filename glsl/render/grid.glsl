// A line of samples among boxes: the bricks of a level, or the cells of a brick.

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
