//! Makes bricks from a [`VoxelSource`] as they are asked for. Nothing is stored.

use super::block::{Block, copy_padded};
use super::{BrickSource, Region, VoxelSource};
use crate::error::Result;
use crate::volume::{BrickId, Pyramid, Summary, VolumeInfo};

pub(super) struct OnDemand<S> {
    source: S,
    info: VolumeInfo,
    pyramid: Pyramid,
}

impl<S: VoxelSource> OnDemand<S> {
    pub fn new(source: S) -> Result<Self> {
        let info = source.info().clone();
        info.check()?;
        Ok(Self { source, pyramid: Pyramid::new(&info), info })
    }
}

impl<S: VoxelSource> BrickSource for OnDemand<S> {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn pyramid(&self) -> &Pyramid {
        &self.pyramid
    }

    fn summary(&self, _: BrickId) -> Result<Option<Summary>> {
        Ok(None)
    }

    fn read(&self, brick: BrickId, voxels: &mut [u8]) -> Result<()> {
        let level = self.pyramid.level(brick.level);
        let padded = Block::padded_brick(&self.pyramid, brick.at);
        let inside = padded.within(Block::whole(level.size));
        let region = Region {
            level: brick.level.0,
            first: (inside.start.as_uvec3() << level.shift).into(),
            stride: level.shift.to_array().map(|shift| 1 << shift),
            ..Region::new(&self.info, brick.stack, inside)
        };
        if inside == padded {
            return self.source.read(&region, voxels);
        }
        let mut part = vec![0; inside.voxels() * self.info.voxel_bytes()];
        self.source.read(&region, &mut part)?;
        copy_padded(inside, &part, padded, voxels, self.info.voxel_bytes());
        Ok(())
    }
}
