//! The volume scene graph: instances of volumes, placed and combined into one field, which is a volume again.

mod leaf;
mod rows;
mod tree;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Volume;
use super::field::{Evaluated, Recipe};
use crate::error::Result;
use crate::volume::{Geometry, VolumeInfo, VoxelType};

/// How the fields of some instances become one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Combination {
    /// The largest.
    Union,
    /// The smallest.
    Intersection,
    /// The first less all the others, and no less than 0.
    Difference,
    /// The sum, in which neighbours flow into each other.
    Blend,
}

/// One use of a volume in a scene graph. Its field is never below 0, and is 0 outside the volume.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Instance {
    /// Voxels, a point set, or another combination. Its instances share what has been read of it.
    pub volume: Volume,
    /// The channel. A colour volume gives its alpha.
    pub channel: u32,
    /// The time point.
    pub time: u32,
    /// The physical values at which the field is 0 and 1. It is linear in them.
    pub range: [f64; 2],
    /// The lowest and highest corner of a box in the volume's own world, outside which the field is 0.
    pub bounds: Option<[[f64; 3]; 2]>,
    /// Moves it from its own world into that of the combination: the three rows of an affine matrix.
    pub transform: [[f64; 4]; 3],
}

impl Instance {
    /// The first channel of a volume, as it is and where it is.
    pub fn new(volume: &Volume) -> Self {
        let transform = [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]];
        Self { volume: volume.clone(), channel: 0, time: 0, range: [0.0, 1.0], bounds: None, transform }
    }
}

impl Volume {
    /// A `float32` volume whose bricks are computed from the instances when they are needed. Its voxels
    /// are as fine as the finest of theirs.
    pub fn combine(combination: Combination, instances: Vec<Instance>) -> Result<Self> {
        let tree = tree::Tree::new(combination, &instances)?;
        let Geometry { unit, anatomical, .. } = instances[0].volume.info().geometry.clone();
        let geometry = Geometry { unit, anatomical, ..Geometry::default() };
        let kind = VolumeInfo { geometry, ..VolumeInfo::new([1; 3], VoxelType::F32) };
        let (bounds, spacing) = (tree.bounds(), tree.spacing);
        let field = Evaluated::new(tree, Recipe::Graph(combination, instances), bounds, spacing, kind)?;
        Ok(Self::nameless(Arc::new(field), "the scene graph"))
    }
}
