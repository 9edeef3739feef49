//! Sends what is appended to a file to the disk at once, so that the disk works beside the encoders.
//!
//! Left alone, the kernel begins only when gigabytes are waiting, and by then they have pushed the input
//! out of the page cache. The start of a file stays cached, because a small store is often opened next.

use std::fs::File;
use std::ops::Range;

const WINDOW_BYTES: u64 = 16 << 20;
/// So many windows later, one has reached the disk.
const WINDOWS_IN_FLIGHT: u64 = 16;
const CACHED_WINDOWS: u64 = 64;

/// To be called for each range that has been appended, in roughly rising order.
pub(super) fn follow(file: &File, appended: Range<u64>) {
    for window in appended.start / WINDOW_BYTES..appended.end / WINDOW_BYTES {
        give_up(file, window);
        if window >= CACHED_WINDOWS + WINDOWS_IN_FLIGHT {
            give_up(file, window - WINDOWS_IN_FLIGHT);
        }
    }
}

/// Starts writing the window's changed pages, and frees the others. It is only advice, so it may fail.
#[cfg(target_os = "linux")]
fn give_up(file: &File, window: u64) {
    use rustix::fs::{Advice, fadvise};
    let _ = fadvise(file, window * WINDOW_BYTES, std::num::NonZero::new(WINDOW_BYTES), Advice::DontNeed);
}

#[cfg(not(target_os = "linux"))]
fn give_up(_: &File, _: u64) {}
