// What a ray does about a missing brick: it asks for it, and in a preview finds a coarser one.

// The brick of a coarser level that holds a brick. A slice may lie in the half voxel by which the
// coarser one begins later; it then takes the one before, which is the one that it has been showing.
uvec3 coarser(uvec3 at, vec3 local, uvec3 halvings) {
    ivec3 within = MODE == MODE_SLICE ? ivec3(floor(local - 0.5 * vec3((uvec3(1) << halvings) - 1u))) : ivec3(0);
    return uvec3(max(ivec3(at << scoria_brick_shift_()) + within, 0)) >> halvings >> scoria_brick_shift_();
}

// Climbs to the first level that has something, and asks for the last level it passed: so the picture
// sharpens level by level, and no step waits for many bricks.
ScoriaBrick_ fall_back(ScoriaBrick_ wanted, uint rank, vec4 light, vec3 local, inout uint level, inout uvec3 at) {
    uint first = level;
    uvec3 own = at;
    ScoriaBrick_ brick = wanted;
    ScoriaBrick_ passed = wanted;
    bool nothing = true;
    while (nothing && level < layer.overview_level) {
        passed = brick;
        at = coarser(own, local, scoria_level(level + 1u).shift - scoria_level(first).shift);
        uint entry = scoria_walk_(scoria_level(++level), layer.stack, at);
        brick = scoria_brick_(entry);
        nothing = brick.state == SCORIA_UNMAPPED_ && matters(scoria_range_(entry), light);
    }
    bool ladder = pass.ladder != 0u && level > first + 1u;
    scoria_request_(nothing ? brick : ladder ? passed : wanted, priority(nothing ? 0u : ladder ? 1u : rank));
    return brick;
}

// Replaces a missing brick, its level and the line in it by those of its stand-in, if there is one.
void miss(uint rank, uvec3 at, vec4 light, inout ScoriaBrick_ brick, inout uint level, inout Line line) {
    if (!PREVIEW) {
        scoria_request_(brick, priority(rank));
        return;
    }
    uvec3 coarse = at;
    uvec3 shift = scoria_level(level).shift;
    brick = fall_back(brick, rank, light, line.start, level, coarse);
    uvec3 halvings = scoria_level(level).shift - shift;
    vec3 shrink = 1.0 / vec3(uvec3(1) << halvings);
    line.start = (line.start + vec3((at - (coarse << halvings)) << scoria_brick_shift_()) + 0.5) * shrink - 0.5;
    line.stride *= shrink;
    line.inverse /= shrink;
    line.scale *= shrink;
}

// Spreads the samples from k to `end` out by about this factor.
void thin_out(float factor, inout Line line, inout float k, inout float end) {
    float count = ceil((end - k) / factor);
    float every = (end - k) / count;
    line.start += (k + 0.5 * every - 0.5) * line.stride;
    line.world_start += (k + 0.5 * every - 0.5) * line.world_stride;
    line.stride *= every;
    line.inverse /= every;
    line.world_stride *= every;
    line.world_step *= every;
    k = 0.0;
    end = count;
}
