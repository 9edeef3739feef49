//! One picture on its way from the first pass to the last.

use super::content::Drafts;
use super::hub::Hub;
use super::report::FrameReport;
use super::stall::{MOST_IDLE_PASSES, stalled};
use crate::error::{Error, Result};
use crate::glsl::Tally;
use crate::implicit::{Lease, Surface, Tracer};
use crate::render::{Canvas, HostImages, PassKind, Scene, Setup};
use crate::residency::PoolKind;
use crate::source::Volume;
use crate::stream::{ClientId, FeedId};

/// The bricks of the level that a preview starts from.
const OVERVIEW_BRICKS: u32 = 8;

pub(super) struct Painter {
    pub client: ClientId,
    pub canvas: Canvas,
    pub setup: Setup,
    /// Absent until the picture's first pass.
    pub picture: Option<Picture>,
    /// The scene's distinct volumes, each of whose caches it is a user of.
    volumes: Vec<(Volume, FeedId)>,
    /// Its surfaces, and the caches of their textures.
    surfaces: Vec<Surface>,
    textures: Vec<Lease>,
    drafts: Drafts,
}

pub(super) struct Picture {
    /// The sum of the volumes' editions, and each one's uploads, when the picture began.
    edition: u64,
    uploaded: Vec<u64>,
    /// Each one's uploads when a ray last got further.
    advanced_at: Vec<u64>,
    /// Whether the latest pass ran one ray alone.
    alone: bool,
    /// The uploads of all volumes at the latest pass, and how often in a row that ray got bricks in vain.
    uploads: u64,
    fed_in_vain: u32,
    /// Whether the latest pass has yet to be read.
    unread: bool,
    tally: Tally,
    /// Bits for the levels of all final samples.
    levels: u32,
    picked: Option<f32>,
    /// Of the surface that the first pixel shows.
    surface_depth: Option<f32>,
}

impl Painter {
    /// It needs [`use_volumes`](Self::use_volumes) first, and [`release`](Self::release) last.
    pub fn new(canvas: Canvas, setup: Setup) -> Self {
        Self {
            client: ClientId::unique(),
            canvas,
            setup,
            picture: None,
            volumes: Vec::new(),
            surfaces: Vec::new(),
            textures: Vec::new(),
            drafts: Drafts::default(),
        }
    }

    /// Joins the caches of a scene's volumes and textures, and leaves all others. After an error it has its old ones.
    pub fn use_volumes(&mut self, hub: &mut Hub, scene: &Scene) -> Result<()> {
        let old: Vec<Volume> = self.volumes.iter().map(|(volume, _)| volume.clone()).collect();
        self.textures = hub.textures.lease(&scene.surfaces)?;
        self.switch(hub, scene.layers.iter().map(|layer| &layer.volume));
        hub.balance().inspect_err(|_| {
            self.switch(hub, old.iter());
            self.textures = hub.textures.lease(&self.surfaces).unwrap_or_default();
        })?;
        self.surfaces.clone_from(&scene.surfaces);
        Ok(())
    }

    /// Leaves all caches, once the GPU is done with the canvas.
    pub fn release(&mut self, hub: &mut Hub) {
        self.volumes.drain(..).for_each(|(_, id)| hub.release(id, self.client));
        // A lost device has no work left.
        let _ = hub.gpu.queues.finish();
        self.textures.clear();
        hub.textures.prune(&hub.gpu);
    }

    fn switch<'a>(&mut self, hub: &mut Hub, wanted: impl Iterator<Item = &'a Volume> + Clone) {
        for (_, id) in self.volumes.extract_if(.., |(held, _)| !wanted.clone().any(|volume| volume == held)) {
            hub.release(id, self.client);
            self.picture = None;
        }
        for volume in wanted {
            if !self.volumes.iter().any(|(held, _)| held == volume) {
                self.volumes.push((volume.clone(), hub.acquire(volume)));
            }
        }
    }

    fn ids(&self) -> impl Iterator<Item = FeedId> {
        self.volumes.iter().map(|&(_, id)| id)
    }

    /// Submits a pass with what is resident or in RAM. It follows a [`report`](Self::report) that the
    /// picture is not complete.
    pub fn draw(&mut self, hub: &mut Hub, host: Option<&HostImages>) -> Result<()> {
        if !self.has_unshared_bricks() {
            self.ids().try_for_each(|id| hub.admit_arrivals(id))?;
        }
        self.trace(hub, false, host)?;
        self.pass(hub, true, host)
    }

    /// Runs passes and loads what they miss, until the picture is complete. It too follows such a report.
    pub fn render(&mut self, hub: &mut Hub, host: Option<&HostImages>) -> Result<()> {
        self.trace(hub, true, host)?;
        if self.picture.is_none()
            && self.setup.has_volumes()
            && self.ids().all(|id| hub.cache(id).uploaded == 0)
        {
            self.scout(hub, host)?;
        }
        let mut idle = 0;
        while idle <= MOST_IDLE_PASSES {
            if self.picture.is_some() && !self.has_unshared_bricks() {
                self.ids().try_for_each(|id| hub.admit_requested(id))?;
            }
            self.pass(hub, false, host)?;
            if self.report(hub)?.complete {
                return Ok(());
            }
            let advanced = self.picture.as_ref().is_some_and(|picture| picture.tally.advanced != 0);
            idle = if advanced { 0 } else { idle + 1 };
        }
        Err(stalled())
    }

    /// Traces the surfaces, unless they are final. Rays through volumes end at them, and so start anew.
    fn trace(&mut self, hub: &mut Hub, to_completion: bool, host: Option<&HostImages>) -> Result<()> {
        if self.picture.is_none() {
            self.drafts = Drafts::default();
        }
        let Some(staging) = self.setup.staging.as_ref().filter(|_| !self.drafts.are_over()) else {
            return Ok(());
        };
        self.picture = None;
        let exact = self.drafts.begin(to_completion, &staging.sight);
        self.canvas.trace(&mut hub.gpu, &mut hub.textures, (staging, exact), host)
    }

    /// Why the first of the missing bricks is missing, if any is.
    pub fn damage(&self, hub: &Hub) -> Option<Error> {
        self.ids().find_map(|id| hub.cache(id).damage.error())
    }

    /// What the ray of a complete picture for picking has met.
    pub fn picked(&self) -> Option<[f64; 3]> {
        let picture = self.picture.as_ref()?;
        Some(self.setup.place_at(picture.picked.or(picture.surface_depth)?))
    }

    /// Fills empty pools by a few of the rays, which costs far less than passes in which all wait.
    fn scout(&mut self, hub: &mut Hub, host: Option<&HostImages>) -> Result<()> {
        const MOST_PASSES: usize = 32;
        let evicted = hub.statistics().bricks_evicted;
        for pass in 0..MOST_PASSES {
            self.cast(
                hub,
                PassKind { resume: pass > 0, preview: false, ladder: false, scout: true, alone: 0 },
                host,
            )?;
            self.ids().try_for_each(|id| hub.settle(id))?;
            // Once a pool is full, more would only replace what it has brought.
            if self.canvas.tally().waiting == 0 || hub.statistics().bricks_evicted > evicted {
                break;
            }
            self.ids().try_for_each(|id| hub.admit_requested(id))?;
        }
        Ok(())
    }

    /// Waits for the latest pass, and says how far the picture is.
    pub fn report(&mut self, hub: &mut Hub) -> Result<FrameReport> {
        hub.balance()?;
        self.ids().try_for_each(|id| hub.settle(id))?;
        let tracer = self.canvas.traced(&hub.gpu)?;
        let (textures, surface_depth) =
            (tracer.map(Tracer::report).unwrap_or_default(), tracer.and_then(Tracer::first_depth));
        let (time, bytes) = self.canvas.take_time()?;
        hub.count_rendering(time);
        hub.count_readback(bytes as usize);
        let pool = self.ids().next().map_or(PoolKind::Dense, |id| hub.resident(id).1.pool_kind());
        let edition = self.edition(hub);
        let missing_bricks = self.ids().map(|id| hub.cache(id).damage.count()).sum();
        self.picture.take_if(|picture| picture.edition != edition);
        let Some(picture) = &mut self.picture else {
            return Ok(FrameReport {
                complete: false,
                progress: 0.0,
                levels: None,
                pool,
                missing_bricks,
                textures,
            });
        };
        if std::mem::take(&mut picture.unread) {
            if self.setup.has_volumes() {
                picture.tally = self.canvas.tally();
            }
            picture.surface_depth = surface_depth;
            self.drafts.note(textures.misses);
            picture.levels |= picture.tally.levels;
            picture.picked = (picture.tally.picked != 0).then_some(picture.tally.depth).or(picture.picked);
            hub.count_readback(size_of::<Tally>());
        }
        let (waiting, levels) =
            (picture.tally.waiting.max(self.drafts.waiting()), picture.levels | picture.tally.fallbacks);
        let pixels: f64 = self.canvas.size.map(f64::from).iter().product();
        Ok(FrameReport {
            complete: waiting == 0,
            progress: (1.0 - f64::from(waiting) / pixels).max(0.0) as f32,
            levels: (levels != 0).then(|| [levels.trailing_zeros(), levels.ilog2()]),
            pool,
            missing_bricks,
            textures,
        })
    }

    /// Whether a ray alone has got its bricks together, which its neighbours should use before they go.
    fn has_unshared_bricks(&self) -> bool {
        self.picture.as_ref().is_some_and(|picture| picture.alone && picture.tally.advanced != 0)
    }

    fn edition(&self, hub: &Hub) -> u64 {
        self.ids().map(|id| hub.cache(id).edition).sum()
    }

    /// Submits the picture's next pass. In a preview, rays that miss finish on coarser levels.
    fn pass(&mut self, hub: &mut Hub, preview: bool, host: Option<&HostImages>) -> Result<()> {
        let mut kind =
            PassKind { resume: self.picture.is_some(), preview, ladder: true, scout: false, alone: 0 };
        let uploaded: Vec<u64> = self.ids().map(|id| hub.cache(id).uploaded).collect();
        let mut picture = self.picture.take().unwrap_or_else(|| Picture {
            edition: self.edition(hub),
            uploaded: uploaded.clone(),
            advanced_at: uploaded.clone(),
            alone: false,
            uploads: 0,
            fed_in_vain: 0,
            unread: true,
            tally: bytemuck::Zeroable::zeroed(),
            levels: 0,
            picked: None,
            surface_depth: None,
        });
        let uploads = uploaded.iter().sum();
        if picture.tally.advanced != 0 {
            (picture.advanced_at, picture.fed_in_vain) = (uploaded, 0);
        } else if picture.alone && uploads > picture.uploads {
            picture.fed_in_vain += 1;
        }
        if picture.fed_in_vain > MOST_IDLE_PASSES {
            return Err(stalled());
        }
        // Rays that each need several bricks at once can evict each other's for ever. So once a whole
        // pool has come in vain, one of them has it to itself.
        let in_vain = |(id, before): (FeedId, &u64)| {
            hub.cache(id).uploaded - before >= hub.resident(id).1.slots().into()
        };
        if self.ids().zip(&picture.advanced_at).any(in_vain) && picture.tally.last != 0 {
            (kind.alone, kind.preview) = (picture.tally.last, false);
        }
        // Stand-ins must never crowd out the bricks that take rays further.
        for ((volume, id), before) in self.volumes.iter().zip(&picture.uploaded) {
            let layers = self.setup.volumes().filter(|&drawn| drawn == volume).count().max(1) as u32;
            let slots = hub.resident(*id).1.slots();
            kind.preview &= slots >= 4 * layers || hub.resident(*id).1.holds_everything();
            kind.ladder &= hub.cache(*id).uploaded - before < u64::from(slots / 2);
            let overview = volume.source().pyramid().finest_within(OVERVIEW_BRICKS.min(slots / 4) / layers);
            self.setup.set_overview(volume, overview);
            if !kind.resume {
                hub.resident(*id).1.begin_work();
            }
        }
        if self.setup.has_volumes() {
            self.cast(hub, kind, host)?;
        }
        self.canvas.finish_pass(&mut hub.gpu, &self.setup)?;
        self.picture = Some(Picture { unread: true, alone: kind.alone != 0, uploads, ..picture });
        Ok(())
    }

    fn cast(&mut self, hub: &mut Hub, kind: PassKind, host: Option<&HostImages>) -> Result<()> {
        for (volume, id) in &self.volumes {
            let (gpu, residency) = hub.resident(*id);
            residency.focus_on(gpu, &self.setup.focus(volume))?;
        }
        let id_of = |drawn| self.volumes.iter().find(|(volume, _)| volume == drawn).map(|&(_, id)| id);
        let (gpu, layers) = hub.residents(self.setup.volumes().filter_map(id_of));
        let cast = self.canvas.cast_rays(gpu, &layers, &self.setup, kind, host)?;
        self.ids().try_for_each(|id| hub.collect(id, self.client, cast))
    }
}
