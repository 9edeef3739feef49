//! Cameras that show the whole of a volume or a scene.

use glam::{DVec3, UVec3};

use super::defaults::FOV_Y_DEG;
use crate::render::{Camera, Mode, Scene};
use crate::source::Recipe;
use crate::volume::VolumeInfo;

impl Camera {
    /// An orthographic camera on the middle slice across a voxel axis (0, 1, or else 2), which fits
    /// that slice into a picture of this size. A patient appears as radiologists expect.
    pub fn facing(info: &VolumeInfo, axis: usize, size: [u32; 2]) -> Self {
        let axis = axis.min(2);
        let (toward_eye, up) = across(info, axis);
        let mut middle = DVec3::from(info.size.map(|side| f64::from(side - 1) / 2.0));
        middle[axis] = middle[axis].ceil();
        let target = info.geometry.voxel_to_world().transform_point3(middle);
        let corners = info.corners().map(|corner| corner - target);
        let height =
            2.0 * corners.iter().map(|&corner| half_height(corner, toward_eye, up, size)).fold(0.0, f64::max);
        let distance = corners[0].distance(corners[7]);
        let eye = (target + toward_eye * distance).into();
        Self { eye, target: target.into(), up: up.into(), fov_y_deg: FOV_Y_DEG, ortho_height: Some(height) }
    }

    /// Fits all the corners in, given the directions towards the eye and upwards.
    fn around((toward_eye, up): (DVec3, DVec3), corners: &[DVec3], size: [u32; 2], fov_y_deg: f64) -> Self {
        let (toward_eye, rise) = (toward_eye.normalize(), (fov_y_deg.to_radians() / 2.0).tan());
        let target = corners.iter().sum::<DVec3>() / corners.len() as f64;
        let distance =
            |corner: DVec3| corner.dot(toward_eye) + half_height(corner, toward_eye, up, size) / rise;
        let distance = corners.iter().map(|&corner| distance(corner - target)).fold(0.0, f64::max);
        Self {
            eye: (target + toward_eye * distance).into(),
            target: target.into(),
            up: up.into(),
            fov_y_deg,
            ortho_height: None,
        }
    }
}

impl Scene {
    /// The camera that suits the scene's layers, surfaces, size and mode.
    pub fn default_camera(&self, fov_y_deg: f64) -> Camera {
        let first = self.grid();
        if self.mode == Mode::Slice {
            return Camera {
                fov_y_deg,
                ..Camera::facing(&first, flat_axis(&first).unwrap_or(2), self.pane_size())
            };
        }
        let is_points =
            self.layers.first().is_some_and(|layer| layer.volume.recipe().is_some_and(Recipe::is_of_points));
        let side = if is_points { broad_side(&first) } else { usual_side(&first) };
        Camera::around(side, &self.corners().collect::<Vec<_>>(), self.size, fov_y_deg)
    }
}

/// The directions towards the eye and upwards, for a first look at a volume.
fn usual_side(info: &VolumeInfo) -> (DVec3, DVec3) {
    let side = |axis: usize| f64::from(info.size[axis]) * info.geometry.spacing()[axis];
    match flat_axis(info) {
        Some(axis) => across(info, axis),
        None if side(2) < side(0).min(side(1)) / 8.0 => {
            let (toward_eye, up) = across(info, 2);
            (toward_eye - 0.3 * up, up)
        }
        None if info.geometry.anatomical => (DVec3::new(-0.45, 1.0, 0.25), DVec3::Z),
        None => (DVec3::new(0.45, -1.0, 0.35), DVec3::Z),
    }
}

/// The same for points, whose files do not say what is up. The eye looks along the world's axis on which they
/// spread least, and z is up unless that is the one.
fn broad_side(info: &VolumeInfo) -> (DVec3, DVec3) {
    match (info.geometry.voxel_to_world().matrix3.abs() * UVec3::from(info.size).as_dvec3()).min_position() {
        0 => (DVec3::new(1.0, -0.2, 0.15), DVec3::Z),
        1 => (DVec3::new(-0.2, -1.0, 0.15), DVec3::Z),
        _ => (DVec3::new(-0.2, 0.15, 1.0), DVec3::Y),
    }
}

fn flat_axis(info: &VolumeInfo) -> Option<usize> {
    info.size.iter().rposition(|&side| side == 1)
}

/// Half the height that a picture needs, to hold something this far from its centre.
fn half_height(offset: DVec3, toward_eye: DVec3, up: DVec3, [width, height]: [u32; 2]) -> f64 {
    let right = up.cross(toward_eye).normalize();
    let wide = offset.dot(right).abs() * f64::from(height) / f64::from(width);
    wide.max(offset.dot(toward_eye.cross(right)).abs())
}

/// The directions towards the eye and upwards, for looking straight at the slices across an axis.
fn across(info: &VolumeInfo, axis: usize) -> (DVec3, DVec3) {
    let [x, y, z] = info.geometry.axes.map(|axis| DVec3::from(axis).normalize());
    // An image is shown as it is stored, rows downwards; a side view has z upwards.
    let (right, up) = [(y, z), (x, z), (x, -y)][axis];
    let normal = right.cross(up).normalize();
    if !info.geometry.anatomical {
        return (normal, up);
    }
    // From the left, the front or the feet; with the head up, or else the front.
    let (side, top) =
        [(-DVec3::X, DVec3::Z), (DVec3::Y, DVec3::Z), (-DVec3::Z, DVec3::Y)][normal.abs().max_position()];
    let upright =
        [right, -right, up, -up].into_iter().max_by(|one, other| one.dot(top).total_cmp(&other.dot(top)));
    (normal * normal.dot(side).signum(), upright.unwrap_or(up))
}
