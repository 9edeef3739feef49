//! The host side of a miss: loader threads, the RAM tier in front of the sources, and the policies
//! that fill and empty it. No Vulkan.

mod access;
mod atlas;
mod cells;
mod crew;
mod feed;
mod ids;
mod loader;
mod policy;
mod ram;
mod replay;
mod sight;
mod stock;
#[cfg(test)]
mod tests;
mod texels;
mod trace;
mod watch;

pub(crate) use access::Access;
pub(crate) use feed::{Feed, Item, Loaded, Outline, Survey};
pub(crate) use ids::{ClientId, FeedId};
pub(crate) use loader::Loader;
pub use policy::Policy;
pub use replay::{Replay, ReplayOptions};
pub(crate) use sight::Sight;
pub(crate) use texels::{LARGEST_FLOAT, SlotShape, TexelCode, TexelFormat};
pub(crate) use trace::Recorder;
pub use trace::Trace;
pub(crate) use watch::Pool;

/// Policies look thousands of bricks up for each picture, which the standard hasher is too slow for.
pub(crate) type FastMap<K, V> = std::collections::HashMap<K, V, lru::DefaultHasher>;
