//! Threads that take loads from two queues: what clients wait for, and guesses.
//!
//! A guess begins only while no other load is queued or running, and guesses have threads of their
//! own. So a request never waits for a thread, and shares the source with at most a few last guesses.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

use crossbeam::channel::Sender;

use super::feed::{Feed, Loaded};
use super::ids::{ClientId, Key};
use crate::error::{Error, ErrorKind, Result};
use crate::source::Interest;

#[derive(Clone)]
pub(super) struct Job {
    pub key: Key,
    pub client: ClientId,
    pub feed: Arc<Feed>,
    /// Its worth, if no client has asked for it.
    pub guess: Option<f32>,
}

pub(super) type Done = (Job, Result<Loaded>);

const REQUESTS: usize = 0;
const GUESSES: usize = 1;

#[derive(Default)]
struct Lanes {
    queued: [VecDeque<(Job, Interest)>; 2],
    running: [usize; 2],
    closed: bool,
}

impl Lanes {
    fn has_work(&self, lane: usize) -> bool {
        let is_quiet = self.running[REQUESTS] == 0 && self.queued[REQUESTS].is_empty();
        !self.queued[lane].is_empty() && (lane == REQUESTS || is_quiet)
    }
}

#[derive(Default)]
struct Board {
    lanes: Mutex<Lanes>,
    calls: [Condvar; 2],
}

impl Board {
    fn lanes(&self) -> MutexGuard<'_, Lanes> {
        self.lanes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Wakes a thread for each lane that has work. That thread wakes the next.
    fn call(&self, lanes: &Lanes) {
        (0..2).filter(|&lane| lanes.has_work(lane)).for_each(|lane| self.calls[lane].notify_one());
    }

    fn next(&self, lane: usize) -> Option<(Job, Interest)> {
        let waiting = |lanes: &mut Lanes| !lanes.closed && !lanes.has_work(lane);
        let woken = self.calls[lane].wait_while(self.lanes(), waiting);
        let mut lanes = woken.unwrap_or_else(PoisonError::into_inner);
        let task = lanes.queued[lane].pop_front()?;
        lanes.running[lane] += 1;
        self.call(&lanes);
        Some(task)
    }
}

pub(super) struct Crew {
    board: Arc<Board>,
    threads: Vec<JoinHandle<()>>,
}

impl Crew {
    /// With `count` threads for requests, and half as many for guesses.
    pub fn new(name: &str, count: usize, done: &Sender<Done>) -> Result<Self> {
        let mut crew = Self { board: Arc::default(), threads: Vec::new() };
        for index in 0..count + count.div_ceil(2) {
            let (board, done, lane) = (crew.board.clone(), done.clone(), usize::from(index >= count));
            let thread =
                std::thread::Builder::new().name(name.into()).spawn(move || serve(&board, lane, &done));
            let failed =
                |cause| Error::new(ErrorKind::Memory, format!("cannot start a loader thread: {cause}"));
            crew.threads.push(thread.map_err(failed)?);
        }
        Ok(crew)
    }

    pub fn push(&self, job: Job, interest: Interest) {
        let mut lanes = self.board.lanes();
        lanes.queued[usize::from(job.guess.is_some())].push_back((job, interest));
        self.board.call(&lanes);
    }

    /// Takes back the guesses that have not begun, and perhaps the requests too.
    pub fn recall(&self, requests_too: bool) -> Vec<Job> {
        let lanes = &mut self.board.lanes().queued[if requests_too { REQUESTS } else { GUESSES }..];
        lanes.iter_mut().flat_map(std::mem::take).map(|(job, _)| job).collect()
    }

    /// The jobs that are queued or running.
    pub fn pending(&self) -> usize {
        let Lanes { queued, running, .. } = &*self.board.lanes();
        queued[REQUESTS].len() + queued[GUESSES].len() + running[REQUESTS] + running[GUESSES]
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.recall(true);
        self.board.lanes().closed = true;
        self.board.calls.iter().for_each(Condvar::notify_all);
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

fn serve(board: &Board, lane: usize, done: &Sender<Done>) {
    let mut scratch = Vec::new();
    while let Some((job, interest)) = board.next(lane) {
        // A host's source may panic, and someone is waiting for the answer.
        let loaded =
            interest.pursue(|| catch_unwind(AssertUnwindSafe(|| job.feed.load(job.key.1, &mut scratch))));
        let loaded = loaded.unwrap_or_else(|_| {
            Err(Error::new(ErrorKind::Data, "the source panicked while reading a brick"))
        });
        let mut lanes = board.lanes();
        // The loader holds the receiver until its crews are gone.
        let _ = done.send((job, loaded));
        lanes.running[lane] -= 1;
        board.call(&lanes);
    }
}
