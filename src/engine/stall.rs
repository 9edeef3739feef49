//! When a client gives up on passes that get nowhere.

use crate::error::{Error, ErrorKind};

/// Passes in a row that may get nowhere, while blocks are made on the way to a brick.
pub(super) const MOST_IDLE_PASSES: u32 = 256;

pub(super) fn stalled() -> Error {
    Error::new(
        ErrorKind::Memory,
        "the caches are too small for the work to get any further; raise the GPU budget",
    )
}
