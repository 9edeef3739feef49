//! The order in which a cache gives its items up.

use std::hash::Hash;

use lru::LruCache;

/// Keeps track of the items that may be dropped.
pub(super) trait Eviction<K>: Send {
    fn enter(&mut self, key: K);

    /// The item has been dropped or rescued.
    fn leave(&mut self, key: &K);

    /// The item to drop next. It stays until [`leave`](Self::leave).
    fn victim(&mut self) -> Option<K>;
}

/// First in, first out. An item enters anew after each use, so this is the least recently used.
pub(super) struct Oldest<K>(LruCache<K, ()>);

impl<K: Hash + Eq> Default for Oldest<K> {
    fn default() -> Self {
        Self(LruCache::unbounded())
    }
}

impl<K: Hash + Eq + Copy + Send> Eviction<K> for Oldest<K> {
    fn enter(&mut self, key: K) {
        self.0.put(key, ());
    }

    fn leave(&mut self, key: &K) {
        self.0.pop(key);
    }

    fn victim(&mut self) -> Option<K> {
        self.0.peek_lru().map(|(key, ())| *key)
    }
}
