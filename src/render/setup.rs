//! Turns a scene into what a ray caster reads: its numbers, its constants, and the choice of caster.

use std::collections::BTreeMap;
use std::mem::offset_of;

use bytemuck::Zeroable;
use glam::DVec3;

use super::layer::Layer;
use super::placing::{Placing, wide};
use super::rays::Rays;
use super::scene::{Mode, Scene};
use super::staging::stage;
use super::transfer::{Transfer, focus};
use crate::error::Result;
use crate::glsl::{self, Focus};
use crate::gpu::{Shader, shader};
use crate::implicit::Staging;
use crate::source::Volume;
use crate::stream::{TexelCode, TexelFormat};
use crate::volume::Level;

/// A scene, ready to be drawn.
pub(crate) struct Setup {
    view: Box<glsl::View>,
    /// The transfer functions of all layers, one after the other.
    pub(super) transfer: Vec<glsl::TransferSegment>,
    /// The specialization constants that follow from the scene.
    pub(super) constants: Vec<u32>,
    layers: Vec<DrawnLayer>,
    /// If the scene has surfaces.
    pub staging: Option<Staging>,
    /// The fast caster of one layer, unless the scene takes more than that can do.
    lone_caster: Option<Shader<'static>>,
    rays: Rays,
    depth_unit: f64,
}

struct DrawnLayer {
    volume: Volume,
    /// The channel, and the texels that rays leap towards. In mip those depend on the ray.
    sought: Option<(u32, Vec<[f32; 2]>)>,
}

impl Setup {
    pub fn new(scene: &Scene) -> Result<Self> {
        scene.check()?;
        Self::with_rays(scene, Rays::new(scene)?)
    }

    /// A picture of just one of the scene's pixels, whose ray reports its depth.
    pub fn picking(scene: &Scene, pixel: [u32; 2]) -> Result<Self> {
        let plain = Scene { size: [1, 1], shading: false, shadows: None, ..scene.clone() };
        let mut setup = Self::with_rays(&plain, Rays::new(scene)?.starting_at(pixel))?;
        (setup.lone_caster, setup.view.picking) = (None, 1);
        Ok(setup)
    }

    fn with_rays(scene: &Scene, rays: Rays) -> Result<Self> {
        let placing = Placing::new(scene, &rays);
        let mut view = picture(&placing);
        let staging = (!scene.surfaces.is_empty()).then(|| stage(&placing, &mut view)).transpose()?;
        let mut drawn: Vec<&Layer> = scene.layers.iter().filter(|layer| layer.visible).collect();
        if drawn.is_empty() && staging.is_none() {
            // Rays that start beyond everything leave the background.
            (view.near, drawn) = (1e30, vec![&scene.layers[0]]);
        }

        let is_lit = matches!(scene.mode, Mode::Dvr | Mode::Iso);
        let shadows = is_lit && scene.shadows.is_some();
        let mode = match scene.mode {
            Mode::Dvr => glsl::MODE_DVR,
            Mode::Mip => glsl::MODE_MIP,
            Mode::Iso => glsl::MODE_ISO,
            Mode::Slice => glsl::MODE_SLICE,
        };
        let mut constants = vec![
            mode,
            (is_lit && scene.shading).into(),
            shadows.into(),
            scene.planes().count() as u32,
            drawn.len() as u32,
        ];
        let (mut layers, mut segments) = (Vec::new(), Vec::new());
        for (target, layer) in view.layers.iter_mut().zip(&drawn) {
            let (info, code) = (layer.placed(), TexelCode::new(layer.volume.info()));
            let transfer = Transfer::new(layer, &code);
            let visible = transfer.visible(scene.mode);
            Focus { from: target.visible_from, to: target.visible_to } = focus(visible.clone());
            placing.place(&info, layer.volume.source().pyramid(), target);
            target.stack = info.stack(layer.channel, layer.time)?;
            target.paint_stack = info.stack(layer.color_channel.unwrap_or(0), layer.time)?;
            target.flat_gradient = match code.format.steps() {
                Some(steps) => 0.05 / steps as f32,
                None if layer.labels => 0.05,
                None => (transfer.scale(scene.mode) * 1e-5).clamp(1e-30, 1e20),
            };
            target.first_point = segments.len() as u32;
            segments.extend(transfer.segments());
            target.last_point = segments.len() as u32 - 1;

            let has_bands = scene.mode != Mode::Mip && target.visible_to[0] < f32::MAX;
            constants.push(transfer.unrolled() | look(layer, scene.mode, code.format, has_bands));
            let channel = target.stack % info.stacks_per_time();
            layers.push(DrawnLayer {
                volume: layer.volume.clone(),
                sought: is_lit.then_some((channel, visible)),
            });
        }
        if !drawn.is_empty() {
            placing.stage(&drawn, &mut view);
        }
        let lone_caster = match scene.mode {
            _ if drawn.len() > 1 || shadows || scene.show_levels => None,
            Mode::Dvr if scene.shading => Some(shader!("render/cast_rays_shaded")),
            Mode::Dvr => Some(shader!("render/cast_rays_dvr")),
            Mode::Mip => Some(shader!("render/cast_rays_mip")),
            Mode::Iso | Mode::Slice => None,
        };
        Ok(Self {
            view,
            transfer: segments,
            constants,
            layers,
            staging,
            lone_caster,
            depth_unit: placing.depth_unit,
            rays,
        })
    }

    /// The shader and, unless it is the caster of one layer, the number of volumes that it binds.
    pub(super) fn caster(&self) -> (Shader<'static>, Option<u32>) {
        if let Some(caster) = self.lone_caster {
            return (caster, None);
        }
        match self.layers.len() {
            1 => (shader!("render/compose_1"), Some(1)),
            2 => (shader!("render/compose_2"), Some(2)),
            3 | 4 => (shader!("render/compose_4"), Some(4)),
            _ => (shader!("render/compose_8"), Some(8)),
        }
    }

    /// The view's block, up to the last layer that is drawn.
    pub(super) fn view_bytes(&self) -> &[u8] {
        let used = offset_of!(glsl::View, layers) + self.layers.len() * size_of::<glsl::ViewLayer>();
        &bytemuck::bytes_of(&*self.view)[..used]
    }

    /// The finest level that the first layer's rays can meet.
    pub(super) fn first_level(&self) -> u32 {
        self.view.layers[0].first_level
    }

    /// Whether any volume is drawn.
    pub fn has_volumes(&self) -> bool {
        !self.layers.is_empty()
    }

    /// The volume of each layer that is drawn.
    pub fn volumes(&self) -> impl Iterator<Item = &Volume> {
        self.layers.iter().map(|layer| &layer.volume)
    }

    /// The texels that rays look for in each channel of a volume.
    pub fn focus(&self, volume: &Volume) -> BTreeMap<u32, Focus> {
        let mut channels: BTreeMap<u32, Vec<[f32; 2]>> = BTreeMap::new();
        for (channel, ranges) in
            self.layers.iter().filter(|layer| layer.volume == *volume).flat_map(|layer| &layer.sought)
        {
            channels.entry(*channel).or_default().extend(ranges);
        }
        channels.into_iter().map(|(channel, ranges)| (channel, focus(ranges))).collect()
    }

    /// Sets the level that a volume's previews fall back to when nothing finer is resident.
    pub fn set_overview(&mut self, volume: &Volume, level: Level) {
        let layers = self.view.layers.iter_mut().zip(&self.layers);
        layers
            .filter(|(_, layer)| layer.volume == *volume)
            .for_each(|(target, _)| target.overview_level = level.0);
    }

    /// The place on the first pixel's ray at a depth in the GPU's unit.
    pub fn place_at(&self, depth: f32) -> [f64; 3] {
        self.rays.first_ray_at(f64::from(depth) * self.depth_unit).into()
    }
}

/// All that does not belong to one layer.
fn picture(&Placing { scene, rays, unit, depth_unit, .. }: &Placing<'_>) -> Box<glsl::View> {
    let [red, green, blue, alpha] = scene.background;
    let mut view = Box::new(glsl::View {
        origin: std::array::from_fn(|index| wide(rays.origin[index / 3][index % 3] / unit)),
        direction: rays.direction.map(|part| wide(part * depth_unit / unit)),
        background: [red * alpha, green * alpha, blue * alpha, alpha].map(|part| part as f32),
        depth_above: (rays.depth_above / depth_unit).as_vec4().into(),
        depth_below: rays.depth_below.as_vec4().into(),
        to_light: DVec3::from(scene.shadows.unwrap_or_default()).normalize_or_zero().as_vec3().into(),
        opacity_scale: (unit / scene.opacity_unit).clamp(1e-20, 1e20) as f32,
        size: scene.size,
        pane_width: rays.pane_width,
        near: (rays.near / depth_unit) as f32,
        show_levels: scene.show_levels.into(),
        ..Zeroable::zeroed()
    });
    for (target, plane) in view.planes.iter_mut().zip(scene.planes()) {
        let normal = DVec3::from(plane.normal).normalize();
        let distance = normal.dot(rays.eye - DVec3::from(plane.point)) / unit;
        *target = normal.extend(distance.clamp(-1e18, 1e18)).as_vec4().into();
    }
    view
}

fn look(layer: &Layer, mode: Mode, format: TexelFormat, has_bands: bool) -> u32 {
    let bits = [
        (glsl::LOOK_COLOR, format == TexelFormat::Color),
        (glsl::LOOK_FLOATS, format == TexelFormat::Float32),
        (glsl::LOOK_BANDS, has_bands),
        (glsl::LOOK_NEAREST, layer.nearest || layer.labels),
        (glsl::LOOK_LABELS, layer.labels),
        (glsl::LOOK_PAINTED, mode == Mode::Iso && layer.color_channel.is_some()),
    ];
    bits.into_iter().filter(|&(_, applies)| applies).map(|(bit, _)| bit).sum()
}
