//! The RAM tier: loaded items under a budget, least recently used out first.

use std::hash::Hash;

use lru::LruCache;

use super::feed::Loaded;

/// The share of the budget up to which items without voxels outlast bricks. They are tiny, and
/// finding a brick uniform again would mean reading it again.
const NOTES_SHARE: u64 = 16;

pub(super) struct RamCache<K> {
    bricks: Shelf<K>,
    notes: Shelf<K>,
}

struct Shelf<K> {
    items: LruCache<K, Loaded>,
    bytes: u64,
}

impl<K: Hash + Eq + Copy> RamCache<K> {
    pub fn new() -> Self {
        let shelf = || Shelf { items: LruCache::unbounded(), bytes: 0 };
        Self { bricks: shelf(), notes: shelf() }
    }

    pub fn bytes(&self) -> u64 {
        self.bricks.bytes + self.notes.bytes
    }

    pub fn peek(&self, key: &K) -> Option<&Loaded> {
        self.bricks.items.peek(key).or_else(|| self.notes.items.peek(key))
    }

    /// Makes an item the most recently used, if it is there.
    pub fn touch(&mut self, key: &K) -> bool {
        self.bricks.items.get(key).is_some() || self.notes.items.get(key).is_some()
    }

    /// The key must be new.
    pub fn insert(&mut self, key: K, loaded: Loaded) {
        let shelf = if loaded.takes_slot() { &mut self.bricks } else { &mut self.notes };
        shelf.bytes += loaded.bytes();
        shelf.items.put(key, loaded);
    }

    /// Drops items until `bytes` hold the rest, or until the oldest are all `needed`.
    pub fn trim(&mut self, bytes: u64, needed: impl Fn(&K) -> bool) {
        while self.bytes() > bytes {
            let notes_first = self.notes.bytes > bytes / NOTES_SHARE;
            let (first, second) = if notes_first {
                (&mut self.notes, &mut self.bricks)
            } else {
                (&mut self.bricks, &mut self.notes)
            };
            if !first.drop_oldest(&needed) && !second.drop_oldest(&needed) {
                return;
            }
        }
    }

    pub fn remove_if(&mut self, stale: impl Fn(&K) -> bool) {
        for shelf in [&mut self.bricks, &mut self.notes] {
            let keys: Vec<K> = shelf.items.iter().map(|(key, _)| *key).filter(&stale).collect();
            keys.iter().for_each(|key| shelf.remove(key));
        }
    }
}

impl<K: Hash + Eq + Copy> Shelf<K> {
    fn drop_oldest(&mut self, needed: impl Fn(&K) -> bool) -> bool {
        let oldest = self.items.peek_lru().map(|(key, _)| *key).filter(|key| !needed(key));
        oldest.inspect(|key| self.remove(key)).is_some()
    }

    fn remove(&mut self, key: &K) {
        self.bytes -= self.items.pop(key).map_or(0, |loaded| loaded.bytes());
    }
}
