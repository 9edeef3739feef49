//! When a job may have the GPU: while views rest, and otherwise for one slice after each of their passes.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result};
use crate::source::check_interest;

const DEFAULT_SLICE: Duration = Duration::from_millis(8);
/// With no view to disturb, this is still far from any watchdog's limit.
const LONE_SLICE: Duration = Duration::from_millis(40);
/// A shorter gap between two calls is taken to be inside one frame.
const REST: Duration = Duration::from_millis(1);
/// What a submission costs beyond its timestamps.
const SUBMISSION: Duration = Duration::from_micros(200);
/// A view that waits for a slow source holds a job up no longer than this for each slice.
const PATIENCE: Duration = Duration::from_secs(1);

/// How some work is to be spread out.
#[derive(Clone)]
pub(in crate::engine) struct Pace {
    slice: Duration,
    /// Of a job. Other work is waited for by a view, and never gives way.
    cancelled: Option<Arc<AtomicBool>>,
}

impl Pace {
    pub fn new(slice: Option<Duration>, cancelled: Option<Arc<AtomicBool>>) -> Self {
        Self { slice: slice.unwrap_or(DEFAULT_SLICE), cancelled }
    }

    /// Fails once nobody wants the work any more.
    pub fn check(&self) -> Result<()> {
        match self.cancelled.as_ref().is_some_and(|cancelled| cancelled.load(Ordering::Relaxed)) {
            true => Err(Error::new(ErrorKind::Cancelled, "the job was cancelled")),
            false => check_interest(),
        }
    }

    pub(super) fn is_urgent(&self) -> bool {
        self.cancelled.is_none()
    }
}

#[derive(Default)]
pub(super) struct Turns(Mutex<State>);

#[derive(Default)]
struct State {
    /// Calls on the engine that are under way, and when the last one ended.
    calls: u32,
    idle_since: Option<Instant>,
    /// Whether a view has made a pass since the last slice, and the GPU time that jobs have had since.
    owed: bool,
    spent: Duration,
    /// Those who wait for the workshop and may hold a call up.
    urgent: u32,
    has_company: bool,
}

/// Counts as a call on the engine, or as an urgent wait, until it is dropped.
pub(super) struct Presence<'a>(&'a Turns, fn(&mut State) -> &mut u32);

impl Turns {
    pub fn call(&self) -> Presence<'_> {
        self.enter(|state| &mut state.calls)
    }

    pub fn urgency(&self) -> Presence<'_> {
        self.enter(|state| &mut state.urgent)
    }

    pub fn note_pass(&self) {
        let mut state = self.state();
        (state.owed, state.spent) = (true, Duration::ZERO);
    }

    /// Work so short that a whole piece still fits in the slice does not end the turn.
    pub fn spend(&self, took: Duration, slice: Duration) {
        let mut state = self.state();
        state.spent += took + SUBMISSION;
        state.owed |= state.spent < slice / 4;
    }

    /// Says whether the engine has views or readers.
    pub fn set_company(&self, has_company: bool) {
        self.state().has_company = has_company;
    }

    pub fn slice(&self, pace: &Pace) -> Duration {
        if self.state().has_company { pace.slice } else { pace.slice.max(LONE_SLICE) }
    }

    /// Waits for the next turn, and returns its length.
    pub fn take(&self, pace: &Pace) -> Result<Duration> {
        // Whoever is urgent waits for this tile, so then the tile must not wait for them.
        self.wait(pace, |state| {
            let rests = state.calls == 0 && state.idle_since.is_none_or(|since| since.elapsed() >= REST);
            std::mem::take(&mut state.owed) || rests || state.urgent > 0
        })?;
        Ok(self.slice(pace))
    }

    /// Lets all who are urgent go first.
    pub fn give_way(&self, pace: &Pace) -> Result<()> {
        self.wait(pace, |state| state.urgent == 0)
    }

    fn wait(&self, pace: &Pace, is_over: impl Fn(&mut State) -> bool) -> Result<()> {
        let begun = Instant::now();
        while !(pace.is_urgent() || is_over(&mut self.state()) || begun.elapsed() > PATIENCE) {
            pace.check()?;
            std::thread::sleep(REST / 2);
        }
        pace.check()
    }

    fn enter(&self, count: fn(&mut State) -> &mut u32) -> Presence<'_> {
        *count(&mut self.state()) += 1;
        Presence(self, count)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Presence<'_> {
    fn drop(&mut self) {
        let mut state = self.0.state();
        *self.1(&mut state) -= 1;
        state.idle_since = Some(Instant::now());
    }
}
