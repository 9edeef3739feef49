//! What a caller asks to have computed.

use std::time::Duration;

use glam::UVec3;

use super::Kernel;
use crate::error::{Error, Result};
use crate::source::Block;
use crate::volume::VoxelType;

const MOST_SIGMA: f64 = 64.0;

/// A box of voxels of one level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VoxelBox {
    /// Its lowest corner.
    pub first: [u32; 3],
    /// Voxels along x, y and z.
    pub size: [u32; 3],
}

impl VoxelBox {
    /// The box, or else all of a level of this size.
    pub(crate) fn inside(region: Option<Self>, level: UVec3) -> Result<Block> {
        let Some(Self { first, size }) = region else { return Ok(Block::whole(level)) };
        if size.contains(&0) || UVec3::from(first).saturating_add(size.into()).cmpgt(level).any() {
            return Err(Error::invalid(format!(
                "the region of {size:?} voxels at {first:?} is empty or leaves the level of {:?}",
                level.to_array()
            )));
        }
        Ok(Block::new(first.into(), size.into()))
    }
}

/// Makes each voxel from those around it. Outside the volume, the nearest voxel repeats.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Operator {
    /// A blur, truncated at 4 sigma.
    Gaussian {
        /// In voxels along x, y and z, from 0 to 64.
        sigma: [f64; 3],
    },
    /// The length of the Sobel gradient, not normalised. The result is `float32`.
    Sobel,
    /// The median of a cube.
    Median {
        /// The cube's side: 3, 5 or 7.
        size: u32,
    },
    /// Labels: 1 where the physical value lies in a range, both ends included, and 0 elsewhere.
    Threshold {
        /// May be minus infinity.
        min: f64,
        /// May be infinity.
        max: f64,
    },
    /// The caller's own function.
    Kernel(Kernel),
}

impl Operator {
    /// The word for it on the command line.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Gaussian { .. } => "gaussian",
            Self::Sobel => "sobel",
            Self::Median { .. } => "median",
            Self::Threshold { .. } => "threshold",
            Self::Kernel(_) => "kernel",
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        Err(Error::invalid(match *self {
            Self::Gaussian { sigma } if !sigma.iter().all(|sigma| (0.0..=MOST_SIGMA).contains(sigma)) => {
                format!("sigma {sigma:?} must lie between 0 and {MOST_SIGMA}; for more, take a coarser level")
            }
            Self::Median { size } if ![3, 5, 7].contains(&size) => {
                format!("a median's size is 3, 5 or 7, not {size}")
            }
            Self::Threshold { min, max } if min.partial_cmp(&max).is_none_or(|order| order.is_gt()) => {
                format!("a threshold's min {min} must be a number that is not above its max {max}")
            }
            _ => return Ok(()),
        }))
    }
}

/// A chain of operators, and the part of a volume that it is for.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Process {
    /// Each works on the result of the one before, which is not rounded in between.
    pub operators: Vec<Operator>,
    /// The voxels of the result. The default is the whole level. Operators read beyond it.
    pub region: Option<VoxelBox>,
    /// The level that is read; 0 is the finest.
    pub level: u32,
    /// The one channel to process. The default is all.
    pub channel: Option<u32>,
    /// The one time point to process. The default is all.
    pub time: Option<u32>,
    /// The type of the result, to which it is rounded and clamped. The default is the input's, but
    /// `float32` after Sobel and `uint8` after a threshold.
    pub voxel_type: Option<VoxelType>,
    /// The most that it may add to a frame of a view. The default is 8 ms.
    pub time_slice: Option<Duration>,
}

impl Process {
    /// These operators, on the whole of level 0.
    pub fn new(operators: impl IntoIterator<Item = Operator>) -> Self {
        Self { operators: operators.into_iter().collect(), ..Self::default() }
    }
}
