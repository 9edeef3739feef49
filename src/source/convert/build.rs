//! Builds a store, or the part of one that changes, one level after the other.
//!
//! Each tile is read once, cut into bricks, and halved into a scratch file, from which the next
//! level is built in the same way. So memory is that of a few tiles, whatever the volume's shape.

use std::path::Path;

use glam::UVec3;

use super::downsample::downsample;
use super::summarize::summarize;
use super::tiles::{Shape, Stacks, Tile, Tiling};
use crate::error::Result;
use crate::source::block::{Block, Buffer, copy_padded_row, copy_shared};
use crate::source::file::NamedFile;
use crate::source::flat::Flat;
use crate::source::staged::Staged;
use crate::source::store::{Batch, StoreWriter};
use crate::source::task::Stage;
use crate::source::{BrickSource, OpenOptions, Region, VoxelSource, read_box};
use crate::volume::{BrickBox, BrickId, Level, Pyramid, Summary, VolumeInfo};

const BATCH_BYTES_MAX: usize = 512 << 10;
/// The bricks that are cut out of a tile together, as far as they stay in a core's own cache.
const RUN_BYTES: usize = 512 << 10;

/// Writes the voxels of `source` to `output` as the volume that `info` describes.
pub(in crate::source) fn build_store(
    source: &dyn VoxelSource,
    info: &VolumeInfo,
    output: &Staged,
    options: &OpenOptions,
) -> Result<()> {
    build_in(Shape::Rows, source, info, output, options)
}

/// As [`build_store`], in tiles of a shape.
pub(super) fn build_in(
    shape: Shape,
    source: &dyn VoxelSource,
    info: &VolumeInfo,
    output: &Staged,
    options: &OpenOptions,
) -> Result<()> {
    let pyramid = Pyramid::new(info);
    let builder = Builder {
        info,
        pyramid: &pyramid,
        tiling: Tiling::new(info, &pyramid, Stacks::all(info), shape, options)?,
        writer: StoreWriter::new(&output.file, info, &pyramid)?,
        changed: Block::whole(info.size.into()),
        old: None,
    };
    let read = |stack, block, voxels: &mut [u8]| source.read(&Region::new(info, stack, block), voxels);
    builder.build(&read, output.folder(), options)?.finish()
}

/// Fills a box of a stack, inside the box that changes.
pub(super) type Fresh<'a> = dyn Fn(u32, Block, &mut [u8]) -> Result<()> + Sync + 'a;

/// Writes all bricks, on all levels, that hold any of a box of voxels.
pub(super) struct Builder<'a> {
    pub info: &'a VolumeInfo,
    pub pyramid: &'a Pyramid,
    pub tiling: Tiling<'a>,
    pub writer: StoreWriter<'a>,
    /// On level 0.
    pub changed: Block,
    /// Has the voxels around that box, if there are any.
    pub old: Option<&'a dyn BrickSource>,
}

/// The building of one level.
struct Pass<'a> {
    level: Level,
    fresh: &'a Fresh<'a>,
    /// Where the changed voxels of the next level go, if there is one.
    coarser: Option<&'a Flat<NamedFile>>,
    stage: &'a Stage<'a>,
}

#[derive(Default)]
struct Scratch {
    tile: Buffer,
    bricks: Buffer,
    halved: Buffer,
    batch: Batch,
}

impl<'a> Builder<'a> {
    /// Scratch files go into `folder`. Returns the writer, with everything flushed.
    pub fn build(self, fresh: &Fresh<'_>, folder: &Path, options: &OpenOptions) -> Result<StoreWriter<'a>> {
        let levels = || (0..=self.pyramid.coarsest().0).map(Level);
        let layouts = super::layouts(self.info, levels().map(|level| self.changed_on(level).size))?;
        let bytes = layouts.iter().map(|layout| layout.bytes).sum::<u64>() / u64::from(self.info.stacks());
        let stage = Stage::begin("converting", bytes * self.tiling.stacks.iter().len() as u64, options)?;

        let mut halved: Option<Flat<NamedFile>> = None;
        let mut coarser_layouts = layouts.into_iter().skip(1);
        for level in levels() {
            let coarser = match coarser_layouts.next() {
                Some(layout) => Some(Flat { file: NamedFile::scratch(folder)?, start: 0, layout }),
                None => None,
            };
            let read = |stack, block, voxels: &mut [u8]| match &halved {
                Some(halved) => halved.read(&self.in_scratch(stack, level, block), voxels),
                None => fresh(stack, block, voxels),
            };
            let pass = Pass { level, fresh: &read, coarser: coarser.as_ref(), stage: &stage };
            let bricks = touched(self.pyramid, self.changed, level);
            self.tiling.run(level, bricks, |tile, scratch| self.convert_tile(&pass, tile, scratch))?;
            halved = coarser;
        }
        Ok(self.writer)
    }

    fn changed_on(&self, level: Level) -> Block {
        self.changed.coarsened(self.pyramid.level(level).shift)
    }

    /// Where a box lies in the file of a level's changed voxels.
    fn in_scratch(&self, stack: u32, level: Level, block: Block) -> Region {
        Region::new(self.info, stack, Block { start: block.start - self.changed_on(level).start, ..block })
    }

    /// Reads a box that touches the changed voxels.
    fn read(&self, pass: &Pass, stack: u32, held: Block, voxels: &mut [u8]) -> Result<()> {
        let changed = held.within(self.changed_on(pass.level));
        let Some(old) = self.old.filter(|_| changed != held) else {
            return (pass.fresh)(stack, held, voxels);
        };
        read_box(old, stack, pass.level, held, voxels)?;
        let mut part = vec![0; changed.voxels() * self.info.voxel_bytes()];
        (pass.fresh)(stack, changed, &mut part)?;
        copy_shared(changed, &part, held, voxels, self.info.voxel_bytes());
        Ok(())
    }

    fn convert_tile(&self, pass: &Pass, tile: &Tile, scratch: &mut Scratch) -> Result<()> {
        let (info, pyramid, voxel_bytes) = (self.info, self.pyramid, self.info.voxel_bytes());
        let held = tile.voxels.grown(pyramid.apron()).within(Block::whole(pyramid.level(pass.level).size));
        let voxels = scratch.tile.bytes(held.voxels() * voxel_bytes);
        self.read(pass, tile.stack, held, voxels)?;

        let brick_bytes = pyramid.padded_voxels() * voxel_bytes;
        let places: Vec<_> = tile.bricks.places().collect();
        let rows = places.chunks(tile.bricks.size.x as usize);
        for run in rows.flat_map(|row| row.chunks(RUN_BYTES.div_ceil(brick_bytes))) {
            let blocks: Vec<_> = run.iter().map(|&at| Block::padded_brick(pyramid, at)).collect();
            let bricks = scratch.bricks.bytes(run.len() * brick_bytes);
            copy_padded_row(held, voxels, &blocks, bricks, voxel_bytes);
            for (&at, padded) in run.iter().zip(bricks.chunks_exact(brick_bytes)) {
                let brick = BrickId { stack: tile.stack, level: pass.level, at };
                self.add_brick(pass, brick, padded, &mut scratch.batch)?;
            }
        }
        self.writer.flush(&mut scratch.batch)?;

        let Some(changed) = tile.voxels.overlap(self.changed_on(pass.level)) else { return Ok(()) };
        if let Some(coarser) = pass.coarser {
            let step = self.step_from(pass.level);
            let part = changed.coarsened(step);
            let halved = scratch.halved.bytes(part.voxels() * voxel_bytes);
            downsample(info, step, (held, voxels), (part, halved));
            coarser.write(&self.in_scratch(tile.stack, Level(pass.level.0 + 1), part), halved)?;
        }
        pass.stage.advance(changed.voxels() * voxel_bytes)
    }

    fn add_brick(&self, pass: &Pass, brick: BrickId, padded: &[u8], batch: &mut Batch) -> Result<()> {
        let summary = self.with_finer_ranges(brick, summarize(self.info, padded))?;
        self.writer.add(batch, brick, summary, padded);
        // A job may have to pause here, and leave the cores to a view.
        pass.stage.advance(0)?;
        if batch.pending() >= BATCH_BYTES_MAX.min(self.tiling.tile_bytes() / 2) {
            self.writer.flush(batch)?;
        }
        Ok(())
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

/// The bricks of a level that hold any of a box of level 0, in their aprons too.
pub(super) fn touched(pyramid: &Pyramid, changed: Block, level: Level) -> Block {
    let boxes = pyramid.bricks_touching(changed.start.as_uvec3(), (changed.end() - 1).as_uvec3());
    let BrickBox { first, last, .. } = boxes[level.0 as usize];
    Block::new(first, last + 1 - first)
}
