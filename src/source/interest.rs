//! Lets a slow read find out that nobody waits for it any more.
//!
//! The interest belongs to the reading thread, so that it reaches a download through any source.

use std::cell::RefCell;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result};

/// How often a waiting thread should call [`check`].
pub(super) const POLL: Duration = Duration::from_millis(20);

thread_local! {
    static CURRENT: RefCell<Option<Interest>> = const { RefCell::new(None) };
}

/// Holds the moment at which it ends, if one is set.
#[derive(Clone, Default)]
pub(crate) struct Interest(Arc<Mutex<Option<Instant>>>);

impl Interest {
    /// Ends after `grace` at the latest, unless it is renewed.
    pub fn withdraw(&self, grace: Duration) {
        let (mut end, proposed) =
            (self.0.lock().unwrap_or_else(PoisonError::into_inner), Instant::now() + grace);
        *end = Some(end.map_or(proposed, |end| end.min(proposed)));
    }

    pub fn renew(&self) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }

    /// Does `work` on this interest's behalf.
    pub fn pursue<T>(&self, work: impl FnOnce() -> T) -> T {
        let outer = CURRENT.replace(Some(self.clone()));
        let outcome = work();
        CURRENT.set(outer);
        outcome
    }

    fn has_ended(&self) -> bool {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).is_some_and(|end| end <= Instant::now())
    }
}

/// Fails if this thread works for an interest that has ended.
pub(crate) fn check() -> Result<()> {
    match CURRENT.with_borrow(|current| current.as_ref().is_some_and(Interest::has_ended)) {
        true => Err(Error::new(ErrorKind::Cancelled, "the read is no longer wanted")),
        false => Ok(()),
    }
}
