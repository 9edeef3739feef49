//! One volume's part in a scene.

use glam::{DAffine3, DMat4, DVec3, UVec3};

use crate::error::{Error, Result};
use crate::glsl::TRANSFER_POINTS;
use crate::source::Volume;
use crate::volume::VolumeInfo;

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
    /// is a voxel's alpha in 0..255. For colours and labels, a point's colour tints their own.
    pub transfer: Vec<TransferPoint>,
    /// The physical value of the surface in [`Mode::Iso`](crate::Mode::Iso). Values from here up are inside.
    pub iso: f64,
    /// The channel whose values give that surface its colour, through the transfer function.
    pub color_channel: Option<u32>,
    /// Whether it is drawn. A hidden layer keeps its share of the caches.
    pub visible: bool,
    /// Whether samples take the nearest voxel, instead of being trilinear.
    pub nearest: bool,
    /// Whether each whole value gets a colour of its own. Labels are always sampled by the nearest voxel.
    pub labels: bool,
    /// Moves the volume from its own world into the scene's: the three rows of an affine matrix.
    pub transform: [[f64; 4]; 3],
}

impl Layer {
    pub(crate) const UNMOVED: [[f64; 4]; 3] =
        [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]];

    /// The voxel of level 0 at a place in the scene, if the place is inside the volume.
    pub fn voxel_at(&self, place: [f64; 3]) -> Option<[u32; 3]> {
        let voxel = (self.placed().geometry.world_to_voxel(place.into()) + 0.5).floor();
        let inside = voxel.cmpge(DVec3::ZERO).all()
            && voxel.cmplt(UVec3::from(self.volume.info().size).as_dvec3()).all();
        inside.then(|| voxel.as_uvec3().into())
    }

    /// The volume's description, with its geometry in the scene's world.
    pub fn placed(&self) -> VolumeInfo {
        let [x, y, z] = self.transform;
        let transform =
            DAffine3::from_mat4(DMat4::from_cols_array_2d(&[x, y, z, [0.0, 0.0, 0.0, 1.0]]).transpose());
        let mut info = self.volume.info().clone();
        let moved = transform * info.geometry.voxel_to_world();
        (info.geometry.axes, info.geometry.origin) =
            (moved.matrix3.to_cols_array_2d(), moved.translation.into());
        info
    }

    pub(super) fn check(&self) -> Result<()> {
        let (info, points) = (self.volume.info(), &self.transfer);
        info.stack(self.channel, self.time)?;
        info.stack(self.color_channel.unwrap_or(0), self.time)
            .map_err(|failure| failure.about("color_channel"))?;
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
        } else if !self.iso.is_finite() {
            format!("iso {} must be a finite value", self.iso)
        } else if info.color && self.labels {
            "a colour volume cannot be shown as labels".into()
        } else if !self.placed().geometry.is_invertible() {
            format!("transform {:?} must be finite, and must not flatten the volume", self.transform)
        } else {
            return Ok(());
        };
        Err(Error::invalid(problem))
    }
}

pub(super) fn is_fraction(value: &f64) -> bool {
    (0.0..=1.0).contains(value)
}
