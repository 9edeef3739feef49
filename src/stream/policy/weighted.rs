//! Dai, Xiong and Zheng's eviction: the brick with the largest W = (D + L) / M + C goes first.
//!
//! The paper leaves the units open. Here D is the distance from the viewpoint in bricks of the
//! scene's level, L the difference from that level, and M the volume's diagonal in such bricks.
//! C is 0 for a channel and time that the picture shows, and 1 for any other.

use super::Strategy;
use crate::stream::ram::Stay;
use crate::stream::sight::{Frustum, Grid};
use crate::volume::BrickId;

pub(super) struct Weighted;

impl Strategy for Weighted {
    fn worth(&self, brick: BrickId, _: Stay, grid: &Grid, frusta: &[Frustum]) -> f32 {
        let centre = grid.extent(brick).centre;
        let weight = |frustum: &Frustum| {
            let level = frustum.level_at(centre);
            let distance = centre.distance(frustum.viewpoint) / grid.side(level);
            let normalizer = 2.0 * grid.whole().half.length() / grid.side(level);
            let kind = f64::from(brick.stack != frustum.sight.stack);
            (distance + f64::from(level.0.abs_diff(brick.level.0))) / normalizer + kind
        };
        (1.0 + frusta.iter().map(weight).fold(f64::INFINITY, f64::min)).recip() as f32
    }
}
