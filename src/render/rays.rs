//! The rays of a picture, from either kind of camera, in the world and in f64.

use glam::{DAffine3, DMat4, DVec3, DVec4, dvec3};

use super::scene::{Camera, Matrices, Mode, Scene};
use crate::error::{Error, Result};

/// The ray of pixel (x, y) is at `eye + origin + depth × direction`, where each of those two is
/// `[0] + x × [1] + y × [2]`. Depth runs along the view axis.
#[derive(Debug)]
pub(super) struct Rays {
    pub eye: DVec3,
    /// For each of three panes side by side. All but slices use the first alone.
    pub origin: [[DVec3; 3]; 3],
    pub pane_width: u32,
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
        match &scene.matrices {
            Some(_) if scene.mode == Mode::Slice => {
                Err(Error::invalid("a slice is placed by the camera, so it cannot have matrices"))
            }
            Some(matrices) => Self::from_matrices(matrices, scene.size),
            None => Self::from_camera(scene),
        }
    }

    fn from_camera(scene: &Scene) -> Result<Self> {
        let Camera { eye, target, up, fov_y_deg, ortho_height } = scene.camera;
        if let Some(height) = ortho_height.filter(|height| !(height.is_finite() && *height > 0.0)) {
            return Err(Error::invalid(format!("camera: ortho_height {height} must be above 0")));
        }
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
        let (right, down) = (right.normalize(), forward.cross(right.normalize()));
        let (is_slice, [pane_width, height]) = (scene.mode == Mode::Slice, scene.pane_size());
        // Pixels of a pane of this height, about its centre.
        let across = |pane: u32, right: DVec3, down: DVec3, pane_height: f64| {
            let [right, down] = [right, down].map(|axis| axis * pane_height / f64::from(height));
            [
                right * (0.5 - f64::from(pane_width) * (f64::from(pane) + 0.5))
                    + down * (0.5 - f64::from(height) / 2.0),
                right,
                down,
            ]
        };
        let spread = 2.0 * (fov_y_deg.to_radians() / 2.0).tan();
        let at_target = is_slice.then(|| spread * DVec3::from(target).distance(eye.into()));
        let (origin, [centre, wider, taller]) = match ortho_height.or(at_target) {
            Some(height) => {
                let panes = [
                    across(0, right, down, height),
                    across(1, -forward, down, height),
                    across(2, right, -forward, height),
                ];
                (panes, [DVec3::ZERO; 3])
            }
            None => ([[DVec3::ZERO; 3]; 3], across(0, right, down, spread)),
        };
        Ok(Self {
            eye: if is_slice { target } else { eye }.into(),
            origin,
            pane_width,
            direction: [forward + centre, wider, taller],
            near: 0.0,
            depth_axis: forward,
            depth_above: DVec4::ZERO,
            depth_below: DVec4::ZERO,
        })
    }

    fn from_matrices(matrices: &Matrices, size: [u32; 2]) -> Result<Self> {
        let [width, height] = size.map(f64::from);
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
            origin: [spread(0); 3],
            pane_width: size[0],
            direction: spread(1),
            near,
            depth_axis: view.row(2).truncate() * forward,
            depth_above: unproject.row(2) * forward,
            depth_below: unproject.row(3),
        };
        let finite = rays.origin[0].iter().chain(&rays.direction).all(|part| part.is_finite())
            && rays.eye.is_finite()
            && near.is_finite();
        finite.then_some(rays).ok_or_else(|| {
            Error::invalid("the view and projection matrices give no rays; both must be invertible")
        })
    }

    /// The same rays, with this pixel's as that of pixel (0, 0).
    pub fn starting_at(mut self, [x, y]: [u32; 2]) -> Self {
        self.origin[0] = self.origin[(x / self.pane_width).min(2) as usize];
        for part in [&mut self.origin[0], &mut self.direction] {
            part[0] += part[1] * f64::from(x) + part[2] * f64::from(y);
        }
        self
    }

    /// The place on the ray of pixel (0, 0) at a depth.
    pub fn first_ray_at(&self, depth: f64) -> DVec3 {
        self.eye + self.origin[0][0] + self.direction[0] * depth
    }

    /// The depth from which a pixel is at least this wide.
    pub fn depth_of_pixel(&self, width: f64) -> f64 {
        let pitch = |parts: &[DVec3; 3]| parts[1].length().min(parts[2].length());
        match width - pitch(&self.origin[0]) {
            lacking if lacking <= 0.0 => f64::NEG_INFINITY,
            lacking => lacking / pitch(&self.direction),
        }
    }
}
