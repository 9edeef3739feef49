//! Shares a level out in tiles: boxes of whole bricks that one thread holds at a time.
//!
//! Tiles do not depend on each other, and their size depends on the budget, never on the volume.

use glam::UVec3;

use crate::error::Result;
use crate::source::OpenOptions;
use crate::source::block::{Block, place_in};
use crate::source::task::Workers;
use crate::volume::{Level, Pyramid, VolumeInfo};

/// Room for whole rows of most scans, which are then read many at a time. Larger tiles gain nothing,
const ROW_TILE_BYTES: u64 = 6 << 20;
/// unless each is computed from a margin around it, which is less of a large tile.
const CUBE_TILE_BYTES: u64 = 12 << 20;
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

/// Which tiles a source gives most cheaply.
#[derive(Clone, Copy)]
pub(in crate::source) enum Shape {
    /// Long along x, then y, which makes for the longest reads.
    Rows,
    /// With the least surface.
    Cubes,
}

/// Evenly spaced stacks.
#[derive(Clone, Copy)]
pub(super) struct Stacks {
    first: u32,
    step: u32,
    count: u32,
}

impl Stacks {
    pub fn all(info: &VolumeInfo) -> Self {
        Self::of(info, None, None)
    }

    /// Those of one channel or one time point, which must exist.
    pub fn of(info: &VolumeInfo, channel: Option<u32>, time: Option<u32>) -> Self {
        let (channel, channels) = (channel.filter(|_| !info.color), info.stacks_per_time());
        Self {
            first: time.unwrap_or(0) * channels + channel.unwrap_or(0),
            step: channel.map_or(1, |_| channels),
            count: channel.map_or(channels, |_| 1) * time.map_or(info.timepoints, |_| 1),
        }
    }

    pub fn iter(self) -> impl ExactSizeIterator<Item = u32> {
        (0..self.count).map(move |index| self.first + index * self.step)
    }
}

/// For one thread, with tiles of one brick.
pub(super) fn least_ram(info: &VolumeInfo, pyramid: &Pyramid) -> usize {
    TILES_PER_THREAD * pyramid.padded_voxels() * info.voxel_bytes()
}

pub(super) struct Tiling<'a> {
    workers: Workers,
    pyramid: &'a Pyramid,
    pub stacks: Stacks,
    shape: Shape,
    brick_bytes: usize,
}

impl<'a> Tiling<'a> {
    pub fn new(
        info: &VolumeInfo,
        pyramid: &'a Pyramid,
        stacks: Stacks,
        shape: Shape,
        options: &OpenOptions,
    ) -> Result<Self> {
        let brick_bytes = pyramid.padded_voxels() * info.voxel_bytes();
        let workers = Workers::new(options, least_ram(info, pyramid))?;
        Ok(Self { workers, pyramid, stacks, shape, brick_bytes })
    }

    /// The most that a tile holds, aprons included.
    pub fn tile_bytes(&self) -> usize {
        let most = match self.shape {
            Shape::Rows => ROW_TILE_BYTES,
            Shape::Cubes => CUBE_TILE_BYTES,
        };
        (self.workers.bytes_each / TILES_PER_THREAD as u64).min(most) as usize
    }

    /// Gives every tile of a box of a level's bricks, in each of the stacks, to `job`.
    pub fn run<Scratch: Default>(
        &self,
        level: Level,
        all: Block,
        job: impl Fn(&Tile, &mut Scratch) -> Result<()> + Sync,
    ) -> Result<()> {
        let (level, brick) = (self.pyramid.level(level), self.pyramid.brick());
        let shape = self.tile_shape(all.size);
        let grid = (all.size - 1) / shape + 1;
        let per_stack = grid.as_u64vec3().element_product();
        self.workers.run(per_stack * u64::from(self.stacks.count), |index, scratch| {
            let first = all.start.as_uvec3() + place_in(grid, index % per_stack) * shape;
            let bricks = Block::new(first, shape).within(all);
            let voxels = Block::new(first * brick, bricks.size * brick).within(Block::whole(level.size));
            let stack = self.stacks.first + (index / per_stack) as u32 * self.stacks.step;
            job(&Tile { stack, bricks, voxels }, scratch)
        })
    }

    fn tile_shape(&self, bricks: UVec3) -> UVec3 {
        let mut room = (self.tile_bytes() / self.brick_bytes).max(1) as u32;
        let (mut shape, mut axes) = (UVec3::ONE, [0, 1, 2]);
        // Whole rows have no margin along x, and the next level is then written in long runs.
        let takes_rows = room / bricks.x >= 6;
        if let Shape::Cubes = self.shape {
            axes.sort_by_key(|&axis| (axis != 0 || !takes_rows, bricks[axis]));
        }
        for (axis, axes_left) in axes.into_iter().zip([3.0, 2.0, 1.0]) {
            shape[axis] = match self.shape {
                Shape::Rows => bricks[axis].min(room),
                Shape::Cubes if axis == 0 && takes_rows => bricks.x,
                Shape::Cubes => {
                    let side = (f64::from(room).powf(1.0 / axes_left).round() as u32).clamp(1, room);
                    bricks[axis].div_ceil(bricks[axis].div_ceil(side))
                }
            };
            room /= shape[axis];
        }
        shape
    }
}
