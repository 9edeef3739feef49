//! Where a layer's voxels lie for a picture's rays, and which level serves which depths.
//!
//! The maths is f64, and what goes to the GPU is measured from the eye and in units near one voxel.
//! Since the level grows with depth, no sample is more than a few thousand of its own voxels away,
//! wherever in the volume the eye is.

use glam::{DVec3, UVec3};

use super::layer::Layer;
use super::rays::Rays;
use super::scene::{Lod, Scene};
use crate::glsl::{View, ViewLayer, ViewLevel};
use crate::volume::{LevelShape, Pyramid, VolumeInfo};

/// The rays of a picture, with the GPU's units for it.
pub(super) struct Placing<'a> {
    pub scene: &'a Scene,
    pub rays: &'a Rays,
    /// The units of world distance and of depth.
    pub unit: f64,
    pub depth_unit: f64,
    /// The least depth of anything in the scene.
    nearest: f64,
}

/// A vector as the GPU takes it.
pub(super) fn wide(vector: DVec3) -> [f32; 4] {
    vector.as_vec3().extend(0.0).into()
}

impl<'a> Placing<'a> {
    pub fn new(scene: &'a Scene, rays: &'a Rays) -> Self {
        let corners = scene.layers.iter().flat_map(|layer| layer.placed().corners());
        let nearest =
            corners.map(|corner| (corner - rays.eye).dot(rays.depth_axis)).fold(f64::INFINITY, f64::min);
        let unit = scene.finest_spacing();
        Self {
            scene,
            rays,
            unit,
            depth_unit: unit * rays.depth_axis.length(),
            nearest: nearest.max(rays.near),
        }
    }

    /// Fills in a layer's geometry and levels. `info` has its place in the scene.
    pub fn place(&self, info: &VolumeInfo, pyramid: &Pyramid, layer: &mut ViewLayer) {
        let (to_world, eye) =
            (info.geometry.voxel_to_world().matrix3, info.geometry.world_to_voxel(self.rays.eye));
        layer.to_voxels = [0, 1, 2].map(|column| wide(to_world.inverse().col(column) * self.unit));
        layer.to_world = [0, 1, 2].map(|column| wide(to_world.col(column) / self.unit));
        layer.box_low = (-0.5 - eye).as_vec3().into();
        layer.box_high = (UVec3::from(info.size).as_dvec3() - 0.5 - eye).as_vec3().into();

        let starts = self.level_starts(info, pyramid);
        for ((level, shape), depths) in layer.levels.iter_mut().zip(pyramid.levels()).zip(starts.windows(2)) {
            let (stride, brick) = ((UVec3::ONE << shape.shift).as_dvec3(), pyramid.brick().as_dvec3());
            let eye = (eye + 0.5) / stride - 0.5;
            let base = (eye / brick).floor().clamp(DVec3::ZERO, (shape.bricks - 1).as_dvec3());
            let [near, far] = [depths[0], depths[1]].map(|depth| (depth / self.depth_unit).min(1e31) as f32);
            *level = ViewLevel {
                base: base.as_ivec3().into(),
                near,
                eye: (eye - base * brick).as_vec3().into(),
                far,
                scale: stride.recip().as_vec3().into(),
                step: (self.scene.step * growth(info, shape) / self.unit) as f32,
            };
        }
        layer.first_level =
            starts[1..starts.len() - 1].iter().filter(|&&start| start <= self.nearest).count() as u32;
    }

    /// Sets the step at each depth, once the layers are placed. It follows the finest layer's levels, and
    /// beyond the last of them the coarser levels of others, so that a small layer costs a large one nothing.
    pub fn stage(&self, drawn: &[&Layer], view: &mut View) {
        let spacing = |index: usize| drawn[index].placed().finest_spacing();
        let levels = |index: usize| &view.layers[index].levels[..drawn[index].volume.levels() as usize];
        let finer = |&one: &usize, &other: &usize| {
            spacing(one).total_cmp(&spacing(other)).then(levels(other).len().cmp(&levels(one).len()))
        };
        let lead = (0..drawn.len()).min_by(finer).unwrap_or(0);
        let coarse = |index: usize| {
            let factor = (spacing(index) / spacing(lead)) as f32;
            levels(index)[1..].iter().map(move |&level| ViewLevel { step: level.step * factor, ..level })
        };
        let others = (0..drawn.len()).filter(|&index| index != lead && self.scene.lod == Lod::Auto);
        let mut others: Vec<_> = others.flat_map(coarse).collect();
        others.sort_by(|one, other| one.near.total_cmp(&other.near).then(one.step.total_cmp(&other.step)));

        let mut stages = levels(lead).to_vec();
        for level in others {
            let (last, has_room) = (stages.len() - 1, stages.len() < view.stages.len());
            if has_room && level.step > 1.5 * stages[last].step {
                let near = level.near.max(stages[last].near);
                let far = std::mem::replace(&mut stages[last].far, near);
                stages.push(ViewLevel { near, far, ..level });
            }
        }
        view.stages[..stages.len()].copy_from_slice(&stages);
        view.first_stage = view.layers[lead].first_level;
    }

    /// The depth at which each level takes over, and then the end of the last.
    fn level_starts(&self, info: &VolumeInfo, pyramid: &Pyramid) -> Vec<f64> {
        let start = |(index, level): (u32, &LevelShape)| match self.scene.lod {
            Lod::Fixed(fixed) if index <= fixed => f64::NEG_INFINITY,
            Lod::Fixed(_) => f64::INFINITY,
            // An axis that was never halved loses nothing, however thick its voxels are.
            Lod::Auto => {
                let halved = DVec3::select(level.shift.cmpgt(UVec3::ZERO), voxel(info, level), DVec3::ZERO);
                self.rays.depth_of_pixel(halved.max_element() / self.scene.lod_bias.exp2())
            }
        };
        (0..)
            .zip(pyramid.levels())
            .map(start)
            .chain([f64::INFINITY])
            .map(|depth| depth.max(self.rays.near))
            .collect()
    }
}

fn voxel(info: &VolumeInfo, level: &LevelShape) -> DVec3 {
    DVec3::from(info.geometry.spacing()) * (UVec3::ONE << level.shift).as_dvec3()
}

/// How much further apart a level's closest voxels are than those of level 0.
fn growth(info: &VolumeInfo, level: &LevelShape) -> f64 {
    let finest =
        DVec3::select(level.size.cmpgt(UVec3::ONE), voxel(info, level), DVec3::INFINITY).min_element();
    if finest.is_finite() {
        finest / info.finest_spacing()
    } else {
        f64::from(1u32 << level.shift.max_element())
    }
}
