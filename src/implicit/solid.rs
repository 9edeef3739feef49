//! A surface as one picture's rays meet it. The maths is f64, and the GPU measures from the eye.

use bytemuck::Zeroable;
use glam::{DAffine3, DVec3};

use super::program::{Program, rows};
use super::surface::Surface;
use super::texture::Texture;
use crate::error::Result;
use crate::glsl::{COARSEST_CELLS, Sight, Solid, TRACE_STEPS};
use crate::gpu::SAFE_INSTRUCTIONS;

/// The surfaces of one picture, ready to be traced.
pub(crate) struct Staging {
    pub sight: Sight,
    pub shadows: bool,
    /// Those that are visible.
    pub surfaces: Vec<PlacedSurface>,
}

pub(crate) struct PlacedSurface {
    pub(super) solid: Box<Solid>,
    pub(super) codes: Vec<u32>,
    pub(super) texture: Option<Texture>,
}

impl PlacedSurface {
    /// `unit` is the world distance that the GPU calls 1.
    pub fn new(surface: &Surface, eye: DVec3, unit: f64) -> Result<Self> {
        let to_world = DAffine3::from_translation(eye) * DAffine3::from_scale(DVec3::splat(unit));
        let Program { codes, steps } = Program::new(&surface.shape, to_world.inverse())?;
        let [low, high] = surface.bounds().map(|corner| (corner - eye) / unit);
        // Rays must enter the box outside the surface, whatever the rounding.
        let slack = 1e-3 * low.distance(high) + 1e-5 * low.length();
        let mut solid = Box::new(Solid {
            box_low: (low - slack).as_vec3().into(),
            box_high: (high + slack).as_vec3().into(),
            color: surface.color.map(|part| part as f32),
            least_step: (1e-6 * low.distance(high)).max(1e-12) as f32,
            ..Zeroable::zeroed()
        });
        solid.steps[..steps.len()].copy_from_slice(&steps);
        if let Some(texture) = &surface.texture {
            let to_cells = surface.to_cells(texture) * to_world;
            // It is a whole cell on every level.
            let coarsest = f64::from(1 << COARSEST_CELLS);
            let base = ((to_cells.translation / coarsest).round() * coarsest)
                .clamp(DVec3::splat(-2e9), DVec3::splat(2e9));
            let finest = DVec3::from(surface.texture_scale).min_element();
            solid.to_cells = rows(DAffine3::from_translation(-base) * to_cells);
            solid.base = base.as_ivec3().into();
            solid.cell = texture.cell as f32;
            solid.cell_width = (finest * texture.cell / unit) as f32;
            solid.weight = (surface.weight / unit) as f32;
            solid.stride = (1.0 + surface.weight.abs() * texture.slope / finest).recip() as f32;
            solid.lowest = surface.floor as f32;
            // One dispatch computes the corners of all new cells.
            let affordable = SAFE_INSTRUCTIONS / (8 * texture.instructions());
            (solid.seed, solid.most_insertions) = (texture.seed, texture.insertions.min(affordable as u32));
        }
        Ok(Self { solid, codes, texture: surface.texture.clone() })
    }

    /// Roughly the shader instructions of a ray that takes all its steps, and misses the cache at each.
    pub(super) fn ray_instructions(&self, exact: bool) -> u64 {
        let of_part = |code: &u32| 40 + 30 * u64::from(code / 256);
        let of_texture =
            |texture: &Texture| texture.instructions() * if exact && texture.cached { 8 } else { 1 };
        let step = self.codes.iter().map(of_part).chain(self.texture.as_ref().map(of_texture));
        u64::from(TRACE_STEPS) * step.sum::<u64>()
    }
}
