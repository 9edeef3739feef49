//! The default policy. It forecasts the next pictures, gives each brick near them a learned chance,
//! reads the likely ones ahead and drops the unlikely ones.
//!
//! A guess must have a chance above a price, which follows a credit of about a quarter more reads than LRU
//! would have made. Guesses that miss use the credit up, so the price rises and the policy backs off.

use glam::{DVec3, IVec3};
use lru::LruCache;

use super::chances::{COVER, Chances, Kind, Past, Traits};
use super::motion::{Forecast, Motion, Outlook};
use super::{Context, Guess, Moment, Strategy, remember};
use crate::stream::FastMap;
use crate::stream::ram::Stay;
use crate::stream::sight::{Frustum, Grid};
use crate::volume::BrickId;

/// The reads that it may make for each of LRU's.
const ALLOWANCE: f64 = 1.24;
/// The chance that a guess needs: at the least, with neither credit nor debt, and at the most.
const PRICES: [f32; 3] = [0.02, 0.2, 0.85];
/// In pictures' worth of bricks, the credit that divides the price by e, and the most credit or debt.
const ELASTICITY: f64 = 0.5;
const MOST_CREDIT: f64 = 2.0;
/// A guess must be worth two prices more than the brick that it displaces, but no more than this.
const MOST_MARGIN: f32 = 0.6;
/// A later picture's bricks count for this much of the next one's.
const DISCOUNT: f32 = 0.75;
/// What recent use is worth beside a brick's chance: for a camera that wanders, and for one with a direction.
const YOUTH: [f32; 2] = [0.3, 0.02];
const NEARNESS: f32 = 0.5;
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
    /// Those of later pictures, with the pictures that they have left to be used in.
    awaited: FastMap<BrickId, (Kind, u32)>,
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
            awaited: FastMap::default(),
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
        let is_moving = self.standing.iter().any(|forecast| forecast.is_moving);
        let youth = YOUTH[usize::from(is_moving)] / (2.0 + stay.idle as f32);
        self.worths.get(&brick).unwrap_or(&0.0) + self.nearness(brick, grid) + youth
    }
}

impl Auto {
    /// A camera that wanders comes back to what is near it. One that has a direction does not.
    fn nearness(&self, brick: BrickId, grid: &Grid) -> f32 {
        let wandering =
            self.standing.iter().filter(|it| !it.is_moving && it.frustum.sight.stack == brick.stack);
        let distance = wandering.map(|forecast| forecast.distance(grid, brick)).fold(f64::INFINITY, f64::min);
        NEARNESS / (1.0 + distance.max(0.0) as f32)
    }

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
        let most = MOST_CREDIT * picture_size(context);
        self.credit = (self.credit + ALLOWANCE * missed.len() as f64 - reads as f64).clamp(-most, most);
    }

    /// The bricks within reach of each forecast that may show, with their traits.
    fn survey(&self, context: &mut Context<'_>) -> Vec<(usize, BrickId, Traits)> {
        let (grid, around, mut found) = (context.grid, surroundings(context), Vec::new());
        for (index, forecast @ Forecast { frustum, .. }) in self.standing.iter().enumerate() {
            for brick in frustum.bricks(grid, forecast.reach, 1) {
                if context.atlas.shows(brick, &frustum.sight) {
                    let place = timeless(brick, grid);
                    let (is_used, neighbours) = around.get(&place).copied().unwrap_or_default();
                    let past = self.past_of(place, is_used, context);
                    let cover =
                        if is_used || frustum.sight.is_slice { 0 } else { cover(brick, frustum, context) };
                    found.push((
                        index,
                        brick,
                        Traits { distance: forecast.distance(grid, brick), past, neighbours, cover },
                    ));
                }
            }
        }
        found
    }

    /// Gives those bricks their chances as their worths, and returns each once.
    fn appraise(&mut self, context: &mut Context<'_>) -> Vec<BrickId> {
        let (found, mut in_view, mut bricks) = (self.survey(context), [0.0f32; 2], Vec::new());
        for (_, brick, Traits { past, .. }) in &found {
            if let Past::UsedNow | Past::HiddenNow = past {
                let is_used = matches!(past, Past::UsedNow);
                in_view[usize::from(is_used)] += 1.0;
                remember(&mut self.past, timeless(*brick, context.grid), is_used, MOST_PLACES);
            }
        }
        let clearness = (in_view[1] + 1.0) / (in_view[0] + in_view[1] + 1.0);
        self.worths.clear();
        for (index, brick, traits) in found {
            let forecast = &self.standing[index];
            let Some(kind) = Kind::new(traits, forecast, clearness) else { continue };
            let chance = if let Outlook::Later(pictures) = forecast.outlook {
                self.awaited.entry(brick).or_insert((kind, pictures));
                DISCOUNT * self.chances.of(kind)
            } else {
                self.candidates.push((brick, kind));
                self.chances.of(kind)
            };
            let worth = self.worths.entry(brick).or_insert_with(|| {
                bricks.push(brick);
                0.0
            });
            *worth = worth.max(chance);
        }
        bricks
    }

    fn guess(&mut self, context: &mut Context<'_>) -> Vec<Guess> {
        self.learn(context);
        self.standing = std::mem::take(&mut self.forecasts);
        let (grid, mut bricks) = (context.grid, self.appraise(context));
        let price = PRICES[1] * (-self.credit / (ELASTICITY * picture_size(context))).exp() as f32;
        let price = price.clamp(PRICES[0], PRICES[2]);
        bricks.retain(|&brick| self.worths[&brick] >= price && !context.used.has(brick));
        let worth = |brick| self.worths[&brick] + self.nearness(brick, grid) - (2.0 * price).min(MOST_MARGIN);
        let mut guesses =
            Vec::from_iter(bricks.into_iter().map(|brick| Guess { brick, worth: worth(brick) }));
        guesses.sort_by(|one, other| other.worth.total_cmp(&one.worth));
        guesses
    }

    /// Judges the forecasts whose picture has come.
    fn learn(&mut self, context: &Context<'_>) {
        let is_decided = |&brick: &BrickId, (_, left): &mut (Kind, u32)| {
            *left -= 1;
            *left == 0 || context.used.has(brick)
        };
        let later = self.awaited.extract_if(is_decided).map(|(brick, (kind, _))| (brick, kind));
        let decided = self.candidates.drain(..).chain(later);
        self.chances.learn(decided.map(|(brick, kind)| (kind, context.used.has(brick))));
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

fn picture_size(context: &Context<'_>) -> f64 {
    context.used.accesses.len().max(16) as f64
}

/// The same brick at time 0.
fn timeless(brick: BrickId, grid: &Grid) -> BrickId {
    BrickId { stack: brick.stack % grid.stacks_per_time, ..brick }
}

fn cover(brick: BrickId, frustum: &Frustum, context: &mut Context<'_>) -> usize {
    let (grid, centre) = (context.grid, context.grid.extent(brick).centre);
    let step = frustum.ray_at(centre) * grid.side(brick.level);
    let before =
        (1..=COVER).filter_map(|steps| grid.brick_at(brick.stack, brick.level, centre - step * steps as f64));
    before.filter(|&brick| context.atlas.shows(brick, &frustum.sight)).count()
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
