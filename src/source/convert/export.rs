//! Writes level 0 as one plain array.

use super::tiles::{Shape, Stacks, Tiling};
use crate::error::Result;
use crate::source::block::{Block, Buffer};
use crate::source::file::NamedFile;
use crate::source::flat::{Flat, Layout};
use crate::source::task::Stage;
use crate::source::{OpenOptions, Region, VoxelSource};
use crate::volume::{Level, Pyramid};

/// Writes `header`, and then the voxels as [`Layout::stacked`] orders them.
pub(super) fn array(
    source: &dyn VoxelSource,
    header: &str,
    file: &NamedFile,
    shape: Shape,
    options: &OpenOptions,
) -> Result<()> {
    let info = source.info();
    let output = Flat { file, start: header.len() as u64, layout: Layout::stacked(info.clone())? };
    let stage = Stage::begin("converting", output.layout.bytes, options)?;
    file.write_at(0, header.as_bytes())?;
    let (pyramid, stacks) = (Pyramid::new(info), Stacks::all(info));
    let bricks = Block::whole(pyramid.level(Level(0)).bricks);
    Tiling::new(info, &pyramid, stacks, shape, options)?.run(Level(0), bricks, |tile, buffer: &mut Buffer| {
        let region = Region::new(info, tile.stack, tile.voxels);
        let voxels = buffer.bytes(tile.voxels.voxels() * info.voxel_bytes());
        source.read(&region, voxels)?;
        output.write(&region, voxels)?;
        stage.advance(voxels.len())
    })
}
