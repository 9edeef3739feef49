#version 450

layout(constant_id = 2) const int SIDE = 5;
#define LOOP [[dont_unroll]]
#include "process/median.glsl"
