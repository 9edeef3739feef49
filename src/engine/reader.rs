//! A volume as any shader may read it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use ash::vk::Handle;

use super::hub::{Hub, SharedHub};
use super::stall::{MOST_IDLE_PASSES, stalled};
use crate::error::{Error, Result};
use crate::process::Probes;
use crate::render::TimelinePoint;
use crate::residency::CacheSizes;
use crate::source::Volume;
use crate::stream::{ClientId, FeedId};
use crate::volume::Level;

/// Reads a volume through the GPU, from the same cache as its views.
///
/// A host's own shader includes `scoria.glsl` and runs between [`begin`](Self::begin) and
/// [`end`](Self::end), again and again until [`misses`](Self::misses) is 0.
pub struct Reader {
    volume: Volume,
    id: FeedId,
    client: ClientId,
    /// Whether the host holds the set.
    lending: bool,
    /// Of the host's last pass.
    misses: Arc<AtomicU32>,
    hub: SharedHub,
}

/// What a host needs for one pass of its own shader.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ShaderAccess {
    /// The `VkDescriptorSet` to bind at `SCORIA_SET`. It is valid for this pass alone.
    pub set: u64,
    /// What the host's submission must wait for.
    pub wait: TimelinePoint,
}

impl Reader {
    pub(super) fn new(shared: SharedHub, volume: &Volume) -> Result<Self> {
        let mut hub = shared.lock()?;
        let id = hub.acquire(volume);
        let client = ClientId::unique();
        hub.balance().inspect_err(|_| hub.release(id, client))?;
        drop(hub);
        Ok(Self { volume: volume.clone(), id, client, lending: false, misses: Arc::default(), hub: shared })
    }

    /// Reads voxels of one level, waiting for their bricks to load.
    ///
    /// The values are those stored, without slope and intercept, as far as `f32` holds them.
    pub fn voxels(&mut self, channel: u32, time: u32, level: u32, places: &[[u32; 3]]) -> Result<Vec<f32>> {
        let info = self.volume.info();
        let (stack, size) = (info.stack(channel, time)?, self.volume.level(level)?.size);
        if let Some(place) = places.iter().find(|&&place| size.cmple(place.into()).any()) {
            return Err(Error::invalid(format!(
                "voxel {place:?} lies outside level {level}, of {:?} voxels",
                size.to_array()
            )));
        }
        let component = if info.color { channel as usize } else { 0 };
        let mut hub = self.hub.lock()?;
        hub.balance()?;
        let mut values = Vec::with_capacity(places.len());
        for places in places.chunks(Probes::MOST) {
            let (gpu, residency) = hub.resident(self.id);
            residency.begin_work();
            let probes = Probes::new(gpu, residency, stack, Level(level), places)?;
            let filled = self.fill(&mut hub, &probes);
            hub.gpu.queues.finish().and(filled)?;
            values.extend(probes.values().flatten().map(|value| value[component]));
        }
        Ok(values)
    }

    fn fill(&self, hub: &mut Hub, probes: &Probes) -> Result<()> {
        let (mut left, mut idle) = (usize::MAX, 0);
        hub.settle(self.id)?;
        while idle <= MOST_IDLE_PASSES {
            let (gpu, residency) = hub.resident(self.id);
            let pass = probes.pass(gpu, residency)?;
            hub.collect(self.id, self.client, pass)?;
            hub.settle(self.id)?;
            match probes.values().filter(Option::is_none).count() {
                0 => return Ok(()),
                now if now < left => (left, idle) = (now, 0),
                _ => idle += 1,
            }
            hub.admit_requested(self.id)?;
        }
        Err(stalled())
    }

    /// What the volume's cache on the GPU can hold under the present budget, and what its tables take.
    pub fn cache_sizes(&self) -> Result<CacheSizes> {
        let mut hub = self.hub.lock()?;
        hub.balance()?;
        Ok(hub.resident(self.id).1.sizes())
    }

    /// The `VkDescriptorSetLayout` of the set that [`begin`](Self::begin) hands out. It is the same
    /// for all readers of an engine, and lives as long as the engine.
    pub fn descriptor_set_layout(&self) -> u64 {
        self.hub.peek().layout.raw.as_raw()
    }

    /// Admits the bricks that the last pass asked for, and lends the volume to the host for one
    /// pass. With `wait_for_bricks`, it waits for them to load; without, it takes those that have.
    ///
    /// Until [`end`](Self::end), other work on the engine is refused.
    pub fn begin(&mut self, wait_for_bricks: bool) -> Result<ShaderAccess> {
        let mut hub = self.hub.lock()?;
        if !hub.gpu.device.is_borrowed() {
            return Err(Error::invalid(
                "only an engine on the host's own device can lend a volume to the host's shader",
            ));
        }
        hub.balance()?;
        hub.settle(self.id)?;
        if wait_for_bricks { hub.admit_requested(self.id) } else { hub.admit_arrivals(self.id) }?;
        let residency = hub.resident(self.id).1;
        residency.begin_work();
        let access = ShaderAccess { set: residency.set().raw.as_raw(), wait: residency.ready().into() };
        (hub.lent, self.lending) = (true, true);
        Ok(access)
    }

    /// Takes the volume back. The stamps of the host's pass are gathered once `done` is reached, or
    /// at once if there is none.
    ///
    /// # Safety
    ///
    /// `done` is a point of a live timeline semaphore whose signal has been submitted and follows
    /// all work that uses the set. Without it, that work has finished.
    pub unsafe fn end(&mut self, done: Option<TimelinePoint>) -> Result<()> {
        self.take_back(done)
    }

    fn take_back(&mut self, done: Option<TimelinePoint>) -> Result<()> {
        if !std::mem::take(&mut self.lending) {
            return Err(Error::invalid("the reader's access has not begun"));
        }
        let mut hub = self.hub.peek();
        hub.lent = false;
        let done = done.map_or(hub.resident(self.id).1.ready(), Into::into);
        hub.collect(self.id, self.client, done)?;
        hub.count_misses(self.id, &self.misses);
        Ok(())
    }

    /// Waits for the pass that was last ended, and returns how many bricks or table blocks it missed.
    pub fn misses(&mut self) -> Result<u32> {
        self.hub.lock()?.settle(self.id)?;
        Ok(self.misses.load(Ordering::Relaxed))
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        if self.lending {
            let _ = self.take_back(None);
        }
        self.hub.peek().release(self.id, self.client);
    }
}
