//! GPU virtual memory for one volume: page tables, LRU caches, requests, the brick pool and staging.
//!
//! The GPU keeps all of the state. The host only moves bricks in, and reads one short list back,
//! from which it keeps a rough census for the policies.

mod census;
mod fitting;
mod footprint;
mod kernels;
mod manager;
mod pool;
mod pool_shape;
mod staging;
mod table_shape;
mod tables;
#[cfg(test)]
mod tests;

pub use footprint::CacheSizes;
pub(crate) use footprint::{Footprint, Limits};
pub(crate) use kernels::volume_layout;
pub(crate) use manager::Residency;
pub use pool::PoolKind;
