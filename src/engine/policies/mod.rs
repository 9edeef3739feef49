//! Prefetch and replacement policies as users meet them, and what they are told of a scene.

pub(super) mod sights;

pub use crate::stream::{Policy, Replay, ReplayOptions, Trace};
