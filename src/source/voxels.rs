//! The interface of anything that can fill a box with voxels: hosts, generators and file readers.

use glam::UVec3;

use super::block::Block;
use crate::error::Result;
use crate::volume::VolumeInfo;

/// Voxels that are read or computed on demand, from any thread.
///
/// ```
/// use scoria::{Region, Volume, VolumeInfo, VoxelSource, VoxelType};
///
/// /// Grows brighter along z.
/// struct Ramp(VolumeInfo);
///
/// impl VoxelSource for Ramp {
///     fn info(&self) -> &VolumeInfo {
///         &self.0
///     }
///
///     fn read(&self, region: &Region, voxels: &mut [u8]) -> scoria::Result<()> {
///         for ([_, _, z], row) in region.rows(voxels) {
///             row.fill(z as u8);
///         }
///         Ok(())
///     }
/// }
///
/// let volume = Volume::from_source(Ramp(VolumeInfo::new([256; 3], VoxelType::U8)))?;
/// assert_eq!(volume.levels(), 4);
/// # Ok::<(), scoria::Error>(())
/// ```
pub trait VoxelSource: Send + Sync {
    /// The volume's shape, type and place. It must not change.
    fn info(&self) -> &VolumeInfo;

    /// Fills `voxels`, which is exactly as large as `region`: little-endian, x fastest, with the
    /// channels of a colour side by side. Regions overlap, and must agree where they do.
    fn read(&self, region: &Region, voxels: &mut [u8]) -> Result<()>;
}

/// A box of one level, always inside the volume.
///
/// Its voxel `i` stands for the `stride` voxels of level 0 that start at `first + i × stride`.
/// A source may pick one of them or average them.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Region {
    /// The channel; 0 for a colour, whose channels are read together.
    pub channel: u32,
    /// The time point.
    pub time: u32,
    /// The level; 0 is the finest.
    pub level: u32,
    /// The first voxel, counted at level 0.
    pub first: [u32; 3],
    /// Voxels of level 0 from one voxel to the next; powers of two.
    pub stride: [u32; 3],
    /// Voxels along x, y and z.
    pub size: [u32; 3],
}

impl Region {
    /// Splits the region's `voxels` into rows along x, each with its first voxel at level 0.
    pub fn rows<'a>(&self, voxels: &'a mut [u8]) -> impl Iterator<Item = ([u32; 3], &'a mut [u8])> + use<'a> {
        let Self { first, stride, size: [_, height, depth], .. } = *self;
        let start = move |y, z| [first[0], first[1] + y * stride[1], first[2] + z * stride[2]];
        let starts = (0..depth).flat_map(move |z| (0..height).map(move |y| start(y, z)));
        starts.zip(voxels.chunks_exact_mut(voxels.len() / (height as usize * depth as usize)))
    }

    /// A block of one stack, at the source's full resolution.
    pub(super) fn new(info: &VolumeInfo, stack: u32, block: Block) -> Self {
        Self {
            channel: stack % info.stacks_per_time(),
            time: stack / info.stacks_per_time(),
            level: 0,
            first: block.start.as_uvec3().into(),
            stride: [1; 3],
            size: block.size.into(),
        }
    }

    /// The voxels of a region whose stride is 1.
    pub(super) fn block(&self) -> Block {
        debug_assert_eq!(self.stride, [1; 3]);
        Block::new(UVec3::from(self.first), self.size.into())
    }
}
