//! What an engine's views and readers share: the GPU, the loader, and one cache for each volume.
//!
//! A client's turn is: [`settle`](Hub::settle) the last pass, admit what has arrived, submit its own
//! pass, and [`collect`](Hub::collect) after it.

mod bench;
mod damage;
mod shares;
mod traffic;
mod turns;
mod workshop;

use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut};
use std::path::Path;
use std::sync::atomic::AtomicU32;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use damage::Damage;
use glam::UVec3;
pub(super) use shares::reserve;
use shares::{Budgets, Claim, Division};
pub(super) use turns::Pace;
use turns::{Presence, Turns};
use workshop::{Annex, Workshop};
pub(super) use workshop::{Desk, Lease};

use super::options::{self, EngineOptions};
use super::report::Statistics;
use crate::error::{Error, ErrorKind, Result};
use crate::gpu::{BindingLayout, Device, Gpu};
use crate::implicit;
use crate::residency::{Footprint, Limits, PoolKind, Residency, volume_layout};
use crate::source::{self, Volume, WorkingSet};
use crate::stream::{ClientId, Feed, FeedId, Loader};

pub(super) struct Hub {
    // Dropped first, which waits for the work that uses the caches.
    pub gpu: Gpu,
    pub layout: Arc<BindingLayout>,
    caches: BTreeMap<FeedId, Cache>,
    pub textures: implicit::Caches,
    loader: Loader,
    next_id: u64,
    budgets: Budgets,
    pool: Option<PoolKind>,
    statistics: Statistics,
    /// Whether a host's shader is using a volume's set. Until it is back, the tables must not change.
    pub lent: bool,
    division: Division,
    /// Where jobs work. The hub that is in there has none. Dropped after the threads that wait for it.
    annex: Option<Annex>,
}

pub(super) struct Cache {
    volume: Volume,
    feed: Arc<Feed>,
    users: u32,
    /// With its share of the budget. Absent only between a failure and the next use.
    residency: Option<(Residency, u64)>,
    /// What the GPU could use of the budget at most.
    need: u64,
    /// The client whose collected pass has yet to be read.
    unsettled: Option<ClientId>,
    /// Gets the number of entries that it asked for, whoever comes to read it.
    misses: Option<Arc<AtomicU32>>,
    /// Counts invalidations, so that views notice them.
    pub edition: u64,
    pub uploaded: u64,
    pub damage: Damage,
}

/// The hub behind its lock. Calls from several threads take turns.
#[derive(Clone)]
pub(super) struct SharedHub(Arc<Mutex<Hub>>, Arc<Turns>);

/// The hub for the length of a call, during which jobs hold back.
pub(super) struct HubGuard<'a> {
    hub: MutexGuard<'a, Hub>,
    _call: Presence<'a>,
}

impl SharedHub {
    pub fn new(device: Arc<Device>, options: &EngineOptions) -> Result<Self> {
        let default_gpu = (device.info().memory_bytes / 2).min(options::MOST_DEFAULT_GPU_BUDGET);
        let budgets = Budgets {
            gpu: options.gpu_budget.unwrap_or(default_gpu),
            ram: options.ram_budget.unwrap_or(options::RAM_BUDGET),
        };
        let cache_dir =
            source::cache_folder(options.cache_dir.as_deref()).ok().map(|folder| folder.join("pipelines"));
        let (mut hub, turns) = (
            Hub::new(device.clone(), budgets, options.pool, cache_dir.as_deref())?,
            Arc::new(Turns::new(device.is_software())),
        );
        hub.annex = Some(Annex(Arc::new(Workshop::new(device, options, turns.clone()))));
        Ok(Self(Arc::new(Mutex::new(hub)), turns))
    }

    /// For calls that leave the tables alone.
    pub fn peek(&self) -> MutexGuard<'_, Hub> {
        self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    /// For calls that may change the tables.
    pub fn lock(&self) -> Result<HubGuard<'_>> {
        let hub = self.0.lock().map_err(|_| failed_before())?;
        match hub.lent {
            true => Err(Error::invalid("a reader's access has begun and not ended; end it first")),
            false => Ok(HubGuard { hub, _call: self.1.call() }),
        }
    }
}

fn failed_before() -> Error {
    Error::new(ErrorKind::Device, "the engine failed in an earlier call; make a new one")
}

impl Deref for HubGuard<'_> {
    type Target = Hub;

    fn deref(&self) -> &Hub {
        &self.hub
    }
}

impl DerefMut for HubGuard<'_> {
    fn deref_mut(&mut self) -> &mut Hub {
        &mut self.hub
    }
}

impl Hub {
    fn new(
        device: Arc<Device>,
        budgets: Budgets,
        pool: Option<PoolKind>,
        cache_dir: Option<&Path>,
    ) -> Result<Self> {
        Ok(Self {
            layout: Arc::new(volume_layout(&device, 1)?),
            gpu: Gpu::new(device, cache_dir)?,
            caches: BTreeMap::new(),
            textures: Default::default(),
            loader: Loader::new(budgets.ram)?,
            next_id: 0,
            budgets,
            pool,
            statistics: Statistics::default(),
            lent: false,
            division: Division::default(),
            annex: None,
        })
    }

    /// Lets a job or a transient layer compute on a volume.
    pub fn lease(&mut self, input: &Volume) -> Result<Lease> {
        if !self.gpu.device.works_in_background() {
            let problem =
                "processing uses the host's queues from Scoria's threads; lend the device with a queue lock";
            return Err(Error::new(ErrorKind::Unsupported, problem));
        }
        let lease = self.annex.as_ref().expect("only an engine's own hub is asked").0.lease(input);
        self.balance().map(|()| lease)
    }

    /// As [`invalidate`](Self::invalidate), and forgets all that was computed from the volume too.
    pub fn invalidate_with_results(&mut self, volume: &Volume, first: UVec3, last: UVec3) -> Result<()> {
        self.workshop().map_or(Ok(()), |workshop| workshop.invalidate(volume, first, last))?;
        let results =
            self.caches.values().map(|cache| &cache.volume).filter(|it| it.forget_if_made_from(volume));
        for result in results.cloned().collect::<Vec<_>>() {
            self.invalidate(&result, UVec3::ZERO, UVec3::from(result.info().size) - 1)?;
        }
        self.invalidate(volume, first, last)
    }

    fn workshop(&self) -> Option<&Workshop> {
        self.annex.as_ref().map(|annex| &*annex.0)
    }

    /// Joins the users of a volume's cache, making it if there is none. Its memory comes with
    /// [`balance`](Self::balance).
    pub fn acquire(&mut self, volume: &Volume) -> FeedId {
        let known = self.id_of(volume);
        self.next_id += 1;
        let id = known.unwrap_or(FeedId(self.next_id));
        self.caches.entry(id).or_insert_with(|| Cache::new(volume, self.annex.is_some())).users += 1;
        id
    }

    /// Leaves the users of a cache, and withdraws the client's requests. After the last user, nothing
    /// of the volume is left in the engine.
    pub fn release(&mut self, id: FeedId, client: ClientId) {
        // The caller is about to drop what its passes used. A lost device has no work left.
        let _ = self.gpu.queues.finish();
        if self.caches[&id].unsettled == Some(client) {
            let _ = self.settle(id);
        }
        let cache = self.caches.get_mut(&id).expect("a user holds the cache");
        self.loader.want(id, client, &cache.feed, &[]);
        cache.users -= 1;
        if cache.users == 0 {
            self.loader.close(id);
            self.statistics.load_time += cache.feed.load_time();
            self.caches.remove(&id);
        }
    }

    pub fn set_budgets(&mut self, gpu: Option<u64>, ram: Option<u64>) -> Result<()> {
        let before = self.budgets;
        self.budgets = Budgets { gpu: gpu.unwrap_or(before.gpu), ram: ram.unwrap_or(before.ram) };
        self.balance().inspect_err(|_| {
            self.budgets = before;
            self.share_ram().ok();
        })
    }

    pub fn empty_pools(&mut self) -> Result<()> {
        let ids: Vec<_> = self.caches.keys().copied().collect();
        ids.into_iter().try_for_each(|id| self.settle(id))?;
        self.gpu.queues.finish()?;
        for cache in self.caches.values_mut() {
            (cache.residency, cache.uploaded) = (None, 0);
            cache.edition += 1;
        }
        self.balance()
    }

    /// Gives the sources' working sets their part of the RAM budget, and the loader the rest.
    fn share_ram(&mut self) -> Result<()> {
        let sets =
            || self.caches.values().filter_map(|cache| Some((cache, cache.feed.source.working_set()?)));
        let for_jobs =
            self.workshop().filter(|workshop| workshop.is_leased()).map_or(0, |_| self.ram_for_jobs());
        let (budget, mut shares) = (self.budgets.ram - for_jobs, Vec::new());
        for (cache, set) in sets() {
            let share = set.share_of(budget, sets().count());
            shares.push((set, share.map_err(|failure| failure.about(cache.volume.name()))?));
        }
        let left = budget - shares.iter().map(|(_, share)| share).sum::<u64>();
        let each = left / self.caches.len().max(1) as u64;
        self.caches.values().try_for_each(|cache| cache.check_ram(self.budgets.ram, each))?;
        shares.into_iter().for_each(|(set, share)| set.set_budget(share));
        self.loader.set_budget(left);
        Ok(())
    }

    fn ram_for_jobs(&self) -> u64 {
        self.budgets.ram / if self.caches.is_empty() { 1 } else { 2 }
    }

    /// Gives every cache and the workshop their [`shares`] of the GPU budget. A cache whose share
    /// changes starts again empty, and refills from RAM.
    pub fn balance(&mut self) -> Result<()> {
        self.share_ram()?;
        let mut claims: Vec<_> = self.caches.values().map(Cache::claim).collect();
        let budget = self.budgets.gpu - self.textures.reserve(&self.gpu, self.budgets.gpu)?;
        let has_jobs = self.workshop().map(Workshop::is_leased);
        let (division, mut changes) = (self.division.after(budget, has_jobs, &mut claims), Vec::new());
        for ((&id, cache), claim) in self.caches.iter().zip(claims) {
            let (held, share) = (cache.claim().share, claim.share.expect("every claim gets a share"));
            if held != Some(share) {
                cache.footprint(share).map_err(|failure| failure.about(cache.volume.name()))?;
                changes.push((held.is_none_or(|held| held < share), id, share));
            }
        }
        // Those that shrink go first, so that the budget holds at every moment.
        let for_jobs = Budgets { gpu: division.jobs, ram: self.ram_for_jobs() };
        self.workshop().inspect(|workshop| workshop.set_share(for_jobs.min(workshop.share())));
        self.division = division;
        changes.sort_unstable();
        for (_, id, share) in changes {
            self.settle(id)?;
            self.gpu.queues.finish()?;
            let cache = self.caches.get_mut(&id).expect("listed above");
            self.loader.cancel(id);
            let previous = cache.residency.take().map(|(previous, _)| previous);
            let residency =
                Residency::new(&mut self.gpu, &self.layout, &cache.feed, share, self.pool, previous)?;
            tracing::info!(
                "{}: a {} pool of {} slots, in {share} of the GPU budget's {} bytes",
                cache.volume.name(),
                residency.pool_kind().name(),
                residency.slots(),
                self.budgets.gpu
            );
            cache.residency = Some((residency, share));
        }
        if let Some(workshop) = self.workshop() {
            workshop.set_share(for_jobs);
            workshop.turns.set_company(!self.caches.is_empty());
        }
        Ok(())
    }

    pub fn cache(&self, id: FeedId) -> &Cache {
        &self.caches[&id]
    }

    /// The GPU and a volume's residency, after a successful [`balance`](Self::balance).
    pub fn resident(&mut self, id: FeedId) -> (&mut Gpu, &mut Residency) {
        (&mut self.gpu, self.caches.get_mut(&id).expect("a user holds the cache").residency())
    }

    /// As [`resident`](Self::resident), for a view's pass over several volumes. It earns jobs a turn.
    pub fn residents(&mut self, ids: impl Iterator<Item = FeedId>) -> (&mut Gpu, Vec<&Residency>) {
        self.workshop().inspect(|workshop| workshop.turns.note_pass());
        let residency =
            |id| &self.caches[&id].residency.as_ref().expect("the hub is balanced before it is used").0;
        (&mut self.gpu, ids.map(residency).collect())
    }

    pub fn statistics(&self) -> Statistics {
        let ledger = self.gpu.device.ledger();
        let sets = self.caches.values().filter_map(|cache| cache.feed.source.working_set());
        let loading: Duration = self.caches.values().map(|cache| cache.feed.load_time()).sum();
        let [bricks_prefetched, prefetches_used] = self.loader.stock.guesses();
        Statistics {
            gpu_bytes: ledger.budgeted,
            gpu_bytes_peak: ledger.budgeted_peak,
            management_bytes: ledger.management,
            ram_bytes: self.loader.ram_bytes()
                + self.workshop().map_or(0, Workshop::ram_bytes)
                + sets.map(WorkingSet::bytes).sum::<u64>(),
            bricks_missed: self.loader.bricks_missed,
            bricks_rescued: self.loader.bricks_rescued(),
            bricks_loaded: self.loader.bricks_loaded,
            bytes_loaded: self.loader.bytes_loaded,
            bricks_prefetched,
            prefetches_used,
            loads_pending: self.loader.pending() as u64,
            policy_time: self.loader.stock.time,
            load_time: self.statistics.load_time + loading,
            ..self.statistics
        }
    }

    fn id_of(&self, volume: &Volume) -> Option<FeedId> {
        self.caches.iter().find(|(_, cache)| cache.volume == *volume).map(|(&id, _)| id)
    }
}

impl Cache {
    fn new(volume: &Volume, is_drawn: bool) -> Self {
        let mut feed = Feed::new(volume);
        feed.slot.is_drawn = is_drawn;
        let mut cache = Self {
            volume: volume.clone(),
            feed: Arc::new(feed),
            users: 0,
            residency: None,
            need: 0,
            unsettled: None,
            misses: None,
            edition: 0,
            uploaded: 0,
            damage: Damage::default(),
        };
        // With room for the rounding of sparse blocks.
        cache.need =
            cache.footprint(u64::MAX).map_or(u64::MAX, |whole| whole.bytes() + whole.bytes() / 4 + (8 << 20));
        cache
    }

    fn claim(&self) -> Claim {
        let share = self.residency.as_ref().map(|(_, held)| *held);
        Claim { need: self.need, is_transient: self.feed.is_transient, share }
    }

    fn footprint(&self, budget: u64) -> Result<Footprint> {
        let source = &self.feed.source;
        Footprint::new(source.pyramid(), source.info().stacks(), self.feed.slot, budget, &Limits::DESKTOP)
    }

    fn check_ram(&self, budget: u64, for_bricks: u64) -> Result<()> {
        match self.feed.brick_bytes() {
            brick if brick > for_bricks => Err(Error::new(
                ErrorKind::Memory,
                format!(
                    "{}: a RAM budget of {budget} bytes is too small for one brick of {brick}; give each volume at least 1 MiB",
                    self.volume.name()
                ),
            )),
            _ => Ok(()),
        }
    }

    fn residency(&mut self) -> &mut Residency {
        &mut self.residency.as_mut().expect("the hub is balanced before it is used").0
    }
}
