//! The volume scene graph: instances of volumes, placed and combined into one field, which is a volume again.

mod leaf;
mod rows;
mod tree;

use std::sync::Arc;

use super::field::Evaluated;
use super::{Combination, Instance, Recipe, Volume};
use crate::error::Result;
use crate::volume::{Geometry, VolumeInfo, VoxelType};

impl Volume {
    /// A `float32` volume whose bricks are computed from the instances when they are needed. Its voxels
    /// are as fine as the finest of theirs.
    pub fn combine(combination: Combination, instances: Vec<Instance>) -> Result<Self> {
        let tree = tree::Tree::new(combination, &instances)?;
        let Geometry { unit, anatomical, .. } = instances[0].volume.info().geometry.clone();
        let geometry = Geometry { unit, anatomical, ..Geometry::default() };
        let kind = VolumeInfo { geometry, ..VolumeInfo::new([1; 3], VoxelType::F32) };
        let (bounds, spacing) = (tree.bounds(), tree.spacing);
        let field = Evaluated::new(tree, bounds, spacing, kind)?;
        Ok(Self::nameless(Arc::new(field), "the scene graph", Some(Recipe::Graph(combination, instances))))
    }
}
