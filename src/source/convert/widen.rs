//! `float16` voxels as `float32`, for outputs that lack the type.

use crate::error::Result;
use crate::source::{Region, VoxelSource};
use crate::volume::{VolumeInfo, VoxelType};

pub(super) struct Widened<'a> {
    pub info: VolumeInfo,
    source: &'a dyn VoxelSource,
}

impl<'a> Widened<'a> {
    pub fn new(source: &'a dyn VoxelSource, info: &VolumeInfo) -> Self {
        Self { info: VolumeInfo { voxel_type: VoxelType::F32, ..info.clone() }, source }
    }
}

impl VoxelSource for Widened<'_> {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: &Region, voxels: &mut [u8]) -> Result<()> {
        let count = voxels.len() / 4;
        self.source.read(region, &mut voxels[..2 * count])?;
        // From the back, no value is overwritten before it is read.
        for index in (0..count).rev() {
            let value = VoxelType::F16.value(&voxels[2 * index..]) as f32;
            voxels[4 * index..][..4].copy_from_slice(&value.to_le_bytes());
        }
        Ok(())
    }
}
