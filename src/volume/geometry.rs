//! Where a volume's voxels lie in the world.

use glam::{DAffine3, DVec3};

/// The place of the voxels in a right-handed world.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Geometry {
    /// The step in the world from one voxel to the next along x, y and z.
    pub axes: [[f64; 3]; 3],
    /// The centre of voxel (0, 0, 0).
    pub origin: [f64; 3],
    /// The unit of the world, such as `mm`, if the source states one.
    pub unit: Option<String>,
    /// Whether the world's axes point to a patient's right, front and head (RAS). Readers turn
    /// other anatomical conventions into this one.
    pub anatomical: bool,
}

impl Geometry {
    /// Voxel (i, j, k) is centred at (i, j, k) × `spacing`.
    pub fn from_spacing([x, y, z]: [f64; 3]) -> Self {
        Self {
            axes: [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]],
            origin: [0.0; 3],
            unit: None,
            anatomical: false,
        }
    }

    /// The distance between neighbouring voxels along each axis.
    pub fn spacing(&self) -> [f64; 3] {
        self.axes.map(|axis| DVec3::from(axis).length())
    }

    pub(crate) fn voxel_to_world(&self) -> DAffine3 {
        let [x, y, z] = self.axes.map(DVec3::from);
        DAffine3::from_cols(x, y, z, self.origin.into())
    }

    /// Takes the origin off first, so that a place far from the world's origin stays precise.
    pub(crate) fn world_to_voxel(&self, place: DVec3) -> DVec3 {
        self.voxel_to_world().matrix3.inverse() * (place - DVec3::from(self.origin))
    }

    /// Gives a direction to each axis of one voxel that has none, as in the header of a 2D image:
    /// at a right angle to the others, and of length 1.
    pub(crate) fn with_flat_axes_filled(mut self, size: [u32; 3]) -> Self {
        for axis in (0..3).filter(|&axis| size[axis] == 1) {
            let [own, next, last] = [0, 1, 2].map(|turn| DVec3::from(self.axes[(axis + turn) % 3]));
            if own == DVec3::ZERO {
                let across_one = || Some((next + last).try_normalize()?.any_orthonormal_vector());
                self.axes[axis] =
                    next.cross(last).try_normalize().or_else(across_one).unwrap_or(DVec3::X).into();
            }
        }
        self
    }

    /// Whether the transform is finite and its axes span a volume.
    pub(crate) fn is_invertible(&self) -> bool {
        let transform = self.voxel_to_world();
        let cell: f64 = self.spacing().iter().product();
        transform.is_finite() && transform.matrix3.determinant().abs() > 1e-6 * cell
    }
}

impl Default for Geometry {
    fn default() -> Self {
        Self::from_spacing([1.0; 3])
    }
}
