//! The rays of a picture, from either kind of camera, in the world and in f64.

use glam::{DAffine3, DMat4, DVec3, DVec4, dvec3};

use super::scene::{Camera, Matrices, Scene};
use crate::error::{Error, Result};

/// The ray of pixel (x, y) is at `eye + origin + depth × direction`, where each of those two is
/// `[0] + x × [1] + y × [2]`. Depth runs along the view axis.
#[derive(Debug)]
pub(super) struct Rays {
    pub eye: DVec3,
    pub origin: [DVec3; 3],
    pub direction: [DVec3; 3],
    pub near: f64,
    /// The depth of a world offset from the eye is its dot product with this.
    pub depth_axis: DVec3,
    /// A value d of a depth image means `above · v / below · v`, with v = (x, y, d, 1).
    pub depth_above: DVec4,
    pub depth_below: DVec4,
}

impl Rays {
    pub fn new(scene: &Scene) -> Result<Self> {
        let [width, height] = scene.size.map(f64::from);
        match &scene.matrices {
            Some(matrices) => Self::from_matrices(matrices, width, height),
            None => Self::from_camera(&scene.camera, width, height),
        }
    }

    fn from_camera(camera: &Camera, width: f64, height: f64) -> Result<Self> {
        let Camera { eye, target, up, fov_y_deg } = *camera;
        if !(fov_y_deg > 0.0 && fov_y_deg < 180.0) {
            return Err(Error::invalid(format!("camera: fov_y_deg {fov_y_deg} must lie between 0 and 180")));
        }
        let forward = (DVec3::from(target) - DVec3::from(eye)).try_normalize();
        let forward = forward.ok_or_else(|| {
            Error::invalid(format!("camera: eye {eye:?} and target {target:?} give no direction"))
        })?;
        let right = forward.cross(DVec3::from(up).normalize_or_zero());
        if right.length() < 1e-9 {
            return Err(Error::invalid(format!("camera: up {up:?} must point away from the line of sight")));
        }
        let pitch = 2.0 * (fov_y_deg.to_radians() / 2.0).tan() / height;
        let (right, down) = (right.normalize() * pitch, forward.cross(right.normalize()) * pitch);
        Ok(Self {
            eye: eye.into(),
            origin: [DVec3::ZERO; 3],
            direction: [forward + right * (0.5 - width / 2.0) + down * (0.5 - height / 2.0), right, down],
            near: 0.0,
            depth_axis: forward,
            depth_above: DVec4::ZERO,
            depth_below: DVec4::ZERO,
        })
    }

    fn from_matrices(matrices: &Matrices, width: f64, height: f64) -> Result<Self> {
        let (view, projection) =
            (DMat4::from_cols_array(&matrices.view), DMat4::from_cols_array(&matrices.projection));
        // A host that inverts its camera's matrix in floats gets the last row only nearly right.
        if !view.row(3).abs_diff_eq(DVec4::W, 1e-5) {
            return Err(Error::invalid(
                "the view matrix must be column-major and affine, with (0, 0, 0, 1) as its last row",
            ));
        }
        let view = DMat4::from(DAffine3::from_mat4(view));
        let to_clip = DMat4::from_translation(dvec3(1.0 / width - 1.0, 1.0 / height - 1.0, 0.0))
            * DMat4::from_scale(dvec3(2.0 / width, 2.0 / height, 1.0));
        let (to_world, unproject) = (view.inverse(), projection.inverse() * to_clip);
        let forward = if projection.z_axis.w > 0.0 { 1.0 } else { -1.0 };
        let in_view = |x, y, d| unproject.project_point3(dvec3(x, y, d));
        // Two points that lie well inside any depth range give a pixel's line.
        let line = |x, y| {
            let (one, other) = (in_view(x, y, 0.25), in_view(x, y, 0.75));
            let direction = (other - one) / ((other.z - one.z) * forward);
            [one - direction * (one.z * forward), direction].map(|part| to_world.transform_vector3(part))
        };
        let (first, across, down) = (line(0.0, 0.0), line(width, 0.0), line(0.0, height));
        let spread = |part: usize| {
            [first[part], (across[part] - first[part]) / width, (down[part] - first[part]) / height]
        };
        let planes = [0.0, 1.0].map(|d| unproject * DVec4::new(width / 2.0, height / 2.0, d, 1.0));
        let near = planes
            .iter()
            .filter(|plane| plane.w > 0.0)
            .map(|plane| plane.z / plane.w * forward)
            .fold(f64::INFINITY, f64::min);
        let rays = Self {
            eye: to_world.w_axis.truncate(),
            origin: spread(0),
            direction: spread(1),
            near,
            depth_axis: view.row(2).truncate() * forward,
            depth_above: unproject.row(2) * forward,
            depth_below: unproject.row(3),
        };
        let finite = rays.origin.iter().chain(&rays.direction).all(|part| part.is_finite())
            && rays.eye.is_finite()
            && near.is_finite();
        finite.then_some(rays).ok_or_else(|| {
            Error::invalid("the view and projection matrices give no rays; both must be invertible")
        })
    }

    /// The depth from which a pixel is at least this wide.
    pub fn depth_of_pixel(&self, width: f64) -> f64 {
        let pitch = |parts: &[DVec3; 3]| parts[1].length().min(parts[2].length());
        match width - pitch(&self.origin) {
            lacking if lacking <= 0.0 => f64::NEG_INFINITY,
            lacking => lacking / pitch(&self.direction),
        }
    }
}
