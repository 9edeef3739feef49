#version 450
// One layer in dvr, with shading.

#define MODE MODE_DVR
#define SHADING true
#include "render/cast_rays.glsl"
