// The texture at a place: from the cache, or else computed, with the miss noted.
//
// In an exact pass a miss computes the cell's corners, and so gives what a hit would have given. Otherwise
// it computes the one value, as a surface without a cache does.

layout(constant_id = 4) const uint BLEND = BLEND_NOTHING;
const bool CACHED = BLEND != BLEND_NOTHING;

const ivec4 NO_KEY = ivec4(0, 0, 0, -1);

ivec4 last_miss = NO_KEY;

// The latest values to be computed, by the number of their corner, and the cell that they fill, if they do.
vec4 near_heights, far_heights;
uvec4 near_colors, far_colors;
ivec4 computed = NO_KEY;

struct Lookup {
    ivec4 key;
    vec3 within; // The place in the cell, in 0..1,
    vec3 p;      // and in texture space.
    uint slot;
};

// A copy of what each step needs, as for the shape.
struct Laying {
    mat3x4 to_cells;
    ivec3 base;
    float cell;
    float cell_width;
    float cells_in_pixel; // For each unit of a pixel's width.
    vec2 spans;           // The least and the most cells of level 0 that one cell may span.
    float weight;
    float lowest;
};

Laying laying;

void load_laying() {
    mat3x4 to_cells = mat3x4(solid.to_cells[0], solid.to_cells[1], solid.to_cells[2]);
    vec2 spans = vec2(ivec2(1) << ivec2(sight.level_range));
    laying = Laying(to_cells, solid.base, solid.cell, solid.cell_width, exp2(sight.level_bias) / solid.cell_width, spans, solid.weight, solid.lowest);
}

// 2^level, for the coarsest level whose cells are no larger than a pixel of this width.
float span_for(float pixel_width) {
    float cells = clamp(pixel_width * laying.cells_in_pixel, laying.spans.x, laying.spans.y);
    return intBitsToFloat(floatBitsToInt(cells) & 0x7f800000);
}

// For whole numbers within 2^22. Software drivers convert lane by lane.
ivec3 whole(vec3 numbers) {
    return floatBitsToInt(numbers + 12582912.0) - 0x4b400000;
}

bool fills_cells() {
    return CACHED && pass.exact != 0u;
}

Lookup look_up(vec3 place, float span) {
    int level = (floatBitsToInt(span) >> 23) - 127;
    vec3 cells = vec4(place, 1) * laying.to_cells;
    vec3 coarse = cells / span;
    ivec4 key = ivec4((laying.base >> level) + whole(floor(coarse)), level);
    uint slot = CACHED ? find(key) : NO_SLOT;
    last_miss = CACHED && slot == NO_SLOT ? key : last_miss;
    return Lookup(key, coarse - floor(coarse), (vec3(laying.base) + cells) * laying.cell, slot);
}

// Computes the cell, or else `count` values: at the place, and `gap` further along x, y and z.
void compute(Lookup at, uint count, float gap) {
    count = !fills_cells() ? count : at.key == computed ? 0u : 8u;
    computed = at.key;
    [[dont_unroll]] for (uint index = 0u; index < count; index++) {
        uint corner = 0x76534210u >> 4u * index & 7u;
        vec4 value = bounded_texture(fills_cells() ? lattice_point(at.key, corner) : at.p + gap * vec3(corner_of(corner)));
        bvec4 near = equal(uvec4(corner), uvec4(0, 1, 2, 3));
        bvec4 far = equal(uvec4(corner), uvec4(4, 5, 6, 7));
        near_heights = mix(near_heights, value.aaaa, near);
        far_heights = mix(far_heights, value.aaaa, far);
        near_colors = mix(near_colors, uvec4(packUnorm4x8(value)), near);
        far_colors = mix(far_colors, uvec4(packUnorm4x8(value)), far);
    }
}

// The shares of the four corners of a face.
vec4 bilinear(vec2 within) {
    return vec2(1.0 - within.x, within.x).xyxy * vec2(1.0 - within.y, within.y).xxyy;
}

float computed_height(vec3 within) {
    return fills_cells() ? dot(mix(near_heights, far_heights, within.z), bilinear(within.xy)) : near_heights.x;
}

vec4 face_heights(ivec3 first) {
    return vec4(texelFetch(heights, first, 0).r, texelFetch(heights, first + ivec3(1, 0, 0), 0).r,
                texelFetch(heights, first + ivec3(0, 1, 0), 0).r, texelFetch(heights, first + ivec3(1, 1, 0), 0).r);
}

float cached_height(uint slot, vec3 within) {
    if (BLEND == BLEND_IN_SAMPLER || (BLEND == BLEND_IN_SHADER_IF_EXACT && !fills_cells())) {
        return textureLod(heights, within_slot(slot, within), 0.0).r;
    }
    ivec3 first = 2 * ivec3(place_of(slot));
    return dot(mix(face_heights(first), face_heights(first + ivec3(0, 0, 1)), within.z), bilinear(within.xy));
}

float height_at(Lookup at) {
    if (at.slot != NO_SLOT) {
        return cached_height(at.slot, at.within);
    }
    compute(at, 1u, 0.0);
    return computed_height(at.within);
}

vec3 face_color(uvec4 face, vec2 within) {
    mat4 corners = mat4(unpackUnorm4x8(face.x), unpackUnorm4x8(face.y), unpackUnorm4x8(face.z), unpackUnorm4x8(face.w));
    return (corners * bilinear(within)).rgb;
}

vec3 cached_face_color(ivec3 first, vec2 within) {
    mat4 corners = mat4(texelFetch(colors, first, 0), texelFetch(colors, first + ivec3(1, 0, 0), 0),
                        texelFetch(colors, first + ivec3(0, 1, 0), 0), texelFetch(colors, first + ivec3(1, 1, 0), 0));
    return (corners * bilinear(within)).rgb;
}

// Some samplers blend 8-bit colours in 8 bits, so that a hit would differ from a miss.
vec3 cached_color(uint slot, vec3 within) {
    if (!fills_cells()) {
        return textureLod(colors, within_slot(slot, within), 0.0).rgb;
    }
    ivec3 first = 2 * ivec3(place_of(slot));
    return mix(cached_face_color(first, within.xy), cached_face_color(first + ivec3(0, 0, 1), within.xy), within.z);
}

// The texture's colour, and the gradient of its displacement for one cell of level 0. A cell's own
// corners give that gradient, so shading needs no further look-ups.
vec3 inspect(Lookup at, out vec3 gradient) {
    const float GAP = 0.25; // In cells.
    vec3 color;
    if (at.slot != NO_SLOT) {
        near_heights = face_heights(2 * ivec3(place_of(at.slot)));
        far_heights = face_heights(2 * ivec3(place_of(at.slot)) + ivec3(0, 0, 1));
        color = cached_color(at.slot, at.within);
    } else {
        compute(at, 4u, GAP * float(1 << at.key.w) * solid.cell);
        vec3 blended = mix(face_color(near_colors, at.within.xy), face_color(far_colors, at.within.xy), at.within.z);
        color = fills_cells() ? blended : unpackUnorm4x8(near_colors.x).rgb;
    }
    float height = near_heights.x;
    gradient = (vec3(near_heights.yz, far_heights.x) - height) / GAP;
    if (at.slot != NO_SLOT || fills_cells()) {
        vec4 face = mix(near_heights, far_heights, at.within.z);
        height = dot(face, bilinear(at.within.xy));
        gradient = vec3(mix(face.y - face.x, face.w - face.z, at.within.y), mix(face.z - face.x, face.w - face.y, at.within.x),
                        dot(far_heights - near_heights, bilinear(at.within.xy)));
    }
    gradient *= height < solid.lowest ? 0.0 : 1.0 / float(1 << at.key.w);
    return color;
}
