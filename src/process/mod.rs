//! Clients that compute on the virtual volume, on the processing queue.
//!
//! A [`Recipe`] turns a box of a result into a tile of its input and [`Sweep`]s over it, which run in
//! [`Tiles`]. Whoever drives them brings in the bricks that they ask for.

mod correlation;
mod cost;
mod exact_sum;
mod kernel;
mod operator;
mod probe;
mod recipe;
mod spirv;
mod sweep;
mod tally;
mod tiles;

pub(crate) use correlation::Moments;
pub(crate) use cost::Cost;
pub use kernel::Kernel;
pub use operator::{Operator, Process, VoxelBox};
pub(crate) use probe::Probes;
pub(crate) use recipe::{Plan, Recipe, tile_values};
pub(crate) use sweep::{Program, Sweep};
pub use tally::{ChannelMeasurement, WholeNumbers};
pub(crate) use tally::{Tally, narrow_values};
pub(crate) use tiles::Tiles;
