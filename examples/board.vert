#version 450
// A tilted square through the middle of a volume 64 units wide.

layout(push_constant) uniform Camera {
    mat4 view;
    mat4 projection;
};

layout(location = 0) out vec2 place;

void main() {
    place = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 2.0 - 1.0;
    vec3 world = 31.5 + place.x * vec3(42, 0, 8) + place.y * vec3(0, 42, 4);
    gl_Position = projection * view * vec4(world, 1);
}
