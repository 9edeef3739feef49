#version 450

#define SIDE 3
#define MOST_SIDE 3
#define LOOP [[unroll]]
#include "process/median.glsl"
