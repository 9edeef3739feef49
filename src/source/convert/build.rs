//! Builds a store, one level after the other.
//!
//! Each tile is read once, cut into bricks, and halved into a scratch file, from which the next
//! level is built in the same way. So memory is that of a few tiles, whatever the volume's shape.

use glam::UVec3;

use super::downsample::downsample;
use super::summarize::summarize;
use super::tiles::{Tile, Tiling};
use crate::error::Result;
use crate::source::block::{Block, Buffer, copy_padded};
use crate::source::file::NamedFile;
use crate::source::flat::{Flat, Layout};
use crate::source::staged::Staged;
use crate::source::store::{Batch, StoreWriter};
use crate::source::task::Stage;
use crate::source::{OpenOptions, Region, VoxelSource};
use crate::volume::{BrickId, Level, LevelShape, Pyramid, Summary, VolumeInfo};

const BATCH_BYTES_MAX: usize = 512 << 10;

/// Writes the voxels of `source` to `output` as the volume that `info` describes.
pub(in crate::source) fn build_store(
    source: &dyn VoxelSource,
    info: &VolumeInfo,
    output: &Staged,
    options: &OpenOptions,
) -> Result<()> {
    let pyramid = Pyramid::new(info);
    let layout_of =
        |level: &LevelShape| Layout::stacked(VolumeInfo { size: level.size.into(), ..info.clone() });
    let layouts = pyramid.levels().iter().map(layout_of).collect::<Result<Vec<_>>>()?;
    let builder = Builder {
        info,
        pyramid: &pyramid,
        tiling: Tiling::new(info, &pyramid, options)?,
        writer: StoreWriter::new(&output.file, info, &pyramid)?,
        stage: Stage::begin("converting", layouts.iter().map(|layout| layout.bytes).sum(), options)?,
    };

    let mut halved: Option<Flat<NamedFile>> = None;
    let mut coarser_layouts = layouts.into_iter().skip(1);
    for level in (0..=pyramid.coarsest().0).map(Level) {
        let coarser = match coarser_layouts.next() {
            Some(layout) => Some(Flat { file: NamedFile::scratch(output.folder())?, start: 0, layout }),
            None => None,
        };
        let source = halved.as_ref().map_or(source, |halved| halved);
        let pass = Pass { level, source, coarser: coarser.as_ref() };
        builder.tiling.run(level, |tile, scratch| builder.convert_tile(&pass, tile, scratch))?;
        halved = coarser;
    }
    builder.writer.finish()
}

struct Builder<'a> {
    info: &'a VolumeInfo,
    pyramid: &'a Pyramid,
    tiling: Tiling<'a>,
    writer: StoreWriter<'a>,
    stage: Stage<'a>,
}

/// The building of one level.
struct Pass<'a> {
    level: Level,
    source: &'a dyn VoxelSource,
    /// Where the voxels of the next level go, if there is one.
    coarser: Option<&'a Flat<NamedFile>>,
}

#[derive(Default)]
struct Scratch {
    tile: Buffer,
    brick: Buffer,
    halved: Buffer,
    batch: Batch,
}

impl Builder<'_> {
    fn convert_tile(&self, pass: &Pass, tile: &Tile, scratch: &mut Scratch) -> Result<()> {
        let (info, pyramid, voxel_bytes) = (self.info, self.pyramid, self.info.voxel_bytes());
        let held = tile.voxels.grown(pyramid.apron()).within(Block::whole(pyramid.level(pass.level).size));
        let voxels = scratch.tile.bytes(held.voxels() * voxel_bytes);
        pass.source.read(&Region::new(info, tile.stack, held), voxels)?;

        let padded = scratch.brick.bytes(pyramid.padded_voxels() * voxel_bytes);
        for at in tile.bricks.places() {
            let brick = BrickId { stack: tile.stack, level: pass.level, at };
            copy_padded(held, voxels, Block::padded_brick(pyramid, at), padded, voxel_bytes);
            let summary = self.with_finer_ranges(brick, summarize(info, padded))?;
            self.writer.add(&mut scratch.batch, brick, summary, padded);
            if scratch.batch.pending() >= BATCH_BYTES_MAX.min(self.tiling.tile_bytes() / 2) {
                self.writer.flush(&mut scratch.batch)?;
            }
        }
        self.writer.flush(&mut scratch.batch)?;

        if let Some(coarser) = pass.coarser {
            let step = self.step_from(pass.level);
            let part = Block::new(tile.voxels.start.as_uvec3() >> step, ((tile.voxels.size - 1) >> step) + 1);
            let halved = scratch.halved.bytes(part.voxels() * voxel_bytes);
            downsample(info, step, (held, voxels), (part, halved));
            coarser.write(&Region::new(info, tile.stack, part), halved)?;
        }
        self.stage.advance(tile.voxels.voxels() * voxel_bytes)
    }

    /// Widens a brick's range by those of the finer bricks that it covers.
    fn with_finer_ranges(&self, brick: BrickId, mut summary: Summary) -> Result<Summary> {
        let Some(level) = brick.level.0.checked_sub(1).map(Level) else { return Ok(summary) };
        let step = self.step_from(level);
        let covered = Block::new(brick.at << step, UVec3::ONE << step);
        for at in covered.within(Block::whole(self.pyramid.level(level).bricks)).places() {
            let finer = self.writer.summary(BrickId { level, at, ..brick })?;
            summary.min = summary.min.min(finer.min);
            summary.max = summary.max.max(finer.max);
        }
        Ok(summary)
    }

    /// 1 for each axis that is halved between a level and the next, 0 for the others.
    fn step_from(&self, level: Level) -> UVec3 {
        self.pyramid.level(Level(level.0 + 1)).shift - self.pyramid.level(level).shift
    }
}
