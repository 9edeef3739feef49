//! The description of a whole volume.

use glam::{BVec3, DVec3, UVec3};

use super::{Geometry, VoxelType};
use crate::error::{Error, Result};

/// The most voxels along one axis. Shaders address voxels with signed 32-bit integers.
const MAX_SIDE: u32 = 1 << 30;

/// The shape, type and place of a volume.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct VolumeInfo {
    /// Voxels along x, y and z.
    pub size: [u32; 3],
    /// Values for each voxel. RGB counts as three.
    pub channels: u32,
    /// Time points.
    pub timepoints: u32,
    /// The type of the stored values.
    pub voxel_type: VoxelType,
    /// Whether the channels are the red, green, blue and perhaps alpha of one `uint8` colour.
    pub color: bool,
    /// Whether the values name objects, so that coarser levels vote instead of averaging.
    pub labels: bool,
    /// A physical value is `stored × slope + intercept`.
    pub slope: f64,
    /// See [`slope`](Self::slope).
    pub intercept: f64,
    /// The place of the voxels in the world.
    pub geometry: Geometry,
    /// One for each channel, or none if the source describes none.
    pub channel_info: Vec<Channel>,
}

/// What a source says about one channel.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Channel {
    /// Its name, such as `DAPI`.
    pub name: Option<String>,
    /// The red, green and blue in which it is usually shown.
    pub color: Option<[u8; 3]>,
}

impl VolumeInfo {
    /// One channel at one time, with a spacing of 1.
    pub fn new(size: [u32; 3], voxel_type: VoxelType) -> Self {
        Self {
            size,
            channels: 1,
            timepoints: 1,
            voxel_type,
            color: false,
            labels: false,
            slope: 1.0,
            intercept: 0.0,
            geometry: Geometry::default(),
            channel_info: Vec::new(),
        }
    }

    /// Values that lie side by side in a brick: all channels of a colour, otherwise one.
    pub(crate) fn components(&self) -> usize {
        if self.color { self.channels as usize } else { 1 }
    }

    /// The size of one voxel of a brick.
    pub(crate) fn voxel_bytes(&self) -> usize {
        self.components() * self.voxel_type.bytes()
    }

    /// A stack is a 3D array that is cut into bricks: one channel (or colour) at one time.
    pub(crate) fn stacks(&self) -> u32 {
        self.stacks_per_time() * self.timepoints
    }

    pub(crate) fn stacks_per_time(&self) -> u32 {
        if self.color { 1 } else { self.channels }
    }

    /// The stack that holds a channel at a time.
    pub(crate) fn stack(&self, channel: u32, time: u32) -> Result<u32> {
        for (name, index, count) in
            [("channel", channel, self.channels), ("time point", time, self.timepoints)]
        {
            if index >= count {
                return Err(Error::invalid(format!(
                    "there is no {name} {index}; the volume has {count}, counted from 0"
                )));
            }
        }
        Ok(time * self.stacks_per_time() + if self.color { 0 } else { channel })
    }

    /// One channel or one time point as a volume of its own; `None` keeps all.
    pub(crate) fn selected(&self, channel: Option<u32>, time: Option<u32>) -> Result<Self> {
        self.stack(channel.unwrap_or(0), time.unwrap_or(0))?;
        Ok(Self {
            channels: channel.map_or(self.channels, |_| 1),
            timepoints: time.map_or(self.timepoints, |_| 1),
            color: self.color && channel.is_none(),
            channel_info: match channel {
                Some(channel) => self.channel_info.get(channel as usize).cloned().into_iter().collect(),
                None => self.channel_info.clone(),
            },
            ..self.clone()
        })
    }

    /// The smallest distance between neighbouring voxels.
    pub(crate) fn finest_spacing(&self) -> f64 {
        let spacing = self.geometry.spacing();
        let counts = |&axis: &usize| self.size[axis] > 1 || self.size == [1; 3];
        (0..3).filter(counts).map(|axis| spacing[axis]).fold(f64::INFINITY, f64::min)
    }

    /// The corners of the volume in the world, half a voxel beyond the outer centres.
    pub(crate) fn corners(&self) -> [DVec3; 8] {
        let (size, to_world) = (UVec3::from(self.size).as_dvec3(), self.geometry.voxel_to_world());
        let far = |corner: usize| BVec3::new(corner & 1 != 0, corner & 2 != 0, corner & 4 != 0);
        std::array::from_fn(|corner| {
            to_world.transform_point3(DVec3::select(far(corner), size, DVec3::ZERO) - 0.5)
        })
    }

    /// Refuses a description that the rest of Scoria could not work with.
    pub(crate) fn check(&self) -> Result<()> {
        let [x, y, z] = self.size;
        let slices = u128::from(z) * u128::from(self.channels) * u128::from(self.timepoints);
        let problem = if self.size.contains(&0) || slices == 0 {
            format!(
                "the volume is empty: {x}×{y}×{z} voxels, {} channels, {} time points",
                self.channels, self.timepoints
            )
        } else if x.max(y) > MAX_SIDE || slices > MAX_SIDE.into() {
            format!("the volume is too large: x, y and z × channels × time points can each reach {MAX_SIDE}")
        } else if self.color && !(self.voxel_type == VoxelType::U8 && matches!(self.channels, 3 | 4)) {
            "a colour volume has three or four uint8 channels".into()
        } else if ![0, self.channels as usize].contains(&self.channel_info.len()) {
            format!("{} channels are described, but there are {}", self.channel_info.len(), self.channels)
        } else if !(self.slope.is_normal() && self.intercept.is_finite()) {
            format!("slope {} and intercept {} give no usable values", self.slope, self.intercept)
        } else if !self.geometry.is_invertible() {
            format!(
                "the voxel axes {:?} and origin {:?} do not span a volume",
                self.geometry.axes, self.geometry.origin
            )
        } else {
            return Ok(());
        };
        Err(Error::invalid(problem))
    }
}
