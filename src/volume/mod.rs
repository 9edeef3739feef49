//! Plain types that describe a volume and its bricks. No I/O and no Vulkan.

mod geometry;
mod grid;
mod info;
mod pyramid;
mod summary;
mod voxel;

pub use geometry::Geometry;
pub(crate) use grid::places;
pub use info::{Channel, VolumeInfo};
pub(crate) use pyramid::{BrickBox, BrickId, Level, LevelShape, MAX_LEVELS, Pyramid};
pub(crate) use summary::Summary;
pub use voxel::VoxelType;
