//! When a job may work: while views rest, and otherwise for one turn in each of their frames.
//!
//! A turn is planned to take about half of the job's time slice, in short pieces. So the frame stays
//! within the slice even if its pieces take twice as long as those before it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result};
use crate::source::check_interest;

const DEFAULT_SLICE: Duration = Duration::from_millis(8);
/// A piece may take a whole slice, and must stay well short of a watchdog.
const LONGEST_SLICE: Duration = Duration::from_millis(250);
/// With no view to disturb, this is still far from any watchdog's limit.
const LONE_PIECE: Duration = Duration::from_millis(40);
/// The parts of a slice: what a piece should take, after what no new one begins, and how long the
/// frame of a software device leaves all cores to the job.
const PIECE_PART: u32 = 5;
const TURN_PART: u32 = 4;
const HOST_PART: u32 = 5;
/// A shorter gap between two calls is taken to be inside one frame.
const REST: Duration = Duration::from_millis(1);
/// What a submission costs beyond its timestamps.
const SUBMISSION: Duration = Duration::from_micros(150);
/// A view that waits for a slow source holds a job up no longer than this for each turn.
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
        Self { slice: slice.unwrap_or(DEFAULT_SLICE).min(LONGEST_SLICE), cancelled }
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

pub(super) struct Turns {
    state: Mutex<State>,
    begun: Condvar,
    /// Whether the host's work takes cores from the device.
    is_software: bool,
}

#[derive(Default)]
struct State {
    /// Calls on the engine that are under way, and when the last one ended.
    calls: u32,
    idle_since: Option<Instant>,
    /// When the latest turn began, whether that was in this call, and what jobs have had of it.
    turn: Option<Instant>,
    has_given_turn: bool,
    spent: Duration,
    /// The slice of a job that has wanted to go on since then.
    asked: Option<Duration>,
    /// Those who wait for the workshop and may hold a call up.
    urgent: u32,
    has_company: bool,
}

impl State {
    fn begin_turn(&mut self) {
        (self.turn, self.spent) = (Some(Instant::now()), Duration::ZERO);
    }

    fn has_time_for(&self, pace: &Pace) -> bool {
        self.turn.is_some() && self.spent <= pace.slice / TURN_PART
    }

    /// Whoever is urgent waits for the job's tile, so then the tile must not wait for them.
    fn is_free(&self) -> bool {
        let rests = self.calls == 0 && self.idle_since.is_none_or(|since| since.elapsed() >= REST);
        rests || self.urgent > 0
    }
}

/// Counts as a call on the engine, or as an urgent wait, until it is dropped.
pub(super) struct Presence<'a>(&'a Turns, fn(&mut State) -> &mut u32);

impl Turns {
    pub fn new(is_software: bool) -> Self {
        Self { state: Mutex::default(), begun: Condvar::new(), is_software }
    }

    pub fn call(&self) -> Presence<'_> {
        self.state().has_given_turn = false;
        self.enter(|state| &mut state.calls)
    }

    pub fn urgency(&self) -> Presence<'_> {
        self.enter(|state| &mut state.urgent)
    }

    pub fn note_pass(&self) {
        let mut state = self.state();
        if !std::mem::replace(&mut state.has_given_turn, true) {
            state.begin_turn();
            self.begun.notify_all();
            // Behind the pass in the one queue, each of the job's many short steps would last a frame.
            if let Some(slice) = state.asked.take().filter(|_| self.is_software) {
                drop(state);
                std::thread::sleep(slice / HOST_PART);
            }
        }
    }

    /// Counts a piece in the turn in which it has ended, whose frame it may have held up.
    pub fn spend(&self, took: Duration) {
        self.state().spent += took + SUBMISSION;
    }

    /// Says whether the engine has views or readers.
    pub fn set_company(&self, has_company: bool) {
        self.state().has_company = has_company;
    }

    pub fn has_company(&self) -> bool {
        self.state().has_company
    }

    /// Whether what a job does on the host slows frames down.
    pub fn shares_cores(&self, pace: &Pace) -> bool {
        self.is_software && !pace.is_urgent() && self.has_company()
    }

    /// How long one piece of work should take.
    pub fn piece(&self, pace: &Pace) -> Duration {
        match self.has_company() {
            false => pace.slice.max(LONE_PIECE),
            true if pace.is_urgent() => pace.slice / 2,
            true => pace.slice / PIECE_PART,
        }
    }

    /// Waits until a piece may begin, and returns its length.
    pub fn take(&self, pace: &Pace) -> Result<Duration> {
        self.wait(pace, |state| state.is_free() || state.has_time_for(pace))?;
        Ok(self.piece(pace))
    }

    /// Waits until the host may do a little more of a job's work.
    pub fn take_cores(&self, pace: &Pace) -> Result<()> {
        let is_early = |turn: Instant| turn.elapsed() <= pace.slice / HOST_PART;
        self.wait(pace, |state| {
            !(self.is_software && state.has_company) || state.is_free() || state.turn.is_some_and(is_early)
        })
    }

    /// Lets all who are urgent go first.
    pub fn give_way(&self, pace: &Pace) -> Result<()> {
        self.wait(pace, |state| state.urgent == 0)
    }

    fn wait(&self, pace: &Pace, is_over: impl Fn(&State) -> bool) -> Result<()> {
        let (begun, mut state) = (Instant::now(), self.state());
        while !pace.is_urgent() {
            state.asked = Some(pace.slice);
            if is_over(&state) {
                break;
            }
            pace.check()?;
            if begun.elapsed() > PATIENCE {
                state.begin_turn();
                break;
            }
            state = self.begun.wait_timeout(state, REST).unwrap_or_else(PoisonError::into_inner).0;
        }
        pace.check()
    }

    fn enter(&self, count: fn(&mut State) -> &mut u32) -> Presence<'_> {
        *count(&mut self.state()) += 1;
        Presence(self, count)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Presence<'_> {
    fn drop(&mut self) {
        let mut state = self.0.state();
        *self.1(&mut state) -= 1;
        state.idle_since = Some(Instant::now());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_gives_one_turn_however_many_passes_it_has() {
        let (turns, pace) = (Turns::new(true), Pace::new(None, Some(Arc::default())));
        turns.set_company(true);
        for _ in 0..2 {
            let (_frame, mut spent) = (turns.call(), Duration::ZERO);
            for _ in 0..5 {
                turns.note_pass();
                while turns.state().has_time_for(&pace) {
                    turns.spend(turns.piece(&pace));
                    spent += turns.piece(&pace);
                }
            }
            assert!(DEFAULT_SLICE / 4 < spent && spent <= DEFAULT_SLICE / 2);
        }
    }

    #[test]
    fn no_slice_makes_a_piece_long_enough_for_a_watchdog() {
        assert_eq!(Turns::new(false).piece(&Pace::new(Some(Duration::MAX), None)), LONGEST_SLICE);
    }
}
