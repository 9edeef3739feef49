// Standing in for a missing brick with a coarser one.

// Climbs from a missing brick to the first level that has something, and asks for the last level it
// passed: so the picture sharpens level by level, and no step waits for many bricks.
ScoriaBrick fall_back(ScoriaBrick wanted, uint rank, vec4 light, inout uint level, inout uvec3 at) {
    uint first = level;
    ScoriaBrick brick = wanted;
    ScoriaBrick passed = wanted;
    bool nothing = true;
    while (nothing && level < view.overview_level) {
        passed = brick;
        at >>= scoria_level(level + 1u).shift - scoria_level(level).shift;
        uint entry = scoria_walk(scoria_level(++level), view.stack, at);
        brick = scoria_brick(entry);
        nothing = brick.state == SCORIA_UNMAPPED && matters(scoria_range(entry), light);
    }
    bool ladder = pass.ladder != 0u && level > first + 1u;
    scoria_request(nothing ? brick : ladder ? passed : wanted, priority(nothing ? 0u : ladder ? 1u : rank));
    return brick;
}

// Moves a line from a brick to the coarser one that holds it, at that level's wider step.
void coarsen(uvec3 halvings, vec3 offset, inout Line line, inout float k, inout float end) {
    vec3 shrink = 1.0 / vec3(uvec3(1) << halvings);
    float count = ceil((end - k) * min(min(shrink.x, shrink.y), shrink.z));
    float every = (end - k) / count;
    vec3 start = line.start + offset + (k + 0.5 * every - 0.5) * line.stride;
    line = make_line((start + 0.5) * shrink - 0.5, line.stride * shrink * every, line.scale * shrink, line.exponent * every);
    k = 0.0;
    end = count;
}
