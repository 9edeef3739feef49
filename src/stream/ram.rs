//! The RAM tier: the three caches of Dai, Xiong and Zheng, under one budget.
//!
//! An item is in *rendering* while a client waits for it, in *pre-rendering* if it arrived when none
//! did, and in *elimination* once it has been uploaded or the view has left it behind. Nothing in
//! rendering is dropped. Among the other bricks a judge chooses, and of equals the oldest goes.

use std::collections::HashSet;

use lru::LruCache;

use super::feed::Loaded;
use super::ids::Key;

/// The share of the budget up to which items without voxels outlast bricks. They are tiny, and
/// finding a brick uniform again would mean reading it again.
const NOTES_SHARE: u64 = 16;
/// Victims are chosen among so many of the oldest bricks, so that a large cache costs no more.
const CANDIDATES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tier {
    Rendering,
    PreRendering,
    Elimination,
}

/// A brick's time in RAM.
#[derive(Clone, Copy)]
pub(super) struct Stay {
    /// The pictures since it came or was last used.
    pub idle: u64,
    /// Its worth as a guess, until it is used.
    pub guess: Option<f32>,
}

/// The brick with the lowest claim leaves first.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) struct Claim {
    pub in_use: bool,
    pub worth: f32,
}

pub(super) type Judge<'a> = &'a dyn Fn(&Key, Stay) -> Claim;

struct Held {
    loaded: Loaded,
    bytes: u64,
    tier: Tier,
    since: u64,
    guess: Option<f32>,
}

pub(super) struct RamCache {
    bricks: LruCache<Key, Held>,
    notes: LruCache<Key, Held>,
    bytes: u64,
    note_bytes: u64,
    rendering: HashSet<Key>,
    /// The next victim is last. It is made when one is needed, and emptied when claims may have changed.
    doomed: Vec<(Claim, Key)>,
    /// Whether age counts from a brick's last use, and not from its arrival.
    pub renews: bool,
    /// Counts pictures.
    pub clock: u64,
    /// Bricks that have been taken back out of elimination.
    pub rescued: u64,
    /// Bricks that came as guesses, and those of them that were then used.
    pub guessed: u64,
    pub guessed_right: u64,
}

impl RamCache {
    pub fn new() -> Self {
        Self {
            bricks: LruCache::unbounded(),
            notes: LruCache::unbounded(),
            bytes: 0,
            note_bytes: 0,
            rendering: HashSet::new(),
            doomed: Vec::new(),
            renews: true,
            clock: 0,
            rescued: 0,
            guessed: 0,
            guessed_right: 0,
        }
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn peek(&self, key: &Key) -> Option<&Loaded> {
        self.bricks.peek(key).or_else(|| self.notes.peek(key)).map(|held| &held.loaded)
    }

    /// The key must be new. A guess comes with its worth.
    pub fn insert(&mut self, key: Key, loaded: Loaded, bytes: u64, tier: Tier, guess: Option<f32>) {
        let held =
            Held { bytes, tier, since: self.clock, guess: guess.filter(|_| loaded.takes_slot()), loaded };
        self.bytes += bytes;
        self.guessed += u64::from(held.guess.is_some());
        self.rendering.extend((tier == Tier::Rendering).then_some(key));
        if held.loaded.takes_slot() {
            self.bricks.put(key, held);
        } else {
            self.note_bytes += bytes;
            self.notes.put(key, held);
        }
    }

    /// Notes that an item is used, if it is there at all.
    pub fn touch(&mut self, key: &Key) {
        self.renew(key);
    }

    /// Moves an item that is or was wanted to a tier, if it is there at all.
    pub fn assign(&mut self, key: Key, to: Tier) -> bool {
        let Some(held) = self.renew(&key) else { return false };
        let from = std::mem::replace(&mut held.tier, to);
        self.rescued += u64::from(held.loaded.takes_slot() && from == Tier::Elimination && to != from);
        if to == Tier::Rendering {
            self.rendering.insert(key);
        } else {
            self.rendering.remove(&key);
        }
        true
    }

    /// Sends what is in rendering and no longer `wanted` to elimination.
    pub fn eliminate_unless(&mut self, wanted: impl Fn(&Key) -> bool) {
        for key in self.rendering.iter().copied().filter(|key| !wanted(key)).collect::<Vec<_>>() {
            self.assign(key, Tier::Elimination);
        }
    }

    /// Says that the judge may have changed its mind.
    pub fn reconsider(&mut self) {
        self.doomed.clear();
    }

    /// Drops items until `bytes` hold the rest, and returns whether they do. For the sake of a
    /// `guess` of some worth, only bricks go that are worth less and not in use.
    pub fn trim(&mut self, bytes: u64, guess: Option<f32>, judge: Judge<'_>) -> bool {
        while self.bytes > bytes {
            let crowding = self.note_bytes > bytes / NOTES_SHARE;
            let victim = match self.oldest_note().filter(|_| crowding) {
                Some(note) => Some(note),
                None => match (self.weakest_brick(judge), guess) {
                    (Some((claim, key)), Some(worth)) => {
                        (claim < Claim { in_use: false, worth }).then_some(key)
                    }
                    (Some((_, key)), None) => Some(key),
                    (None, _) => self.oldest_note().filter(|_| guess.is_none()),
                },
            };
            let Some(victim) = victim else { return false };
            self.remove(&victim);
        }
        true
    }

    pub fn remove_if(&mut self, stale: impl Fn(&Key) -> bool) {
        let keys = self.bricks.iter().chain(&self.notes).map(|(key, _)| *key);
        keys.filter(stale).collect::<Vec<_>>().iter().for_each(|key| self.remove(key));
        self.doomed.clear();
    }

    fn renew(&mut self, key: &Key) -> Option<&mut Held> {
        let brick = if self.renews { self.bricks.get_mut(key) } else { self.bricks.peek_mut(key) };
        let held = brick.or_else(|| self.notes.get_mut(key))?;
        held.since = self.clock;
        self.guessed_right += u64::from(held.guess.take().is_some());
        self.doomed.clear();
        Some(held)
    }

    fn oldest_note(&self) -> Option<Key> {
        self.notes.iter().rev().find(|(_, held)| held.tier != Tier::Rendering).map(|(key, _)| *key)
    }

    fn weakest_brick(&mut self, judge: Judge<'_>) -> Option<(Claim, Key)> {
        if self.doomed.is_empty() {
            let loose = self.bricks.iter().rev().filter(|(_, held)| held.tier != Tier::Rendering);
            let claim = |(key, held): (&Key, &Held)| {
                (judge(key, Stay { idle: self.clock - held.since, guess: held.guess }), *key)
            };
            self.doomed.extend(loose.take(CANDIDATES).map(claim));
            self.doomed.sort_by(|(one, _), (other, _)| {
                one.in_use.cmp(&other.in_use).then(one.worth.total_cmp(&other.worth))
            });
            self.doomed.reverse();
        }
        self.doomed.last().copied()
    }

    fn remove(&mut self, key: &Key) {
        self.rendering.remove(key);
        self.doomed.pop_if(|(_, doomed)| doomed == key);
        let Some(held) = self.bricks.pop(key).or_else(|| self.notes.pop(key)) else { return };
        self.bytes -= held.bytes;
        self.note_bytes -= if held.loaded.takes_slot() { 0 } else { held.bytes };
    }
}

#[cfg(test)]
mod tests {
    use glam::uvec3;

    use super::*;
    use crate::stream::{FeedId, Item, Outline};
    use crate::volume::{BrickId, Level};

    const BRICK: u64 = 1000;

    fn key(x: u32) -> Key {
        (FeedId(0), Item::Brick(BrickId { stack: 0, level: Level(0), at: uvec3(x, 0, 0) }))
    }

    fn cache(tiers: &[Tier]) -> RamCache {
        let mut cache = RamCache::new();
        for (x, &tier) in (0..).zip(tiers) {
            cache.insert(
                key(x),
                Loaded::Brick { outline: Outline::UNKNOWN, words: vec![0] },
                BRICK,
                tier,
                None,
            );
        }
        cache
    }

    fn left(cache: &RamCache) -> Vec<u32> {
        (0..10).filter(|&x| cache.peek(&key(x)).is_some()).collect()
    }

    fn left_with_room_for(cache: &mut RamCache, bricks: u64) -> Vec<u32> {
        cache.trim(bricks * BRICK, None, &|_, _| Claim::default());
        left(cache)
    }

    #[test]
    fn the_oldest_goes_first_and_rendering_never() {
        use Tier::{Elimination, PreRendering, Rendering};
        let mut cache = cache(&[Rendering, Elimination, PreRendering, Elimination, Elimination, Rendering]);
        assert_eq!(left_with_room_for(&mut cache, 4), [0, 3, 4, 5]);
        assert_eq!(left_with_room_for(&mut cache, 0), [0, 5]);
    }

    #[test]
    fn a_rescued_brick_outlasts_younger_ones_unless_age_counts_from_arrival() {
        for (renews, expected) in [(true, [0, 2]), (false, [1, 2])] {
            let mut cache = RamCache { renews, ..cache(&[Tier::Elimination; 3]) };
            assert!(cache.assign(key(0), Tier::Rendering) && !cache.assign(key(7), Tier::Rendering));
            cache.eliminate_unless(|_| false);
            assert_eq!((cache.rescued, left_with_room_for(&mut cache, 2)), (1, expected.into()));
        }
    }

    #[test]
    fn a_uniform_brick_outlasts_those_with_voxels() {
        let mut cache = cache(&[Tier::Elimination; 3]);
        let uniform = Loaded::Brick { outline: Outline::UNKNOWN, words: Vec::new() };
        cache.insert(key(9), uniform, 10, Tier::Elimination, None);
        (0..3).for_each(|x| cache.touch(&key(x)));
        assert_eq!(left_with_room_for(&mut cache, 2), [2, 9]);
    }

    #[test]
    fn a_guess_displaces_neither_what_is_in_use_nor_what_is_worth_more() {
        let mut cache = cache(&[Tier::Elimination; 4]);
        let judge =
            |it: &Key, _| Claim { in_use: *it == key(0), worth: if *it == key(1) { 0.9 } else { 0.1 } };
        assert!(!cache.trim(0, Some(0.5), &judge));
        assert_eq!(left(&cache), [0, 1]);
        assert!(!cache.trim(0, Some(f32::INFINITY), &judge));
        assert_eq!(left(&cache), [0]);
        assert!(cache.trim(0, None, &judge));
    }
}
