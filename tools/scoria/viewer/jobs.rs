//! Whatever reads a volume runs on a thread of its own, and is applied when it is done.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, bounded};
use scoria::{Engine, ErrorKind, Job, OpenOptions, Progress, ProgressCallback};

use super::document::Document;
use super::paint::Processor;
use crate::engine_args::DrawArgs;
use crate::outcome::{Failure, Outcome};

/// Makes the window draw a frame, from any thread.
pub type Waker = Arc<dyn Fn() + Send + Sync>;

/// What a finished job does to the document.
pub type Change = Box<dyn FnOnce(&mut Document) + Send>;

pub struct Jobs {
    running: Vec<(Receiver<Outcome<Change>>, JoinHandle<()>)>,
    /// The inputs that were asked for, until they are open.
    openings: Vec<Arc<Opening>>,
    /// The engine's jobs, until they have ended.
    tasks: Vec<Arc<Task>>,
    pub processor: Option<Processor>,
    args: Arc<DrawArgs>,
    wake: Waker,
}

pub struct Opening {
    pub path: PathBuf,
    progress: Mutex<Option<(Progress, Instant)>>,
    cancelled: AtomicBool,
}

impl Opening {
    pub fn progress(&self) -> Option<Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner).map(|(progress, _)| progress)
    }

    fn hear(&self, progress: Progress, wake: &Waker) -> ControlFlow<()> {
        let mut latest = self.progress.lock().unwrap_or_else(PoisonError::into_inner);
        if latest.is_none_or(|(_, told)| told.elapsed() > Duration::from_millis(150)) {
            *latest = Some((progress, Instant::now()));
            wake();
        }
        if self.cancelled.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

/// Work with the engine, as the panel follows it.
pub struct Task {
    pub title: &'static str,
    share: Mutex<f32>,
    cancelled: AtomicBool,
    wake: Waker,
}

impl Task {
    /// From 0 to 1.
    pub fn share_done(&self) -> f32 {
        *self.share.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Waits for a job, and passes its progress and a cancellation on.
    pub fn follow<T>(&self, job: Job<T>) -> scoria::Result<T> {
        let mut told = Instant::now();
        while !job.has_ended(Duration::from_millis(20)) {
            if self.cancelled.load(Ordering::Relaxed) {
                job.cancel();
            }
            if told.elapsed() > Duration::from_millis(300) {
                let Progress { done, total, .. } = job.progress();
                *self.share.lock().unwrap_or_else(PoisonError::into_inner) =
                    done as f32 / total.max(1) as f32;
                told = Instant::now();
                (self.wake)();
            }
        }
        job.wait()
    }
}

impl Jobs {
    pub fn new(args: DrawArgs, wake: Waker) -> Self {
        Self {
            running: Vec::new(),
            openings: Vec::new(),
            tasks: Vec::new(),
            processor: None,
            args: Arc::new(args),
            wake,
        }
    }

    pub fn start(&mut self, job: impl FnOnce() -> Outcome<Change> + Send + 'static) {
        let ((done, result), wake) = (bounded(1), self.wake.clone());
        let thread = thread::spawn(move || {
            let crashed = |_| Err(Failure::new("a reading thread has crashed"));
            done.send(catch_unwind(AssertUnwindSafe(job)).unwrap_or_else(crashed)).ok();
            wake();
        });
        self.running.push((result, thread));
    }

    /// As [`start`](Self::start), for work with the engine. A cancelled task is no failure.
    pub fn start_task(
        &mut self,
        title: &'static str,
        work: impl FnOnce(&Engine, &Task) -> scoria::Result<Change> + Send + 'static,
    ) {
        let Some(processor) = self.processor.clone() else { return };
        let task = Arc::new(Task {
            title,
            share: Mutex::default(),
            cancelled: false.into(),
            wake: self.wake.clone(),
        });
        self.tasks.push(task.clone());
        self.start(move || {
            let processor = processor;
            let outcome = work(&processor.engine, &task);
            Ok(Box::new(move |document| {
                document.jobs.tasks.retain(|other| !Arc::ptr_eq(other, &task));
                match outcome {
                    Ok(change) => change(document),
                    Err(failure) if failure.kind() == ErrorKind::Cancelled => {}
                    Err(failure) => document.fail(failure.to_string()),
                }
            }))
        });
    }

    pub fn tasks(&self) -> impl Iterator<Item = &Task> {
        self.tasks.iter().map(|task| &**task).filter(|task| !task.cancelled.load(Ordering::Relaxed))
    }

    /// The results that have come in.
    pub fn finished(&mut self) -> Vec<Outcome<Change>> {
        let mut results = Vec::new();
        self.running.retain(|(result, _)| result.try_recv().map(|result| results.push(result)).is_err());
        results
    }

    /// Opens the input of the command line. The flags that describe a file are for this one alone.
    pub fn open_first(&mut self) {
        self.open_with(self.args.input.clone(), self.args.open.options(), false);
    }

    /// Opens a volume or a scene, instead of the present one or as more layers of it.
    pub fn open(&mut self, path: PathBuf, as_layers: bool) {
        self.open_with(path, self.args.open.resources.options(), as_layers);
    }

    fn open_with(&mut self, path: PathBuf, mut options: OpenOptions, as_layers: bool) {
        if !as_layers {
            self.cancel();
        }
        let opening = Arc::new(Opening { path, progress: Mutex::default(), cancelled: false.into() });
        let (heard, wake, args) = (opening.clone(), self.wake.clone(), self.args.clone());
        options.progress = Some(ProgressCallback::new(move |progress| heard.hear(progress, &wake)));
        self.openings.push(opening.clone());
        self.start(move || {
            let scene = args.scene_of(&opening.path, &options);
            Ok(Box::new(move |document| {
                document.jobs.openings.retain(|other| !Arc::ptr_eq(other, &opening));
                match scene {
                    _ if opening.cancelled.load(Ordering::Relaxed) => {}
                    Ok(scene) if as_layers => document.merge(scene, &opening.path),
                    Ok(scene) => document.replace(scene, &opening.path),
                    Err(failure) => document.fail(failure.to_string()),
                }
            }))
        });
    }

    pub fn opening(&self) -> Option<&Opening> {
        self.openings.last().map(|opening| &**opening)
    }

    pub fn cancel(&mut self) {
        for opening in self.openings.drain(..) {
            opening.cancelled.store(true, Ordering::Relaxed);
        }
    }
}

impl Drop for Jobs {
    /// Gives a conversion a moment to remove its unfinished file, but does not wait on a stuck source.
    fn drop(&mut self) {
        self.cancel();
        self.tasks().for_each(Task::cancel);
        let deadline = Instant::now() + Duration::from_secs(2);
        for (result, thread) in self.running.drain(..) {
            if result.recv_deadline(deadline).is_ok() {
                thread.join().ok();
            }
        }
    }
}
