// A ray's way through one brick.

// How squarely the ray meets the surface at a place: |n · ray|.
float facing(ScoriaSlot slot, vec3 at, Line line, vec3 scale) {
    const vec2 one = vec2(1, 0);
    vec3 gradient = vec3(strength(scoria_texel(slot, at + one.xyy)) - strength(scoria_texel(slot, at - one.xyy)),
                         strength(scoria_texel(slot, at + one.yxy)) - strength(scoria_texel(slot, at - one.yxy)),
                         strength(scoria_texel(slot, at + one.yyx)) - strength(scoria_texel(slot, at - one.yyx)));
    gradient /= view.flat_gradient;
    if (FLOATS) {
        gradient = mix(clamp(gradient, -1e15, 1e15), vec3(0), isnan(gradient));
    }
    vec3 normal = (gradient * scale) * to_voxels();
    float stride_length = line.exponent / view.opacity_scale;
    return abs(dot(gradient, line.stride)) * inversesqrt(dot(normal, normal) + dot(scale, scale)) / stride_length;
}

// Takes the samples from k to before `end`, on a line in the brick's own voxels.
void march(ScoriaBrick brick, Line line, vec3 scale, float k, float end, inout vec4 light) {
    if (brick.state == SCORIA_UNIFORM) {
        vec4 texel = scoria_uniform(brick);
        if (MIP) {
            raise_peak(light, texel);
        } else {
            vec4 color = material(texel, line.exponent * (end - k));
            composite(light, SHADING ? headlight(color.rgb, 0.0) : color.rgb, color.a);
        }
        return;
    }
    ScoriaSlot slot = scoria_use(brick);
    vec3 last = vec3(uvec3(1) << scoria_brick_shift()) - 0.5;
    float coarse_end = k;
    float fine_end = !MIP && shows_all(brick.range) ? end : k;
    while (k < end) {
        while (k >= fine_end && k < end) {
            bool fine = k < coarse_end;
            float side = scoria_cell_side(fine);
            vec3 cell = floor(clamp(line.start + k * line.stride, vec3(0), last) / side);
            vec2 range = scoria_cell_range(slot, fine, uvec3(ivec3(cell)));
            float beyond = leave_box(line, k, cell, vec3(side));
            if (!matters(range, light)) {
                k = beyond;
            } else if (fine || (!MIP && shows_all(range))) {
                fine_end = beyond;
            } else {
                coarse_end = beyond;
            }
        }
        if (k < end) {
            vec3 at = line.start + k * line.stride;
            vec4 texel = scoria_texel(slot, at);
            if (MIP) {
                raise_peak(light, texel);
            } else {
                vec4 color = material(texel, line.exponent);
                if (SHADING && shows_some(vec2(strength(texel)))) {
                    color.rgb = headlight(color.rgb, facing(slot, at, line, scale));
                }
                composite(light, color.rgb, color.a);
            }
            k = is_settled(light) ? end : k + 1.0;
        }
    }
}
