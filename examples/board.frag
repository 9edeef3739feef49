#version 450

layout(location = 0) in vec2 place;
layout(location = 0) out vec4 color;

void main() {
    ivec2 square = ivec2(floor(place * 4.0));
    color = ((square.x + square.y) & 1) == 0 ? vec4(0.2, 0.45, 0.7, 1) : vec4(0.75, 0.85, 0.95, 1);
}
