//! What policies know of bricks that are not loaded: their ranges and entropy.
//!
//! Summaries may lie on a disk or a server, so loader threads read them, a tile at a time, and they
//! stay in the RAM tier like any survey. Until its tile is there, nothing is known of a brick.

use glam::UVec3;

use super::feed::{Item, Loaded, Outline, Survey};
use super::ids::FeedId;
use super::ram::RamCache;
use super::sight::{Frustum, Gap, Grid, Sight};
use crate::volume::BrickId;

/// The bricks along each side of a tile.
const TILE: u32 = 8;
/// The most tiles to ask for at once.
const MOST_LACKING: usize = 128;

pub(super) struct Atlas<'a> {
    ram: &'a RamCache,
    id: FeedId,
    grid: &'a Grid,
    /// Neighbours are asked for in a row.
    latest: Option<(Survey, &'a [Outline])>,
    /// The tiles that were looked for in vain.
    pub lacking: Vec<Survey>,
}

impl<'a> Atlas<'a> {
    pub fn new(ram: &'a RamCache, id: FeedId, grid: &'a Grid) -> Self {
        Self { ram, id, grid, latest: None, lacking: Vec::new() }
    }

    pub fn outline(&mut self, BrickId { stack, level, at }: BrickId) -> Option<Outline> {
        let (bricks, first) = (self.grid.pyramid.level(level).bricks, at / TILE * TILE);
        let count = (bricks - first).min(UVec3::splat(TILE));
        let tile = Survey { level, first: first.with_z(first.z + stack * bricks.z), count, span: UVec3::ONE };
        if self.latest.is_none_or(|(latest, _)| latest != tile)
            && let Some(Loaded::Survey(outlines)) = self.ram.peek(&(self.id, Item::Survey(tile)))
        {
            self.latest = Some((tile, outlines));
        }
        if let Some((_, outlines)) = self.latest.filter(|&(latest, _)| latest == tile) {
            let at = at - first;
            return Some(outlines[(at.x + count.x * (at.y + count.y * at.z)) as usize]);
        }
        if self.lacking.len() < MOST_LACKING && !self.lacking.contains(&tile) {
            self.lacking.push(tile);
        }
        None
    }

    /// Whether RAM has the brick itself.
    pub fn holds(&self, brick: BrickId) -> bool {
        self.ram.peek(&(self.id, Item::Brick(brick))).is_some()
    }

    /// Whether a brick is known to have voxels that may show.
    pub fn shows(&mut self, brick: BrickId, sight: &Sight) -> bool {
        self.outline(brick).is_some_and(|outline| sight.shows(&outline))
    }

    /// Looks for the tiles within reach of a frustum, so that they are there when they are needed.
    pub fn prepare(&mut self, frustum: &Frustum, reach: Gap) {
        for brick in frustum.bricks(self.grid, reach, TILE) {
            self.outline(brick);
        }
    }
}
