//! The policy of Yu, Yu, Jiang and Wang: a table from camera positions to the bricks that can be
//! seen from their vicinity, of which those with much entropy are read ahead.
//!
//! An entry of the table is made when a camera first comes by, and the oldest are forgotten. So
//! neither its time nor its size follows the volume's.

use std::f64::consts::PI;

use lru::LruCache;

use super::{Context, Guess, Moment, Strategy};
use crate::stream::FastMap;
use crate::stream::ram::Stay;
use crate::stream::sight::{Frustum, Gap, Grid, Sight};
use crate::volume::{BrickId, places};

/// The angle between the table's directions, as in the paper's 25,920 positions.
const SPACING: f64 = 5.0 * PI / 180.0;
/// The threshold σ, in bits. A brick without a summary counts as just above it.
const LEAST_ENTROPY: f32 = 0.5;
/// The bricks in all entries of the table together.
const MOST_LISTED: usize = 1 << 18;
/// Important bricks are preloaded from a level with no more than this many.
const MOST_PRELOADED: u32 = 4096;

/// Direction and distance, as in the paper. Since our cameras also pan and zoom: the picture's
/// place and height, and the level at the volume's centre.
type Position = [i64; 9];

pub(super) struct Visibility {
    table: LruCache<Position, Vec<BrickId>>,
    listed: usize,
    expected: FastMap<BrickId, ()>,
    has_preloaded: bool,
}

impl Default for Visibility {
    fn default() -> Self {
        Self { table: LruCache::unbounded(), listed: 0, expected: FastMap::default(), has_preloaded: false }
    }
}

impl Strategy for Visibility {
    fn advise(&mut self, context: &mut Context<'_>) -> Option<Vec<Guess>> {
        let mut visible = Vec::new();
        for frustum in context.frusta {
            let reach = vicinity(frustum, context.grid, context.capacity);
            match context.moment {
                Moment::Begun => context.atlas.prepare(frustum, reach),
                Moment::Passed => {}
                Moment::Ended => {
                    let bricks = self.look_up(frustum, reach, context.grid).iter();
                    let bricks = bricks.map(|&brick| BrickId { stack: frustum.sight.stack, ..brick });
                    visible.extend(important(bricks, &frustum.sight, context));
                }
            }
        }
        let preloaded = self.preload(context);
        (context.moment == Moment::Ended).then(|| {
            visible.retain(|&(brick, _)| !context.used.has(brick));
            let room = context.capacity.saturating_sub(context.used.accesses.len());
            self.expected.clear();
            let is_new = |guess: &Guess| self.expected.insert(guess.brick, ()).is_none();
            let mut guesses: Vec<_> = ranked(visible, 1.0).filter(is_new).take(room).collect();
            guesses.extend(ranked(preloaded, 0.0).filter(|guess| !self.expected.contains_key(&guess.brick)));
            guesses
        })
    }

    fn worth(&self, brick: BrickId, _: Stay, _: &Grid, _: &[Frustum]) -> f32 {
        self.expected.contains_key(&brick).into()
    }
}

impl Visibility {
    fn look_up(&mut self, frustum: &Frustum, reach: Gap, grid: &Grid) -> &[BrickId] {
        while self.listed > MOST_LISTED {
            self.listed -= self.table.pop_lru().map_or(self.listed, |(_, bricks)| bricks.len() + 1);
        }
        self.table.get_or_insert(position(frustum, grid), || {
            let bricks = frustum.bricks(grid, reach, 1);
            self.listed += bricks.len() + 1;
            bricks
        })
    }

    /// The important bricks of the whole volume, until the cache has once been full. Their worth of
    /// 0 lets them into free room alone.
    fn preload(&mut self, context: &mut Context<'_>) -> Vec<(BrickId, f32)> {
        let (pyramid, centre) = (&context.grid.pyramid, context.grid.whole().centre);
        self.has_preloaded |= context.reads >= context.capacity.min(MOST_PRELOADED as usize) as u64;
        let first =
            context.frusta.first().filter(|_| !self.has_preloaded && context.moment != Moment::Passed);
        first.map_or(Vec::new(), |frustum| {
            let (stack, level) =
                (frustum.sight.stack, frustum.level_at(centre).max(pyramid.finest_within(MOST_PRELOADED)));
            important(
                places(pyramid.level(level).bricks).map(|at| BrickId { stack, level, at }),
                &frustum.sight,
                context,
            )
        })
    }
}

/// The bricks that may show and pass the threshold, with their entropy.
fn important(
    bricks: impl Iterator<Item = BrickId>,
    sight: &Sight,
    context: &mut Context<'_>,
) -> Vec<(BrickId, f32)> {
    let entropy = |brick| {
        let outline = context.atlas.outline(brick).filter(|outline| sight.shows(outline))?;
        Some((brick, outline.entropy.unwrap_or(LEAST_ENTROPY))).filter(|&(_, bits)| bits >= LEAST_ENTROPY)
    };
    bricks.filter_map(entropy).collect()
}

fn ranked(mut bricks: Vec<(BrickId, f32)>, worth: f32) -> impl Iterator<Item = Guess> {
    bricks.sort_by(|(_, one), (_, other)| other.total_cmp(one));
    bricks.into_iter().map(move |(brick, _)| Guess { brick, worth })
}

fn position(frustum: &Frustum, grid: &Grid) -> Position {
    let centre = grid.whole().centre;
    let (level, clip) = (frustum.level_at(centre), frustum.to_clip * centre.extend(1.0));
    let direction = frustum.ray_at(centre) / SPACING;
    let distance = match frustum.sight.is_slice {
        true => 4.0 * frustum.ray_at(centre).dot(centre - frustum.viewpoint) / grid.side(level),
        false => centre.distance(frustum.viewpoint).ln() / SPACING,
    };
    let height = frustum.half_height_at(centre).abs().ln() / SPACING;
    let [x, y] = [clip.x, clip.y].map(|offset| 4.0 * offset / clip.w);
    [
        direction.x,
        direction.y,
        direction.z,
        distance,
        x,
        y,
        height,
        level.0.into(),
        frustum.sight.is_slice.into(),
    ]
    .map(|part| part.round() as i64)
}

/// Moving the eye within a sphere moves the frustum's faces out by its radius.
fn vicinity(frustum: &Frustum, grid: &Grid, capacity: usize) -> Gap {
    let whole = grid.whole();
    // Half the edge of a cube as large as the volume is the paper's unit.
    let (unit, level) = (whole.half.element_product().cbrt(), frustum.level_at(whole.centre));
    let share = (capacity as f64 / grid.pyramid.level(level).brick_count() as f64).min(1.0);
    let half_height = frustum.half_height_at(whole.centre).abs();
    let tangent = frustum.eye().map_or(0.0, |eye| half_height / eye.distance(whole.centre));
    // Where there is no radius, the vicinity still reaches half way to the table's next position.
    let least = (whole.centre.distance(frustum.viewpoint) * SPACING / 2.0).min(grid.side(level));
    // The equation counts voxels, and the bricks that they are in reach half a brick further.
    let width = (half_height + grid.side(level) / 2.0) / unit;
    let side = radius(share, tangent, width).map_or(least, |radius| radius * unit);
    Gap { side, depth: grid.side(level), scale: SPACING }
}

/// Equation 6, with `width` = d tan(θ/2). It has no positive value if the view alone fills the cache.
fn radius(share: f64, tangent: f64, width: f64) -> Option<f64> {
    Some((4.0 * share / PI - tangent * tangent / 3.0).sqrt() - width).filter(|&radius| radius > 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_widened_cone_fills_the_cache() {
        let (share, tangent, distance) = (0.25, 0.1, 3.0);
        let radius = radius(share, tangent, distance * tangent).unwrap();
        let disc =
            |step| PI * (tangent * (distance - 1.0 + (f64::from(step) + 0.5) / 500.0) + radius).powi(2);
        let volume: f64 = (0..1000).map(|step| disc(step) / 500.0).sum();
        assert!((volume / 8.0 - share).abs() < 1e-6, "{volume}");
    }

    #[test]
    fn a_view_that_fills_the_cache_has_no_radius() {
        assert_eq!([radius(0.25, 0.3, 0.9), radius(0.01, 1.0, 0.0)], [None; 2]);
    }
}
