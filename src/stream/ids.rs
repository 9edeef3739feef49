//! The names by which the loader knows volumes, their clients and their items.

use std::sync::atomic::{AtomicU64, Ordering};

use super::feed::Item;

/// Tells the volumes that share a loader apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct FeedId(pub u64);

/// Tells the views and readers of a volume apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ClientId(pub(super) u64);

impl ClientId {
    pub fn unique() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

pub(super) type Key = (FeedId, Item);
