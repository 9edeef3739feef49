//! Requests on their way from a pass to the loader, and bricks on their way back.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use glam::UVec3;

use super::Hub;
use crate::error::Result;
use crate::glsl;
use crate::gpu::{Role, Ticket};
use crate::source::Volume;
use crate::stream::{ClientId, FeedId, Item, Loaded, Policy, Pool, Recorder, Sight};
use crate::volume::BrickId;

impl Hub {
    /// Submits the table work that follows a client's pass.
    pub fn collect(&mut self, id: FeedId, client: ClientId, pass: Ticket) -> Result<()> {
        let cache = self.caches.get_mut(&id).expect("a user holds the cache");
        cache.residency().follow_rays(&self.gpu, self.loader.stock.needs_order())?;
        cache.residency().collect(&mut self.gpu, pass)?;
        cache.unsettled = Some(client);
        Ok(())
    }

    /// Has the misses of the pass that was just collected counted in `misses`, when it is settled.
    pub fn count_misses(&mut self, id: FeedId, misses: &Arc<AtomicU32>) {
        self.caches.get_mut(&id).expect("a user holds the cache").misses = Some(misses.clone());
    }

    /// Waits for the volume's last pass, and sets the loader to work on its requests.
    pub fn settle(&mut self, id: FeedId) -> Result<()> {
        let cache = self.caches.get_mut(&id).expect("a user holds the cache");
        if let Some(client) = cache.unsettled.take() {
            let (feed, residency) = (cache.feed.clone(), cache.residency());
            let usage = residency.usage(&self.gpu)?;
            let pool = Pool { slots: residency.slots(), holds: &|brick| residency.holds(brick) };
            self.loader.pass((id, client), &feed, usage.used, &usage.requests, pool);
            cache.misses.take().inspect(|misses| misses.store(usage.requested, Ordering::Relaxed));
            self.statistics.passes += 1;
            self.statistics.bricks_used += u64::from(usage.slots_seen);
            self.statistics.bricks_evicted += u64::from(usage.evicted);
            self.statistics.management_time += usage.management_time;
            self.statistics.upload_time += usage.upload_time;
            self.statistics.readback_bytes += usage.readback_bytes;
        }
        Ok(())
    }

    /// Tells the policy what a view's new picture looks at, and uploads what it had foreseen of that.
    /// The hub is balanced, and the volumes are settled.
    pub fn begin_picture(&mut self, client: ClientId, volumes: Vec<(Volume, Vec<Sight>)>) -> Result<()> {
        let mut shown = Vec::new();
        for (volume, sights) in volumes {
            let Some(id) = self.id_of(&volume) else { continue };
            let cache = self.caches.get_mut(&id).expect("found above");
            let (feed, residency) = (cache.feed.clone(), cache.residency());
            let pool = Pool { slots: residency.slots(), holds: &|brick| residency.holds(brick) };
            self.loader.begin((id, client), &feed, sights, pool);
            let foreseen = self.loader.stock.take_foreseen((id, client), pool);
            self.admit_foreseen(id, foreseen)?;
            shown.push(id);
        }
        self.loader.leave_others(client, &shown);
        Ok(())
    }

    /// Tells the policy that a view has no more pictures.
    pub fn end_pictures(&mut self, client: ClientId) {
        self.loader.leave_others(client, &[]);
    }

    pub fn set_policy(&mut self, policy: Policy) {
        self.loader.set_policy(policy);
    }

    pub fn policy(&self) -> Policy {
        self.loader.stock.policy()
    }

    /// Ends the trace that is being recorded, and perhaps begins another.
    pub fn record(&mut self, path: Option<&Path>) -> Result<()> {
        let next = path.map(Recorder::open).transpose()?;
        Vec::from_iter(self.caches.keys().copied()).into_iter().try_for_each(|id| self.settle(id))?;
        self.loader.stock.take_recorder().map_or(Ok(()), Recorder::finish)?;
        self.loader.stock.recorder = next;
        Ok(())
    }

    pub fn count_rendering(&mut self, time: Duration) {
        self.statistics.render_time += time;
    }

    pub fn count_readback(&mut self, bytes: usize) {
        self.statistics.readback_bytes += bytes as u64;
    }

    /// Admits what is in RAM already, and never waits for I/O. Where uploads have their own queue,
    /// they run beside the next pass, and the one after it sees them.
    pub fn admit_arrivals(&mut self, id: FeedId) -> Result<()> {
        const BATCHES: usize = 2;
        let mut intake = self.resident(id).1.intake();
        for _ in 0..BATCHES {
            if !self.admit_batch(id, &mut intake, &mut Vec::new())? {
                break;
            }
            if self.gpu.device.are_separate(Role::Render, Role::Upload) {
                return Ok(());
            }
        }
        let (gpu, residency) = self.resident(id);
        residency.publish(gpu)
    }

    /// Admits what the last pass asked for, as far as the pool has room, waiting for it to load.
    pub fn admit_requested(&mut self, id: FeedId) -> Result<()> {
        let residency = self.resident(id).1;
        let (mut intake, batch) = (residency.intake(), residency.batch_bricks());
        while self.loader.wait(id, batch.min(intake[0]).max(1) as usize)
            && self.admit_batch(id, &mut intake, &mut Vec::new())?
        {}
        let (gpu, residency) = self.resident(id);
        residency.publish(gpu)
    }

    /// Puts guesses into spare slots, behind whatever was asked for and has arrived. They take no
    /// longer than one batch of the largest size.
    fn admit_foreseen(&mut self, id: FeedId, mut guesses: Vec<BrickId>) -> Result<()> {
        guesses.truncate(glsl::BATCH_BRICKS as usize);
        if guesses.is_empty() {
            return Ok(());
        }
        let mut intake = self.resident(id).1.intake();
        guesses.reverse();
        while !guesses.is_empty() && self.admit_batch(id, &mut intake, &mut guesses)? {}
        let (gpu, residency) = self.resident(id);
        residency.publish(gpu)
    }

    /// Admits one batch out of an allowance of bricks and blocks, and fills it up from the end of
    /// `guesses`. Returns whether it held anything.
    fn admit_batch(
        &mut self,
        id: FeedId,
        [bricks, blocks]: &mut [u32; 2],
        guesses: &mut Vec<BrickId>,
    ) -> Result<bool> {
        let cache = self.caches.get_mut(&id).expect("a user holds the cache");
        let (mut taken_count, mut missing) = (0, Vec::new());
        let uploaded = cache.residency().admit(&mut self.gpu, |batch| {
            self.loader.deliver(id, |item, loaded| {
                let (allowance, cost) = match item {
                    Item::Brick(_) => (&mut *bricks, loaded.takes_slot().into()),
                    Item::Survey(_) => (&mut *blocks, 1),
                };
                let taken = *allowance >= cost && batch.push(item, loaded);
                *allowance -= if taken { cost } else { 0 };
                taken_count += usize::from(taken);
                if let Loaded::Missing(failure) = loaded {
                    missing.push((item, failure.clone()));
                }
                taken
            })?;
            // Each request uses up the spare slot of the least likely guess.
            guesses.drain(..taken_count.min(guesses.len()));
            let stock = &self.loader.stock;
            while guesses
                .pop_if(|brick| stock.loaded(id, *brick).is_none_or(|it| batch.push_guess(*brick, it)))
                .is_some()
            {
                taken_count += 1;
            }
            Ok(())
        })?;
        for (item, failure) in missing {
            cache.damage.note(item, failure);
        }
        cache.uploaded += u64::from(uploaded);
        self.statistics.bricks_uploaded += u64::from(uploaded);
        Ok(taken_count > 0)
    }

    /// Forgets every copy of a box of level-0 voxels.
    pub fn invalidate(&mut self, volume: &Volume, first: UVec3, last: UVec3) -> Result<()> {
        let Some(id) = self.id_of(volume) else { return Ok(()) };
        let stale = volume.source().pyramid().bricks_touching(first, last);
        volume.source().working_set().inspect(|set| set.clear());
        let is_stale = |item| match item {
            Item::Brick(brick) => stale[brick.level.0 as usize].contains(brick),
            Item::Survey(_) => true,
        };
        self.loader.forget(id, is_stale);
        let cache = self.caches.get_mut(&id).expect("found above");
        cache.damage.forget(is_stale);
        cache.edition += 1;
        cache.residency.as_mut().map_or(Ok(()), |(residency, _)| residency.invalidate(&mut self.gpu, &stale))
    }
}
