// Red, green, blue, and how deeply the surface is carved, at a place in texture space.
vec4 solid_texture(vec3 p) {
    float swirl = spot_noise(4.0 * p, 1.0, 0u).x + 0.3 * spot_noise(13.0 * p, 1.0, 1u).x;
    float vein = pow(0.5 + 0.5 * sin(24.0 * p.x + 7.0 * swirl), 6.0);
    return vec4(mix(vec3(0.94, 0.93, 0.9), vec3(0.2, 0.35, 0.33), vein), 2.0 * vein - 1.0);
}
