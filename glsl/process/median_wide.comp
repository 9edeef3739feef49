#version 450

layout(constant_id = 2) const int SIDE = 5;
#define MOST_SIDE 7
#define LOOP [[dont_unroll]]
#include "process/median.glsl"
