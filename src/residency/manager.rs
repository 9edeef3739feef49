//! The order of work on one volume's tables and pool.
//!
//! Everything that changes the tables runs on the render role. A client, on any queue, waits for
//! [`Residency::ready`], and its ticket goes to [`Residency::collect`] before anything else is
//! asked. So by the time a slot is unmapped, all its readers have retired, and the upload, which
//! waits for that, can run beside the next client.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use bytemuck::bytes_of;

use super::census::{self, Census};
use super::fitting::fit_pool;
use super::footprint::{CacheSizes, Footprint};
use super::kernels::Kernels;
use super::pool::{BrickPool, PoolKind};
use super::staging::{BatchWriter, StagingRing};
use super::tables::Tables;
use crate::error::Result;
use crate::glsl::{self, Batch, Feedback, Focus, StaleBricks, UseReport};
use crate::gpu::{
    Binding, BindingLayout, BindingSet, Buffer, Gpu, ImageView, PipelineDesc, Place, Purpose, Role, Ticket,
    Timer, shader,
};
use crate::stream::{Access, Feed, Item, Outline};
use crate::volume::{BrickBox, BrickId};

/// What the GPU reports after a client's pass.
#[derive(Debug)]
pub(crate) struct Usage {
    /// Most wanted first.
    pub requests: Vec<Item>,
    /// All entries that were asked for, of which `requests` may be a part.
    pub requested: u32,
    /// The bricks in slots that the pass has used, and perhaps earlier passes of its piece of work.
    pub used: Vec<Access>,
    /// Bricks that the piece of work had not used before.
    pub slots_seen: u32,
    pub evicted: u32,
    pub management_time: Duration,
    pub upload_time: Duration,
    pub readback_bytes: u64,
}

pub(crate) struct Residency {
    pub(super) footprint: Footprint,
    pub(super) tables: Tables,
    layout: Arc<BindingLayout>,
    pool: BrickPool,
    staging: StagingRing,
    batch_set: BindingSet,
    kernels: Kernels,
    feedback: Buffer,
    /// What was asked of the latest [`collect`](Self::collect) about use.
    report: UseReport,
    /// A copy of the caches with their usage stamps, while the order of accesses is asked for.
    stamps: Option<Buffer>,
    census: Census,
    timer: Timer,
    upload_timer: Timer,
    ready: Ticket,
    /// A batch that is in its slots once the ticket is reached, but not yet in the tables.
    uploading: Option<(Batch, Ticket, HashSet<Item>)>,
    /// For some channels, the texels that the clearance of their resident bricks is measured from.
    focus: BTreeMap<u32, Focus>,
    /// Names the picture or job that passes belong to. Never 0, and below the bit of `ANNOUNCED`.
    work: u32,
}

impl Residency {
    /// Makes empty caches within a budget. A sparse pool that only has to shrink is taken over from
    /// `previous`, which nothing may be using.
    pub fn new(
        gpu: &mut Gpu,
        layout: &Arc<BindingLayout>,
        feed: &Feed,
        budget: u64,
        kind: Option<PoolKind>,
        previous: Option<Self>,
    ) -> Result<Self> {
        let (footprint, pool) = fit_pool(gpu, feed, budget, kind, previous.map(|previous| previous.pool))?;
        Self::assemble(gpu, layout, feed, footprint, pool)
    }

    pub(super) fn assemble(
        gpu: &mut Gpu,
        layout: &Arc<BindingLayout>,
        feed: &Feed,
        footprint: Footprint,
        pool: BrickPool,
    ) -> Result<Self> {
        // Before the compilers start and take all cores, since this waits for the device.
        let tables = Tables::new(gpu, layout, feed, &footprint, &pool)?;
        let kernels = Kernels::new(gpu, layout, &footprint)?;
        let staging = StagingRing::new(gpu, &footprint, pool.kind())?;
        let batch = [Binding::Storage(&staging.buffer), Binding::StorageImage(pool.view())];
        Ok(Self {
            batch_set: BindingSet::new(&kernels.batch_layout, &batch)?,
            feedback: Buffer::new(
                &gpu.device,
                "feedback",
                Footprint::READBACK_BYTES,
                Place::Readback,
                Purpose::Management,
            )?,
            report: census::report_for(1, 0),
            stamps: None,
            census: Census::default(),
            timer: Timer::new(&gpu.device, "management time", Role::Render)?,
            upload_timer: Timer::new(&gpu.device, "upload time", Role::Upload)?,
            ready: gpu.queues.last(Role::Render),
            uploading: None,
            focus: BTreeMap::new(),
            work: 1,
            layout: layout.clone(),
            footprint,
            tables,
            pool,
            staging,
            kernels,
        })
    }

    /// The set that `scoria.glsl` declares.
    pub fn set(&self) -> &BindingSet {
        &self.tables.set
    }

    /// What that set binds, in order.
    pub fn bindings(&self) -> [Binding<'_>; 5] {
        self.tables.bindings(&self.pool)
    }

    /// The buffer that begins with the volume's [`glsl::Layout`].
    pub fn layout_block(&self) -> &Buffer {
        &self.tables.constants
    }

    pub fn layout(&self) -> &BindingLayout {
        &self.layout
    }

    /// What a client waits for.
    pub fn ready(&self) -> Ticket {
        self.ready
    }

    pub fn pool(&self) -> &ImageView {
        self.pool.view()
    }

    pub fn pool_kind(&self) -> PoolKind {
        self.pool.kind()
    }

    pub fn sizes(&self) -> CacheSizes {
        self.footprint.sizes()
    }

    pub fn slots(&self) -> u32 {
        self.footprint.slots()
    }

    /// Whether the pool has a slot for every brick.
    pub fn holds_everything(&self) -> bool {
        u128::from(self.slots()) >= self.footprint.table.all_bricks
    }

    pub fn batch_bricks(&self) -> u32 {
        self.footprint.batch_bricks
    }

    /// How many bricks and blocks to admit between two passes, so that the first to arrive are still
    /// there for the pass.
    pub fn intake(&self) -> [u32; 2] {
        [self.slots().div_ceil(2), self.footprint.blocks.div_ceil(4)]
    }

    /// Starts a new picture or job, for the count in [`Usage::slots_seen`].
    pub fn begin_work(&mut self) {
        self.work = self.work % (glsl::ANNOUNCED - 1) + 1;
    }

    /// Whether a brick is in the pool or on its way there, as far as the host has heard.
    pub fn holds(&self, brick: BrickId) -> bool {
        self.census.holds(brick)
    }

    /// Says whether [`Usage::used`] is to tell where rays came from, which reads every slot's line
    /// back.
    pub fn follow_rays(&mut self, gpu: &Gpu, wanted: bool) -> Result<()> {
        if wanted != self.stamps.is_some() {
            gpu.queues.wait(self.ready)?;
            let bytes = self.footprint.cache_bytes();
            let made = || Buffer::new(&gpu.device, "usage stamps", bytes, Place::Readback, Purpose::Picture);
            self.stamps = wanted.then(made).transpose()?;
        }
        Ok(())
    }

    /// Lets `fill` write a batch, unmaps its victims and uploads it. Returns how many bricks took a
    /// slot. Clients see the batch after [`publish`](Self::publish).
    pub fn admit(
        &mut self,
        gpu: &mut Gpu,
        fill: impl FnOnce(&mut BatchWriter<'_>) -> Result<()>,
    ) -> Result<u32> {
        self.publish(gpu)?;
        let mut writer = self.staging.begin(&gpu.queues, &self.footprint)?;
        fill(&mut writer)?;
        let BatchWriter { batch, items, .. } = writer;
        let sets = [&self.tables.set, &self.batch_set];
        let mut uploaded = self.ready;
        if batch.bricks > 0 {
            let bound = self.pool.make_room(&mut gpu.queues, batch.bricks)?;
            self.ready = gpu.queues.submit(Role::Render, &[], |commands| {
                self.timer.time(commands, "make room", || self.kernels.evict(commands, &sets, &batch));
                self.staging.note_victims(commands, &self.tables);
            })?;
            let slots = self.staging.slots(&gpu.queues, self.ready, &self.footprint, &batch)?;
            uploaded = gpu.queues.submit(Role::Upload, &[self.ready, bound], |commands| {
                self.upload_timer.time(commands, "upload", || match &slots {
                    Some(slots) => self.staging.copy(
                        commands,
                        &batch,
                        slots,
                        (&self.footprint, &self.tables, &self.pool),
                    ),
                    None => self.kernels.upload(commands, &sets, &batch),
                });
            })?;
        }
        self.uploading = (batch.updates > 0).then_some((batch, uploaded, items));
        Ok(batch.bricks)
    }

    /// Enters the latest batch into the tables, if there is one.
    pub fn publish(&mut self, gpu: &mut Gpu) -> Result<()> {
        let Some((batch, uploaded, ref items)) = self.uploading else { return Ok(()) };
        bricks(items).for_each(|brick| self.census.expect(brick, self.footprint.slots()));
        let volume = &self.tables.set;
        self.ready = gpu.queues.submit(Role::Render, &[uploaded], |commands| {
            self.timer.time(commands, "update tables", || {
                self.kernels.map(commands, &[volume, &self.batch_set], &batch);
                self.kernels.free_orphans(commands, volume);
                self.kernels.sort_caches(commands, volume, self.work);
            });
            for focus in &self.focus {
                self.kernels.measure_clearance(commands, volume, focus, batch.bricks, true);
            }
        })?;
        self.uploading = None;
        self.staging.finish(self.ready);
        Ok(())
    }

    /// Says which texels of some channels the next client looks for, so that it can leap over all
    /// others. A change costs one pass over the cell ranges of resident bricks, and reloads none.
    pub fn focus_on(&mut self, gpu: &mut Gpu, channels: &BTreeMap<u32, Focus>) -> Result<()> {
        if channels.is_empty() || *channels == self.focus {
            return Ok(());
        }
        let before = std::mem::take(&mut self.focus);
        self.ready = gpu.queues.submit(Role::Render, &[], |commands| {
            for focus in channels.iter().filter(|(channel, focus)| before.get(channel) != Some(focus)) {
                self.kernels.measure_clearance(commands, &self.tables.set, focus, self.pool.reached, false);
            }
        })?;
        self.focus = channels.clone();
        Ok(())
    }

    /// Turns the stamps of a client's pass into LRU order and a list of requests.
    pub fn collect(&mut self, gpu: &mut Gpu, client: Ticket) -> Result<()> {
        self.report = census::report_for(self.work, self.pool.reached);
        let Tables { set, caches, .. } = &self.tables;
        self.ready = gpu.queues.submit(Role::Render, &[client], |commands| {
            self.timer.time(commands, "collect requests", || {
                self.kernels.compact_requests(commands, set);
                self.stamps.iter().for_each(|stamps| commands.copy_start(caches, stamps, self.stamp_bytes()));
                self.kernels.sort_caches(commands, set, self.work);
                self.kernels.report_use(commands, set, &self.report);
                commands.copy_start(caches, &self.feedback, Footprint::FEEDBACK_BYTES);
                commands.zero(caches, 0..Footprint::BUCKETS_END);
            });
        })?;
        Ok(())
    }

    /// Waits for the latest [`collect`](Self::collect), and reads what it found.
    pub fn usage(&mut self, gpu: &Gpu) -> Result<Usage> {
        gpu.queues.wait(self.ready)?;
        let feedback: &Feedback = bytemuck::from_bytes(&self.feedback.bytes()[..size_of::<Feedback>()]);
        let listed = &feedback.requests[..feedback.requested.min(glsl::REQUESTS) as usize];
        let (management_time, timer_bytes) = self.timer.take()?;
        // An upload that is still running is counted after a later pass.
        let (upload_time, upload_timer_bytes) = match self.uploading {
            Some((_, uploaded, _)) if !gpu.queues.has_reached(uploaded)? => Default::default(),
            _ => self.upload_timer.take()?,
        };
        let on_its_way =
            |item: &Item| self.uploading.as_ref().is_some_and(|(_, _, items)| items.contains(item));
        let requests = listed.iter().map(|&key| self.footprint.table.item(key));
        let requests: Vec<Item> = requests.filter(|item| !on_its_way(item)).collect();
        let reported = self.census.read(feedback, self.report, &self.footprint);
        bricks(&requests).for_each(|brick| self.census.forget(brick));
        let (used, stamp_bytes) = self.stamps.as_ref().map_or((reported, 0), |stamps| {
            (
                census::accesses_in_order(stamps.bytes(), self.report.slots, &self.footprint),
                self.stamp_bytes(),
            )
        });
        Ok(Usage {
            requests,
            used,
            requested: feedback.requested,
            slots_seen: feedback.slots_seen,
            evicted: feedback.evicted,
            management_time,
            upload_time,
            readback_bytes: Footprint::FEEDBACK_BYTES + stamp_bytes + timer_bytes + upload_timer_bytes,
        })
    }

    /// The start of the caches, up to the last slot that has held a brick.
    fn stamp_bytes(&self) -> u64 {
        Footprint::FIRST_LINE
            + u64::from(self.footprint.blocks + self.report.slots) * size_of::<glsl::Line>() as u64
    }

    /// Forgets the voxels and ranges of these bricks in every stack, and frees their slots.
    pub fn invalidate(&mut self, gpu: &mut Gpu, stale: &[BrickBox]) -> Result<()> {
        self.publish(gpu)?;
        self.census.forget_if(|brick| stale.iter().any(|stale| stale.contains(brick)));
        let volume = &self.tables.set;
        let kernel = gpu.pipelines.get(&PipelineDesc {
            shader: shader!("residency/invalidate"),
            sets: &[&self.layout],
            constants: &[],
        })?;
        self.ready = gpu.queues.submit(Role::Render, &[], |commands| {
            for &BrickBox { level, first, last } in stale {
                let push = StaleBricks {
                    first: first.into(),
                    level: level.0,
                    last: last.into(),
                    unknown: Outline::UNKNOWN.range[1],
                };
                commands.dispatch(&kernel, &[volume], bytes_of(&push), self.kernels.page_groups());
            }
            self.kernels.free_orphans(commands, volume);
            self.kernels.sort_caches(commands, volume, self.work);
        })?;
        Ok(())
    }
}

fn bricks<'a>(items: impl IntoIterator<Item = &'a Item>) -> impl Iterator<Item = BrickId> {
    items.into_iter().filter_map(|item| item.brick())
}
