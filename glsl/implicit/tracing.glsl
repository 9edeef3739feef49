// What the passes over procedural surfaces are told, and what they tell back.
//
// Places and depths are those of the ray casters: measured from the eye, in the picture's unit.

#extension GL_EXT_control_flow_attributes : require
#extension GL_EXT_samplerless_texture_functions : require

// shared with Rust
const uint TRACE_TILE = 8u;
const uint TRACE_GROUP = 64u;
const uint TRACE_STEPS = 200u; // The most that a ray takes.
const uint SHAPE_STEPS = 32u;
const uint SHAPE_DEPTH = 8u;
const uint SHAPE_NORMALS = 16u;
const uint COARSEST_CELLS = 10u;

// A step's code is its form + 16 × its join + 256 × its number of normals.
const uint FORM_STACKED = 0u; // The result of a group, from the stack.
const uint FORM_SPHERE = 1u;
const uint FORM_BOX = 2u;
const uint FORM_CYLINDER = 3u;
const uint FORM_TORUS = 4u;
const uint FORM_POLYHEDRON = 5u;
const uint FORM_ROUND_POLYHEDRON = 6u;
const uint JOIN_NONE = 0u;
const uint JOIN_UNION = 1u;
const uint JOIN_INTERSECTION = 2u;
const uint JOIN_DIFFERENCE = 3u;

const uint PATTERN_NONE = 0u;
const uint PATTERN_SPOTS = 1u;
const uint PATTERN_STONE = 2u;
const uint PATTERN_BARK = 3u;
const uint PATTERN_USER = 4u;

// Who blends the cached heights. Hardware has weights of 8 bits, with which a hit does not give what a
// miss does, and Vulkan does not promise that it can filter floats at all.
const uint BLEND_NOTHING = 0u; // There is no cache.
const uint BLEND_IN_SAMPLER = 1u;
const uint BLEND_IN_SHADER_IF_EXACT = 2u;
const uint BLEND_IN_SHADER = 3u;

// The rays of a picture. The fields that `View` has too mean the same.
struct Sight {
    vec4 origin[9];
    vec4 direction[3];
    vec4 planes[12];
    vec4 background;
    vec4 depth_above;
    vec4 depth_below;
    vec3 to_light;
    float near;
    uvec2 size;
    vec2 pixel_width; // At the depth d, a pixel is x + d × y wide.
    uint pane_width;
    uint plane_count;
    uint is_slice;
    uint shading;
    vec2 level_range; // The finest and the coarsest level of cells.
    float level_bias;
    uint show_misses;
};

struct ShapeStep {
    vec4 to_own[3]; // Rows, to the form's own space.
    vec4 size;
    float scale;    // From its distances to ours.
    float blend;
    float quarter_per_blend;
    float unused;
    vec4 normals[SHAPE_NORMALS];
};

// One surface.
struct Solid {
    vec4 to_cells[3]; // Rows, to texture space, in cells of level 0 from `base`.
    ivec3 base;
    float cell;       // In texture space.
    vec3 box_low;
    float weight;
    vec3 box_high;
    float stride;     // The share of a displaced distance that a ray may safely go.
    vec3 color;
    float lowest;     // The texture's displacement is held above this.
    float cell_width; // In our unit, where it is least.
    float least_step;
    uint seed;
    uint most_insertions;
    ShapeStep steps[SHAPE_STEPS];
};

struct TracePass {
    uint first_tile;
    uint exact;    // Whether a miss gives what the cache would have given.
    uint shadow;   // Whether rays go from what each pixel shows towards the light.
    uint census;   // Whether the cache's ages are added to the tally afterwards.
};

struct TraceTally {
    uint listed;   // These three are of one pass: rays that missed,
    uint admitted; // insertions that count against the cap,
    uint claimed;  // and those that succeeded.
    uint misses;
    uint insertions;
    uint deletions;
    float depth;   // Of the first pixel.
    uint unused;
    uvec4 ages[4];
};
// end of shared

const float NOTHING = 1e30; // The depth of a pixel that shows no surface.
const float LIT = 1.0;      // The alpha of one that does,
const float SHADED = 0.5;   // and of one in shadow.

layout(set = 0, binding = 0, std140) uniform TracingBlock {
    Sight sight;
    Solid solid;
};
layout(set = 0, binding = 1, std430) buffer TallyBlock {
    TraceTally tally;
};
// Each ray's last miss: a cell and its level.
layout(set = 0, binding = 2, std430) buffer MissBlock {
    ivec4 missed_keys[];
};
// For each new key: its place among those, its location in H, and its slot.
layout(set = 0, binding = 3, std430) buffer ClaimBlock {
    uvec4 claims[];
};
layout(set = 0, binding = 4, r32f) uniform image2D surface_depth;
layout(set = 0, binding = 5, rgba8) uniform image2D surface_color;

layout(push_constant) uniform Push {
    TracePass pass;
};
