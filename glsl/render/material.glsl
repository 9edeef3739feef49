// What a layer looks like at one place: its texel, its colour, and how the headlight falls on it.

float strength(vec4 texel) {
    return looks(LOOK_COLOR) ? texel.a : texel.r;
}

vec4 fetch(ScoriaSlot_ slot, vec3 at) {
    return looks(LOOK_NEAREST) ? scoria_nearest_texel_(slot, at) : scoria_texel_(slot, at);
}

// Numbers that are close get hues that are far apart.
vec3 distinct_color(uint number) {
    vec2 turns = vec2(uvec2(2654435769u, 3242174889u) * number >> 8) / 16777216.0;
    vec3 hue = clamp(abs(fract(turns.x + vec3(0, 2, 1) / 3.0) * 6.0 - 3.0) - 1.0, 0.0, 1.0);
    return mix(vec3(1), hue, 0.55 + 0.4 * turns.y);
}

// The colour and opacity that the transfer function gives a texel.
vec4 color_of(vec4 texel) {
    vec4 color = classify(strength(texel));
    color.rgb *= looks(LOOK_COLOR) ? texel.rgb : vec3(1);
    color.rgb *= looks(LOOK_LABELS) ? distinct_color(uint(int(round(scoria_stored_(texel).r)))) : vec3(1);
    return looks(LOOK_FLOATS) && isnan(texel.r) ? vec4(0) : color;
}

// The same, with the opacity of a stretch of this length in the world.
vec4 material(vec4 texel, float stretch) {
    vec4 color = color_of(texel);
    color.a = 1.0 - exp2((color.a < 1.0 ? log2(1.0 - color.a) : -1e30) * (stretch * view.opacity_scale));
    return color;
}

// Where a gradient would reach voxels that are clipped away, the cut itself is the surface.
float face_cuts(float facing, Line line, float k) {
    mat3 to_world = mat3(layer.to_world[0].xyz, layer.to_world[1].xyz, layer.to_world[2].xyz);
    vec4 place = vec4(line.world_start + k * line.world_stride, 1);
    float clearance = 1e30;
    float cut_facing = 0.0;
    for (uint index = 0u; index < PLANES; index++) {
        float reach = 2.0 * dot(abs(view.planes[index].xyz * to_world), 1.0 / line.scale);
        float reaches = dot(view.planes[index], place) / reach;
        cut_facing = reaches < clearance ? abs(dot(view.planes[index].xyz, line.world_stride)) / line.world_step : cut_facing;
        clearance = min(clearance, reaches);
    }
    return PLANES > 0u ? mix(cut_facing, facing, clamp(4.0 * (clearance - 1.0), 0.0, 1.0)) : facing;
}

// How squarely the ray meets the surface at a place: |n · ray|.
float facing(ScoriaSlot_ slot, vec3 at, Line line) {
    const vec2 one = vec2(1, 0);
    vec3 gradient = vec3(strength(scoria_texel_(slot, at + one.xyy)) - strength(scoria_texel_(slot, at - one.xyy)),
                         strength(scoria_texel_(slot, at + one.yxy)) - strength(scoria_texel_(slot, at - one.yxy)),
                         strength(scoria_texel_(slot, at + one.yyx)) - strength(scoria_texel_(slot, at - one.yyx)));
    float least = layer.flat_gradient;
    if (looks(LOOK_FLOATS)) {
        // A steep gradient is shortened as a whole, so that its square is finite and its direction stays.
        gradient = mix(clamp(gradient, -1e37, 1e37), vec3(0), isnan(gradient));
        least = max(least, 1e-9 * max(max(abs(gradient.x), abs(gradient.y)), abs(gradient.z)));
        gradient /= least;
        least = 1.0;
    }
    vec3 normal = (gradient * line.scale) * to_voxels();
    vec3 noise = line.scale * to_voxels() * least;
    return abs(dot(gradient, line.stride)) / (line.world_step * sqrt(dot(normal, normal) + dot(noise, noise)));
}

// Shades sample k of a line, given how squarely it meets the volume's own surface.
vec3 headlight(vec3 color, float facing, Line line, float k) {
    facing = face_cuts(facing, line, k);
    float fourth = facing * facing * facing * facing;
    float sixteenth = fourth * fourth * fourth * fourth;
    return min(color * (0.2 + 0.8 * facing) + 0.2 * sixteenth * fourth, 1.0);
}
