//! Work on a thread of its own, with its progress and a way to stop it.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam::channel::{Receiver, RecvTimeoutError, bounded};

use crate::engine::Engine;
use crate::engine::hub::{Desk, Pace};
use crate::error::{Error, ErrorKind, Result};
use crate::source::{OpenOptions, Progress, ProgressCallback};

/// Work under way, which gives a `T`. It keeps its engine alive. Dropping it cancels it, and waits
/// until it has stopped.
#[must_use = "dropping a job cancels it"]
pub struct Job<T> {
    watch: Watch,
    thread: Option<JoinHandle<Result<T>>>,
    /// Is closed when the work ends.
    running: Receiver<()>,
    _engine: Engine,
}

impl<T> Job<T> {
    /// How far it has come. The total is 0 until that is known.
    pub fn progress(&self) -> Progress {
        *self.watch.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Asks it to stop. Unless it is just ending, it fails with [`ErrorKind::Cancelled`], and changes no file.
    pub fn cancel(&self) {
        self.watch.cancelled.store(true, Ordering::Relaxed);
    }

    /// Whether it has ended, well or not. It waits up to `patience` for that.
    pub fn has_ended(&self, patience: Duration) -> bool {
        self.running.recv_timeout(patience) == Err(RecvTimeoutError::Disconnected)
    }

    /// Waits for its end.
    pub fn wait(mut self) -> Result<T> {
        let outcome = self.thread.take().expect("only this and drop take the thread").join();
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        self.cancel();
        self.thread.take().map(JoinHandle::join);
    }
}

/// What a job shares with its thread.
#[derive(Clone)]
pub(super) struct Watch {
    progress: Arc<Mutex<Progress>>,
    cancelled: Arc<AtomicBool>,
    options: OpenOptions,
}

impl Watch {
    pub fn new(options: &OpenOptions) -> Self {
        let progress = Arc::new(Mutex::new(Progress { stage: "starting", done: 0, total: 0 }));
        Self { progress, cancelled: Arc::default(), options: options.clone() }
    }

    pub fn pace(&self, slice: Option<Duration>) -> Pace {
        Pace::new(slice, Some(self.cancelled.clone()))
    }

    /// Returns what was told before.
    pub fn tell(&self, progress: Progress) -> Progress {
        std::mem::replace(&mut self.progress.lock().unwrap_or_else(PoisonError::into_inner), progress)
    }

    /// The caller's options for writing at a desk, with a callback that the job hears too.
    pub fn options(&self, desk: &Desk, slice: Option<Duration>) -> OpenOptions {
        let (watch, pause) = (self.clone(), desk.pause(self.pace(slice)));
        let hear = move |progress| {
            let progress = Progress { stage: "processing", ..progress };
            let before = watch.tell(progress);
            if pause().is_err() {
                return ControlFlow::Break(());
            }
            let callback = watch.options.progress.as_ref().filter(|_| progress != before);
            callback.map_or(ControlFlow::Continue(()), |callback| callback.0(progress))
        };
        OpenOptions {
            progress: Some(ProgressCallback::new(hear)),
            ram_budget: Some(desk.ram),
            ..self.options.clone()
        }
    }

    pub fn start<T: Send + 'static>(
        self,
        engine: &Engine,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<Job<T>> {
        let (alive, running) = bounded(0);
        let thread = thread::Builder::new().name("scoria-job".into()).spawn(move || {
            let _alive = alive;
            work()
        });
        let thread =
            thread.map_err(|cause| Error::new(ErrorKind::Memory, format!("cannot start a job: {cause}")))?;
        Ok(Job { watch: self, thread: Some(thread), running, _engine: engine.clone() })
    }
}
