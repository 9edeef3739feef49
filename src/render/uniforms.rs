//! Turns a scene into the numbers that the ray caster reads.
//!
//! The maths is f64, and what goes to the GPU is measured from the eye and in units near one voxel.
//! Since the level grows with depth, no sample is more than a few thousand of its own voxels away,
//! wherever in the volume the eye is.

use bytemuck::Zeroable;
use glam::{DVec3, UVec3};

use super::rays::Rays;
use super::scene::{Lod, Mode, Scene};
use super::transfer::Transfer;
use crate::error::Result;
use crate::glsl::{self, ViewLevel};
use crate::stream::{TexelCode, TexelFormat};
use crate::volume::{Level, LevelShape, Pyramid, VolumeInfo};

/// A scene, ready to be drawn.
pub(crate) struct Setup {
    pub(super) view: Box<glsl::View>,
    /// The ray caster's specialization constants, but for the host's depth.
    pub(super) constants: [u32; 6],
    /// The texels that rays leap towards. In mip that depends on the ray.
    pub(super) focus: Option<glsl::Focus>,
}

impl Setup {
    pub fn new(scene: &Scene) -> Result<Self> {
        scene.check()?;
        let (layer, rays) = (scene.layer()?, Rays::new(scene)?);
        let (info, pyramid) = (layer.volume.info(), layer.volume.source().pyramid());
        let code = TexelCode::new(info);
        let transfer = Transfer::new(layer, &code);
        let visible = transfer.visible(scene.mode);
        let range = |index: usize| visible.get(index).copied().unwrap_or([f32::MAX, f32::MIN]);
        let [red, green, blue, alpha] = scene.background;

        let mut view = Box::new(glsl::View {
            background: [red * alpha, green * alpha, blue * alpha, alpha].map(|part| part as f32),
            visible_from: std::array::from_fn(|index| range(index)[0]),
            visible_to: std::array::from_fn(|index| range(index)[1]),
            opacity_scale: (info.finest_spacing() / scene.opacity_unit).clamp(1e-20, 1e20) as f32,
            stack: info.stack(layer.channel, layer.time)?,
            size: scene.size,
            flat_gradient: code
                .format
                .steps()
                .map_or((transfer.span() * 1e-5).max(1e-30), |steps| 0.05 / steps as f32),
            transfer: transfer.segments(),
            ..Zeroable::zeroed()
        });
        Placing::new(info, pyramid, &rays).fill(scene, &mut view);

        let constants = [
            (scene.mode == Mode::Mip).into(),
            (scene.shading && scene.mode == Mode::Dvr).into(),
            (code.format == TexelFormat::Color).into(),
            (code.format == TexelFormat::Float32).into(),
            transfer.unrolled(),
            (scene.mode == Mode::Dvr && range(0)[1] < f32::MAX).into(),
        ];
        let focus =
            (scene.mode == Mode::Dvr).then_some(glsl::Focus { from: view.visible_from, to: view.visible_to });
        Ok(Self { view, constants, focus })
    }

    /// Sets the level that a preview falls back to when nothing finer is resident.
    pub fn set_overview(&mut self, level: Level) {
        self.view.overview_level = level.0;
    }
}

/// The rays against one volume's voxels.
struct Placing<'a> {
    info: &'a VolumeInfo,
    pyramid: &'a Pyramid,
    rays: &'a Rays,
    /// The eye, in voxels of level 0.
    eye: DVec3,
    /// The GPU's units of world distance and of depth.
    unit: f64,
    depth_unit: f64,
}

impl<'a> Placing<'a> {
    fn new(info: &'a VolumeInfo, pyramid: &'a Pyramid, rays: &'a Rays) -> Self {
        let (to_world, unit) = (info.geometry.voxel_to_world(), info.finest_spacing());
        let eye = to_world.matrix3.inverse() * (rays.eye - to_world.translation);
        Self { info, pyramid, rays, eye, unit, depth_unit: unit * rays.depth_axis.length() }
    }

    fn fill(&self, scene: &Scene, view: &mut glsl::View) {
        let Self { rays, unit, depth_unit, .. } = *self;
        let to_voxels = self.info.geometry.voxel_to_world().matrix3.inverse();
        let wide = |vector: DVec3| vector.as_vec3().extend(0.0).to_array();
        view.origin = rays.origin.map(|part| wide(to_voxels * part));
        view.direction = rays.direction.map(|part| wide(part * depth_unit / unit));
        view.to_voxels = [0, 1, 2].map(|column| wide(to_voxels.col(column) * unit));
        view.depth_above = (rays.depth_above / depth_unit).as_vec4().into();
        view.depth_below = rays.depth_below.as_vec4().into();
        view.box_low = (-0.5 - self.eye).as_vec3().into();
        view.box_high = (UVec3::from(self.info.size).as_dvec3() - 0.5 - self.eye).as_vec3().into();

        let starts = self.level_starts(scene.lod);
        for (index, depths) in starts.windows(2).enumerate() {
            view.levels[index] = self.level(Level(index as u32), [depths[0], depths[1]], scene.step);
        }
        let depths =
            self.info.corners().map(|corner| (corner - rays.eye).dot(rays.depth_axis).max(rays.near));
        let levels = depths
            .map(|depth| starts[1..starts.len() - 1].iter().filter(|&&start| start <= depth).count() as u32);
        (view.first_level, view.last_level) =
            levels.iter().fold((u32::MAX, 0), |(low, high), &level| (low.min(level), high.max(level)));
    }

    /// The depth at which each level takes over, and then the end of the last.
    fn level_starts(&self, lod: Lod) -> Vec<f64> {
        let spacing = DVec3::from(self.info.geometry.spacing());
        let start = |(index, level): (u32, &LevelShape)| match lod {
            Lod::Fixed(fixed) => {
                if index <= fixed {
                    f64::NEG_INFINITY
                } else {
                    f64::INFINITY
                }
            }
            // An axis that was never halved loses nothing, however thick its voxels are.
            Lod::Auto => {
                let voxel = spacing * (UVec3::ONE << level.shift).as_dvec3();
                self.rays.depth_of_pixel(
                    DVec3::select(level.shift.cmpgt(UVec3::ZERO), voxel, DVec3::ZERO).max_element(),
                )
            }
        };
        (0..)
            .zip(self.pyramid.levels())
            .map(start)
            .chain([f64::INFINITY])
            .map(|depth| depth.max(self.rays.near))
            .collect()
    }

    fn level(&self, level: Level, depths: [f64; 2], step: f64) -> ViewLevel {
        let (shape, brick) = (self.pyramid.level(level), self.pyramid.brick().as_dvec3());
        let stride = (UVec3::ONE << shape.shift).as_dvec3();
        let eye = (self.eye + 0.5) / stride - 0.5;
        let base = (eye / brick).floor().clamp(DVec3::ZERO, (shape.bricks - 1).as_dvec3());
        let voxel = DVec3::from(self.info.geometry.spacing()) * stride;
        let finest = DVec3::select(shape.size.cmpgt(UVec3::ONE), voxel, DVec3::INFINITY).min_element();
        let growth = if finest.is_finite() { finest / self.unit } else { stride.max_element() };
        let [near, far] = depths.map(|depth| (depth / self.depth_unit).min(1e30) as f32);
        ViewLevel {
            base: base.as_ivec3().into(),
            near,
            eye: (eye - base * brick).as_vec3().into(),
            far,
            scale: stride.recip().as_vec3().into(),
            step: (step * growth / self.unit) as f32,
        }
    }
}
