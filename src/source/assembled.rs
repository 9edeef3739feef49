//! Puts boxes together from bricks, so that anything that can be viewed can be converted.

use std::sync::Arc;

use super::block::{Block, copy_shared};
use super::{BrickSource, Region, VoxelSource};
use crate::error::Result;
use crate::volume::{BrickId, Level, VolumeInfo};

/// Serves level 0 only.
pub(super) struct Assembled(pub Arc<dyn BrickSource>);

impl VoxelSource for Assembled {
    fn info(&self) -> &VolumeInfo {
        self.0.info()
    }

    fn read(&self, region: &Region, voxels: &mut [u8]) -> Result<()> {
        match self.0.finest() {
            Some(finest) => finest.read(region, voxels),
            None => {
                let stack = self.info().stack(region.channel, region.time)?;
                read_box(&*self.0, stack, Level(0), region.block(), voxels)
            }
        }
    }
}

/// Fills `voxels` with the stored values of a box inside a level.
pub(crate) fn read_box(
    source: &dyn BrickSource,
    stack: u32,
    level: Level,
    wanted: Block,
    voxels: &mut [u8],
) -> Result<()> {
    let (info, pyramid) = (source.info(), source.pyramid());
    // Aprons count as voxels, which spares the neighbours when a padded box is wanted.
    let grid = pyramid.level(level).bricks;
    let first = ((wanted.start.as_uvec3() + pyramid.apron()) / pyramid.brick()).min(grid - 1);
    let last = (wanted.end() - 1).as_uvec3().saturating_sub(pyramid.apron()) / pyramid.brick();

    let mut brick = vec![0; pyramid.padded_voxels() * info.voxel_bytes()];
    let places = Block::new(first, last.saturating_sub(first) + 1).places();
    let bricks: Vec<_> = places.map(|at| BrickId { stack, level, at }).collect();
    source.prepare(&bricks)?;
    for id in bricks {
        source.read(id, &mut brick)?;
        copy_shared(Block::padded_brick(pyramid, id.at), &brick, wanted, voxels, info.voxel_bytes());
    }
    Ok(())
}
