//! Plays a trace through a policy, against a source of a given speed and without a GPU.
//!
//! The cache is the engine's own RAM tier. A picture takes passes as in the engine: a ray waits at
//! its first missing brick, and asks for a few beyond. Guesses get the reads that the picture's
//! own misses leave of a frame's time.

use std::time::Duration;

use super::FastMap;
use super::access::Access;
use super::feed::{Item, Loaded, Outline};
use super::ids::{ClientId, FeedId};
use super::policy::{Guess, Policy};
use super::ram::Tier;
use super::stock::Stock;
use super::trace::{Picture, Trace};
use super::watch::{Plan, Pool};
use crate::error::{Error, Result};
use crate::volume::BrickId;

const ID: FeedId = FeedId(0);
/// The missing bricks that a ray passes, asking for them, after the one that it waits at.
const LOOK_AHEAD: u32 = 4;
/// The pool is taken to hold nothing that RAM does not.
const POOL: Pool<'static> = Pool { slots: 0, holds: &|_| false };

/// The cache and the source of a replay.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ReplayOptions {
    /// The bytes of the cache.
    pub ram_budget: u64,
    /// The bytes of stored voxels that the source gives in a second.
    pub bandwidth: u64,
    /// What a picture takes to draw once its bricks are there.
    pub frame_time: Duration,
}

impl ReplayOptions {
    /// A cache of this many bytes, a source of 500 MB/s and frames of 100 ms.
    pub fn new(ram_budget: u64) -> Self {
        Self { ram_budget, bandwidth: 500_000_000, frame_time: Duration::from_millis(100) }
    }
}

/// What a replay has counted, in bricks. No policy can foresee the first picture, so only `reads`
/// includes it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Replay {
    /// The distinct bricks of each picture, added up.
    pub used: u64,
    /// Those that were not in the cache when they were asked for.
    pub missed: u64,
    /// All that were read, asked for or not.
    pub reads: u64,
    /// Those that were read ahead.
    pub prefetched: u64,
    /// Those of them that no picture used before they left the cache or the trace ended.
    pub wasted: u64,
    /// The mean time from a picture's start until it is complete: the frame's, and the wait for its misses.
    pub time_to_complete: Duration,
}

impl Trace {
    /// Plays the pictures through a policy, starting with an empty cache.
    pub fn replay(&self, policy: Policy, options: &ReplayOptions) -> Result<Replay> {
        self.capacity(options)?;
        let mut player =
            Player { trace: self, stock: Stock::new(options.ram_budget), guesses: Vec::new(), reads: 0 };
        player.stock.set_policy(policy);
        let allowance = (options.frame_time.as_secs_f64() / self.seconds_for_a_brick(options)) as u64;
        let misses = self.pictures.iter().map(|picture| player.play(picture, allowance));
        let counted = self.count(&misses.collect::<Result<Vec<_>>>()?, options);
        let [prefetched, used] = player.stock.guesses();
        Ok(Replay { reads: player.reads, prefetched, wasted: prefetched - used, ..counted })
    }

    /// Belady's optimum: the fewest misses that any policy can have without reading ahead. It knows
    /// the future, and keeps the bricks that are needed soonest.
    pub fn optimum(&self, options: &ReplayOptions) -> Result<Replay> {
        let (capacity, mut upcoming) = (self.capacity(options)?, FastMap::default());
        let mut next_uses = Vec::new();
        for (time, picture) in self.pictures.iter().enumerate().rev() {
            let next_use = |&(brick, _): &(BrickId, _)| (brick, upcoming.insert(brick, time));
            next_uses.push(Vec::from_iter(picture.bricks.iter().map(next_use)));
        }
        // The cache is known by the pictures that its bricks are kept for.
        let (mut kept, mut misses) = (Vec::<usize>::new(), Vec::new());
        for (time, bricks) in next_uses.into_iter().rev().enumerate() {
            let hits = kept.drain(..kept.partition_point(|&next| next == time)).count();
            misses.push((bricks.len() - hits) as u64);
            kept.extend(bricks.into_iter().filter_map(|(_, next)| next));
            kept.sort();
            kept.truncate(capacity);
        }
        Ok(self.count(&misses, options))
    }

    fn capacity(&self, &ReplayOptions { ram_budget, bandwidth, .. }: &ReplayOptions) -> Result<usize> {
        match self.feed.brick_bytes() {
            _ if bandwidth == 0 => Err(Error::invalid("a replay needs a bandwidth above 0")),
            brick if brick > ram_budget => Err(Error::invalid(format!(
                "a cache of {ram_budget} bytes is too small for one brick of {brick}; give the replay more"
            ))),
            brick => Ok((ram_budget / brick) as usize),
        }
    }

    fn seconds_for_a_brick(&self, options: &ReplayOptions) -> f64 {
        self.feed.stored_bytes() as f64 / options.bandwidth as f64
    }

    /// The figures that follow from each picture's misses.
    fn count(&self, misses: &[u64], options: &ReplayOptions) -> Replay {
        let missed: u64 = misses[1..].iter().sum();
        let wait = missed as f64 * self.seconds_for_a_brick(options) / (misses.len() - 1).max(1) as f64;
        Replay {
            used: self.pictures[1..].iter().map(|picture| picture.bricks.len() as u64).sum(),
            missed,
            reads: missed + misses[0],
            time_to_complete: options.frame_time.saturating_add(Duration::from_secs_f64(wait)),
            ..Replay::default()
        }
    }
}

struct Player<'a> {
    trace: &'a Trace,
    stock: Stock,
    guesses: Vec<Guess>,
    reads: u64,
}

impl Player<'_> {
    /// Returns the picture's misses. Guesses are read while it has made fewer reads than its `allowance`.
    fn play(&mut self, Picture { view, sights, bricks }: &Picture, allowance: u64) -> Result<u64> {
        let (view, most_reads, mut misses) = ((ID, ClientId(*view)), self.reads.saturating_add(allowance), 0);
        let mut plan = self.stock.begin(view, &self.trace.feed, sights.clone(), POOL);
        // The picture would wait for a brick that is guessed only now, so that stays a miss.
        let needed: FastMap<_, _> = bricks.iter().copied().collect();
        plan.guesses
            .iter_mut()
            .for_each(|guesses| guesses.retain(|guess| !needed.contains_key(&guess.brick)));
        self.adopt(plan)?;
        let mut is_done = vec![false; bricks.len()];
        loop {
            // The missing bricks on the way to each brick, and that one.
            let (mut waits, mut accesses, mut missing) = (vec![0; bricks.len()], Vec::new(), Vec::new());
            let mut still_to_read = 0;
            for (place, &(brick, from)) in bricks.iter().enumerate() {
                let (before, is_absent) =
                    (from.map_or(0, |from| waits[from]), !is_done[place] && !self.has(brick));
                waits[place] = before + u32::from(is_absent);
                still_to_read += u64::from(is_absent);
                if !is_done[place] && before <= LOOK_AHEAD {
                    is_done[place] = true;
                    accesses.push(Access { brick, from: from.map(|from| bricks[from].0) });
                    missing.extend(is_absent.then_some(brick));
                }
            }
            let plan = self.stock.pass(view, &accesses, missing.is_empty(), POOL);
            self.adopt(plan)?;
            for &brick in &missing {
                self.read(brick, None);
            }
            misses += missing.len() as u64;
            self.read_ahead(most_reads.saturating_sub(still_to_read - missing.len() as u64));
            if missing.is_empty() {
                return Ok(misses);
            }
        }
    }

    /// Summaries are a thousandth of the voxels, and count for nothing here.
    fn adopt(&mut self, Plan { tiles, guesses }: Plan) -> Result<()> {
        for tile in tiles {
            let key = (ID, Item::Survey(tile));
            if self.stock.ram.peek(&key).is_none() {
                self.stock.insert(
                    key,
                    Loaded::Survey(self.trace.feed.survey(tile)?),
                    0,
                    Tier::Elimination,
                    None,
                );
            }
        }
        self.guesses = guesses.unwrap_or(std::mem::take(&mut self.guesses));
        Ok(())
    }

    fn read_ahead(&mut self, most_reads: u64) {
        let mut guesses = std::mem::take(&mut self.guesses).into_iter();
        while self.reads < most_reads
            && let Some(Guess { brick, worth }) = guesses.next()
        {
            if !self.has(brick) {
                self.read(brick, Some(worth));
            }
        }
        self.guesses = guesses.collect();
    }

    fn has(&self, brick: BrickId) -> bool {
        self.stock.loaded(ID, brick).is_some()
    }

    fn read(&mut self, brick: BrickId, guess: Option<f32>) {
        let bytes = self.trace.feed.brick_bytes();
        if self.stock.make_room(bytes, guess) {
            let loaded = Loaded::Brick { outline: Outline::UNKNOWN, words: vec![0] };
            self.stock.insert((ID, Item::Brick(brick)), loaded, bytes, Tier::PreRendering, guess);
            self.reads += 1;
        }
    }
}
