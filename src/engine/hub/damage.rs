//! The bricks of a volume that pictures go without.

use std::collections::HashSet;

use crate::error::Error;
use crate::stream::Item;

const MOST_COUNTED: usize = 1 << 16;

#[derive(Default)]
pub(in crate::engine) struct Damage {
    bricks: HashSet<Item>,
    first_cause: Option<Error>,
}

impl Damage {
    pub(super) fn note(&mut self, brick: Item, cause: Error) {
        if self.bricks.len() < MOST_COUNTED {
            self.bricks.insert(brick);
        }
        self.first_cause.get_or_insert(cause);
    }

    pub(super) fn forget(&mut self, is_stale: impl Fn(Item) -> bool) {
        self.bricks.retain(|&brick| !is_stale(brick));
        self.first_cause.take_if(|_| self.bricks.is_empty());
    }

    pub fn count(&self) -> u32 {
        self.bricks.len() as u32
    }

    /// Why the first brick is missing and how many are, if any is.
    pub fn error(&self) -> Option<Error> {
        let (first, count) = (self.first_cause.as_ref()?, self.count());
        let bricks = if count == 1 { "that brick".into() } else { format!("{count} bricks") };
        Some(Error::new(first.kind(), format!("{first}. The picture lacks {bricks}")))
    }
}
