// The signed distance of a surface's base shape.
//
// The kinds of its steps are specialization constants and their numbers are not. So the driver makes
// straight code of a shape, and moving or resizing its parts compiles nothing.

layout(constant_id = 5) const uint STEP_COUNT = 1u;
#define CODE(id) layout(constant_id = id) const uint CODE_##id = 0u;
CODE(6) CODE(7) CODE(8) CODE(9) CODE(10) CODE(11) CODE(12) CODE(13)
CODE(14) CODE(15) CODE(16) CODE(17) CODE(18) CODE(19) CODE(20) CODE(21)
CODE(22) CODE(23) CODE(24) CODE(25) CODE(26) CODE(27) CODE(28) CODE(29)
CODE(30) CODE(31) CODE(32) CODE(33) CODE(34) CODE(35) CODE(36) CODE(37)

// A copy of the steps, but for their normals. Software drivers would read uniforms anew at each turn of a loop.
struct Step {
    mat3x4 to_own;
    vec4 size;
    float scale;
    float blend;
    float quarter_per_blend;
};

Step steps[SHAPE_STEPS];

void load_shape() {
    [[unroll]] for (uint step = 0u; step < STEP_COUNT; step++) {
        mat3x4 to_own = mat3x4(solid.steps[step].to_own[0], solid.steps[step].to_own[1], solid.steps[step].to_own[2]);
        steps[step] = Step(to_own, solid.steps[step].size, solid.steps[step].scale, solid.steps[step].blend, solid.steps[step].quarter_per_blend);
    }
}

// The distance beyond the farthest face. A normal's w is 1 / its length. These loops select instead of
// branching, because SwiftShader's time to compile doubles with each branch in a row.
float to_polyhedron(vec3 p, uint step, uint normals) {
    float farthest = -NOTHING;
    [[unroll]] for (uint index = 0u; index < SHAPE_NORMALS; index++) {
        vec4 normal = solid.steps[step].normals[index];
        farthest = mix(farthest, max(farthest, (abs(dot(p, normal.xyz)) - steps[step].size.x) * normal.w), index < normals);
    }
    return farthest;
}

// A generalized distance function (Akleman and Chen): a norm of the distances along some normals.
float generalized_length(vec3 p, uint step, uint normals) {
    float largest = 1e-20;
    [[unroll]] for (uint index = 0u; index < SHAPE_NORMALS; index++) {
        largest = mix(largest, max(largest, abs(dot(p, solid.steps[step].normals[index].xyz))), index < normals);
    }
    float exponent = steps[step].size.y;
    float sum = 0.0;
    [[unroll]] for (uint index = 0u; index < SHAPE_NORMALS; index++) {
        sum += mix(0.0, pow(abs(dot(p, solid.steps[step].normals[index].xyz)) / largest + 1e-9, exponent), index < normals);
    }
    return largest * pow(max(sum, 1.0), 1.0 / exponent);
}

// `beyond` is how far a place lies outside each pair of faces.
float to_corner(vec3 beyond) {
    return length(max(beyond, 0.0)) + min(max(max(beyond.x, beyond.y), beyond.z), 0.0);
}

float to_primitive(vec4 place, uint step, uint code) {
    vec3 p = place * steps[step].to_own;
    vec4 size = steps[step].size;
    switch (code & 15u) {
    case FORM_SPHERE:
        return length(p) - size.x;
    case FORM_BOX:
        return to_corner(abs(p) - size.xyz) - size.w;
    case FORM_CYLINDER:
        return to_corner(vec3(length(p.xy) - size.x, abs(p.z) - size.y, -NOTHING)) - size.w;
    case FORM_TORUS:
        return length(vec2(length(p.xy) - size.x, p.z)) - size.y;
    case FORM_POLYHEDRON:
        return to_polyhedron(p, step, code >> 8);
    default:
        return generalized_length(p, step, code >> 8) - size.x;
    }
}

float smooth_min(float one, float other, uint step) {
    float overlap = max(steps[step].blend - abs(one - other), 0.0);
    return min(one, other) - overlap * overlap * steps[step].quarter_per_blend;
}

float to_shape(vec3 place) {
    uint codes[SHAPE_STEPS] = uint[](
        CODE_6, CODE_7, CODE_8, CODE_9, CODE_10, CODE_11, CODE_12, CODE_13,
        CODE_14, CODE_15, CODE_16, CODE_17, CODE_18, CODE_19, CODE_20, CODE_21,
        CODE_22, CODE_23, CODE_24, CODE_25, CODE_26, CODE_27, CODE_28, CODE_29,
        CODE_30, CODE_31, CODE_32, CODE_33, CODE_34, CODE_35, CODE_36, CODE_37);
    // A stack of eight, whose top is upper.x.
    vec4 upper = vec4(0);
    vec4 lower = vec4(0);
    [[unroll]] for (uint step = 0u; step < STEP_COUNT; step++) {
        uint code = codes[step];
        uint join = code >> 4 & 15u;
        float own = upper.x;
        if ((code & 15u) == FORM_STACKED) {
            upper = vec4(upper.yzw, lower.x);
            lower = lower.yzww;
        } else {
            own = to_primitive(vec4(place, 1), step, code) * steps[step].scale;
        }
        if (join == JOIN_NONE) {
            lower = vec4(upper.w, lower.xyz);
            upper = vec4(own, upper.xyz);
        } else {
            float side = join == JOIN_UNION ? 1.0 : -1.0;
            upper.x = side * smooth_min(side * upper.x, join == JOIN_INTERSECTION ? -own : own, step);
        }
    }
    return upper.x;
}
