#version 450
// Composes up to 4 layers: a shader grows with its layers, and so does the time to compile it.

#define SCORIA_VOLUMES_ 4
#include "render/compose.glsl"
