// The parts that both ray casters are built from.

#extension GL_EXT_samplerless_texture_functions : require

#include "render/view.glsl"
#include "render/ray.glsl"
#include "render/grid.glsl"
#include "render/transfer.glsl"
#include "render/material.glsl"
#include "render/light.glsl"
#include "render/march.glsl"
#include "render/progress.glsl"
#include "render/preview.glsl"

layout(local_size_x = TILE * TILE) in;
