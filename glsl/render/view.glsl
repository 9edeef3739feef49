// What the ray casters are told about one picture, and what they tell back.
//
// Places in the world are measured from the eye, and depth runs along the view axis. Both are in a
// unit near one voxel of the finest layer.

#include "scoria.glsl"

// shared with Rust
const uint TILE = 8u;
const uint MOST_LAYERS = 8u;
const uint MOST_PLANES = 12u;
const uint VIEW_LEVELS = 40u;
const uint TRANSFER_POINTS = 256u; // For one layer,
const uint SCENE_POINTS = 512u;    // and for all together.
const uint UNROLLED_SEGMENTS = 8u;

const uint MODE_DVR = 0u;
const uint MODE_MIP = 1u;
const uint MODE_ISO = 2u;
const uint MODE_SLICE = 3u;

// The bits of a layer's look. The lowest four count its transfer segments, if they are unrolled.
const uint LOOK_COLOR = 16u;
const uint LOOK_FLOATS = 32u;
const uint LOOK_BANDS = 64u;    // Something is hidden above the lowest visible texel.
const uint LOOK_NEAREST = 128u;
const uint LOOK_LABELS = 256u;
const uint LOOK_PAINTED = 512u; // Its surface takes the colour of another channel.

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

struct ViewLayer {
    vec4 to_voxels[3];   // Columns, from the world to level 0,
    vec4 to_world[3];    // and back.
    vec4 visible_from;   // Up to four open ranges of texels, outside which all is transparent.
    vec4 visible_to;
    vec3 box_low;
    float flat_gradient; // Gradients well below this are noise, and have no direction.
    vec3 box_high;
    uint stack;
    uint first_level;
    uint overview_level; // The coarsest level worth falling back to.
    uint first_point;
    uint last_point;
    uint paint_stack;
    uint unused;
    uvec2 unused_too;
    ViewLevel levels[VIEW_LEVELS];
};

struct View {
    vec4 origin[9];    // For each of three panes, [0] + x × [1] + y × [2] for the pixel (x, y).
    vec4 direction[3]; // Likewise, for a depth of 1.
    vec4 planes[MOST_PLANES]; // A place p is kept if dot(plane, (p, 1)) is not negative.
    vec4 background;   // Premultiplied.
    vec4 depth_above;  // The host's depth d means dot(above, v) / dot(below, v), v = (x, y, d, 1).
    vec4 depth_below;
    vec3 to_light;
    float opacity_scale;
    uvec2 size;
    uint pane_width;
    uint first_stage;
    float near;
    uint show_levels;
    uint picking;
    uint unused;
    ViewLevel stages[VIEW_LEVELS]; // The levels that set the step, for all layers together.
    ViewLayer layers[MOST_LAYERS];
};

struct Pass {
    uint resume;  // Whether rays go on from where the last pass left them.
    uint spacing; // Pixels from one ray to the next.
    uint ladder;  // Whether a preview asks for the levels in between, too.
    uint alone;   // If not 0, the number of the one ray that runs.
    uint band;    // The rows of tiles that earlier dispatches have taken,
    uint rows;    // and those of the whole picture.
    uint shuffle; // From one row of workgroups to the next, in rows of tiles.
    uint first_level; // The first layer's. Software drivers see that all rays share an index only if it is pushed.
};

struct Tally {
    uint waiting;   // Rays that are not done.
    uint advanced;  // Whether any ray got further.
    uint levels;    // Bits for the levels that rays have sampled for good,
    uint fallbacks; // and for those that stood in.
    uint picked;    // When picking, whether the one ray has met something,
    float depth;    // and where.
    uint last;      // Of rays that may need several bricks at once, the highest number that waits.
};
// end of shared

layout(constant_id = 0) const bool HOST_DEPTH = false;
layout(constant_id = 1) const bool PREVIEW = false; // Whether a ray that must wait finishes on coarser levels.
#ifndef MODE
layout(constant_id = 2) const uint MODE = MODE_DVR;
layout(constant_id = 3) const bool SHADING = false;
#endif
layout(constant_id = 4) const bool SHADOWS = false;
layout(constant_id = 5) const uint PLANES = 0u;
layout(constant_id = 6) const uint LAYERS = 1u;
layout(constant_id = 7) const uint LOOK_0 = 0u;
const bool MIP = MODE == MODE_MIP;

// The layer at hand. Its number is always a constant in the end, so these cost nothing.
#ifdef SCORIA_VOLUMES_
uint look;
#define layer view.layers[scoria_volume_]
#define first_segment layer.first_point
#else
#define look LOOK_0
#define layer view.layers[0]
#define first_segment 0u
#endif

bool looks(uint bit) {
    return (look & bit) != 0u;
}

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
layout(set = 1, binding = 7, std140) uniform TransferBlock {
    TransferSegment segments[SCENE_POINTS];
};

layout(push_constant) uniform Push {
    Pass pass;
};
