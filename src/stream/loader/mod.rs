//! Loader threads, which bring what is wanted into the RAM tier, most wanted first, and after that what
//! the policy guesses.
//!
//! Only the threads touch a source. Everything else here is owned by the caller's thread and never
//! blocks, except [`Loader::wait`]. Room is made in the RAM tier before a load starts.

mod guesses;

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{Receiver, Sender, unbounded};

use super::crew::{Crew, Done, Job};
use super::feed::{Feed, Item, Loaded};
use super::ids::{ClientId, FeedId, Key};
use super::ram::Tier;
use super::stock::Stock;
use crate::error::{Error, ErrorKind, Result};
use crate::source::Interest;

const MOST_THREADS: usize = 16;
const DOWNLOAD_THREADS: usize = 32;
/// A brick may be missing from a few lists of requests and still be needed.
const GRACE: Duration = Duration::from_millis(250);
const ASK_EVERY: Duration = Duration::from_millis(20);

/// A job that is queued or running.
struct Flight {
    reserved: u64,
    /// Whether the source has changed under it.
    stale: bool,
    wanted: bool,
    /// Whether it is a guess that no client has asked for yet.
    guessed: bool,
    interest: Interest,
}

pub(crate) struct Loader {
    loaders: Crew,
    /// Started for the first distant source, whose waiting must not hold the others up.
    downloaders: Option<Crew>,
    results: (Sender<Done>, Receiver<Done>),
    flights: HashMap<Key, Flight>,
    /// What clients wait for, most wanted first: in RAM, in flight or failed.
    wanted: Vec<Job>,
    failures: HashMap<FeedId, Error>,
    /// Guesses on their way back into the queues, likeliest first.
    guesses: Vec<Job>,
    pub stock: Stock,
    /// Bricks that were asked for and not in RAM, those that were read, and their stored bytes.
    pub bricks_missed: u64,
    pub bricks_loaded: u64,
    pub bytes_loaded: u64,
}

impl Loader {
    pub fn new(budget: u64) -> Result<Self> {
        // More threads than cores, since some of them wait for the disk.
        let count =
            std::thread::available_parallelism().map_or(4, |cores| (cores.get() + 2).min(MOST_THREADS));
        let results = unbounded();
        Ok(Self {
            loaders: Crew::new("scoria-loader", count, &results.0)?,
            downloaders: None,
            results,
            flights: HashMap::new(),
            wanted: Vec::new(),
            failures: HashMap::new(),
            guesses: Vec::new(),
            stock: Stock::new(budget),
            bricks_missed: 0,
            bricks_loaded: 0,
            bytes_loaded: 0,
        })
    }

    pub fn bricks_rescued(&self) -> u64 {
        self.stock.ram.rescued
    }

    pub fn ram_bytes(&self) -> u64 {
        self.stock.ram.bytes()
    }

    /// The loads that are queued or running.
    pub fn pending(&self) -> usize {
        self.loaders.pending() + self.downloaders.as_ref().map_or(0, Crew::pending)
    }

    pub fn set_budget(&mut self, budget: u64) {
        if std::mem::replace(&mut self.stock.budget, budget) != budget {
            self.reschedule(|_| true);
        }
    }

    /// Replaces what a client wants of a volume. Loads that are no longer wanted are dropped if they
    /// have not begun or are downloads, and so are the last items if the budget cannot hold them all.
    /// Volumes take turns for that room, and so do the clients of each, so that none waits for ever.
    pub fn want(&mut self, id: FeedId, client: ClientId, feed: &Arc<Feed>, items: &[Item]) {
        self.receive();
        let unasked = |&&item: &&Item| {
            matches!(item, Item::Brick(_))
                && self.flights.get(&(id, item)).is_none_or(|flight| flight.guessed)
        };
        let missed = items.iter().filter(unasked).filter(|&&item| self.stock.ram.peek(&(id, item)).is_none());
        let missed: Vec<Key> = missed.map(|&item| (id, item)).collect();

        let mut jobs = std::mem::take(&mut self.wanted);
        jobs.retain(|job| (job.key.0, job.client) != (id, client));
        jobs.extend(items.iter().map(|&item| Job {
            key: (id, item),
            client,
            feed: feed.clone(),
            guess: None,
        }));
        take_turns(&mut jobs, |job| (job.key.0, job.client));
        let mut listed = HashSet::new();
        jobs.retain(|job| listed.insert(job.key));
        jobs.sort_by_key(|job| job.key.0 != id);
        take_turns(&mut jobs, |job| job.key.0);
        self.schedule(jobs);
        self.bricks_missed += missed.iter().filter(|key| self.flights.contains_key(key)).count() as u64;
    }

    /// Drops what all of a volume's clients wait for.
    pub fn cancel(&mut self, id: FeedId) {
        self.reschedule(|job| job.key.0 != id);
    }

    /// Offers the wanted items that are in RAM to `take`, most wanted first. Those it takes are no
    /// longer wanted. A failed load is reported once, and tried again if it is asked for again. A
    /// missing brick is such a failure, unless a view wants it.
    pub fn deliver(&mut self, id: FeedId, mut take: impl FnMut(Item, &Loaded) -> bool) -> Result<()> {
        self.receive();
        if let Some(failure) = self.failures.remove(&id) {
            return Err(failure);
        }
        let damage = |job: &Job| match self.stock.ram.peek(&job.key) {
            Some(Loaded::Missing(failure))
                if job.key.0 == id && self.stock.find((id, job.client)).is_none() =>
            {
                Some((job.key, failure.clone()))
            }
            _ => None,
        };
        if let Some((key, failure)) = self.wanted.iter().find_map(damage) {
            self.wanted.retain(|job| job.key != key);
            return Err(failure);
        }
        self.wanted.retain(|&Job { key, .. }| {
            let taken = key.0 == id && self.stock.ram.peek(&key).is_some_and(|loaded| take(key.1, loaded));
            !(taken && self.stock.ram.assign(key, Tier::Elimination))
        });
        Ok(())
    }

    /// Blocks until `count` of a volume's wanted items are in RAM, or as many as will come. Returns
    /// whether [`deliver`](Self::deliver) has anything to say.
    pub fn wait(&mut self, id: FeedId, count: usize) -> bool {
        self.wait_while(id, count, || Ok(())).unwrap_or(false)
    }

    /// As [`wait`](Self::wait), but asks now and then whether to go on, and if not drops the volume's loads.
    pub fn wait_while(&mut self, id: FeedId, count: usize, go_on: impl Fn() -> Result<()>) -> Result<bool> {
        loop {
            self.receive();
            let mine = || self.wanted.iter().filter(|job| job.key.0 == id).take(count);
            let (any, coming) =
                (mine().next().is_some(), mine().any(|job| self.flights.contains_key(&job.key)));
            if self.failures.contains_key(&id) || !coming {
                return Ok(any || self.failures.contains_key(&id));
            }
            match self.results.1.recv_timeout(ASK_EVERY) {
                Ok((job, result)) => self.land(job, result),
                Err(_) => go_on().inspect_err(|_| self.cancel(id))?,
            }
        }
    }

    /// Forgets a volume's items that are `stale`, in RAM or on their way there.
    pub fn forget(&mut self, id: FeedId, stale: impl Fn(Item) -> bool) {
        let stale = |key: &Key| key.0 == id && stale(key.1);
        self.stock.ram.remove_if(stale);
        for (_, flight) in self.flights.iter_mut().filter(|(key, _)| stale(key)) {
            flight.stale = true;
            flight.interest.withdraw(Duration::ZERO);
        }
        self.reschedule(|job| !stale(&job.key));
    }

    /// Forgets a volume, and waits until no thread is inside its source.
    pub fn close(&mut self, id: FeedId) {
        self.stock.unwatch(|watched, _| watched == id);
        self.forget(id, |_| true);
        while self.flights.keys().any(|key| key.0 == id) {
            let Ok((job, result)) = self.results.1.recv() else { break };
            self.land(job, result);
        }
        self.failures.remove(&id);
    }

    /// Empties the queues of guesses, which wait for the next schedule, and perhaps of requests too.
    fn recall(&mut self, requests_too: bool) {
        let crews = [&self.loaders].into_iter().chain(&self.downloaders);
        for queued in crews.flat_map(|crew| crew.recall(requests_too)) {
            self.flights.remove(&queued.key);
            self.guesses.extend(queued.guess.is_some().then_some(queued));
        }
    }

    /// Schedules the requests and guesses that are to be `kept` anew.
    fn reschedule(&mut self, kept: impl Fn(&Job) -> bool) {
        self.recall(false);
        self.guesses.retain(&kept);
        let wanted = std::mem::take(&mut self.wanted).into_iter().filter(kept).collect();
        self.schedule(wanted);
    }

    fn schedule(&mut self, mut jobs: Vec<Job>) {
        self.recall(true);
        // The first job always goes ahead, even if loads that nobody wants any more fill the budget.
        // Guesses under way hold none of them up.
        let asked = self.flights.values().filter(|flight| !flight.guessed).map(|flight| flight.reserved);
        let mut room = self.stock.budget.saturating_sub(asked.sum());
        let fits = |job: &&Job| {
            let is_counted = self.flights.get(&job.key).is_some_and(|flight| !flight.guessed);
            let bytes = if is_counted { 0 } else { job.feed.most_bytes(job.key.1) };
            room.checked_sub(bytes).inspect(|&left| room = left).is_some()
        };
        let fitting = jobs.iter().take_while(fits).count();
        jobs.truncate(fitting.max(1));

        let absent = |job: &&Job| {
            !self.stock.ram.assign(job.key, Tier::Rendering) && !self.flights.contains_key(&job.key)
        };
        let absent: Vec<Job> = jobs.iter().filter(absent).cloned().collect();
        let needed: HashSet<Key> = jobs.iter().map(|job| job.key).collect();
        for (key, flight) in self.flights.iter_mut().filter(|(_, flight)| !flight.stale) {
            flight.wanted = needed.contains(key);
            flight.guessed &= !flight.wanted;
            if flight.wanted || flight.guessed {
                flight.interest.renew()
            } else {
                flight.interest.withdraw(GRACE)
            }
        }
        let reserved = self.reserved() + absent.iter().map(|job| job.feed.most_bytes(job.key.1)).sum::<u64>();
        self.stock.ram.eliminate_unless(|key| needed.contains(key));
        self.stock.make_room(reserved, None);
        absent.into_iter().for_each(|job| self.launch(job));
        self.launch_guesses(reserved);
        self.wanted = jobs;
    }

    /// What the loads under way take of the budget.
    fn reserved(&self) -> u64 {
        self.flights.values().map(|flight| flight.reserved).sum()
    }

    fn launch(&mut self, job: Job) {
        let (interest, reserved) = (Interest::default(), job.feed.most_bytes(job.key.1));
        let (wanted, guessed) = (job.guess.is_none(), job.guess.is_some());
        self.flights
            .insert(job.key, Flight { reserved, stale: false, wanted, guessed, interest: interest.clone() });
        let distant = job.feed.source.is_distant();
        if distant && self.downloaders.is_none() {
            self.downloaders = Crew::new("scoria-download", DOWNLOAD_THREADS, &self.results.0).ok();
        }
        self.downloaders.as_ref().filter(|_| distant).unwrap_or(&self.loaders).push(job, interest);
    }

    fn receive(&mut self) {
        while let Ok((job, result)) = self.results.1.try_recv() {
            self.land(job, result);
        }
    }

    fn land(&mut self, job: Job, result: Result<Loaded>) {
        let (key, flight) = (job.key, self.flights.remove(&job.key).filter(|flight| !flight.stale));
        let wanted = flight.as_ref().is_some_and(|flight| flight.wanted);
        match result {
            Ok(loaded) if flight.is_some() => {
                self.bricks_loaded += u64::from(loaded.takes_slot());
                self.bytes_loaded += if loaded.takes_slot() { job.feed.stored_bytes() as u64 } else { 0 };
                let (bytes, tier) =
                    (loaded.bytes(), if wanted { Tier::Rendering } else { Tier::PreRendering });
                self.stock.insert(key, loaded, bytes, tier, job.guess.filter(|_| !wanted));
                // The room of a load that nobody wants may have gone to one that is wanted.
                self.stock.make_room(0, None);
                return;
            }
            // The download was dropped just before the brick was wanted again.
            Err(failure) if wanted && failure.kind() == ErrorKind::Cancelled && job.feed.may_drop_reads() => {
                return self.launch(Job { guess: None, ..job });
            }
            Err(failure) if wanted => {
                self.failures.entry(key.0).or_insert(failure);
            }
            _ => {}
        }
        self.wanted.retain(|job| job.key != key);
    }
}

impl Drop for Loader {
    fn drop(&mut self) {
        self.flights.values().for_each(|flight| flight.interest.withdraw(Duration::ZERO));
    }
}

/// Puts the first job of every group first, then the second of each, and so on.
fn take_turns<G: Hash + Eq>(jobs: &mut Vec<Job>, group: impl Fn(&Job) -> G) {
    let mut counts = HashMap::new();
    let turn = |job: Job| (*counts.entry(group(&job)).and_modify(|count| *count += 1).or_insert(0), job);
    let mut turns: Vec<(u32, Job)> = jobs.drain(..).map(turn).collect();
    turns.sort_by_key(|&(turn, _)| turn);
    jobs.extend(turns.into_iter().map(|(_, job)| job));
}
