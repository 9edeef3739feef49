//! What to draw. A complete picture depends on this alone.

use glam::{DVec3, UVec3};
use serde::{Deserialize, Serialize};

use super::layer::{Layer, is_fraction};
use crate::error::{Error, Result};
use crate::glsl::{MOST_LAYERS, MOST_PLANES, SCENE_POINTS};
use crate::implicit::Surface;
use crate::volume::{Geometry, VolumeInfo, VoxelType};

/// Beside the six faces of the crop box.
const MOST_CLIP_PLANES: usize = MOST_PLANES as usize - 6;

/// The finest step, in voxels. Finer ones only cost time.
const LEAST_STEP: f64 = 1.0 / 64.0;

/// Everything that a picture depends on. Start from [`Scene::new`] or [`Scene::load`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scene {
    /// Width and height in pixels.
    pub size: [u32; 2],
    /// Red, green, blue and alpha in 0..1, not premultiplied.
    pub background: [f64; 4],
    /// How samples become a pixel.
    pub mode: Mode,
    /// Where the picture is taken from, unless there are [`matrices`](Self::matrices).
    pub camera: Camera,
    /// A host's own camera.
    pub matrices: Option<Matrices>,
    /// The world distance between samples at level 0 of the finest layer. Coarser levels scale it.
    pub step: f64,
    /// The world distance over which a transfer function's opacity applies.
    pub opacity_unit: f64,
    /// Whether a headlight shades the samples, in [`Mode::Dvr`] and [`Mode::Iso`].
    pub shading: bool,
    /// Which level is sampled.
    pub lod: Lod,
    /// Makes [`Lod::Auto`] take pixels for `2^lod_bias` times their size: above 0 is coarser.
    pub lod_bias: f64,
    /// Only what is inside this box is drawn.
    pub crop: Option<Crop>,
    /// Up to six more cuts. What is cut away casts no shadow and bends no normal.
    pub clip_planes: Vec<ClipPlane>,
    /// The direction towards a light that casts shadows, in [`Mode::Dvr`] and [`Mode::Iso`].
    pub shadows: Option<[f64; 3]>,
    /// Whether [`Mode::Slice`] draws three slices through the target side by side: the camera's own,
    /// the one seen from its left, and the one seen from above.
    pub orthogonal: bool,
    /// Whether each sample takes a colour that stands for its level.
    pub show_levels: bool,
    /// Whether a pixel of a surface is red if its ray has missed the texture's cache.
    pub show_misses: bool,
    /// The volumes that are drawn: up to eight.
    pub layers: Vec<Layer>,
    /// The procedural surfaces that are drawn. There is at least one layer or surface.
    pub surfaces: Vec<Surface>,
}

/// How the samples along a ray become a pixel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Mode {
    /// Direct volume rendering: samples are composited front to back.
    Dvr,
    /// Maximum intensity projection: the largest value shows.
    Mip,
    /// Opaque surfaces, where a layer's values reach its [`iso`](Layer::iso).
    Iso,
    /// The plane through the camera's target that faces its eye, without perspective.
    Slice,
}

/// The choice of level.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Lod {
    /// For each sample, the coarsest level whose voxels are no larger than a pixel.
    Auto,
    /// One level everywhere; 0 is the finest.
    Fixed(u32),
}

/// A camera in a right-handed world. It may be inside the volume.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Camera {
    /// Where the rays start.
    pub eye: [f64; 3],
    /// What appears at the centre.
    pub target: [f64; 3],
    /// The direction that appears upright.
    pub up: [f64; 3],
    /// The angle from the top of the picture to the bottom, in degrees.
    pub fov_y_deg: f64,
    /// Makes the rays parallel, with this world distance from the top of the picture to the bottom.
    pub ortho_height: Option<f64>,
}

/// A camera as a Vulkan host has it. Both matrices are column-major.
///
/// Rays start at the near plane. The projection may be off-centre, orthographic, reversed or
/// infinite; an orthographic one looks down −z.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Matrices {
    /// From the world to view space.
    pub view: [f64; 16],
    /// From view space to Vulkan's clip space: y down, depth from 0 to 1.
    pub projection: [f64; 16],
}

/// A box along the world's axes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Crop {
    /// The lowest corner.
    pub min: [f64; 3],
    /// The highest corner.
    pub max: [f64; 3],
}

/// A plane in the world, behind which everything is cut away.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ClipPlane {
    /// Any point on it.
    pub point: [f64; 3],
    /// Points to the side that is kept.
    pub normal: [f64; 3],
}

impl Scene {
    /// The smallest box around all layers and surfaces, hidden ones too.
    pub fn bounds(&self) -> Crop {
        let (min, max) = self.corners().fold((DVec3::INFINITY, DVec3::NEG_INFINITY), |(min, max), corner| {
            (min.min(corner), max.max(corner))
        });
        Crop { min: min.into(), max: max.into() }
    }

    /// Those of each layer and each surface.
    pub(crate) fn corners(&self) -> impl Iterator<Item = DVec3> {
        let of_surfaces = self.surfaces.iter().flat_map(Surface::corners).map(DVec3::from);
        self.layers.iter().flat_map(|layer| layer.placed().corners()).chain(of_surfaces)
    }

    /// The first layer's voxels in the scene's world. Surfaces alone have a grid over their bounds instead,
    /// which gives cameras and slices their axes.
    pub fn grid(&self) -> VolumeInfo {
        self.layers.first().map_or_else(
            || {
                let Crop { min, max } = self.bounds();
                let extent = DVec3::from(max) - DVec3::from(min);
                let spacing = (extent.max_element() / 256.0).max(1e-12);
                let mut info = VolumeInfo::new(
                    (extent / spacing).ceil().as_uvec3().max(UVec3::splat(2)).into(),
                    VoxelType::U8,
                );
                info.geometry = Geometry {
                    origin: min.map(|end| end + spacing / 2.0),
                    ..Geometry::from_spacing([spacing; 3])
                };
                info
            },
            Layer::placed,
        )
    }

    /// The pixels of one of three slices side by side, or else of the whole picture.
    pub(crate) fn pane_size(&self) -> [u32; 2] {
        let panes = if self.mode == Mode::Slice && self.orthogonal { 3 } else { 1 };
        [self.size[0].div_ceil(panes), self.size[1]]
    }

    /// The smallest distance between the voxels of any layer.
    pub(crate) fn finest_spacing(&self) -> f64 {
        self.layers
            .iter()
            .map(|layer| layer.placed().finest_spacing())
            .fold(self.grid().finest_spacing(), f64::min)
    }

    /// Whether a visible layer has a voxel here that is not cut away.
    pub(crate) fn has_voxel_at(&self, place: [f64; 3]) -> bool {
        let keeps = |plane: ClipPlane| {
            (DVec3::from(place) - DVec3::from(plane.point)).dot(plane.normal.into()) >= 0.0
        };
        self.planes().all(keeps)
            && self.layers.iter().any(|layer| layer.visible && layer.voxel_at(place).is_some())
    }

    /// The crop box's faces, then the clip planes.
    pub(crate) fn planes(&self) -> impl Iterator<Item = ClipPlane> {
        let faces =
            |Crop { min, max }| DVec3::AXES.into_iter().flat_map(move |axis| [(min, axis), (max, -axis)]);
        let faces = self
            .crop
            .into_iter()
            .flat_map(faces)
            .map(|(point, normal)| ClipPlane { point, normal: normal.into() });
        faces.chain(self.clip_planes.iter().copied())
    }

    /// Refuses values that make no sense. The camera is checked when its rays are made.
    pub(crate) fn check(&self) -> Result<()> {
        check_layer_count(self.layers.len(), self.surfaces.len())?;
        for (index, surface) in self.surfaces.iter().enumerate() {
            surface.check().map_err(|failure| failure.about(format!("surface {index}")))?;
        }
        for (index, layer) in self.layers.iter().enumerate() {
            layer.check().map_err(|failure| about_layer(failure, index, self.layers.len()))?;
        }
        let levels = self.layers.iter().map(|layer| layer.volume.levels()).max().unwrap_or(u32::MAX);
        let points: usize = self.layers.iter().map(|layer| layer.transfer.len().max(2)).sum();
        let least_step = if self.layers.is_empty() { 0.0 } else { LEAST_STEP * self.finest_spacing() };
        let is_direction = |vector: [f64; 3]| DVec3::from(vector).try_normalize().is_some();
        let problem = if self.size.contains(&0) {
            format!("size {:?} has no pixels", self.size)
        } else if !self.background.iter().all(is_fraction) {
            format!("background {:?} must lie in 0..1", self.background)
        } else if !(self.step.is_finite() && self.step >= least_step) {
            format!("step {} must be at least {least_step}, a 64th of a voxel", self.step)
        } else if !(self.opacity_unit.is_finite() && self.opacity_unit > 0.0) {
            format!("opacity_unit {} must be above 0", self.opacity_unit)
        } else if let Lod::Fixed(level) = self.lod
            && level >= levels
        {
            format!("there is no level {level} for lod; the volume has {levels}, counted from 0")
        } else if !(-32.0..=32.0).contains(&self.lod_bias) {
            format!("lod_bias {} must lie between -32 and 32", self.lod_bias)
        } else if points > SCENE_POINTS as usize {
            format!("the transfer functions have {points} points together, and can have {SCENE_POINTS}")
        } else if let Some(Crop { min, max }) = self.crop
            && !DVec3::from(min).cmple(max.into()).all()
        {
            format!("crop: min {min:?} must not lie above max {max:?}")
        } else if self.clip_planes.len() > MOST_CLIP_PLANES {
            format!("there are {} clip planes, and can be {MOST_CLIP_PLANES}", self.clip_planes.len())
        } else if let Some(ClipPlane { point, normal }) =
            self.planes().find(|plane| !(DVec3::from(plane.point).is_finite() && is_direction(plane.normal)))
        {
            format!(
                "a plane to cut at needs a finite point and a normal with a direction, not {point:?} and {normal:?}"
            )
        } else if let Some(light) = self.shadows.filter(|&light| !is_direction(light)) {
            format!("shadows {light:?} must be the direction towards the light")
        } else {
            return Ok(());
        };
        Err(Error::invalid(problem))
    }
}

/// Names the layer that has failed, if there are several.
pub(crate) fn about_layer(failure: Error, index: usize, count: usize) -> Error {
    if count > 1 { failure.about(format!("layer {index}")) } else { failure }
}

pub(crate) fn check_layer_count(count: usize, surfaces: usize) -> Result<()> {
    match count + surfaces > 0 && count <= MOST_LAYERS as usize {
        true => Ok(()),
        false => {
            Err(Error::invalid(format!("a scene has from 1 to {MOST_LAYERS} layers, and this has {count}")))
        }
    }
}
