//! What to draw. A complete picture depends on this alone.

use serde::Deserialize;

use crate::error::{Error, Result};
use crate::glsl::TRANSFER_POINTS;
use crate::source::Volume;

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
    /// The world distance between samples at level 0. Coarser levels scale it.
    pub step: f64,
    /// The world distance over which a transfer function's opacity applies.
    pub opacity_unit: f64,
    /// Whether a headlight shades the samples, in [`Mode::Dvr`].
    pub shading: bool,
    /// Which level is sampled.
    pub lod: Lod,
    /// What is drawn: exactly one layer.
    pub layers: Vec<Layer>,
}

/// How the samples along a ray become a pixel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Mode {
    /// Direct volume rendering: samples are composited front to back.
    Dvr,
    /// Maximum intensity projection: the largest value shows.
    Mip,
}

/// The choice of level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lod {
    /// For each sample, the coarsest level whose voxels are no larger than a pixel.
    Auto,
    /// One level everywhere; 0 is the finest.
    Fixed(u32),
}

/// A pinhole camera in a right-handed world. It may be inside the volume.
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

/// A point of a transfer function: a physical value, then red, green, blue and opacity in 0..1.
pub type TransferPoint = [f64; 5];

/// One channel of a volume at one time, and how it looks.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Layer {
    /// The voxels.
    pub volume: Volume,
    /// The channel. A colour volume shows all of its own.
    pub channel: u32,
    /// The time point.
    pub time: u32,
    /// Points in rising order: linear between them, constant beyond. For a colour volume, the value
    /// is a voxel's alpha in 0..255, and the colour tints the voxel's own.
    pub transfer: Vec<TransferPoint>,
}

impl Scene {
    /// The one layer.
    pub(crate) fn layer(&self) -> Result<&Layer> {
        match &self.layers[..] {
            [layer] => Ok(layer),
            layers => {
                Err(Error::invalid(format!("a scene needs exactly one layer, and this has {}", layers.len())))
            }
        }
    }

    /// Refuses values that make no sense. The camera is checked when its rays are made.
    pub(crate) fn check(&self) -> Result<()> {
        let layer = self.layer()?;
        let (levels, least_step) = (layer.volume.levels(), LEAST_STEP * layer.volume.info().finest_spacing());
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
        } else {
            return layer.check();
        };
        Err(Error::invalid(problem))
    }
}

impl Layer {
    fn check(&self) -> Result<()> {
        self.volume.info().stack(self.channel, self.time)?;
        let points = &self.transfer;
        let problem = if points.is_empty() || points.len() > TRANSFER_POINTS as usize {
            format!("transfer has {} points; give it from 1 to {TRANSFER_POINTS}", points.len())
        } else if let Some(point) =
            points.iter().find(|point| !(point[0].is_finite() && point[1..].iter().all(is_fraction)))
        {
            format!(
                "transfer point {point:?} needs a finite value, then red, green, blue and opacity in 0..1"
            )
        } else if let Some(pair) = points.windows(2).find(|pair| pair[0][0] > pair[1][0]) {
            format!("transfer values must rise, but {} follows {}", pair[1][0], pair[0][0])
        } else {
            return Ok(());
        };
        Err(Error::invalid(problem))
    }
}

fn is_fraction(value: &f64) -> bool {
    (0.0..=1.0).contains(value)
}
