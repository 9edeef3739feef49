//! The default policy. It forecasts the next pictures, reads their likely bricks ahead and drops the
//! unlikely ones, as far as its [`Credit`] goes.
//!
//! A brick's chance is that of coming into view ([`Chances`]) times that of rays getting to it there
//! ([`Exposure`]). Both are learned from every brick near a forecast, whether it was read ahead or not.

use glam::DVec3;

use super::chances::{Chances, Kind};
use super::credit::Credit;
use super::exposure::{Exposure, Prospect, Sighting};
use super::manner::Manner;
use super::motion::{Forecast, Motion, Outlook};
use super::{Context, Guess, Moment, Strategy};
use crate::stream::FastMap;
use crate::stream::ram::Stay;
use crate::stream::sight::{Frustum, Grid};
use crate::volume::BrickId;

/// A later picture's bricks count for this much of the next one's.
const DISCOUNT: f32 = 0.6;
/// They can wait, so they need this much, and twice the price: in debt, none is read.
const LEAST_LATER: f32 = 0.35;
/// The chance from which a brick of the picture that has begun is read before a ray asks for it.
const LIKELY: f32 = 0.75;
/// What such a brick is worth beside one of the next picture.
const URGENCY: f32 = 2.0;
/// What it is worth to be in the view of a camera that wanders, and over how many errors that fades.
const NEARNESS: f32 = 1.6;
const FADE: f32 = 1.5;
/// In bricks, how deep in the picture it may then have a brick.
const WELL_INSIDE: f32 = 0.35;
const PROBES: usize = 24;

#[derive(Clone, Copy)]
struct Value {
    /// That of being used soon. It exceeds 1 for the picture that has begun.
    chance: f32,
    /// That of being used if it is in view.
    exposure: f32,
}

impl Value {
    const FAR_OFF: Self = Self { chance: 0.0, exposure: 0.7 };
}

#[derive(Default)]
pub(super) struct Auto {
    /// One for each sight.
    motions: Vec<Motion>,
    /// Whether the present picture has moved. If not, the last forecasts stand.
    has_moved: bool,
    forecasts: Vec<Forecast>,
    /// The bricks near those for the next picture, each with the place of its sight.
    candidates: Vec<(usize, Prospect, Kind)>,
    /// Those of later pictures, with the pictures that they have left to come into view.
    awaited: FastMap<BrickId, (Kind, u32)>,
    /// The bricks in the present picture's view.
    sightings: Vec<Sighting>,
    values: FastMap<BrickId, Value>,
    guesses: Vec<Guess>,
    chances: Chances,
    exposure: Exposure,
    credit: Credit,
}

impl Strategy for Auto {
    fn advise(&mut self, context: &mut Context<'_>) -> Option<Vec<Guess>> {
        match context.moment {
            Moment::Begun => {
                self.forecast(context);
                self.has_moved.then(|| self.confirm(context))
            }
            Moment::Passed => None,
            Moment::Ended => {
                self.credit.settle(context, self.manner().allowance());
                self.has_moved.then(|| self.guess(context))
            }
        }
    }

    fn worth(&self, brick: BrickId, stay: Stay, grid: &Grid, _: &[Frustum]) -> f32 {
        self.promise(brick, grid) + self.manner().youth(stay.idle)
    }
}

impl Auto {
    fn manner(&self) -> Manner {
        if self.forecasts.iter().any(|it| it.is_moving) { Manner::Heading } else { Manner::Wandering }
    }

    /// A brick's worth apart from its age. A camera that wanders comes back to what is near it.
    fn promise(&self, brick: BrickId, grid: &Grid) -> f32 {
        let Value { chance, exposure } = self.values.get(&brick).copied().unwrap_or(Value::FAR_OFF);
        let distance = distance(self.forecasts.iter().filter(|it| !it.is_moving), brick, grid);
        // From the directions that it wanders to, a hidden brick may show.
        let nearness = (0.3 + 0.7 * exposure) / (1.0 + (distance / FADE).exp());
        chance + NEARNESS * nearness + self.manner().habit() * self.exposure.history.rate(brick, grid)
    }

    fn forecast(&mut self, context: &mut Context<'_>) {
        let (grid, probes, mut forecasts) = (context.grid, probes(context), Vec::new());
        if self.motions.len() != context.frusta.len() {
            self.motions = context.frusta.iter().map(|frustum| Motion::new(&frustum.sight)).collect();
            self.candidates.clear();
        }
        for (sight, (motion, frustum)) in self.motions.iter_mut().zip(context.frusta).enumerate() {
            if motion.follow(frustum, grid, &probes) {
                forecasts.extend(motion.forecasts(sight, grid, &probes));
                self.candidates.retain(|candidate| candidate.0 != sight || !motion.has_jumped);
            }
        }
        forecasts.iter().for_each(|forecast| context.atlas.prepare(&forecast.frustum, forecast.reach));
        self.has_moved = !forecasts.is_empty();
        if self.has_moved {
            self.forecasts = forecasts;
        }
    }

    /// Now that the camera is known: guesses what its rays are about to ask for, and gives up the
    /// guesses that it has left behind.
    fn confirm(&mut self, context: &mut Context<'_>) -> Vec<Guess> {
        self.judge_forecasts(context);
        self.look_around(context);
        let mut guesses = Vec::new();
        for Sighting { prospect, inset, .. } in &self.sightings {
            let (brick, exposure) = (prospect.brick, self.exposure.chance(prospect, *inset));
            self.values.insert(brick, Value { chance: URGENCY * exposure, exposure });
            if exposure > LIKELY && !context.used.has(brick) {
                guesses.push(Guess { brick, worth: URGENCY * exposure });
            }
        }
        let is_ahead = |&Guess { brick, .. }: &Guess| {
            !context.atlas.holds(brick)
                && !context.frusta.iter().any(|frustum| frustum.sees(context.grid, brick))
                && distance(self.forecasts.iter(), brick, context.grid) < 0.5
        };
        guesses.extend(std::mem::take(&mut self.guesses).into_iter().filter(is_ahead));
        guesses
    }

    /// Finds the candidates that have come into view, and learns from that.
    fn judge_forecasts(&mut self, &Context { grid, frusta, .. }: &Context<'_>) {
        let mut outcomes = Vec::new();
        self.sightings.clear();
        for (sight, prospect, kind) in self.candidates.drain(..) {
            let sighting = sighting(prospect, &frusta[sight], grid);
            outcomes.push((kind, sighting.is_some()));
            self.sightings.extend(sighting);
        }
        self.awaited.retain(|&brick, (kind, left)| {
            let is_seen = frusta.iter().any(|frustum| frustum.inset(grid, brick).is_some());
            *left = if is_seen { 0 } else { *left - 1 };
            outcomes.extend((*left == 0).then_some((*kind, is_seen)));
            *left > 0
        });
        self.chances.learn(outcomes.into_iter());
    }

    /// Finds the bricks in a view that no forecast was near.
    fn look_around(&mut self, context: &mut Context<'_>) {
        if self.sightings.is_empty() {
            let grid = context.grid;
            for frustum in context.frusta {
                let prospects = self.exposure.prospects(&Forecast::exact(frustum, grid), context);
                self.sightings.extend(prospects.into_iter().filter_map(|it| sighting(it, frustum, grid)));
            }
        }
    }

    fn guess(&mut self, context: &mut Context<'_>) -> Vec<Guess> {
        // The summaries may have come only during the picture.
        self.look_around(context);
        self.exposure.learn(&std::mem::take(&mut self.sightings), context.used, context.grid);
        let (manner, price) = (self.manner(), self.credit.price());
        let bricks = self.appraise(price, context);
        let guess = |brick| {
            let margin = manner.margin(price) * (1.0 - self.values[&brick].chance);
            Guess { brick, worth: self.promise(brick, context.grid) - margin }
        };
        let mut guesses = Vec::from_iter(bricks.into_iter().map(guess));
        guesses.sort_by(|one, other| other.worth.total_cmp(&one.worth));
        self.guesses.clone_from(&guesses);
        guesses
    }

    /// Values the bricks near the forecasts, and returns those that are not in use and are worth the price.
    fn appraise(&mut self, price: f32, context: &mut Context<'_>) -> Vec<BrickId> {
        let (mut likely, least) = (Vec::new(), self.manner().least_chance(price));
        self.values.clear();
        for forecast in &self.forecasts {
            for prospect in self.exposure.prospects(forecast, context) {
                let (brick, (distance, inset)) =
                    (prospect.brick, forecast.locate(context.grid, prospect.brick));
                let Some(kind) = Kind::new(distance, forecast) else { continue };
                let [next, exposure] = [inset, WELL_INSIDE].map(|it| self.exposure.chance(&prospect, it));
                let (mut chance, mut least) = (self.chances.of(kind) * next, least);
                let known = self.values.entry(brick).or_insert(Value { chance: 0.0, exposure });
                match forecast.outlook {
                    Outlook::Later(_) if known.chance > 0.5 => continue,
                    Outlook::Later(pictures) => {
                        self.awaited.entry(brick).or_insert((kind, pictures));
                        (chance, least) = (DISCOUNT * chance, (2.0 * price).max(LEAST_LATER));
                    }
                    _ => self.candidates.push((forecast.sight, prospect, kind)),
                }
                *known = Value { chance: known.chance.max(chance), exposure: known.exposure.max(exposure) };
                likely.extend((chance >= least && !context.used.has(brick)).then_some(brick));
            }
        }
        let mut listed = FastMap::default();
        likely.retain(|&brick| listed.insert(brick, ()).is_none());
        likely
    }
}

/// From the nearest of some forecasts, in its errors.
fn distance<'a>(forecasts: impl Iterator<Item = &'a Forecast>, brick: BrickId, grid: &Grid) -> f32 {
    let of_its_stack = forecasts.filter(|forecast| forecast.frustum.sight.stack == brick.stack);
    of_its_stack.map(|forecast| forecast.locate(grid, brick).0).fold(f32::INFINITY, f32::min)
}

fn sighting(prospect: Prospect, frustum: &Frustum, grid: &Grid) -> Option<Sighting> {
    let inset = frustum.inset(grid, prospect.brick)? as f32;
    Some(Sighting { ray: frustum.ray_at(grid.extent(prospect.brick).centre).as_vec3(), prospect, inset })
}

/// A few places that the last picture has shown.
fn probes(context: &Context<'_>) -> Vec<DVec3> {
    let used = &context.used.accesses;
    let some =
        used.iter().step_by(used.len() / PROBES + 1).map(|access| context.grid.extent(access.brick).centre);
    some.chain(used.is_empty().then(|| context.grid.whole().centre)).collect()
}
