//! The RAM tier under its policy. The loader and the replay of traces both work through this, so
//! that a replay runs the very code that decides in the engine.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::access::Access;
use super::feed::{Feed, Item, Loaded};
use super::ids::{ClientId, FeedId, Key};
use super::policy::{Moment, Policy};
use super::ram::{Claim, RamCache, Stay, Tier};
use super::sight::Sight;
use super::trace::{Recorder, shape};
use super::watch::{Plan, Pool, Watch};
use crate::volume::BrickId;

/// The most bricks that one plan has read.
const MOST_GUESSES: usize = 1024;
/// After so many pictures of other views, a view that has drawn none has no more say.
const PATIENCE: u64 = 16;

pub(crate) struct Stock {
    pub(super) ram: RamCache,
    pub(super) budget: u64,
    policy: Policy,
    watches: Vec<Watch>,
    pub recorder: Option<Recorder>,
    /// Spent on following pictures, guessing and choosing victims.
    pub time: Duration,
}

impl Stock {
    pub(super) fn new(budget: u64) -> Self {
        let (ram, policy) = (RamCache::new(), Policy::default());
        Self { ram, budget, policy, watches: Vec::new(), recorder: None, time: Duration::ZERO }
    }

    pub fn policy(&self) -> Policy {
        self.policy
    }

    /// What the old policy has learned is forgotten, and the bricks stay.
    pub(super) fn set_policy(&mut self, policy: Policy) {
        (self.policy, self.ram.renews) = (policy, policy.strategy().renews_on_use());
        self.watches.iter_mut().for_each(|watch| watch.set_policy(policy));
        self.ram.reconsider();
    }

    /// Whether accesses should say where their rays came from.
    pub fn needs_order(&self) -> bool {
        self.recorder.is_some() || self.policy.needs_order()
    }

    /// Bricks that were read on a guess, and those of them that have been used.
    pub fn guesses(&self) -> [u64; 2] {
        [self.ram.guessed, self.ram.guessed_right]
    }

    /// A view begins a picture of a volume, which ends its last one.
    pub(super) fn begin(
        &mut self,
        view: (FeedId, ClientId),
        feed: &Arc<Feed>,
        sights: Vec<Sight>,
        pool: Pool<'_>,
    ) -> Plan {
        let index = self.find(view).unwrap_or_else(|| {
            self.watches.push(Watch::new(view.0, view.1, feed, self.policy));
            self.watches.len() - 1
        });
        let mut plan = Plan::default();
        self.end(index, pool, &mut plan);
        self.recorder.iter_mut().for_each(|recorder| recorder.write(&self.watches[index]));
        self.ram.clock += 1;
        self.watches[index].begin(sights);
        // A trace tells volumes apart by their shape alone.
        let is_twin =
            |other: &Watch| other.client == view.1 && shape(&other.grid) == shape(&self.watches[index].grid);
        self.watches[index].is_recorded =
            self.recorder.is_some() && !self.watches[..index].iter().any(is_twin);
        self.consult(index, &[], pool, &mut plan);
        self.pruned(view.0, plan, pool)
    }

    /// A client's pass has ended. If it asked for nothing, it is taken to be its picture's last.
    pub(super) fn pass(
        &mut self,
        view: (FeedId, ClientId),
        accesses: &[Access],
        is_last: bool,
        pool: Pool<'_>,
    ) -> Plan {
        let (begun, mut plan) = (Instant::now(), Plan::default());
        accesses.iter().for_each(|access| self.ram.touch(&(view.0, Item::Brick(access.brick))));
        let Some(index) = self.find(view) else { return plan };
        let has_ended = self.watches[index].moment == Moment::Ended;
        let news = self.watches[index].pass(accesses);
        self.time += begun.elapsed();
        if has_ended {
            // Rays that were long, or that waited for another volume, have gone on.
            self.watches[index].moment = Moment::Ended;
            self.ram.reconsider();
            return plan;
        }
        self.consult(index, &news, pool, &mut plan);
        if is_last {
            self.end(index, pool, &mut plan);
        }
        self.pruned(view.0, plan, pool)
    }

    /// Forgets the views that have `left` a volume, and returns whether there were any.
    pub(super) fn unwatch(&mut self, left: impl Fn(FeedId, ClientId) -> bool) -> bool {
        let before = self.watches.len();
        for watch in self.watches.extract_if(.., |watch| left(watch.id, watch.client)) {
            self.recorder.iter_mut().for_each(|recorder| recorder.write(&watch));
        }
        self.ram.reconsider();
        self.watches.len() < before
    }

    /// Records the pictures that are still open, and hands the recorder over.
    pub fn take_recorder(&mut self) -> Option<Recorder> {
        let mut recorder = self.recorder.take()?;
        for watch in &mut self.watches {
            recorder.write(watch);
            watch.is_recorded = false;
        }
        Some(recorder)
    }

    /// Hands out the bricks that were expected, are in RAM but not in the pool, and lie in the picture
    /// that has just begun. They take at most half of the slots that its last one left spare.
    pub fn take_foreseen(&mut self, view: (FeedId, ClientId), pool: Pool<'_>) -> Vec<BrickId> {
        let Some(index) = self.find(view) else { return Vec::new() };
        let expected = std::mem::take(&mut self.watches[index].expected);
        let Watch { grid, frusta, .. } = &self.watches[index];
        let in_use: usize = self.current(view.0).map(|watch| watch.used.accesses.len()).sum();
        let is_ready = |&brick: &BrickId| {
            !(pool.holds)(brick)
                && self.loaded(view.0, brick).is_some_and(Loaded::takes_slot)
                && frusta.iter().any(|frustum| frustum.sees(grid, brick))
        };
        let spare = (pool.slots as usize).saturating_sub(in_use);
        expected.iter().map(|guess| guess.brick).filter(is_ready).take(spare / 2).collect()
    }

    pub fn loaded(&self, id: FeedId, brick: BrickId) -> Option<&Loaded> {
        self.ram.peek(&(id, Item::Brick(brick)))
    }

    /// Takes in what has been read. A guess comes with its worth.
    pub(super) fn insert(&mut self, key: Key, loaded: Loaded, bytes: u64, tier: Tier, guess: Option<f32>) {
        for watch in self.watches.iter_mut().filter(|watch| watch.id == key.0) {
            watch.reads += u64::from(loaded.takes_slot());
        }
        self.ram.insert(key, loaded, bytes, tier, guess);
    }

    /// Leaves so many bytes of the budget free, and returns whether it could. See [`RamCache::trim`].
    pub(super) fn make_room(&mut self, bytes: u64, guess: Option<f32>) -> bool {
        if self.ram.bytes() + bytes <= self.budget {
            return true;
        } else if guess.is_some() && bytes > self.budget {
            return false;
        }
        let (begun, watches, clock) = (Instant::now(), &self.watches, self.ram.clock);
        let judge = |&(id, item): &Key, stay: Stay| {
            let Item::Brick(brick) = item else { return Claim::default() };
            let claims = current(watches, id, clock).map(|watch| watch.claim(brick, stay));
            claims.fold(Claim::default(), |best, claim| if claim > best { claim } else { best })
        };
        let fits = self.ram.trim(self.budget.saturating_sub(bytes), guess, &judge);
        self.time += begun.elapsed();
        fits
    }

    pub(super) fn find(&self, view: (FeedId, ClientId)) -> Option<usize> {
        self.watches.iter().position(|watch| (watch.id, watch.client) == view)
    }

    fn current(&self, id: FeedId) -> impl Iterator<Item = &Watch> {
        current(&self.watches, id, self.ram.clock)
    }

    fn end(&mut self, index: usize, pool: Pool<'_>, plan: &mut Plan) {
        if self.watches[index].moment == Moment::Passed {
            self.watches[index].moment = Moment::Ended;
            self.consult(index, &[], pool, plan);
        }
    }

    fn consult(&mut self, index: usize, news: &[Access], pool: Pool<'_>, plan: &mut Plan) {
        let (begun, watch) = (Instant::now(), &mut self.watches[index]);
        let capacity = (self.budget / watch.feed.brick_bytes()).max(pool.slots.into());
        watch.consult(news, &self.ram, capacity as usize, plan);
        self.ram.reconsider();
        self.time += begun.elapsed();
    }

    /// Leaves out what needs no read.
    fn pruned(&self, id: FeedId, mut plan: Plan, pool: Pool<'_>) -> Plan {
        if let Some(guesses) = &mut plan.guesses {
            guesses.retain(|guess| self.loaded(id, guess.brick).is_none() && !(pool.holds)(guess.brick));
            guesses.truncate(MOST_GUESSES);
        }
        plan
    }
}

fn current(watches: &[Watch], id: FeedId, clock: u64) -> impl Iterator<Item = &Watch> {
    let patience = PATIENCE.max(watches.len() as u64);
    watches.iter().filter(move |watch| watch.id == id && clock - watch.active_at <= patience)
}
