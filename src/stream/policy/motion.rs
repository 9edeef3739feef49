//! Where a sight goes next, and how far off that forecast is likely to be.
//!
//! A step is the matrix from one picture's clip space to the next one's. Repeating it continues an
//! orbit, a pan, a zoom or a scroll alike. It competes with standing still, which wins on a random
//! walk; the errors of the winner say how wide a margin is worth looking at.

use glam::{DMat4, DVec3, DVec4, Vec4Swizzles};

use crate::stream::sight::{Frustum, Gap, Grid, Sight, joined};
use crate::volume::{BrickId, Level};

/// The weight of the latest picture in the averages of standing still and of going on.
const WEIGHTS: [f64; 2] = [0.08, 0.4];
/// Going on is believed while its share of both forecasts' errors is below this. On a random walk it is 0.59.
const MOST_DOUBT: f64 = 0.3;
/// The error that any forecast has, in bricks, and in the scale of pixels.
const LEAST_ERROR: f64 = 0.03;
const LEAST_SCALE_ERROR: f64 = 0.01;
/// In errors, how far a brick that enters the picture gets into it.
const OVERSHOOT: f64 = 0.7;
/// A single step of so many times the usual length is a jump, which says nothing of the next.
const JUMP: f64 = 5.0;
/// In errors, how far from a forecast a brick still has a chance.
pub(super) const REACH: f64 = 2.2;
/// In bricks, how far that is at most.
const MOST_REACH: f64 = 4.0;
/// The most pictures to look ahead, and for which a step in time is expected again.
const HORIZON: u32 = 16;

/// Mean squared errors of a forecast, as quadratic forms on clip space.
#[derive(Clone, Copy)]
struct Spread {
    side: DMat4,
    depth: DMat4,
    scale: f64,
}

impl Spread {
    const NONE: Self = Self { side: DMat4::ZERO, depth: DMat4::ZERO, scale: 0.0 };

    fn between(forecast: DMat4, actual: DMat4) -> Self {
        let miss = actual * forecast.inverse() - DMat4::IDENTITY;
        let square = |row: usize| {
            let row = miss.row(row);
            DMat4::from_cols(row * row.x, row * row.y, row * row.z, row * row.w)
        };
        let height = |matrix: DMat4| matrix.row(1).xyz().length();
        Self {
            side: (square(0) + square(1)) * 0.5 + square(3),
            depth: square(2),
            scale: (height(actual) / height(forecast)).ln().powi(2),
        }
    }

    fn toward(self, latest: Self, weight: f64) -> Self {
        Self {
            side: self.side * (1.0 - weight) + latest.side * weight,
            depth: self.depth * (1.0 - weight) + latest.depth * weight,
            scale: self.scale * (1.0 - weight) + latest.scale * weight,
        }
    }

    /// The errors at a place.
    fn at(&self, frustum: &Frustum, place: DVec3) -> Gap {
        let clip = frustum.to_clip * place.extend(1.0);
        let distance =
            |form: &DMat4, row: DVec4| (clip.dot(*form * clip).max(0.0) / row.xyz().length_squared()).sqrt();
        Gap {
            side: distance(&self.side, frustum.to_clip.row(1)),
            depth: if frustum.sight.is_slice { distance(&self.depth, frustum.to_clip.row(2)) } else { 0.0 },
            scale: self.scale.sqrt(),
        }
    }

    /// The largest errors at some places.
    fn at_most(&self, frustum: &Frustum, places: &[DVec3]) -> Gap {
        places.iter().map(|&place| self.at(frustum, place)).fold(Gap::NONE, |most, error| Gap {
            side: most.side.max(error.side),
            depth: most.depth.max(error.depth),
            scale: error.scale,
        })
    }
}

/// Which picture a forecast is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outlook {
    Next,
    /// The next, if the time moves on again.
    NextInTime,
    /// So many pictures on.
    Later(u32),
}

pub(super) struct Forecast {
    pub frustum: Frustum,
    pub outlook: Outlook,
    pub is_moving: bool,
    pub reach: Gap,
    /// The place of its sight among the picture's.
    pub sight: usize,
    spread: Spread,
}

impl Forecast {
    /// That of a picture whose camera is known.
    pub fn exact(frustum: &Frustum, grid: &Grid) -> Self {
        let frustum = Frustum::new(frustum.sight.clone(), grid);
        Self {
            frustum,
            sight: 0,
            outlook: Outlook::Next,
            is_moving: false,
            reach: Gap::NONE,
            spread: Spread::NONE,
        }
    }

    /// How many errors a brick is away from being seen, or below 0, how deep it is in the picture. And
    /// how many bricks deep it will be if it is seen.
    pub fn locate(&self, grid: &Grid, brick: BrickId) -> (f32, f32) {
        let (extent, side) = (grid.extent(brick), grid.side(brick.level));
        let gap = self.frustum.true_gap(brick.level, extent);
        let (error, least) = (self.spread.at(&self.frustum, extent.centre), LEAST_ERROR * side);
        let place = joined(gap.side / (error.side + least), gap.depth / (error.depth + least));
        let inset = |gap: f64, error: f64| (-gap).max(0.0) + OVERSHOOT * error;
        let on_level = inset(gap.scale, error.scale) * self.frustum.depth_at(extent.centre);
        let distance = joined(place, gap.scale / (error.scale + LEAST_SCALE_ERROR));
        (distance as f32, (inset(gap.side, error.side).min(on_level) / side) as f32)
    }
}

pub(super) struct Motion {
    sight: Sight,
    step: Option<DMat4>,
    /// Of standing still, and of going on.
    spreads: [Option<Spread>; 2],
    doubt: f64,
    /// Whether the last step was a jump.
    pub has_jumped: bool,
    /// The last step from stack to stack, and the pictures since.
    tick: Option<(u32, u32)>,
}

impl Motion {
    pub fn new(sight: &Sight) -> Self {
        Self {
            sight: sight.clone(),
            step: None,
            spreads: [None; 2],
            doubt: MOST_DOUBT * 0.8,
            has_jumped: false,
            tick: None,
        }
    }

    /// Takes the next picture's sight in, and returns whether it has moved. Errors are compared at `probes`.
    pub fn follow(&mut self, frustum: &Frustum, grid: &Grid, probes: &[DVec3]) -> bool {
        let last = std::mem::replace(&mut self.sight, frustum.sight.clone());
        let stacks = (self.sight.stack + grid.stacks - last.stack) % grid.stacks;
        if last.is_slice != self.sight.is_slice || !stacks.is_multiple_of(grid.stacks_per_time) {
            *self = Self::new(&frustum.sight);
            return false;
        } else if stacks == 0 && last.to_clip == self.sight.to_clip {
            return false;
        }
        let aged = self.tick.map(|(stacks, age)| (stacks, age + 1)).filter(|&(_, age)| age < HORIZON);
        // A jump back to the start of a loop is no new step.
        let wraps = |&(known, _): &(u32, u32)| {
            stacks != known && stacks > grid.stacks / 2 && known <= grid.stacks / 4
        };
        self.tick = if stacks == 0 || self.tick.is_some_and(|tick| tick.1 == 0 && wraps(&tick)) {
            aged
        } else {
            Some((stacks, 0))
        };

        let (before, now) = (last.matrix(), frustum.to_clip);
        let length = size(Spread::between(before, now).at_most(frustum, probes));
        let usual = self.spreads[0].map_or(f64::INFINITY, |still| size(still.at_most(frustum, probes)));
        self.has_jumped = !self.has_jumped && length > JUMP * usual;
        if self.has_jumped {
            return true;
        }
        let errors = [Some(before), self.step.map(|step| step * before)]
            .map(|it| it.map(|it| Spread::between(it, now)));
        self.step = Some(now * before.inverse());
        if let [Some(still), Some(moving)] = errors.map(|it| it.map(|it| size(it.at_most(frustum, probes))))
            && still + moving > 0.0
        {
            self.doubt += 0.3 * (moving / (still + moving) - self.doubt);
        }
        for ((spread, error), weight) in self.spreads.iter_mut().zip(errors).zip(WEIGHTS) {
            *spread = error.map(|error| spread.map_or(error, |spread| spread.toward(error, weight)));
        }
        true
    }

    /// Nothing, until the sight has moved.
    pub fn forecasts(&self, sight: usize, grid: &Grid, probes: &[DVec3]) -> Vec<Forecast> {
        let (Some(step), Some(still)) = (self.step, self.spreads[0]) else { return Vec::new() };
        let is_moving = self.doubt < MOST_DOUBT;
        let spread =
            if is_moving { self.spreads[1].unwrap_or(Spread::NONE.toward(still, 0.1)) } else { still };
        let forecast = |outlook, steps: u32, ticks: u32| {
            let matrix =
                (0..steps * u32::from(is_moving)).fold(self.sight.matrix(), |matrix, _| step * matrix);
            let stacks = u64::from(self.tick.map_or(0, |(stacks, _)| stacks)) * u64::from(ticks);
            let stack = ((u64::from(self.sight.stack) + stacks) % u64::from(grid.stacks)) as u32;
            let frustum =
                Frustum::new(Sight { stack, to_clip: matrix.to_cols_array(), ..self.sight.clone() }, grid);
            let (error, brick) = (spread.at_most(&frustum, probes), brick_side(&frustum, grid, probes));
            let far = |error: f64| (REACH * error).min(MOST_REACH * brick);
            let reach = match outlook {
                Outlook::Later(_) => Gap::NONE,
                _ => Gap {
                    side: far(error.side),
                    depth: far(error.depth),
                    scale: (REACH * error.scale).min(1.0),
                },
            };
            Forecast { frustum, outlook, is_moving, reach, sight, spread }
        };
        let mut forecasts = vec![forecast(Outlook::Next, 1, 0)];
        if self.tick.is_some() {
            forecasts.extend([forecast(Outlook::NextInTime, 1, 1), forecast(Outlook::Later(2), 2, 2)]);
        } else if is_moving {
            // As far as the picture takes to move by a brick, so that a whole layer of them has time to come.
            let next = &forecasts[0].frustum;
            let steps = brick_side(next, grid, probes) / size(still.at_most(next, probes));
            let steps = (steps as u32).clamp(2, HORIZON);
            forecasts.push(forecast(Outlook::Later(steps), steps, 0));
        }
        forecasts.retain(|forecast| forecast.frustum.to_clip.inverse().is_finite());
        forecasts
    }
}

fn size(error: Gap) -> f64 {
    error.side + error.depth
}

fn brick_side(frustum: &Frustum, grid: &Grid, probes: &[DVec3]) -> f64 {
    grid.side(probes.iter().map(|&place| frustum.level_at(place)).min().unwrap_or(Level(0)))
}
