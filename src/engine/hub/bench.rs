//! Takes one tile from requests to result: a client of the jobs' hub, as a view is of its own.
//!
//! Bricks are copied into the tile as they become resident, so a pool of one slot will do. Nothing is
//! computed before the last is there, and no coarser level ever stands in.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use bytemuck::cast_slice;
use glam::{IVec3, UVec3};

use super::shares::Budgets;
use super::turns::{Pace, Turns};
use super::{Cache, Hub};
use crate::engine::options::EngineOptions;
use crate::engine::stall::{MOST_IDLE_PASSES, stalled};
use crate::error::Result;
use crate::glsl::GATHER_BRICKS;
use crate::gpu::{Device, Ticket};
use crate::process::{Cost, Plan, Program, Sweep, Tiles, tile_values};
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
    tile_bytes: u64,
    load_cost: Cost,
    upload_cost: Cost,
}

impl Bench {
    pub(super) fn new(device: Arc<Device>, options: &EngineOptions, turns: Arc<Turns>) -> Result<Self> {
        // Binding sparse memory can take far longer than any time slice.
        let hub = Hub::new(device, Budgets::default(), options.pool.or(Some(PoolKind::Dense)), None)?;
        let (client, [load_cost, upload_cost]) = (ClientId::unique(), [Cost::default(); 2]);
        Ok(Self {
            hub,
            tiles: None,
            inputs: Vec::new(),
            client,
            turns,
            tile_bytes: 0,
            load_cost,
            upload_cost,
        })
    }

    /// Whether a share of the GPU budget has room for a tile of so many values.
    pub(super) fn holds_tile(share: u64, values: u128) -> bool {
        Tiles::capacity(tile_bytes(share)) as u128 >= values
    }

    /// Whether it surely has room for a pool of a volume too, however the driver pads it.
    pub(super) fn holds_pool(share: u64, input: &Volume) -> bool {
        Cache::new(input, false).footprint((share - tile_bytes(share)) / 4 * 3).is_ok()
    }

    /// Divides the share between tiles and pools, and turns to a volume.
    pub(super) fn prepare(&mut self, input: &Volume, share: Budgets) -> Result<()> {
        let place = self.inputs.iter().position(|(held, _)| held == input);
        let entry =
            place.map_or_else(|| (input.clone(), self.hub.acquire(input)), |place| self.inputs.remove(place));
        self.inputs.push(entry);
        self.tile_bytes = tile_bytes(share.gpu);
        let (gpu, has_chunks) = (
            share.gpu - self.tile_bytes,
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
            self.tiles = Some(Tiles::new(&self.hub.gpu, self.tile_bytes)?);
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
    pub fn capacity(&self) -> usize {
        Tiles::capacity(self.tile_bytes)
    }

    pub fn has_room_for(&self, plan: &Plan) -> bool {
        tile_values(plan.tile) <= self.capacity() as u128
    }

    /// Shows the rows of a plan's output, whole or in parts, with their places in that box.
    pub fn compute(&mut self, plan: &Plan, pace: &Pace, mut look: impl FnMut(IVec3, &[f32])) -> Result<()> {
        self.run(plan, pace)?;
        let (width, mut held) = (plan.output.size.x as usize, 0..0);
        let end = Tiles::rows(plan).last().map_or(0, |(_, start)| start + width);
        for (row, start) in Tiles::rows(plan) {
            let mut next = start;
            while next < start + width {
                if !held.contains(&next) {
                    held = next..next + self.read_back(next..end, pace)?.len();
                }
                let part = next - held.start..held.end.min(start + width) - held.start;
                look(
                    row + IVec3::X * (next - start) as i32,
                    cast_slice(&self.parts().1.values()[part.clone()]),
                );
                next += part.len();
            }
        }
        Ok(())
    }

    /// Counts each of so many whole values from `lowest` on, in a span of each row of a plan's output.
    pub fn count(
        &mut self,
        plan: &Plan,
        pace: &Pace,
        (lowest, values): (i32, u32),
        spans: &[u32],
    ) -> Result<Vec<u32>> {
        self.run(plan, pace)?;
        let (hub, tiles, _) = self.parts();
        tiles.prepare_counts(&mut hub.gpu, values, spans)?;
        self.sweep(plan, &Sweep::counting(plan.output, lowest, values), pace)?;
        let mut counts = Vec::with_capacity(values as usize);
        while counts.len() < values as usize {
            counts.extend_from_slice(self.read_back(counts.len()..values as usize, pace)?);
        }
        Ok(counts)
    }

    /// The first of these values of the tile.
    fn read_back(&mut self, values: Range<usize>, pace: &Pace) -> Result<&[u32]> {
        self.turns.take(pace)?;
        let (hub, tiles, id) = self.parts();
        let (gpu, residency) = hub.resident(id);
        tiles.read_back(gpu, residency, values.clone())?;
        // The host reads them too, which takes about as long.
        let took = 2 * tiles.took;
        self.turns.spend(took);
        let held = self.parts().1.values();
        Ok(&held[..held.len().min(values.len())])
    }

    fn run(&mut self, plan: &Plan, pace: &Pace) -> Result<()> {
        self.gather(plan, pace)?;
        plan.sweeps.iter().try_for_each(|sweep| self.sweep(plan, sweep, pace))
    }

    fn gather(&mut self, plan: &Plan, pace: &Pace) -> Result<()> {
        let brick = UVec3::from(self.inputs.last().expect("the bench is prepared").0.brick_size());
        let (bricks, mut first) = (plan.tile.coarsened(brick.map(u32::ilog2)).voxels() as u32, 0);
        while first < bricks {
            let piece = self.turns.piece(pace);
            let count = self.affordable_bricks(pace).min(GATHER_BRICKS).min(bricks - first);
            let (mut wanted, mut idle) = (u128::MAX >> (GATHER_BRICKS - count), 0);
            loop {
                self.turns.take(pace)?;
                let (before, (hub, tiles, id)) = (wanted, self.parts());
                let pass = tiles.gather(hub.resident(id), plan, brick, first, &mut wanted, piece)?;
                self.spend();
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

    /// The bricks that can be loaded, uploaded and copied in one piece each.
    fn affordable_bricks(&mut self, pace: &Pace) -> u32 {
        if !self.turns.has_company() {
            return u32::MAX;
        }
        let piece = self.turns.piece(pace);
        let loads = if self.competes(pace) { self.load_cost.affordable(piece) } else { u32::MAX };
        let copies = self.parts().1.gather_cost.affordable(piece);
        // One alone would be mostly overhead, and the costs would never be seen to fall.
        loads.min(self.upload_cost.affordable(piece)).min(copies).max(2)
    }

    /// Whether loading takes the cores from a view, rather than waits for a server.
    fn competes(&self, pace: &Pace) -> bool {
        self.turns.shares_cores(pace)
            && self.inputs.last().is_some_and(|(input, _)| !input.source().is_distant())
    }

    fn sweep(&mut self, plan: &Plan, sweep: &Sweep, pace: &Pace) -> Result<()> {
        let (groups, mut first, mut most, mut tries) = (sweep.groups(), 0, u32::MAX, 0);
        while first < groups {
            let piece = self.turns.take(pace)?;
            let (hub, tiles, id) = self.parts();
            let offered = first..groups.min(first.saturating_add(most));
            let (pass, done) = tiles.sweep(hub.resident(id), plan, sweep, offered, piece)?;
            self.spend();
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
        let (piece, before) = (self.turns.take(pace)?, self.gpu_time());
        self.hub.collect(id, self.client, pass)?;
        self.hub.count_misses(id, &misses);
        let loaded = self.hub.loader.bricks_loaded;
        self.hub.settle(id)?;
        self.turns.spend(self.gpu_time() - before);
        let (missed, begun) = (misses.load(Ordering::Relaxed), Instant::now());
        if missed == 0 {
            return Ok(false);
        }
        self.hub.loader.wait_while(id, missed as usize, || pace.check())?;
        if self.competes(pace) {
            self.load_cost.learn(self.hub.loader.bricks_loaded - loaded, begun.elapsed(), piece);
            self.turns.spend(begun.elapsed());
        }
        self.upload(pace).map(|()| true)
    }

    /// Admits the bricks that are wanted and in RAM.
    fn upload(&mut self, pace: &Pace) -> Result<()> {
        let (id, piece) = (self.parts().2, self.turns.take(pace)?);
        let (uploaded, before) = (self.hub.statistics.bricks_uploaded, self.gpu_time());
        self.hub.admit_requested(id)?;
        if self.turns.has_company() {
            // An empty pass, after which the GPU tells how long that took.
            let ready = self.hub.resident(id).1.ready();
            self.hub.collect(id, self.client, ready)?;
            self.hub.settle(id)?;
            let took = self.gpu_time() - before;
            self.upload_cost.learn(self.hub.statistics.bricks_uploaded - uploaded, took, piece);
            self.turns.spend(took);
        }
        Ok(())
    }

    /// All that uploads and table work have taken.
    fn gpu_time(&self) -> Duration {
        self.hub.statistics.upload_time + self.hub.statistics.management_time
    }

    fn spend(&mut self) {
        let took = self.parts().1.took;
        self.turns.spend(took);
    }

    fn parts(&mut self) -> (&mut Hub, &mut Tiles, FeedId) {
        let (tiles, (_, id)) = self.tiles.as_mut().zip(self.inputs.last()).expect("the bench is prepared");
        (&mut self.hub, tiles, *id)
    }
}

/// What the tiles get of the jobs' share.
fn tile_bytes(share: u64) -> u64 {
    (share / 2).min(MOST_TILE_BYTES)
}
