//! Loader threads, which bring what is wanted into the RAM tier, most wanted first.
//!
//! Only the threads touch a source. Everything else here is owned by the caller's thread and never
//! blocks, except [`Loader::wait`]. Room is made in the RAM tier before a load starts.

use std::collections::{HashMap, HashSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::JoinHandle;

use crossbeam::channel::{Receiver, Sender, unbounded};

use super::feed::{Feed, Item, Loaded};
use super::ram::RamCache;
use crate::error::{Error, ErrorKind, Result};

const MOST_THREADS: usize = 16;

/// Tells the volumes that share a loader apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct FeedId(pub u64);

type Key = (FeedId, Item);

#[derive(Clone)]
struct Job {
    key: Key,
    feed: Arc<Feed>,
}

/// A job that is queued or running.
struct Flight {
    reserved: u64,
    /// Whether the source has changed under it.
    stale: bool,
}

pub(crate) struct Loader {
    /// `None` tells a thread to end.
    jobs: (Sender<Option<Job>>, Receiver<Option<Job>>),
    results: Receiver<(Job, Result<Loaded>)>,
    threads: Vec<JoinHandle<()>>,
    flights: HashMap<Key, Flight>,
    /// What clients wait for, most wanted first: in RAM, in flight or failed.
    wanted: Vec<Job>,
    failures: HashMap<FeedId, Error>,
    ram: RamCache<Key>,
    budget: u64,
    /// Bricks that were asked for and not in RAM, and the stored bytes of those that were read.
    pub bricks_missed: u64,
    pub bytes_loaded: u64,
}

impl Loader {
    pub fn new(budget: u64) -> Result<Self> {
        let (jobs, (done, results)) = (unbounded(), unbounded());
        let mut loader = Self {
            jobs,
            results,
            threads: Vec::new(),
            flights: HashMap::new(),
            wanted: Vec::new(),
            failures: HashMap::new(),
            ram: RamCache::new(),
            budget,
            bricks_missed: 0,
            bytes_loaded: 0,
        };
        // More threads than cores, since some of them wait for the disk.
        let count =
            std::thread::available_parallelism().map_or(4, |cores| (cores.get() + 2).min(MOST_THREADS));
        for _ in 0..count {
            let (jobs, done) = (loader.jobs.1.clone(), done.clone());
            let thread =
                std::thread::Builder::new().name("scoria-loader".into()).spawn(move || serve(&jobs, &done));
            let failed =
                |cause| Error::new(ErrorKind::Memory, format!("cannot start a loader thread: {cause}"));
            loader.threads.push(thread.map_err(failed)?);
        }
        Ok(loader)
    }

    pub fn ram_bytes(&self) -> u64 {
        self.ram.bytes()
    }

    pub fn set_budget(&mut self, budget: u64) {
        if std::mem::replace(&mut self.budget, budget) != budget {
            let wanted = std::mem::take(&mut self.wanted);
            self.schedule(wanted);
        }
    }

    /// Replaces what a volume's clients wait for. Loads that have not begun and are no longer
    /// wanted are dropped, and so are the last items if the budget cannot hold them all.
    pub fn want(&mut self, id: FeedId, feed: &Arc<Feed>, items: &[Item]) {
        self.receive();
        let unasked =
            |&&item: &&Item| matches!(item, Item::Brick(_)) && !self.flights.contains_key(&(id, item));
        let missed = items.iter().filter(unasked).filter(|&&item| self.ram.peek(&(id, item)).is_none());
        let missed: Vec<Key> = missed.map(|&item| (id, item)).collect();

        let others = std::mem::take(&mut self.wanted).into_iter().filter(|job| job.key.0 != id);
        self.schedule(
            items.iter().map(|&item| Job { key: (id, item), feed: feed.clone() }).chain(others).collect(),
        );
        self.bricks_missed += missed.iter().filter(|key| self.flights.contains_key(key)).count() as u64;
    }

    /// Offers the wanted items that are in RAM to `take`, most wanted first. Those it takes are no
    /// longer wanted. A failed load is reported once, and tried again if it is asked for again.
    pub fn deliver(&mut self, id: FeedId, mut take: impl FnMut(Item, &Loaded) -> bool) -> Result<()> {
        self.receive();
        if let Some(failure) = self.failures.remove(&id) {
            return Err(failure);
        }
        let ram = &self.ram;
        self.wanted.retain(|Job { key, .. }| {
            key.0 != id || !ram.peek(key).is_some_and(|loaded| take(key.1, loaded))
        });
        Ok(())
    }

    /// Blocks until `count` of a volume's wanted items are in RAM, or as many as will come. Returns
    /// whether [`deliver`](Self::deliver) has anything to say.
    pub fn wait(&mut self, id: FeedId, count: usize) -> bool {
        loop {
            self.receive();
            let mine = || self.wanted.iter().filter(|job| job.key.0 == id).take(count);
            let (any, coming) =
                (mine().next().is_some(), mine().any(|job| self.flights.contains_key(&job.key)));
            if self.failures.contains_key(&id) || !coming {
                return any || self.failures.contains_key(&id);
            }
            match self.results.recv() {
                Ok((job, result)) => self.land(job, result),
                Err(_) => return false,
            }
        }
    }

    /// Forgets a volume's items that are `stale`, in RAM or on their way there.
    pub fn forget(&mut self, id: FeedId, stale: impl Fn(Item) -> bool) {
        let stale = |key: &Key| key.0 == id && stale(key.1);
        self.ram.remove_if(stale);
        self.flights.iter_mut().filter(|(key, _)| stale(key)).for_each(|(_, flight)| flight.stale = true);
        let wanted = std::mem::take(&mut self.wanted).into_iter().filter(|job| !stale(&job.key)).collect();
        self.schedule(wanted);
    }

    /// Forgets a volume, and waits until no thread is inside its source.
    pub fn close(&mut self, id: FeedId) {
        self.forget(id, |_| true);
        while self.flights.keys().any(|key| key.0 == id) {
            let Ok((job, result)) = self.results.recv() else { break };
            self.land(job, result);
        }
        self.failures.remove(&id);
    }

    fn schedule(&mut self, mut jobs: Vec<Job>) {
        for queued in self.jobs.1.try_iter().flatten() {
            self.flights.remove(&queued.key);
        }
        // The first job always goes ahead, even if loads that nobody wants any more fill the budget.
        let mut room = self.budget.saturating_sub(self.flights.values().map(|flight| flight.reserved).sum());
        let fits = |job: &&Job| {
            let bytes = if self.flights.contains_key(&job.key) { 0 } else { job.feed.most_bytes(job.key.1) };
            room.checked_sub(bytes).inspect(|&left| room = left).is_some()
        };
        let fitting = jobs.iter().take_while(fits).count();
        jobs.truncate(fitting.max(1));

        let absent = |job: &&Job| !self.ram.touch(&job.key) && !self.flights.contains_key(&job.key);
        let absent: Vec<Job> = jobs.iter().filter(absent).cloned().collect();
        for job in &absent {
            self.flights.insert(job.key, Flight { reserved: job.feed.most_bytes(job.key.1), stale: false });
        }
        let reserved: u64 = self.flights.values().map(|flight| flight.reserved).sum();
        let needed: HashSet<Key> = jobs.iter().map(|job| job.key).collect();
        self.ram.trim(self.budget.saturating_sub(reserved), |key| needed.contains(key));
        for job in absent {
            // This loader holds a receiver, so the channel is open.
            let _ = self.jobs.0.send(Some(job));
        }
        self.wanted = jobs;
    }

    fn receive(&mut self) {
        while let Ok((job, result)) = self.results.try_recv() {
            self.land(job, result);
        }
    }

    fn land(&mut self, Job { key, feed }: Job, result: Result<Loaded>) {
        let fresh = self.flights.remove(&key).is_some_and(|flight| !flight.stale);
        match result {
            Ok(loaded) if fresh => {
                self.bytes_loaded += if loaded.takes_slot() { feed.stored_bytes() as u64 } else { 0 };
                return self.ram.insert(key, loaded);
            }
            Err(failure) if fresh && self.wanted.iter().any(|job| job.key == key) => {
                self.failures.entry(key.0).or_insert(failure);
            }
            _ => {}
        }
        self.wanted.retain(|job| job.key != key);
    }
}

impl Drop for Loader {
    fn drop(&mut self) {
        self.jobs.1.try_iter().for_each(drop);
        for _ in &self.threads {
            let _ = self.jobs.0.send(None);
        }
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

fn serve(jobs: &Receiver<Option<Job>>, done: &Sender<(Job, Result<Loaded>)>) {
    let mut scratch = Vec::new();
    while let Ok(Some(job)) = jobs.recv() {
        // A host's source may panic, and someone is waiting for the answer.
        let loaded = catch_unwind(AssertUnwindSafe(|| job.feed.load(job.key.1, &mut scratch)));
        let loaded = loaded.unwrap_or_else(|_| {
            Err(Error::new(ErrorKind::Data, "the source panicked while reading a brick"))
        });
        if done.send((job, loaded)).is_err() {
            return;
        }
    }
}
