//! Where bricks come from: stores, file readers, point sets and generators, and the converter. No Vulkan.
//!
//! Voxels travel in two forms: padded bricks ([`BrickSource`]) and plain boxes ([`VoxelSource`]).
//! `on_demand` and `assembled` turn each into the other.

mod assembled;
mod block;
mod bricks;
mod cache;
mod cache_usage;
mod convert;
mod disk;
#[cfg(test)]
mod disk_tests;
mod field;
mod file;
mod flat;
mod formats;
mod generate;
mod graph;
mod handle;
mod input;
mod interest;
mod objects;
mod on_demand;
mod options;
mod points;
mod recipe;
mod sample;
mod staged;
mod store;
mod task;
#[cfg(test)]
mod tests;
mod voxels;
mod working_set;
mod zarr;

pub(crate) use assembled::read_box;
pub(crate) use block::{Block, copy_padded};
pub(crate) use bricks::BrickSource;
pub(crate) use cache::folder as cache_folder;
pub use cache_usage::{CachePart, CacheUsage, cache_usage, clear_cache};
pub use convert::convert;
pub(crate) use convert::{Revision, least_ram};
pub(crate) use file::read_whole;
pub(crate) use generate::is_generator;
pub use handle::Volume;
pub use input::{Inspection, inspect};
pub(crate) use interest::{Interest, check as check_interest};
pub(crate) use objects::is_url;
pub use objects::public_name;
pub use options::{ConvertOptions, OpenOptions, PointOptions, Progress, ProgressCallback, RawLayout};
pub(crate) use points::ALPHA_OF_ONE;
pub(crate) use recipe::Recipe;
pub use recipe::{Combination, Instance};
pub use store::verify;
pub use voxels::{Region, VoxelSource};
pub(crate) use working_set::WorkingSet;
