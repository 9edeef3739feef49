// How a ray waits for bricks, and takes up its way again in a later pass.
//
// A ray that meets a missing brick asks for it and saves its state. So the picture is the same
// whatever the pool can hold. In the meantime the ray looks ahead, to ask for more, or finishes a
// preview on coarser levels.

const uint DONE = ~0u;
const uint LOOK_AHEAD = 4u;
// These bound one pass, in samples, for GPU watchdogs and for drivers that cut long loops short.
const float MOST_WORK = 4096.0;
const float LONGEST_VISIT = 256.0;
const float BRICK_WORK = 4.0;

uint progress = DONE; // The milestone from which the ray must go on.
uint misses = 0u;
float work = 0.0;
uint levels_shown = 0u;
uint fallbacks_shown = 0u;

// A ray has one or more legs, and takes samples level by level on each.
uint milestone(uint leg, uint level, float k) {
    return leg << 28 | level << 22 | uint(k);
}

// The sample from which a ray that goes on `from` a milestone takes a level's `count`.
float first_sample(uint from, uint leg, uint level, float count) {
    uint stage = leg << 6 | level;
    return stage < from >> 22 ? count : stage == from >> 22 ? float(int(from & 0x3fffffu)) : 0.0;
}

// Whether this is where the ray first has to wait. If so, the caller saves its state.
bool waits_at(uint here) {
    bool first = progress == DONE;
    progress = first ? here : progress;
    return first;
}

bool may_go_on() {
    return work < MOST_WORK && (PREVIEW || misses <= LOOK_AHEAD);
}

uint level_bit(uint level) {
    return 1u << min(level, 31u);
}

void note_levels(uint bits) {
    levels_shown |= progress == DONE ? bits : 0u;
    fallbacks_shown |= progress == DONE ? 0u : bits;
}

// The priority of a request: by rank, lowest first, and then from the picture's centre outwards.
// Ranks 0 and 1 are for stand-ins, and those from 2 on for a ray's first, second and later misses.
uint priority(uint rank) {
    vec2 off_centre = abs(vec2(my_pixel()) / vec2(view.size) - 0.5);
    return (7u - min(rank, 7u)) * 8u + 7u - uint(max(off_centre.x, off_centre.y) * 15.0);
}

// The milestone at which this invocation's ray begins the pass.
uint starting_point() {
    if (any(greaterThanEqual(my_pixel(), ivec2(view.size)))) {
        return DONE;
    }
    return pass.resume != 0u ? imageLoad(ray_progress, my_pixel()).r : 0u;
}

void end_pass(uint from, vec4 color) {
    imageStore(picture, my_pixel(), over(color, view.background));
    imageStore(ray_progress, my_pixel(), uvec4(progress));
    if (progress != DONE) {
        atomicAdd(tally.waiting, 1u);
        if (PREVIEW && (fallbacks_shown & ~tally.fallbacks) != 0u) {
            atomicOr(tally.fallbacks, fallbacks_shown);
        }
    }
    if (progress != from && tally.advanced == 0u) {
        tally.advanced = 1u;
    }
    if ((levels_shown & ~tally.levels) != 0u) {
        atomicOr(tally.levels, levels_shown);
    }
}
