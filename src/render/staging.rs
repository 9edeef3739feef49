//! Gives a scene's procedural surfaces the rays that its volumes have, and makes those rays end at them.

use super::placing::Placing;
use super::scene::{Lod, Mode};
use crate::error::Result;
use crate::glsl::{COARSEST_CELLS, Sight, View};
use crate::implicit::{PlacedSurface, Staging};

/// Takes over the view's background and its host's depth, since surfaces come before both.
pub(super) fn stage(
    &Placing { scene, rays, unit, depth_unit, .. }: &Placing<'_>,
    view: &mut View,
) -> Result<Staging> {
    let is_lit = matches!(scene.mode, Mode::Dvr | Mode::Iso);
    let pitch = |parts: &[glam::DVec3; 3]| parts[1].length().min(parts[2].length()) / unit;
    let levels = match scene.lod {
        Lod::Auto => [0, COARSEST_CELLS],
        Lod::Fixed(level) => [level.min(COARSEST_CELLS); 2],
    };
    let sight = Sight {
        origin: view.origin,
        direction: view.direction,
        planes: view.planes,
        background: std::mem::take(&mut view.background),
        // For the casters, the depth image then holds their own depths.
        depth_above: std::mem::replace(&mut view.depth_above, [0.0, 0.0, 1.0, 0.0]),
        depth_below: std::mem::replace(&mut view.depth_below, [0.0, 0.0, 0.0, 1.0]),
        to_light: view.to_light,
        near: view.near,
        size: view.size,
        pixel_width: [pitch(&rays.origin[0]) as f32, (pitch(&rays.direction) * depth_unit) as f32],
        pane_width: view.pane_width,
        plane_count: scene.planes().count() as u32,
        is_slice: (scene.mode == Mode::Slice).into(),
        shading: (scene.shading && scene.mode != Mode::Slice).into(),
        level_range: levels.map(|level| level as f32),
        level_bias: scene.lod_bias as f32,
        show_misses: scene.show_misses.into(),
    };
    let mut surfaces = Vec::new();
    for (index, surface) in scene.surfaces.iter().enumerate() {
        let placed = PlacedSurface::new(surface, rays.eye, unit)
            .map_err(|failure| failure.about(format!("surface {index}")))?;
        surfaces.extend(surface.visible.then_some(placed));
    }
    Ok(Staging { sight, shadows: is_lit && scene.shadows.is_some(), surfaces })
}
