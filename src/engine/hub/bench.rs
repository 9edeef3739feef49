//! Takes one tile from requests to result: a client of the jobs' hub, as a view is of its own.
//!
//! Bricks are copied into the tile as they become resident, so a pool of one slot will do. Nothing is
//! computed before the last is there, and no coarser level ever stands in.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use glam::{IVec3, UVec3};

use super::Hub;
use super::shares::Budgets;
use super::turns::{Pace, Turns};
use crate::engine::options::EngineOptions;
use crate::engine::stall::{MOST_IDLE_PASSES, stalled};
use crate::error::Result;
use crate::glsl::GATHER_BRICKS;
use crate::gpu::{Device, Ticket};
use crate::process::{Cost, Plan, Program, Sweep, Tiles};
use crate::residency::PoolKind;
use crate::source::Volume;
use crate::stream::{ClientId, FeedId};

/// Larger tiles have hardly less halo.
const MOST_TILE_BYTES: u64 = 96 << 20;
/// Such a pool has the bricks that are read again, and fresh pages for copies of them only cost time.
const AMPLE_POOL_BYTES: u64 = 256 << 20;
const RAM_BESIDE_AMPLE_POOL: u64 = 32 << 20;

pub(in crate::engine) struct Bench {
    // Dropped first, which waits for the work that uses the tiles.
    pub(super) hub: Hub,
    tiles: Option<Tiles>,
    /// The volumes whose caches it is a user of. The last is being worked on.
    inputs: Vec<(Volume, FeedId)>,
    client: ClientId,
    turns: Arc<Turns>,
    upload_cost: Cost,
}

impl Bench {
    pub(super) fn new(device: Arc<Device>, options: &EngineOptions, turns: Arc<Turns>) -> Result<Self> {
        // Binding sparse memory can take far longer than any time slice.
        let hub = Hub::new(device, Budgets::default(), options.pool.or(Some(PoolKind::Dense)), None)?;
        let (client, upload_cost) = (ClientId::unique(), Cost::default());
        Ok(Self { hub, tiles: None, inputs: Vec::new(), client, turns, upload_cost })
    }

    /// Divides the share between tiles and pools, and turns to a volume.
    pub(super) fn prepare(&mut self, input: &Volume, share: Budgets) -> Result<()> {
        let place = self.inputs.iter().position(|(held, _)| held == input);
        let entry =
            place.map_or_else(|| (input.clone(), self.hub.acquire(input)), |place| self.inputs.remove(place));
        self.inputs.push(entry);
        let tile_bytes = (share.gpu / 2).min(MOST_TILE_BYTES);
        let (gpu, has_chunks) = (
            share.gpu - tile_bytes,
            self.inputs.iter().any(|(held, _)| held.source().working_set().is_some()),
        );
        let ram = if gpu >= AMPLE_POOL_BYTES && !has_chunks {
            share.ram.min(RAM_BESIDE_AMPLE_POOL)
        } else {
            share.ram
        };
        self.hub.budgets = Budgets { gpu, ram };
        // Where there is no room for all inputs, they take turns.
        self.hub.balance().or_else(|_| {
            self.keep(std::slice::from_ref(input));
            self.hub.balance()
        })?;
        if self.tiles.is_none() {
            self.tiles = Some(Tiles::new(&self.hub.gpu, tile_bytes)?);
        }
        Ok(())
    }

    /// Gives back the memory of all other volumes, and without any that of the tiles.
    pub(super) fn keep(&mut self, volumes: &[Volume]) {
        for (_, id) in self.inputs.extract_if(.., |(held, _)| !volumes.contains(held)) {
            self.hub.release(id, self.client);
        }
        self.tiles.take_if(|_| self.inputs.is_empty());
    }

    /// The values that a tile can have.
    pub fn capacity(&mut self) -> usize {
        self.parts().1.capacity()
    }

    /// Shows each row of a plan's output, with its place in that box.
    pub fn compute(&mut self, plan: &Plan, pace: &Pace, look: impl FnMut(IVec3, &[f32])) -> Result<()> {
        self.run(plan, pace)?;
        self.turns.take(pace)?;
        let (hub, tiles, _) = self.parts();
        tiles.rows(&mut hub.gpu, plan, look)
    }

    /// Counts each of so many whole values from `lowest` on, in a span of each row of a plan's output.
    pub fn count(
        &mut self,
        plan: &Plan,
        pace: &Pace,
        (lowest, values): (i32, u32),
        spans: &[u32],
    ) -> Result<&[u32]> {
        self.run(plan, pace)?;
        let (hub, tiles, _) = self.parts();
        tiles.prepare_counts(&mut hub.gpu, values, spans)?;
        self.sweep(plan, &Sweep::counting(plan.output, lowest, values), pace)?;
        let (hub, tiles, _) = self.parts();
        tiles.read_back(&mut hub.gpu, values as usize)
    }

    fn run(&mut self, plan: &Plan, pace: &Pace) -> Result<()> {
        self.gather(plan, pace)?;
        plan.sweeps.iter().try_for_each(|sweep| self.sweep(plan, sweep, pace))
    }

    fn gather(&mut self, plan: &Plan, pace: &Pace) -> Result<()> {
        let brick = UVec3::from(self.inputs.last().expect("the bench is prepared").0.brick_size());
        let (bricks, mut first) = (plan.tile.coarsened(brick.map(u32::ilog2)).voxels() as u32, 0);
        while first < bricks {
            let slice = self.turns.slice(pace);
            let affordable =
                self.upload_cost.affordable(slice).max(2).min(self.parts().1.gather_cost.affordable(slice));
            let count = affordable.min(GATHER_BRICKS).min(bricks - first);
            let (mut wanted, mut idle) = (u128::MAX >> (GATHER_BRICKS - count), 0);
            loop {
                self.turns.take(pace)?;
                let (before, (hub, tiles, id)) = (wanted, self.parts());
                let pass = tiles.gather(hub.resident(id), plan, brick, first, &mut wanted, slice)?;
                self.spend(slice);
                idle = if wanted == before { idle + 1 } else { 0 };
                if wanted == 0 {
                    break;
                } else if idle > MOST_IDLE_PASSES {
                    return Err(stalled());
                }
                self.fetch(pass, pace)?;
            }
            first += count;
        }
        Ok(())
    }

    fn sweep(&mut self, plan: &Plan, sweep: &Sweep, pace: &Pace) -> Result<()> {
        let (groups, mut first, mut most, mut tries) = (sweep.groups(), 0, u32::MAX, 0);
        while first < groups {
            let slice = self.turns.take(pace)?;
            let (hub, tiles, id) = self.parts();
            let offered = first..groups.min(first.saturating_add(most));
            let (pass, done) = tiles.sweep(hub.resident(id), plan, sweep, offered, slice)?;
            self.spend(slice);
            // A user's kernel may read any voxel. If what it reads does not fit in the pool, less is run.
            if matches!(sweep.program, Program::User(_)) && self.fetch(pass, pace)? {
                tries += 1;
                most = if tries % 8 == 0 { done.div_ceil(2) } else { most };
                if tries > MOST_IDLE_PASSES {
                    return Err(stalled());
                }
            } else {
                (first, tries) = (first + done, 0);
            }
        }
        self.parts().1.swap();
        Ok(())
    }

    /// Brings in what a pass has asked for. Returns whether there was anything.
    fn fetch(&mut self, pass: Ticket, pace: &Pace) -> Result<bool> {
        let (id, misses) = (self.parts().2, Arc::new(AtomicU32::new(0)));
        self.hub.collect(id, self.client, pass)?;
        self.hub.count_misses(id, &misses);
        self.hub.settle(id)?;
        let missed = misses.load(Ordering::Relaxed);
        if missed == 0 {
            return Ok(false);
        }
        // The turn begins once the bricks are in RAM.
        self.hub.loader.wait_while(id, missed as usize, || pace.check())?;
        let (slice, before) = (self.turns.take(pace)?, self.hub.statistics);
        self.hub.admit_requested(id)?;
        // An empty pass, after which the GPU tells how long that took.
        let ready = self.hub.resident(id).1.ready();
        self.hub.collect(id, self.client, ready)?;
        self.hub.settle(id)?;
        let after = self.hub.statistics;
        let took =
            (after.upload_time + after.management_time) - (before.upload_time + before.management_time);
        self.upload_cost.learn(after.bricks_uploaded - before.bricks_uploaded, took, slice);
        self.turns.spend(took, slice);
        Ok(true)
    }

    fn spend(&mut self, slice: Duration) {
        let took = self.parts().1.took;
        self.turns.spend(took, slice);
    }

    fn parts(&mut self) -> (&mut Hub, &mut Tiles, FeedId) {
        let (tiles, (_, id)) = self.tiles.as_mut().zip(self.inputs.last()).expect("the bench is prepared");
        (&mut self.hub, tiles, *id)
    }
}
