//! What a point set or a scene graph was made of. Volumes and instances hold each other, as a tree's nodes do.

use serde::{Deserialize, Serialize};

use super::{PointOptions, Volume};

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

/// What a field was made of, beyond the name of an input.
pub(crate) enum Recipe {
    Points(PointOptions),
    Graph(Combination, Vec<Instance>),
}

impl Recipe {
    pub fn instances(&self) -> &[Instance] {
        match self {
            Self::Points(_) => &[],
            Self::Graph(_, instances) => instances,
        }
    }

    /// Whether its values are sums of the kernels of points.
    pub fn is_of_points(&self) -> bool {
        match self {
            Self::Points(_) => true,
            Self::Graph(_, instances) => {
                instances.iter().all(|instance| instance.volume.recipe().is_some_and(Self::is_of_points))
            }
        }
    }
}
