// What a ray gathers, and how a sample adds to it.
//
// In dvr, `light` holds the premultiplied colour so far and, in alpha, the share that still gets
// through. In mip, it holds the peak in alpha, and the colour of a colour volume at that peak.

const float OPAQUE = 1.0 / 400.0;
const float NO_PEAK = -3.0e38;

float strength(vec4 texel) {
    return COLOR ? texel.a : texel.r;
}

vec4 no_light() {
    // Below the first point all peaks look the same, unless the ray meets nothing but NaN.
    bool may_stay_empty = FLOATS && view.transfer[0].color.a > 0.0;
    return vec4(0, 0, 0, !MIP ? 1.0 : may_stay_empty || COLOR ? NO_PEAK : view.transfer[0].start);
}

// Whether nothing further along the ray can change its pixel.
bool is_settled(vec4 light) {
    return MIP ? light.a >= view.visible_to.x : light.a < OPAQUE;
}

// Whether a sample within this range could change the light.
bool matters(vec2 range, vec4 light) {
    return MIP ? range.y > light.a : shows_some(range);
}

void raise_peak(inout vec4 light, vec4 texel) {
    light = strength(texel) > light.a ? vec4(texel.rgb, strength(texel)) : light;
}

// The colour of a sample and its opacity over `exponent` opacity units.
vec4 material(vec4 texel, float exponent) {
    vec4 color = classify(strength(texel));
    color.rgb *= COLOR ? texel.rgb : vec3(1);
    color.a = 1.0 - exp2(log2(max(1.0 - color.a, 1e-37)) * exponent);
    return FLOATS && isnan(texel.r) ? vec4(0) : color;
}

vec3 headlight(vec3 color, float facing) {
    float fourth = facing * facing * facing * facing;
    float sixteenth = fourth * fourth * fourth * fourth;
    return min(color * (0.2 + 0.8 * facing) + 0.2 * sixteenth * fourth, 1.0);
}

void composite(inout vec4 light, vec4 color) {
    float weight = light.a * color.a;
    light += vec4(color.rgb * weight, -weight);
}

// The pixel, premultiplied, over the background.
vec4 pixel_color(vec4 light) {
    if (!MIP) {
        return vec4(light.rgb, 1.0 - light.a) + light.a * view.background;
    }
    vec4 color = light.a == NO_PEAK ? vec4(0) : classify(light.a);
    color.rgb *= COLOR ? light.rgb : vec3(1);
    return vec4(color.rgb, 1) * color.a + (1.0 - color.a) * view.background;
}
