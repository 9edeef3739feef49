// What the ray caster is told about one picture, and what it tells back.
//
// Places are voxels from the eye. Depth runs along the view axis, in a unit near one voxel.

#include "scoria.glsl"

// shared with Rust
const uint TILE = 8u;
const uint VIEW_LEVELS = 40u;
const uint TRANSFER_POINTS = 256u;
const uint UNROLLED_SEGMENTS = 8u;

// The stretch of depths that one level serves.
struct ViewLevel {
    ivec3 base;  // The brick that `eye` is measured from, which keeps the numbers small.
    float near;
    vec3 eye;
    float far;
    vec3 scale;  // Voxels of this level for one of level 0.
    float step;
};

// From `start` on, the transfer function changes by `rise` within 1 / `steepness`.
struct TransferSegment {
    vec4 color;
    vec4 rise;
    float start;
    float steepness;
    vec2 unused;
};

struct View {
    vec4 origin[3];     // Each is [0] + x × [1] + y × [2] for the pixel (x, y).
    vec4 direction[3];  // In the world, for a depth of 1.
    vec4 to_voxels[3];  // Columns, from the world to level 0.
    vec4 background;    // Premultiplied.
    vec4 visible_from;  // Up to four open ranges of texels, outside which all is transparent.
    vec4 visible_to;
    vec4 depth_above;   // The host's depth d means dot(above, v) / dot(below, v), v = (x, y, d, 1).
    vec4 depth_below;
    vec3 box_low;
    float opacity_scale;
    vec3 box_high;
    uint stack;
    uvec2 size;
    uint first_level;
    uint last_level;
    uint overview_level; // The coarsest level worth falling back to.
    uint segments;
    float flat_gradient; // Gradients well below this are noise, and have no direction.
    uint unused;
    ViewLevel levels[VIEW_LEVELS];
    TransferSegment transfer[TRANSFER_POINTS];
};

struct Pass {
    uint resume;  // Whether rays go on from where the last pass left them.
    uint spacing; // Pixels from one ray to the next.
    uint ladder;  // Whether a preview asks for the levels in between, too.
};

struct Tally {
    uint waiting;       // Rays that are not done.
    uint advanced;      // Whether any ray got further.
    uint levels;        // Bits for the levels that rays have sampled for good,
    uint fallbacks;     // and for those that stood in.
};
// end of shared

layout(constant_id = 0) const bool MIP = false;
layout(constant_id = 1) const bool SHADING = false;
layout(constant_id = 2) const bool COLOR = false;
layout(constant_id = 3) const bool FLOATS = false;
layout(constant_id = 4) const uint SEGMENTS = 0u; // 0 if there are too many to unroll.
layout(constant_id = 5) const bool BANDS = false; // Whether anything is hidden above the lowest visible texel.
layout(constant_id = 6) const bool HOST_DEPTH = false;
layout(constant_id = 7) const bool PREVIEW = false; // Whether a ray that must wait finishes on coarser levels.

layout(set = 1, binding = 0, std140) uniform ViewBlock {
    View view;
};
layout(set = 1, binding = 1, std430) buffer TallyBlock {
    Tally tally;
};
layout(set = 1, binding = 2, rgba8) uniform writeonly image2D picture;
layout(set = 1, binding = 3, rgba32f) uniform image2D ray_light;
layout(set = 1, binding = 4, r32ui) uniform uimage2D ray_progress;
layout(set = 1, binding = 5) uniform texture2D host_depth;

layout(push_constant) uniform Push {
    Pass pass;
};
