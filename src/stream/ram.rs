//! The RAM tier: the three caches of Dai, Xiong and Zheng, under one budget.
//!
//! An item is in *rendering* while a client waits for it, in *pre-rendering* if it arrived when none
//! did, and in *elimination* once it has been uploaded or the view has left it behind. Only there is
//! anything dropped, and until then an item that is wanted again is rescued without a load.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use super::eviction::{Eviction, Oldest};
use super::feed::Loaded;

/// The share of the budget up to which items without voxels outlast bricks. They are tiny, and
/// finding a brick uniform again would mean reading it again.
const NOTES_SHARE: u64 = 16;
/// The share up to which items that nobody has asked for yet outlast those that have been used.
const PRE_RENDERING_SHARE: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tier {
    Rendering,
    PreRendering,
    Elimination,
}

pub(super) struct RamCache<K> {
    items: HashMap<K, (Loaded, Tier)>,
    bytes: u64,
    rendering: HashSet<K>,
    pre_rendering: Queue<K>,
    /// The two halves of elimination.
    bricks: Queue<K>,
    notes: Queue<K>,
    /// Bricks that have been taken back out of elimination.
    pub rescued: u64,
}

struct Queue<K> {
    order: Box<dyn Eviction<K>>,
    bytes: u64,
}

impl<K: Hash + Eq + Copy + Send + 'static> RamCache<K> {
    /// `eviction` chooses among the bricks in elimination.
    pub fn new(eviction: Box<dyn Eviction<K>>) -> Self {
        let queue = |order: Box<dyn Eviction<K>>| Queue { order, bytes: 0 };
        Self {
            items: HashMap::new(),
            bytes: 0,
            rendering: HashSet::new(),
            pre_rendering: queue(Box::<Oldest<K>>::default()),
            bricks: queue(eviction),
            notes: queue(Box::<Oldest<K>>::default()),
            rescued: 0,
        }
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn peek(&self, key: &K) -> Option<&Loaded> {
        self.items.get(key).map(|(loaded, _)| loaded)
    }

    /// The key must be new.
    pub fn insert(&mut self, key: K, loaded: Loaded, tier: Tier) {
        self.bytes += loaded.bytes();
        self.items.insert(key, (loaded, tier));
        self.link(key);
    }

    /// Moves an item to a tier, if it is there at all.
    pub fn assign(&mut self, key: K, to: Tier) -> bool {
        let Some((loaded, from)) = self.items.get(&key) else { return false };
        if *from != to {
            self.rescued += u64::from(*from == Tier::Elimination && loaded.takes_slot());
            self.unlink(&key);
            self.items.entry(key).and_modify(|(_, tier)| *tier = to);
            self.link(key);
        }
        true
    }

    /// Sends what is in rendering and no longer `wanted` to elimination.
    pub fn eliminate_unless(&mut self, wanted: impl Fn(&K) -> bool) {
        for key in self.rendering.iter().copied().filter(|key| !wanted(key)).collect::<Vec<_>>() {
            self.assign(key, Tier::Elimination);
        }
    }

    /// Drops items until `bytes` hold the rest, or until all are in rendering.
    pub fn trim(&mut self, bytes: u64) {
        while self.bytes > bytes {
            let eliminated = self.bricks.bytes + self.notes.bytes;
            if (eliminated == 0 || self.pre_rendering.bytes > bytes / PRE_RENDERING_SHARE)
                && let Some(key) = self.pre_rendering.order.victim()
            {
                self.assign(key, Tier::Elimination);
                continue;
            }
            let notes_first = self.bricks.bytes == 0 || self.notes.bytes > bytes / NOTES_SHARE;
            let queue = if notes_first { &mut self.notes } else { &mut self.bricks };
            let Some(key) = queue.order.victim() else { return };
            self.remove(&key);
        }
    }

    pub fn remove_if(&mut self, stale: impl Fn(&K) -> bool) {
        for key in self.items.keys().copied().filter(stale).collect::<Vec<_>>() {
            self.remove(&key);
        }
    }

    fn remove(&mut self, key: &K) {
        self.unlink(key);
        self.bytes -= self.items.remove(key).map_or(0, |(loaded, _)| loaded.bytes());
    }

    fn link(&mut self, key: K) {
        let Some((queue, bytes)) = self.queue_of(&key) else {
            self.rendering.insert(key);
            return;
        };
        queue.order.enter(key);
        queue.bytes += bytes;
    }

    fn unlink(&mut self, key: &K) {
        self.rendering.remove(key);
        let Some((queue, bytes)) = self.queue_of(key) else { return };
        queue.order.leave(key);
        queue.bytes -= bytes;
    }

    /// The queue that an item belongs in, and its size. Rendering has no order.
    fn queue_of(&mut self, key: &K) -> Option<(&mut Queue<K>, u64)> {
        let (loaded, tier) = &self.items[key];
        let queue = match tier {
            Tier::Rendering => return None,
            Tier::PreRendering => &mut self.pre_rendering,
            Tier::Elimination if loaded.takes_slot() => &mut self.bricks,
            Tier::Elimination => &mut self.notes,
        };
        Some((queue, loaded.bytes()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stream::Outline;

    fn brick() -> Loaded {
        Loaded::Brick { outline: Outline::UNKNOWN, words: vec![0; 1000] }
    }

    fn cache(tiers: &[Tier]) -> RamCache<usize> {
        let mut cache = RamCache::new(Box::new(Oldest::default()));
        for (key, &tier) in tiers.iter().enumerate() {
            cache.insert(key, brick(), tier);
        }
        cache
    }

    fn left_with_room_for(cache: &mut RamCache<usize>, bricks: u64) -> Vec<usize> {
        cache.trim(bricks * brick().bytes());
        (0..10).filter(|key| cache.peek(key).is_some()).collect()
    }

    #[test]
    fn elimination_goes_first_and_rendering_never() {
        use Tier::{Elimination, PreRendering, Rendering};
        let mut cache = cache(&[Rendering, PreRendering, Elimination, Elimination, Elimination, Rendering]);
        assert_eq!(left_with_room_for(&mut cache, 4), [0, 1, 4, 5]);
        assert_eq!(left_with_room_for(&mut cache, 3), [0, 1, 5]);
        assert_eq!(left_with_room_for(&mut cache, 0), [0, 5]);
    }

    #[test]
    fn a_rescued_brick_outlasts_younger_ones() {
        let mut cache = cache(&[Tier::Elimination; 3]);
        assert!(cache.assign(0, Tier::Rendering) && !cache.assign(7, Tier::Rendering));
        cache.eliminate_unless(|_| false);
        assert_eq!((cache.rescued, left_with_room_for(&mut cache, 2)), (1, vec![0, 2]));
    }

    #[test]
    fn a_uniform_brick_outlasts_those_with_voxels() {
        let mut cache = cache(&[]);
        cache.insert(9, Loaded::Brick { outline: Outline::UNKNOWN, words: Vec::new() }, Tier::Elimination);
        (0..3).for_each(|key| cache.insert(key, brick(), Tier::Elimination));
        assert_eq!(left_with_room_for(&mut cache, 2), [2, 9]);
    }
}
