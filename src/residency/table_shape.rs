//! The shape of a volume's page tables, and the names of their entries.
//!
//! Each level has a small directory. Between it and the bricks lie as many blocks as it takes to
//! keep it small. A level's stacks follow each other along z, so time points cost depth, not size.

use glam::UVec3;

use crate::glsl::{self, Key};
use crate::stream::{Item, Survey};
use crate::volume::{BrickId, Level, Pyramid};

#[derive(Clone, Debug)]
pub(super) struct TableShape {
    /// A block's sides are 1 << this.
    pub block_shift: UVec3,
    pub levels: Vec<glsl::Level>,
    /// The entries of all directories, rounded up to whole blocks.
    pub directory_entries: u32,
    /// What it would take to have the whole volume resident.
    pub all_blocks: u128,
    pub all_bricks: u128,
}

impl TableShape {
    /// No level's directory gets more than `most_entries`, and a block has `1 << block_bits`.
    pub fn new(pyramid: &Pyramid, stacks: u32, most_entries: u32, block_bits: u32) -> Self {
        let grid_of = |bricks: UVec3| bricks.with_z(bricks.z * stacks);
        let block_shift = block_shift(grid_of(pyramid.levels()[0].bricks), block_bits);
        let mut shape =
            Self { block_shift, levels: Vec::new(), directory_entries: 0, all_blocks: 0, all_bricks: 0 };
        for level in pyramid.levels() {
            let (mut grid, mut depth) = (grid_of(level.bricks), 0);
            shape.all_bricks += count(grid);
            while count(grid) > most_entries.into() {
                (grid, depth) = (((grid - 1) >> block_shift) + 1, depth + 1);
                shape.all_blocks += count(grid);
            }
            shape.levels.push(glsl::Level {
                size: level.size.into(),
                depth_: depth,
                bricks: level.bricks.into(),
                first_entry_: shape.directory_entries,
                shift: level.shift.into(),
                entries_: grid.element_product(),
                directory_: grid.into(),
                unused_: 0,
                root_shift_: (block_shift * depth).into(),
                unused_too_: 0,
            });
            shape.directory_entries += grid.element_product();
        }
        shape.directory_entries = shape.directory_entries.next_multiple_of(shape.block_entries());
        shape
    }

    pub fn block_entries(&self) -> u32 {
        1 << self.block_shift.element_sum()
    }

    /// What fills each level's directory.
    pub fn directories(&self) -> impl Iterator<Item = Survey> {
        (0..).zip(&self.levels).map(|(index, level)| Survey {
            level: Level(index),
            first: UVec3::ZERO,
            count: level.directory_.into(),
            span: self.span(level.depth_),
        })
    }

    /// What a request for an entry asks the host for.
    pub fn item(&self, key: Key) -> Item {
        let (level, depth, at) =
            (Level(key.level_and_depth & 255), key.level_and_depth >> 8, UVec3::from(key.at));
        if depth > 0 {
            return Item::Survey(Survey {
                level,
                first: at * self.span(depth),
                count: self.span(1),
                span: self.span(depth - 1),
            });
        }
        let slices = self.levels[level.0 as usize].bricks[2];
        Item::Brick(BrickId { stack: at.z / slices, level, at: at.with_z(at.z % slices) })
    }

    /// The entry that an item belongs in.
    pub fn key(&self, item: Item) -> Key {
        let (level, depth, at) = match item {
            Item::Brick(BrickId { stack, level, at }) => {
                (level, 0, at.with_z(at.z + stack * self.levels[level.0 as usize].bricks[2]))
            }
            Item::Survey(Survey { level, first, span, .. }) => {
                let depth = span.map(u32::ilog2).element_sum() / self.block_shift.element_sum() + 1;
                (level, depth, first / self.span(depth))
            }
        };
        Key { at: at.into(), level_and_depth: level.0 | depth << 8 }
    }

    /// The bricks under one entry of this depth.
    fn span(&self, depth: u32) -> UVec3 {
        UVec3::ONE << (self.block_shift * depth)
    }
}

fn count(grid: UVec3) -> u128 {
    grid.to_array().map(u128::from).iter().product()
}

/// Deals the bits out in turns to the axes that need them, so that flat volumes get flat blocks.
fn block_shift(grid: UVec3, bits: u32) -> UVec3 {
    let mut shift = UVec3::ZERO;
    for _ in 0..bits {
        let axis = (0..3).min_by_key(|&axis| (1 << shift[axis] >= grid[axis], shift[axis])).unwrap_or(0);
        shift[axis] += 1;
    }
    shift
}
