//! The walk over a box of voxels, bricks or table entries.

use glam::{UVec3, uvec3};

/// Every place in a box of this size, x fastest.
pub(crate) fn places(size: UVec3) -> impl Iterator<Item = UVec3> {
    (0..size.z).flat_map(move |z| (0..size.y).flat_map(move |y| (0..size.x).map(move |x| uvec3(x, y, z))))
}
