//! Long work: shared among threads, reported as it goes, and cancellable.

use std::num::NonZero;
use std::panic::resume_unwind;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};
use std::thread;

use super::{OpenOptions, Progress, ProgressCallback};
use crate::error::{Error, ErrorKind, Result};

const DEFAULT_RAM_BUDGET: u64 = 256 << 20;
/// With less, a thread's reads are so short that another thread costs more than it gains.
const USEFUL_SHARE: u64 = 8 << 20;

/// One stage of work, counted in bytes of voxels.
pub(super) struct Stage<'a> {
    progress: Mutex<Progress>,
    callback: Option<&'a ProgressCallback>,
}

impl<'a> Stage<'a> {
    pub fn begin(stage: &'static str, total: u64, options: &'a OpenOptions) -> Result<Self> {
        let progress = Mutex::new(Progress { stage, done: 0, total });
        let stage = Self { progress, callback: options.progress.as_ref() };
        stage.advance(0)?;
        Ok(stage)
    }

    /// Fails if the caller wants to stop.
    pub fn advance(&self, bytes: usize) -> Result<()> {
        let Some(ProgressCallback(callback)) = self.callback else { return Ok(()) };
        let mut progress = self.progress.lock().unwrap_or_else(PoisonError::into_inner);
        progress.done += bytes as u64;
        if callback(*progress).is_break() {
            return Err(Error::new(ErrorKind::Cancelled, format!("cancelled while {}", progress.stage)));
        }
        Ok(())
    }
}

/// The threads that a RAM budget allows, and the share of each.
#[derive(Clone, Copy)]
pub(super) struct Workers {
    threads: u64,
    pub bytes_each: u64,
}

impl Workers {
    /// As many as there are cores, if the budget is enough. One thread needs `least_bytes`.
    pub fn new(options: &OpenOptions, least_bytes: usize) -> Result<Self> {
        let budget = options.ram_budget.unwrap_or(DEFAULT_RAM_BUDGET);
        if budget < least_bytes as u64 {
            let least = least_bytes.div_ceil(1 << 20);
            let problem = format!("a RAM budget of {budget} bytes is too small; allow at least {least} MiB");
            return Err(Error::new(ErrorKind::Memory, problem));
        }
        let cores = thread::available_parallelism().map_or(1, NonZero::get) as u64;
        let threads = (budget / USEFUL_SHARE.max(least_bytes as u64)).clamp(1, cores);
        Ok(Self { threads, bytes_each: budget / threads })
    }

    /// Does the jobs `0..count` until one fails. Each thread keeps one `Scratch` for all its jobs.
    pub fn run<Scratch: Default>(
        self,
        count: u64,
        job: impl Fn(u64, &mut Scratch) -> Result<()> + Sync,
    ) -> Result<()> {
        let next = AtomicU64::new(0);
        let work = || {
            let mut scratch = Scratch::default();
            std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
                .take_while(|&index| index < count)
                .try_for_each(|index| job(index, &mut scratch))
                .inspect_err(|_| next.store(count, Ordering::Relaxed))
        };
        thread::scope(|scope| {
            let others: Vec<_> = (1..self.threads.min(count)).map(|_| scope.spawn(work)).collect();
            let own = work();
            let join = |other: thread::ScopedJoinHandle<_>| other.join().unwrap_or_else(|p| resume_unwind(p));
            others.into_iter().map(join).fold(own, Result::and)
        })
    }
}
