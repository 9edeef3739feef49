//! The host side of a miss: loader threads, and the RAM tier in front of the sources. No Vulkan.

mod cells;
mod crew;
mod eviction;
mod feed;
mod loader;
mod ram;
#[cfg(test)]
mod tests;
mod texels;

pub(crate) use feed::{Feed, Item, Loaded, Outline, Survey};
pub(crate) use loader::{ClientId, FeedId, Loader};
pub(crate) use texels::{SlotShape, TexelCode, TexelFormat};
