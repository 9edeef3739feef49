#version 450
// One layer in dvr, without shading.

#define MODE MODE_DVR
#define SHADING false
#include "render/cast_rays.glsl"
