// The input of a built-in operator. The first of a chain reads texels just as they were copied from
// the pool, which takes a half or a quarter of the loads that floats would.

// 0 for stored values, in floats.
layout(constant_id = 0) const int TEXEL_BYTES = 0;
// The byte of a colour, or -1.
layout(constant_id = 1) const int COMPONENT = -1;

layout(set = 1, binding = 0, std430) readonly buffer Pairs {
    ivec2 pairs[];
};
layout(set = 1, binding = 1, std430) readonly buffer Words {
    int words_in[];
};

vec4 stored(vec4 texels) {
    return TEXEL_BYTES == 0 ? texels : texels * scoria_layout_.stored_scale + scoria_layout_.stored_offset;
}

float scoria_value_(int voxel) {
    float texel;
    if (COMPONENT >= 0) {
        texel = float(words_in[voxel] >> 8 * max(COMPONENT, 0) & 255);
    } else if (TEXEL_BYTES == 1) {
        texel = float(words_in[voxel >> 2] >> ((voxel & 3) << 3) & 255);
    } else if (TEXEL_BYTES == 2) {
        texel = float(words_in[voxel >> 1] >> ((voxel & 1) << 4) & 65535);
    } else {
        texel = scoria_voxels_[voxel];
    }
    return stored(vec4(texel)).x;
}

vec4 quad_at(int quad) {
    if (COMPONENT >= 0) {
        int first = 4 * quad;
        return vec4(scoria_value_(first), scoria_value_(first + 1), scoria_value_(first + 2), scoria_value_(first + 3));
    }
    if (TEXEL_BYTES == 1) {
        return stored(vec4(ivec4(words_in[quad]) >> ivec4(0, 8, 16, 24) & 255));
    }
    if (TEXEL_BYTES == 2) {
        return stored(vec4(pairs[quad].xxyy >> ivec4(0, 16, 0, 16) & 65535));
    }
    return stored(scoria_quads_[quad]);
}
