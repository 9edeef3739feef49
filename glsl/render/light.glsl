// What a ray gathers, and how a sample adds to it.
//
// In dvr, `light` holds the premultiplied colour so far and, in alpha, the share that still gets
// through. In mip, it holds the peak in alpha, and the colour of a colour volume at that peak.

const float OPAQUE = 1.0 / 400.0;
// With less light than this left, shading moves a pixel by one step of 255 at most. A sample then takes
// the facing of an average surface, and needs no gradient.
const float FAINT = 1.0 / 128.0;
const float AVERAGE_FACING = 0.5;
const float NO_PEAK = -3.0e38;

vec4 no_light() {
    // Below the first point all peaks look the same, unless the ray meets nothing but NaN.
    TransferSegment first = segments[first_segment];
    bool lowest_matters = looks(LOOK_COLOR | LOOK_LABELS) || (looks(LOOK_FLOATS) && first.color.a > 0.0);
    return vec4(0, 0, 0, !MIP ? 1.0 : lowest_matters ? NO_PEAK : first.start);
}

// Whether nothing further along the ray can change its pixel.
bool is_settled(vec4 light) {
    return MIP ? light.a >= layer.visible_to.x : light.a < OPAQUE;
}

// Whether a sample within this range could change the light.
bool matters(vec2 range, vec4 light) {
    return MIP ? range.y > light.a : shows_some(range);
}

void raise_peak(inout vec4 light, vec4 texel) {
    light = strength(texel) > light.a ? vec4(texel.rgb, strength(texel)) : light;
}

void composite(inout vec4 light, vec4 color) {
    float weight = light.a * color.a;
    light += vec4(color.rgb * weight, -weight);
}

vec4 premultiplied(vec4 color) {
    return vec4(color.rgb, 1) * color.a;
}

// What the light looks like, premultiplied.
vec4 color_of_light(vec4 light) {
    if (!MIP) {
        return vec4(light.rgb, 1.0 - light.a);
    }
    return light.a == NO_PEAK ? vec4(0) : premultiplied(color_of(looks(LOOK_COLOR) ? light : light.aaaa));
}

vec4 over(vec4 front, vec4 back) {
    return front + (1.0 - front.a) * back;
}
