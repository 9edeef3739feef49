//! A map from keys to bytes that outlives the process, under a budget.
//!
//! All processes append to the newest segment, under the folder's lock, and learn there what the
//! others have added. A hit takes no lock on the folder. Values are never moved or removed one by
//! one: the oldest segment goes as a whole.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use super::folder::{Kind, Locked};
use super::mapped::Mapped;
use super::segment::{self, RECORD_BYTES, Record, Segment, checksum};

const SEGMENT_BYTES_MAX: u64 = 128 << 20;
/// Dropping a segment loses about this share of a small cache.
const SEGMENTS_LEAST: u64 = 8;
const VALUE_BYTES_MAX: u64 = 1 << 30;
/// Mappings are given back after this many bytes have been read through them.
const RESIDENT_BYTES_MAX: usize = 32 << 20;
const MAPPINGS_MAX: usize = 64;

pub struct Segments {
    root: PathBuf,
    budget: u64,
    state: Mutex<State>,
}

#[derive(Clone, Copy)]
struct Place {
    serial: u64,
    offset: u32,
    length: u32,
    checksum: u32,
}

#[derive(Default)]
struct State {
    /// The folder's, when it was last listed.
    epoch: Option<u64>,
    places: HashMap<[u8; 16], Place>,
    /// The records that have been read of each segment.
    seen: BTreeMap<u64, u64>,
    newest: Option<Segment>,
    /// The size to which the budget lets the newest segment grow, once that has been made sure.
    capacity: u64,
    mappings: HashMap<u64, Arc<Mapped>>,
    resident: usize,
}

impl Segments {
    /// Touches nothing yet. `budget` covers the folder's converted stores too.
    pub fn new(root: &Path, budget: u64) -> Self {
        Self { root: root.into(), budget, state: Mutex::default() }
    }

    /// A value that is damaged, or whose segment has gone, is a miss.
    pub fn get(&self, key: u128) -> io::Result<Option<Vec<u8>>> {
        let (key, mut state) = (key.to_le_bytes(), self.state());
        if !state.places.contains_key(&key) {
            let locked = Locked::new(&self.root)?;
            if state.epoch.is_none() {
                locked.trim(self.budget, true)?;
            }
            state.catch_up(&self.root, &locked)?;
        }
        let Some(&place) = state.places.get(&key) else { return Ok(None) };
        let range = place.offset as usize..place.offset as usize + place.length as usize;
        let mapping = state.mapping(&self.root, place, range.end);
        drop(state);
        let value = mapping
            .and_then(|mapping| mapping.read(range, <[u8]>::to_vec))
            .filter(|value| checksum(key, value) == place.checksum);
        if value.is_none() {
            self.state().places.remove(&key);
        }
        Ok(value)
    }

    /// Keeps a value, if the budget has room for it.
    pub fn put(&self, key: u128, value: &[u8]) -> io::Result<()> {
        let alone = value.len() as u64 + 2 * RECORD_BYTES;
        if alone > VALUE_BYTES_MAX.min(self.budget / 2) {
            return Ok(());
        }
        let label = (key.to_le_bytes(), checksum(key.to_le_bytes(), value));
        let (mut state, locked) = (self.state(), Locked::new(&self.root)?);
        state.catch_up(&self.root, &locked)?;
        if state.places.get(&label.0).is_some_and(|place| place.checksum == label.1)
            || state.append(label, value)?
        {
            return Ok(());
        }
        let capacity = (self.budget / SEGMENTS_LEAST).min(SEGMENT_BYTES_MAX).max(alone);
        if locked.trim(self.budget - capacity, false)? {
            state.catch_up(&self.root, &locked)?;
            state.capacity = capacity;
            if !state.append(label, value)? {
                state.begin_segment(&self.root, &locked)?;
                state.append(label, value)?;
            }
        }
        Ok(())
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    /// Learns what other processes have added and removed.
    fn catch_up(&mut self, root: &Path, locked: &Locked) -> io::Result<()> {
        let epoch = Some(locked.epoch()?);
        if epoch == self.epoch {
            return self.read_newest();
        }
        let serials = Kind::Segment.entries(root).filter_map(|entry| segment::serial(&entry.path));
        let before = std::mem::take(&mut self.seen);
        self.seen = serials.map(|serial| (serial, before.get(&serial).copied().unwrap_or(0))).collect();
        if before.keys().any(|serial| !self.seen.contains_key(serial)) {
            self.places.retain(|_, place| self.seen.contains_key(&place.serial));
            self.mappings.clear();
        }
        // Only the last that was known, and those after it, can have grown.
        let first = before.keys().last().copied().unwrap_or(0);
        let is_open = |serial: &&u64| {
            **serial >= first || !before.contains_key(serial) || Some(*serial) == self.seen.keys().last()
        };
        self.newest = None;
        for serial in self.seen.keys().filter(is_open).copied().collect::<Vec<_>>() {
            self.newest = Segment::open(root, serial);
            self.read_newest()?;
        }
        (self.epoch, self.capacity) = (epoch, 0);
        Ok(())
    }

    fn read_newest(&mut self) -> io::Result<()> {
        let Some(newest) = &mut self.newest else { return Ok(()) };
        let records = newest.records(self.seen.entry(newest.serial).or_default())?;
        self.places.extend(records.into_iter().map(|record| located(newest.serial, record)));
        Ok(())
    }

    fn append(&mut self, label: ([u8; 16], u32), value: &[u8]) -> io::Result<bool> {
        let Some(newest) = &mut self.newest else { return Ok(false) };
        let record =
            newest.append(self.seen.entry(newest.serial).or_default(), self.capacity, label, value)?;
        self.places.extend(record.map(|record| located(newest.serial, record)));
        Ok(record.is_some())
    }

    /// Serials come from the clock, so that one is not used again after the cache was cleared.
    fn begin_segment(&mut self, root: &Path, locked: &Locked) -> io::Result<()> {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64;
        let serial = self.seen.keys().last().map_or(now, |last| now.max(last.saturating_add(1)));
        self.epoch = Some(locked.announce_change()?);
        self.newest = Some(Segment::create(root, serial)?);
        Ok(())
    }

    /// A mapping of the place's segment that reaches `end`, if the file does.
    fn mapping(&mut self, root: &Path, place: Place, end: usize) -> Option<Arc<Mapped>> {
        self.resident += place.length as usize;
        if self.resident > RESIDENT_BYTES_MAX || self.mappings.len() > MAPPINGS_MAX {
            self.mappings.clear();
            self.resident = 0;
        }
        if self.mappings.get(&place.serial).is_none_or(|mapping| mapping.length() < end) {
            let file = std::fs::File::open(segment::path(root, place.serial)).ok()?;
            let length = file.metadata().ok()?.len();
            self.mappings.insert(place.serial, Arc::new(Mapped::new(file, length).ok()?));
        }
        self.mappings.get(&place.serial).cloned()
    }
}

fn located(serial: u64, Record { key, offset, length, checksum, .. }: Record) -> ([u8; 16], Place) {
    (key, Place { serial, offset, length, checksum })
}
