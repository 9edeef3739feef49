//! Shares a level out in tiles: boxes of whole bricks that one thread holds at a time.
//!
//! Tiles do not depend on each other, and their size depends on the budget, never on the volume.

use glam::UVec3;

use crate::error::Result;
use crate::source::OpenOptions;
use crate::source::block::{Block, place_in};
use crate::source::task::Workers;
use crate::volume::{Level, Pyramid, VolumeInfo};

/// Larger tiles fall out of the processor's caches and gain nothing.
const TILE_BYTES_MAX: u64 = 4 << 20;
/// A thread holds its tile, the next level's part of it, bricks being encoded and written, and
/// perhaps all four channels of a colour that it takes one from.
const TILES_PER_THREAD: usize = 12;

pub(super) struct Tile {
    pub stack: u32,
    /// In the level's grid of bricks.
    pub bricks: Block,
    /// The voxels that those bricks own.
    pub voxels: Block,
}

pub(super) struct Tiling<'a> {
    workers: Workers,
    pyramid: &'a Pyramid,
    stacks: u32,
    brick_bytes: usize,
}

impl<'a> Tiling<'a> {
    pub fn new(info: &VolumeInfo, pyramid: &'a Pyramid, options: &OpenOptions) -> Result<Self> {
        let brick_bytes = pyramid.padded_voxels() * info.voxel_bytes();
        let workers = Workers::new(options, TILES_PER_THREAD * brick_bytes)?;
        Ok(Self { workers, pyramid, stacks: info.stacks(), brick_bytes })
    }

    /// The most that a tile holds, aprons included.
    pub fn tile_bytes(&self) -> usize {
        (self.workers.bytes_each / TILES_PER_THREAD as u64).min(TILE_BYTES_MAX) as usize
    }

    /// Gives every tile of a level, in every stack, to `job`.
    pub fn run<Scratch: Default>(
        &self,
        level: Level,
        job: impl Fn(&Tile, &mut Scratch) -> Result<()> + Sync,
    ) -> Result<()> {
        let (level, brick) = (self.pyramid.level(level), self.pyramid.brick());
        let shape = self.tile_shape(level.bricks);
        let grid = (level.bricks - 1) / shape + 1;
        let per_stack = grid.as_u64vec3().element_product();
        self.workers.run(per_stack * u64::from(self.stacks), |index, scratch| {
            let first = place_in(grid, index % per_stack) * shape;
            let bricks = Block::new(first, shape).within(Block::whole(level.bricks));
            let voxels = Block::new(first * brick, bricks.size * brick).within(Block::whole(level.size));
            job(&Tile { stack: (index / per_stack) as u32, bricks, voxels }, scratch)
        })
    }

    /// Grows along x first, then y, then z, which makes for the longest reads.
    fn tile_shape(&self, bricks: UVec3) -> UVec3 {
        let mut room = (self.tile_bytes() / self.brick_bytes).max(1) as u32;
        let mut shape = UVec3::ONE;
        for axis in 0..3 {
            shape[axis] = bricks[axis].min(room);
            room /= shape[axis];
        }
        shape
    }
}
