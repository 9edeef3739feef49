// A ray's way through one brick. Lines are in the brick's own voxels, and k counts their samples.

// Samples are fetched in small groups, so that their latencies overlap.
const uint GROUP = 2u;

ivec3 cell_at(Crossing cells, float k) {
    return box_at(cells, k, ivec3(0), ivec3(SCORIA_CELLS_ - 1u));
}

vec3 brick_side() {
    return vec3(ivec3(1) << scoria_brick_shift_());
}

vec3 cells_per_voxel() {
    return float(SCORIA_CELLS_) / brick_side();
}

// Leaps over the cells in which nothing shows, to the first sample that may.
float leap(ScoriaSlot_ slot, Crossing cells, float k, float end) {
    int clearance;
    do {
        ivec3 cell = cell_at(cells, k);
        clearance = scoria_clearance_(slot, cell);
        k = mix(k, leave(cells, k, cell, float(clearance - 1)), clearance > 0);
    } while (all(lessThan(vec2(0, k), vec2(clearance, end))));
    return k;
}

// The cells are consulted only after a transparent sample, so dense regions pay nothing for them.
void composite_slot(ScoriaSlot_ slot, Crossing cells, Line line, float k, float end, inout vec4 light) {
    bool clear = true;
    do {
        if (clear) {
            k = leap(slot, cells, k, end);
        }
        if (k < end) {
            vec4 samples[GROUP];
            for (uint index = 0u; index < GROUP; index++) {
                samples[index] = fetch(slot, line.start + min(k + float(index), end - 1.0) * line.stride);
            }
            for (uint index = 0u; index < GROUP; index++) {
                samples[index] = material(samples[index], k + float(index) < end ? line.world_step : 0.0);
            }
            for (uint index = 0u; index < GROUP; index++) {
                if (SHADING && samples[index].a > 0.0) {
                    float own = k + float(index);
                    float squarely = light.a < FAINT ? AVERAGE_FACING : facing(slot, line.start + own * line.stride, line);
                    samples[index].rgb = headlight(samples[index].rgb, squarely, line, own);
                }
                composite(light, SHADING && is_settled(light) ? vec4(0) : samples[index]);
            }
            clear = samples[GROUP - 1u].a == 0.0;
            k = is_settled(light) ? end : k + float(GROUP);
        }
    } while (k < end);
}

float peak_sample; // The sample that last raised the peak.

// First marks the samples whose cells reach above the peak so far, then takes only those. Rays side
// by side mark different ones, yet take them in step.
void search_slot(ScoriaSlot_ slot, vec2 range, Crossing cells, Line line, float k, float end, inout vec4 light) {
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
                vec4 texel = fetch(slot, line.start + (first + float(last)) * line.stride);
                peak_sample = strength(texel) > light.a ? first + float(last) : peak_sample;
                raise_peak(light, texel);
                marks ^= 1 << last;
            } while (marks != 0);
        }
    } while (k < end);
}

// A brick of one value has no surface, so its samples are all alike, but for those near a cut.
void composite_uniform(vec4 texel, Line line, float k, float end, inout vec4 light) {
    float run = SHADING && PLANES > 0u ? 1.0 : end - k;
    vec4 color = material(texel, line.world_step * run);
    do {
        composite(light, vec4(SHADING ? headlight(color.rgb, 0.0, line, k) : color.rgb, color.a));
        k += run;
    } while (k < end && !is_settled(light));
}

// These two take the samples from k to before `end`, in a brick that is uniform or mapped.

void search(ScoriaBrick_ brick, Line line, float k, float end, inout vec4 light) {
    if (brick.state == SCORIA_UNIFORM_) {
        peak_sample = k;
        raise_peak(light, scoria_uniform_(brick));
    } else {
        search_slot(scoria_use_(brick), scoria_range_(brick.entry_), cross_grid(line, cells_per_voxel()), line, k, end, light);
    }
}

void march(ScoriaBrick_ brick, Line line, float k, float end, inout vec4 light) {
    if (brick.state == SCORIA_UNIFORM_) {
        composite_uniform(scoria_uniform_(brick), line, k, end, light);
        return;
    }
    ScoriaSlot_ slot = scoria_use_(brick);
    Crossing cells = cross_grid(line, cells_per_voxel());
    ivec3 first;
    ivec3 last;
    scoria_bounds_(slot, first, last);
    // The volume reaches half a voxel past its outermost cells.
    clip(cells, first, last, 0.51 * cells_per_voxel(), k, end);
    if (k < end) {
        composite_slot(slot, cells, line, k, end, light);
    }
}
