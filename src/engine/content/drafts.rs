//! When a picture's surfaces are final.
//!
//! In a draft, a ray that misses the cache computes the texture just where it is, which is cheap but differs
//! a little from what a cached cell gives. So drafts are final only once nothing is missed. If that does not
//! come about, one exact pass ends them, in which a miss computes its whole cell.

use crate::glsl::Sight;

const MOST_DRAFTS: u32 = 8;
/// For those who watch the cache fill.
const MOST_SHOWN_DRAFTS: u32 = 64;
/// An exact pass costs little once no more than one ray in this many misses.
const FEW: u32 = 64;

#[derive(Default)]
pub(in crate::engine) struct Drafts {
    passes: u32,
    exact: bool,
    /// Of the latest pass.
    misses: u32,
}

impl Drafts {
    /// Counts a pass, and returns whether it is to be exact.
    pub fn begin(&mut self, to_completion: bool, sight: &Sight) -> bool {
        let (most, few) = match sight.show_misses {
            0 => (MOST_DRAFTS, sight.size[0] * sight.size[1] / FEW),
            _ => (MOST_SHOWN_DRAFTS, 0),
        };
        self.exact = to_completion || self.passes >= most || (self.passes > 0 && self.misses <= few);
        self.passes += 1;
        self.exact
    }

    pub fn note(&mut self, misses: u32) {
        self.misses = misses;
    }

    /// The rays that are not final.
    pub fn waiting(&self) -> u32 {
        if self.exact { 0 } else { self.misses }
    }

    pub fn are_over(&self) -> bool {
        self.passes > 0 && self.waiting() == 0
    }
}
