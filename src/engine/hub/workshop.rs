//! The jobs' side of an engine: a second hub on the same device, within a share of the budgets.
//!
//! It has its own lock, timelines, loader threads and pools, and never takes the lock of the views' hub.
//! So a job cannot evict a view's bricks, and a view may hold that lock while it waits for a result.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use glam::UVec3;

use super::bench::Bench;
use super::shares::{Budgets, budgets_for_jobs};
use super::turns::{Pace, Presence, Turns};
use crate::engine::options::EngineOptions;
use crate::error::{Error, ErrorKind, Result};
use crate::gpu::Device;
use crate::source::Volume;

/// What a conversion takes by default, and gains from.
const MOST_FOR_A_WRITER: u64 = 256 << 20;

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
    /// What the writers of results have of the share of RAM.
    writing: u64,
}

/// The right to compute on a volume. After the last one, the workshop holds no memory.
pub(in crate::engine) struct Lease {
    workshop: Arc<Workshop>,
    input: Volume,
}

/// A part of the jobs' RAM, in which one of them writes its result.
pub(in crate::engine) struct Desk {
    workshop: Arc<Workshop>,
    pub ram: u64,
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
    /// Sets a quarter of the jobs' free RAM aside, or `least` if that is no more than half of it.
    pub fn desk(&self, least: u64, most: Option<u64>) -> Result<Desk> {
        let mut books = self.workshop.books();
        let free = books.share.ram.saturating_sub(books.writing);
        if least > free / 2 {
            let budget = (2 * least + books.writing) * if self.workshop.turns.has_company() { 2 } else { 1 };
            let problem = format!(
                "the RAM budget is too small to read a volume and write a result; raise it to {} MiB",
                budget.div_ceil(1 << 20)
            );
            return Err(Error::new(ErrorKind::Memory, problem));
        }
        let ram = (free / 4).max(least).min(most.unwrap_or(MOST_FOR_A_WRITER));
        books.writing += ram;
        Ok(Desk { workshop: self.workshop.clone(), ram })
    }

    /// Waits, where the host's work would slow a view down, until a little more of it may be done.
    pub fn take_cores(&self, pace: &Pace) -> Result<()> {
        self.workshop.turns.take_cores(pace)
    }

    /// Has the bench to itself for one tile, with room for at least so many values.
    pub fn work<T>(
        &self,
        pace: &Pace,
        least_tile: u128,
        work: impl FnOnce(&mut Bench) -> Result<T>,
    ) -> Result<T> {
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
        let Books { share, writing, .. } = *workshop.books();
        if !Bench::holds_tile(share.gpu, least_tile) {
            return Err(self.lack_of_room(least_tile));
        }
        // Writers keep what they have if the budget falls, and reading has to go on.
        let ram = share.ram.saturating_sub(writing).max(share.ram / 4);
        let prepared = bench.prepare(&self.input, Budgets { ram, ..share }).map_err(|failure| {
            let is_cramped =
                failure.kind() == ErrorKind::Memory && !Bench::holds_pool(share.gpu, &self.input);
            if is_cramped { self.lack_of_room(least_tile) } else { failure }
        });
        let done = prepared.and_then(|()| work(bench));
        workshop.books().ram_bytes = bench.hub.loader.ram_bytes();
        done
    }

    /// Names a whole budget that will do, which is more than the share that jobs get of it.
    fn lack_of_room(&self, least_tile: u128) -> Error {
        let will_do = |&(share, _): &(u64, u64)| {
            Bench::holds_tile(share, least_tile) && Bench::holds_pool(share, &self.input)
        };
        let problem = match budgets_for_jobs(self.workshop.turns.has_company()).find(will_do) {
            Some((_, budget)) => format!(
                "the GPU budget is too small for one brick and one tile with its halo; raise the GPU budget to {} MiB",
                budget >> 20
            ),
            None => format!(
                "a tile with its halo has {least_tile} voxels, which is too many for any GPU budget; take a smaller halo on a coarser level"
            ),
        };
        Error::new(ErrorKind::Memory, problem).about(self.input.name())
    }
}

impl Desk {
    /// As [`Lease::take_cores`], for a writer's threads.
    pub fn pause(&self, pace: Pace) -> impl Fn() -> Result<()> + Send + Sync + use<> {
        let turns = self.workshop.turns.clone();
        move || turns.take_cores(&pace)
    }
}

impl Drop for Desk {
    fn drop(&mut self) {
        self.workshop.books().writing -= self.ram;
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
