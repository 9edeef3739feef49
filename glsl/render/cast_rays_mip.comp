#version 450
// One layer in mip.

#define MODE MODE_MIP
#define SHADING false
#include "render/cast_rays.glsl"
