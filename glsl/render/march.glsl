// A ray's way through one brick. Lines are in the brick's own voxels, and k counts their samples.

// Samples are fetched in small groups, so that their latencies overlap.
const uint GROUP = 2u;

ivec3 cell_at(Crossing cells, float k) {
    return box_at(cells, k, ivec3(0), ivec3(SCORIA_CELLS_ - 1u));
}

// How squarely the ray meets the surface at a place: |n · ray|.
float facing(ScoriaSlot slot, vec3 at, Line line) {
    const vec2 one = vec2(1, 0);
    vec3 gradient = vec3(strength(scoria_texel(slot, at + one.xyy)) - strength(scoria_texel(slot, at - one.xyy)),
                         strength(scoria_texel(slot, at + one.yxy)) - strength(scoria_texel(slot, at - one.yxy)),
                         strength(scoria_texel(slot, at + one.yyx)) - strength(scoria_texel(slot, at - one.yyx)));
    gradient /= view.flat_gradient;
    if (FLOATS) {
        gradient = mix(clamp(gradient, -1e15, 1e15), vec3(0), isnan(gradient));
    }
    vec3 normal = (gradient * line.scale) * to_voxels();
    float stride = line.exponent / view.opacity_scale;
    return abs(dot(gradient, line.stride)) / (stride * sqrt(dot(normal, normal) + dot(line.scale, line.scale)));
}

// Leaps over the cells in which nothing shows, to the first sample that may.
float leap(ScoriaSlot slot, Crossing cells, float k, float end) {
    int clearance;
    do {
        ivec3 cell = cell_at(cells, k);
        clearance = scoria_clearance_(slot, cell);
        k = mix(k, leave(cells, k, cell, float(clearance - 1)), clearance > 0);
    } while (all(lessThan(vec2(0, k), vec2(clearance, end))));
    return k;
}

// The cells are consulted only after a transparent sample, so dense regions pay nothing for them.
void composite_brick(ScoriaSlot slot, Crossing cells, Line line, float k, float end, inout vec4 light) {
    bool clear = true;
    do {
        if (clear) {
            k = leap(slot, cells, k, end);
        }
        if (k < end) {
            vec4 samples[GROUP];
            for (uint index = 0u; index < GROUP; index++) {
                samples[index] = scoria_texel(slot, line.start + min(k + float(index), end - 1.0) * line.stride);
            }
            for (uint index = 0u; index < GROUP; index++) {
                samples[index] = material(samples[index], k + float(index) < end ? line.exponent : 0.0);
            }
            for (uint index = 0u; index < GROUP; index++) {
                if (SHADING && samples[index].a > 0.0 && !is_settled(light)) {
                    samples[index].rgb = headlight(samples[index].rgb, facing(slot, line.start + (k + float(index)) * line.stride, line));
                }
                composite(light, SHADING && is_settled(light) ? vec4(0) : samples[index]);
            }
            clear = samples[GROUP - 1u].a == 0.0;
            k = is_settled(light) ? end : k + float(GROUP);
        }
    } while (k < end);
}

// First marks the samples whose cells reach above the peak so far, then takes only those. Rays side
// by side mark different ones, yet take them in step.
void search_brick(ScoriaSlot slot, vec2 range, Crossing cells, Line line, float k, float end, inout vec4 light) {
    const float RUN = 24.0; // A float holds this many bits.
    do {
        float first = k;
        float stop = min(k + RUN, end);
        int peak = nearest(vec3(clamp((light.a - range.x) / max(range.y - range.x, 1e-30) * 255.0, -1.0, 255.0) - 0.501)).x;
        int marks = 0;
        int mark = 1;
        do {
            for (uint index = 0u; index < 4u; index++) {
                marks |= all(lessThan(vec2(peak, k), vec2(scoria_cell_peak_(slot, cell_at(cells, k)), stop))) ? mark : 0;
                mark <<= 1;
                k += 1.0;
            }
        } while (k < stop);
        if (marks != 0) {
            do {
                int last = (floatBitsToInt(float(marks)) >> 23) - 127;
                raise_peak(light, scoria_texel(slot, line.start + (first + float(last)) * line.stride));
                marks ^= 1 << last;
            } while (marks != 0);
        }
    } while (k < end);
}

// Takes the samples from k to before `end`, in a brick that is uniform or mapped.
void march(ScoriaBrick brick, Line line, float k, float end, inout vec4 light) {
    if (brick.state == SCORIA_UNIFORM) {
        vec4 texel = scoria_uniform(brick);
        if (MIP) {
            raise_peak(light, texel);
        } else {
            vec4 color = material(texel, line.exponent * (end - k));
            composite(light, vec4(SHADING ? headlight(color.rgb, 0.0) : color.rgb, color.a));
        }
        return;
    }
    ScoriaSlot slot = scoria_use(brick);
    vec3 per_voxel = float(SCORIA_CELLS_) / vec3(ivec3(1) << scoria_brick_shift());
    Crossing cells = cross_grid(line, per_voxel);
    if (MIP) {
        search_brick(slot, scoria_range(brick.entry_), cells, line, k, end, light);
        return;
    }
    ivec3 first;
    ivec3 last;
    scoria_bounds_(slot, first, last);
    // The volume reaches half a voxel past its outermost cells.
    clip(cells, first, last, 0.51 * per_voxel, k, end);
    if (k < end) {
        composite_brick(slot, cells, line, k, end, light);
    }
}
