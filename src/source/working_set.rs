//! What a source keeps in RAM between reads: decoded chunks, shard indexes, parts of a remote file.
//!
//! Room is reserved before a load, so the budget covers work in progress. One thread loads an entry
//! while others that need it do something else or wait. A thread never waits while it holds anything.

use std::collections::HashMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use lru::LruCache;

use super::interest;
use crate::error::{Error, ErrorKind, Result};

/// What bookkeeping adds to every entry.
const OVERHEAD: u64 = 160;
/// The entries that a visit considers at a time.
const TURN: usize = 32;

pub(super) type Key = Box<[u64]>;

pub(crate) struct WorkingSet {
    /// The budget that one load needs, and the one beyond which more is of no use.
    least: u64,
    most: u64,
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    budget: u64,
    /// Of entries, and reserved for those that are loading.
    bytes: u64,
    entries: LruCache<Key, Arc<Vec<u8>>>,
    /// With whether what they read is still current.
    loading: HashMap<Key, bool>,
}

/// How the entries of one [`WorkingSet::visit`] are made. They are named by their place in its keys.
pub(super) trait Load {
    type Fetched;

    /// The most bytes that an entry takes while it is made.
    fn cost(&self, entry: usize) -> u64;

    /// The most entries to fetch in one call.
    fn batch(&self) -> usize;

    fn fetch(&self, entries: &[usize]) -> Result<Vec<Self::Fetched>>;

    fn finish(&self, entry: usize, fetched: Self::Fetched) -> Result<Vec<u8>>;
}

/// An entry that one thread is loading. Dropping it gives the room back, however the load ended.
struct Claim<'a> {
    set: &'a WorkingSet,
    entry: usize,
    key: &'a Key,
    cost: u64,
    value: Option<Arc<Vec<u8>>>,
}

impl WorkingSet {
    pub(super) fn new(budget: u64, least: u64, most: u64) -> Self {
        let state = State { budget, bytes: 0, entries: LruCache::unbounded(), loading: HashMap::new() };
        Self { least, most, state: Mutex::new(state), changed: Condvar::new() }
    }

    pub fn bytes(&self) -> u64 {
        self.state().bytes
    }

    pub fn budget(&self) -> u64 {
        self.state().budget
    }

    /// What this set gets of a RAM budget: `sets` of them share half, unless one load needs more.
    pub fn share_of(&self, budget: u64, sets: usize) -> Result<u64> {
        let sets = sets as u64;
        if self.least > budget / 4 * 3 / sets {
            let least = (self.least * sets).div_ceil(3 << 18) + 1;
            let problem = format!(
                "a RAM budget of {budget} bytes is too small for its chunks; allow at least {least} MiB"
            );
            return Err(Error::new(ErrorKind::Memory, problem));
        }
        Ok((budget / 2 / sets).min(self.most).max(self.least))
    }

    pub fn set_budget(&self, budget: u64) {
        let mut state = self.state();
        state.budget = budget;
        state.make_room(0);
    }

    /// Forgets the entries, and those under way too.
    pub fn clear(&self) {
        let mut state = self.state();
        state.loading.values_mut().for_each(|is_current| *is_current = false);
        while let Some((_, value)) = state.entries.pop_lru() {
            state.bytes -= weight(&value);
        }
    }

    /// Shows each entry to `look` once, in any order, loading those that are missing.
    pub(super) fn visit(
        &self,
        keys: &[Key],
        load: &impl Load,
        mut look: impl FnMut(usize, &[u8]),
    ) -> Result<()> {
        let mut left: Vec<usize> = (0..keys.len()).collect();
        while !left.is_empty() {
            interest::check()?;
            let (mut present, mut claims) = (Vec::new(), Vec::new());
            let mut turn = left.split_off(left.len().saturating_sub(load.batch().max(TURN)));
            let mut state = self.state();
            turn.retain(|&entry| {
                state.entries.get(&keys[entry]).map(|value| present.push((entry, value.clone()))).is_none()
            });
            if present.is_empty() {
                turn.retain(|&entry| {
                    let (key, cost) = (&keys[entry], load.cost(entry) + OVERHEAD);
                    let claimed = claims.len() < load.batch() && state.claim(key, cost);
                    claims.extend(claimed.then(|| Claim { set: self, entry, key, cost, value: None }));
                    !claimed
                });
            }
            left.append(&mut turn);
            if present.is_empty() && claims.is_empty() {
                drop(self.changed.wait_timeout(state, interest::POLL));
                continue;
            }
            drop(state);
            for (entry, value) in present {
                look(entry, &value);
            }
            if !claims.is_empty() {
                let fetched = load.fetch(&claims.iter().map(|claim| claim.entry).collect::<Vec<_>>())?;
                for (mut claim, fetched) in claims.into_iter().zip(fetched) {
                    let value = claim.value.insert(Arc::new(load.finish(claim.entry, fetched)?));
                    look(claim.entry, value);
                }
            }
            self.changed.notify_all();
        }
        Ok(())
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn claim(&mut self, key: &Key, cost: u64) -> bool {
        // A load on its own always goes ahead, so that nobody waits for ever.
        let granted = !self.loading.contains_key(key) && (self.make_room(cost) || self.bytes == 0);
        if granted {
            self.loading.insert(key.clone(), true);
            self.bytes += cost;
        }
        granted
    }

    /// Drops the oldest entries that nobody is looking at.
    fn make_room(&mut self, bytes: u64) -> bool {
        while self.bytes + bytes > self.budget {
            let idle = self.entries.iter().rev().find(|(_, value)| Arc::strong_count(value) == 1);
            let Some(key) = idle.map(|(key, _)| key.clone()) else { return false };
            self.bytes -= self.entries.pop(&key).map_or(0, |value| weight(&value));
        }
        true
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        let mut state = self.set.state();
        let is_current = state.loading.remove(self.key) == Some(true);
        state.bytes -= self.cost;
        if let Some(value) = self.value.take().filter(|_| is_current) {
            state.bytes += weight(&value);
            state.entries.put(self.key.clone(), value);
        }
        self.set.changed.notify_all();
    }
}

fn weight(value: &Vec<u8>) -> u64 {
    value.capacity() as u64 + OVERHEAD
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU32, Ordering};

    use super::*;

    const COST: u64 = 1000;

    struct Counting<'a>(&'a WorkingSet, AtomicU32);

    impl Load for Counting<'_> {
        type Fetched = ();

        fn cost(&self, _: usize) -> u64 {
            COST
        }

        fn batch(&self) -> usize {
            3
        }

        fn fetch(&self, entries: &[usize]) -> Result<Vec<()>> {
            assert!(self.0.bytes() <= self.0.budget());
            std::thread::yield_now();
            Ok(vec![(); entries.len()])
        }

        fn finish(&self, entry: usize, (): ()) -> Result<Vec<u8>> {
            self.1.fetch_add(1, Ordering::Relaxed);
            Ok(vec![entry as u8; COST as usize])
        }
    }

    /// Eight threads visit the same 50 entries. Returns how many were made.
    fn loads_with_room_for(entries: u64) -> u32 {
        let set = WorkingSet::new(entries * (COST + OVERHEAD), 0, u64::MAX);
        let (load, keys) = (Counting(&set, 0.into()), (0..50).map(|key| [key].into()).collect::<Vec<Key>>());
        std::thread::scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| {
                    let mut seen = [0; 50];
                    set.visit(&keys, &load, |entry, value| seen[entry] += u32::from(value[0] == entry as u8))
                        .unwrap();
                    assert_eq!(seen, [1; 50]);
                });
            }
        });
        load.1.into_inner()
    }

    #[test]
    fn threads_that_need_one_entry_load_it_once() {
        assert_eq!(loads_with_room_for(50), 50);
    }

    #[test]
    fn an_entry_that_is_cleared_before_it_is_kept_is_loaded_again() {
        let set = WorkingSet::new(u64::MAX / 2, 0, u64::MAX);
        let (load, keys) = (Counting(&set, 0.into()), [Key::from([0])]);
        set.visit(&keys, &load, |_, _| set.clear()).unwrap();
        (0..2).for_each(|_| set.visit(&keys, &load, |_, _| ()).unwrap());
        assert_eq!(load.1.into_inner(), 2);
    }

    #[test]
    fn room_for_one_entry_is_enough_and_is_never_exceeded() {
        assert!(loads_with_room_for(1) >= 50);
    }
}
