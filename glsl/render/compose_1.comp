#version 450
// Composes up to one layer: a shader grows with its layers, and so does the time to compile it.

#define SCORIA_VOLUMES_ 1
#include "render/compose.glsl"
