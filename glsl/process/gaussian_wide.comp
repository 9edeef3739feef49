#version 450
// Blurs along one axis, with more taps than registers can hold.

#define SCORIA_OWN_MAIN_
#include "scoria_kernel.glsl"

void main() {
    ivec3 quad;
    if (!scoria_invocation_(quad)) {
        return;
    }
    quad += scoria_sweep_.first;
    ivec3 step = sign(scoria_sweep_.halo);
    vec4 sum = vec4(0);
    float total = 1.0;
    for (int offset = scoria_sweep_.halo.x + scoria_sweep_.halo.y + scoria_sweep_.halo.z; offset > 0; offset--) {
        float weight = exp(scoria_sweep_.arguments.x * float(offset * offset));
        sum += (scoria_four_(quad, -offset * step) + scoria_four_(quad, offset * step)) * weight;
        total += 2.0 * weight;
    }
    scoria_give_(quad, (sum + scoria_four_(quad, ivec3(0))) / total);
}
