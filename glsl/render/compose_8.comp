#version 450
// Composes up to 8 layers: a shader grows with its layers, and so does the time to compile it.

#define SCORIA_VOLUMES_ 8
#include "render/compose.glsl"
