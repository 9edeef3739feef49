//! Threads that take loads from one queue.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::JoinHandle;

use crossbeam::channel::{Receiver, Sender, unbounded};

use super::feed::{Feed, Loaded};
use super::loader::{ClientId, Key};
use crate::error::{Error, ErrorKind, Result};
use crate::source::Interest;

#[derive(Clone)]
pub(super) struct Job {
    pub key: Key,
    pub client: ClientId,
    pub feed: Arc<Feed>,
}

pub(super) type Done = (Job, Result<Loaded>);
/// `None` tells a thread to end.
type Task = Option<(Job, Interest)>;

pub(super) struct Crew {
    queue: (Sender<Task>, Receiver<Task>),
    threads: Vec<JoinHandle<()>>,
}

impl Crew {
    pub fn new(name: &str, count: usize, done: &Sender<Done>) -> Result<Self> {
        let mut crew = Self { queue: unbounded(), threads: Vec::new() };
        for _ in 0..count {
            let (tasks, done) = (crew.queue.1.clone(), done.clone());
            let thread = std::thread::Builder::new().name(name.into()).spawn(move || serve(&tasks, &done));
            let failed =
                |cause| Error::new(ErrorKind::Memory, format!("cannot start a loader thread: {cause}"));
            crew.threads.push(thread.map_err(failed)?);
        }
        Ok(crew)
    }

    pub fn push(&self, job: Job, interest: Interest) {
        // The crew holds a receiver, so the channel is open.
        let _ = self.queue.0.send(Some((job, interest)));
    }

    /// Takes back the jobs that have not begun.
    pub fn recall(&self) -> impl Iterator<Item = Job> {
        self.queue.1.try_iter().flatten().map(|(job, _)| job)
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.recall().for_each(drop);
        for _ in &self.threads {
            let _ = self.queue.0.send(None);
        }
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

fn serve(tasks: &Receiver<Task>, done: &Sender<Done>) {
    let mut scratch = Vec::new();
    while let Ok(Some((job, interest))) = tasks.recv() {
        // A host's source may panic, and someone is waiting for the answer.
        let loaded =
            interest.pursue(|| catch_unwind(AssertUnwindSafe(|| job.feed.load(job.key.1, &mut scratch))));
        let loaded = loaded.unwrap_or_else(|_| {
            Err(Error::new(ErrorKind::Data, "the source panicked while reading a brick"))
        });
        if done.send((job, loaded)).is_err() {
            return;
        }
    }
}
