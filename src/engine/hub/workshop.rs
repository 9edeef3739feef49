//! The jobs' side of an engine: a second hub on the same device, within a share of the budgets.
//!
//! It has its own lock, timelines, loader threads and pools, and never takes the lock of the views' hub.
//! So a job cannot evict a view's bricks, and a view may hold that lock while it waits for a result.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use glam::UVec3;

use super::bench::Bench;
use super::shares::Budgets;
use super::turns::{Pace, Presence, Turns};
use crate::engine::options::EngineOptions;
use crate::error::{Error, ErrorKind, Result};
use crate::gpu::Device;
use crate::source::Volume;

pub(super) struct Workshop {
    pub turns: Arc<Turns>,
    floor: Mutex<Floor>,
    /// Never locked for long, so that a frame can look at it.
    books: Mutex<Books>,
}

struct Floor {
    /// Made for the first tile.
    bench: Option<Bench>,
    /// Absent once the engine is gone.
    device: Option<Arc<Device>>,
    options: EngineOptions,
}

#[derive(Default)]
struct Books {
    share: Budgets,
    /// The input of each lease.
    inputs: Vec<Volume>,
    ram_bytes: u64,
}

/// The right to compute on a volume. After the last one, the workshop holds no memory.
pub(in crate::engine) struct Lease {
    workshop: Arc<Workshop>,
    input: Volume,
}

/// The workshop of a hub, which closes with it: a host may destroy its device while results are left.
pub(super) struct Annex(pub Arc<Workshop>);

impl Workshop {
    pub fn new(device: Arc<Device>, options: &EngineOptions, turns: Arc<Turns>) -> Self {
        let floor = Floor { bench: None, device: Some(device), options: options.clone() };
        Self { turns, floor: Mutex::new(floor), books: Mutex::default() }
    }

    pub fn lease(self: &Arc<Self>, input: &Volume) -> Lease {
        self.books().inputs.push(input.clone());
        Lease { workshop: self.clone(), input: input.clone() }
    }

    pub fn is_leased(&self) -> bool {
        !self.books().inputs.is_empty()
    }

    pub fn share(&self) -> Budgets {
        self.books().share
    }

    pub fn ram_bytes(&self) -> u64 {
        self.books().ram_bytes
    }

    /// A new share waits for the tile under way, and has all memory given back.
    pub fn set_share(&self, share: Budgets) {
        if self.share() != share {
            let (mut floor, _urgent) = self.enter_urgently();
            floor.bench.iter_mut().for_each(|bench| bench.keep(&[]));
            let mut books = self.books();
            (books.share, books.ram_bytes) = (share, 0);
        }
    }

    pub fn invalidate(&self, volume: &Volume, first: UVec3, last: UVec3) -> Result<()> {
        let (mut floor, _urgent) = self.enter_urgently();
        floor.bench.as_mut().map_or(Ok(()), |bench| bench.hub.invalidate_with_results(volume, first, last))
    }

    fn enter_urgently(&self) -> (MutexGuard<'_, Floor>, Presence<'_>) {
        let urgent = self.turns.urgency();
        (self.floor.lock().unwrap_or_else(PoisonError::into_inner), urgent)
    }

    fn books(&self) -> MutexGuard<'_, Books> {
        self.books.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Lease {
    /// Has the bench to itself for one tile.
    pub fn work<T>(&self, pace: &Pace, work: impl FnOnce(&mut Bench) -> Result<T>) -> Result<T> {
        let workshop = &*self.workshop;
        workshop.turns.give_way(pace)?;
        let _urgent = pace.is_urgent().then(|| workshop.turns.urgency());
        let mut floor = workshop.floor.lock().map_err(|_| super::failed_before())?;
        pace.check()?;
        let Floor { bench, device, options } = &mut *floor;
        let device =
            device.as_ref().ok_or_else(|| Error::invalid("the engine that computes this volume is gone"))?;
        let bench = match bench {
            Some(bench) => bench,
            None => bench.insert(Bench::new(device.clone(), options, workshop.turns.clone())?),
        };
        let share = workshop.share();
        let done = bench.prepare(&self.input, share).and_then(|()| work(bench)).map_err(|failure| {
            match failure.kind() {
                ErrorKind::Memory => {
                    failure.about(format!("jobs have {} bytes of the GPU budget", share.gpu))
                }
                _ => failure,
            }
        });
        workshop.books().ram_bytes = bench.hub.loader.ram_bytes();
        done
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut books = self.workshop.books();
        let place = books.inputs.iter().position(|input| *input == self.input);
        books.inputs.swap_remove(place.expect("a lease is listed"));
        if !books.inputs.contains(&self.input) {
            drop(books);
            let (mut floor, _urgent) = self.workshop.enter_urgently();
            let inputs = self.workshop.books().inputs.clone();
            if let Some(bench) = &mut floor.bench {
                bench.keep(&inputs);
                self.workshop.books().ram_bytes = bench.hub.loader.ram_bytes();
            }
        }
    }
}

impl Drop for Annex {
    fn drop(&mut self) {
        let (mut floor, _urgent) = self.0.enter_urgently();
        (floor.bench, floor.device) = (None, None);
    }
}
