//! The default policy. It forecasts the next pictures, gives each brick near them a learned chance,
//! reads the likely ones ahead and drops the unlikely ones.
//!
//! Guesses that are less than likely live on credit: a fifth more reads than LRU would have made,
//! which a list of names keeps track of. Misses use the credit up, and so make it back off.

use glam::{DVec3, IVec3};
use lru::LruCache;

use super::chances::{Chances, Kind, Past};
use super::motion::{Forecast, Motion, Outlook};
use super::{Context, Guess, Moment, Strategy, remember};
use crate::stream::FastMap;
use crate::stream::ram::Stay;
use crate::stream::sight::{Frustum, Grid};
use crate::volume::BrickId;

/// The reads that it may make for each of LRU's.
const ALLOWANCE: f64 = 1.22;
/// The chance that a guess needs without credit, and with plenty.
const LIKELY: f32 = 0.6;
const LEAST_CHANCE: f32 = 0.03;
/// A later picture's bricks count for this much of the next one's.
const DISCOUNT: f32 = 0.75;
/// What nearness and recent use are worth at most, beside a brick's chance.
const AFTERLIFE: f32 = 0.02;
/// The places whose past is remembered.
const MOST_PLACES: usize = 1 << 16;
const PROBES: usize = 24;

pub(super) struct Auto {
    /// One for each sight.
    motions: Vec<Motion>,
    /// Empty unless the picture has moved.
    forecasts: Vec<Forecast>,
    chances: Chances,
    /// The bricks near the last forecast, which the next picture will judge.
    candidates: Vec<(BrickId, Kind)>,
    worths: FastMap<BrickId, f32>,
    /// The forecasts that those came from.
    standing: Vec<Forecast>,
    /// Whether each place was used when it was last in a picture, at whatever time.
    past: LruCache<BrickId, bool>,
    /// What LRU would hold.
    shadow: LruCache<BrickId, ()>,
    credit: f64,
    reads: u64,
}

impl Default for Auto {
    fn default() -> Self {
        Self {
            motions: Vec::new(),
            forecasts: Vec::new(),
            chances: Chances::default(),
            candidates: Vec::new(),
            worths: FastMap::default(),
            standing: Vec::new(),
            past: LruCache::unbounded(),
            shadow: LruCache::unbounded(),
            credit: 0.0,
            reads: 0,
        }
    }
}

impl Strategy for Auto {
    fn advise(&mut self, context: &mut Context<'_>) -> Option<Vec<Guess>> {
        match context.moment {
            Moment::Begun => self.forecast(context),
            Moment::Passed => {}
            Moment::Ended => {
                self.settle_credit(context);
                return (!self.forecasts.is_empty()).then(|| self.guess(context));
            }
        }
        None
    }

    fn worth(&self, brick: BrickId, stay: Stay, grid: &Grid, _: &[Frustum]) -> f32 {
        let own = self.standing.iter().filter(|forecast| forecast.frustum.sight.stack == brick.stack);
        let next = own.filter(|forecast| !matches!(forecast.outlook, Outlook::Later(_)));
        let distance = next.map(|forecast| forecast.distance(grid, brick)).fold(f64::INFINITY, f64::min);
        let (nearness, youth) = (1.0 / (1.0 + distance.max(0.0) as f32), 1.0 / (2.0 + stay.idle as f32));
        self.worths.get(&brick).unwrap_or(&0.0) + AFTERLIFE * (nearness + youth)
    }
}

impl Auto {
    fn forecast(&mut self, context: &mut Context<'_>) {
        let (grid, probes) = (context.grid, probes(context));
        if self.motions.len() != context.frusta.len() {
            self.motions = context.frusta.iter().map(|frustum| Motion::new(&frustum.sight)).collect();
        }
        self.forecasts.clear();
        for (motion, frustum) in self.motions.iter_mut().zip(context.frusta) {
            if motion.follow(frustum, grid, &probes) {
                self.forecasts.extend(motion.forecasts(grid, &probes));
            }
        }
        self.forecasts.iter().for_each(|forecast| context.atlas.prepare(&forecast.frustum, forecast.reach));
    }

    /// Neither credit nor debt piles up beyond a few pictures' worth, so that old luck is soon forgotten.
    fn settle_credit(&mut self, context: &Context<'_>) {
        let bricks = context.used.accesses.iter().map(|access| access.brick);
        let missed: Vec<_> = bricks.filter(|brick| self.shadow.get(brick).is_none()).collect();
        for &brick in &missed {
            remember(&mut self.shadow, brick, (), context.capacity);
        }
        let reads = context.reads - std::mem::replace(&mut self.reads, context.reads);
        let most = 2.0 * plenty(context);
        self.credit = (self.credit + ALLOWANCE * missed.len() as f64 - reads as f64).clamp(-most, most);
    }

    fn guess(&mut self, context: &mut Context<'_>) -> Vec<Guess> {
        self.chances.learn(self.candidates.drain(..).map(|(brick, kind)| (kind, context.used.has(brick))));
        let (grid, around) = (context.grid, surroundings(context));
        self.standing = std::mem::take(&mut self.forecasts);
        self.worths.clear();
        let (mut bricks, mut seen) = (Vec::new(), Vec::new());
        for forecast in &self.standing {
            for brick in forecast.frustum.bricks(grid, forecast.reach, 1) {
                if !context.atlas.shows(brick, &forecast.frustum.sight) {
                    continue;
                }
                let place = timeless(brick, grid);
                let (is_used, neighbours) = around.get(&place).copied().unwrap_or_default();
                let past = self.past_of(place, is_used, context);
                seen.extend(matches!(past, Past::UsedNow | Past::HiddenNow).then_some((place, is_used)));
                let is_in_time = context.frusta.iter().all(|frustum| frustum.sight.stack != brick.stack);
                let distance = forecast.distance(grid, brick);
                let Some(kind) = Kind::new(distance, past, neighbours, forecast.is_moving, is_in_time) else {
                    continue;
                };
                let chance = match forecast.outlook {
                    Outlook::Later(_) => DISCOUNT * self.chances.of(kind),
                    Outlook::Next | Outlook::NextInTime => {
                        self.candidates.push((brick, kind));
                        self.chances.of(kind)
                    }
                };
                let worth = self.worths.entry(brick).or_insert_with(|| {
                    bricks.push(brick);
                    0.0
                });
                *worth = worth.max(chance);
            }
        }
        seen.into_iter().for_each(|(place, is_used)| remember(&mut self.past, place, is_used, MOST_PLACES));

        let least = (LIKELY * (1.0 - (self.credit / plenty(context)) as f32)).clamp(LEAST_CHANCE, LIKELY);
        let guesses = bricks.into_iter().map(|brick| Guess { brick, worth: self.worths[&brick] });
        let mut guesses: Vec<_> =
            guesses.filter(|it| it.worth >= least && !context.used.has(it.brick)).collect();
        guesses.sort_by(|one, other| other.worth.total_cmp(&one.worth));
        guesses
    }

    fn past_of(&self, place: BrickId, is_used: bool, context: &Context<'_>) -> Past {
        let sees = |frustum: &Frustum| {
            let brick = BrickId { stack: frustum.sight.stack, ..place };
            timeless(brick, context.grid) == place && frustum.sees(context.grid, brick)
        };
        match self.past.peek(&place) {
            _ if is_used => Past::UsedNow,
            _ if context.frusta.iter().any(sees) => Past::HiddenNow,
            Some(true) => Past::Used,
            Some(false) => Past::Hidden,
            None => Past::Unknown,
        }
    }
}

/// The credit at which even poor guesses are made.
fn plenty(context: &Context<'_>) -> f64 {
    context.used.accesses.len().max(16) as f64
}

/// The same brick at time 0.
fn timeless(brick: BrickId, grid: &Grid) -> BrickId {
    BrickId { stack: brick.stack % grid.stacks_per_time, ..brick }
}

/// A few places that the last picture has shown.
fn probes(context: &Context<'_>) -> Vec<DVec3> {
    let used = &context.used.accesses;
    let some =
        used.iter().step_by(used.len() / PROBES + 1).map(|access| context.grid.extent(access.brick).centre);
    some.chain(used.is_empty().then(|| context.grid.whole().centre)).collect()
}

/// For the places in and beside the picture's bricks: whether they are in use, and how many neighbours are.
fn surroundings(context: &Context<'_>) -> FastMap<BrickId, (bool, u8)> {
    let mut around = FastMap::<BrickId, (bool, u8)>::default();
    around.reserve(2 * context.used.accesses.len());
    for place in context.used.accesses.iter().map(|access| timeless(access.brick, context.grid)) {
        around.entry(place).or_default().0 = true;
        for step in IVec3::AXES.into_iter().flat_map(|axis| [axis, -axis]) {
            let (_, count) =
                around.entry(BrickId { at: place.at.wrapping_add_signed(step), ..place }).or_default();
            *count = count.saturating_add(1);
        }
    }
    around
}
