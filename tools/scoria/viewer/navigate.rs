//! Camera moves. A slice is the plane through the target, so these also pan, scroll and tilt slices.

use glam::{DAffine3, DMat3, DQuat, DVec2, DVec3, UVec3};
use scoria::{Camera, Layer, Mode, Scene, Surface, VolumeInfo};

/// The directions of a picture in the world.
#[derive(Clone, Copy)]
pub struct Basis {
    pub right: DVec3,
    pub up: DVec3,
    /// Away from the eye.
    pub ahead: DVec3,
}

impl Basis {
    pub fn of(camera: &Camera) -> Self {
        let ahead = -offset(camera).normalize();
        let right = ahead.cross(camera.up.into()).normalize();
        Self { right, up: right.cross(ahead), ahead }
    }

    /// Of each picture that a scene has side by side.
    pub fn of_panes(scene: &Scene) -> Vec<Self> {
        let first @ Self { right, up, ahead } = Self::of(&scene.camera);
        match scene.mode == Mode::Slice && scene.orthogonal {
            true => {
                vec![first, Self { right: -ahead, up, ahead: right }, Self { right, up: ahead, ahead: -up }]
            }
            false => vec![first],
        }
    }

    /// A move in the picture, with y down.
    pub fn across(&self, by: DVec2) -> DVec3 {
        self.right * by.x - self.up * by.y
    }
}

fn offset(camera: &Camera) -> DVec3 {
    DVec3::from(camera.eye) - DVec3::from(camera.target)
}

fn set_offset(camera: &mut Camera, offset: DVec3) {
    camera.eye = (DVec3::from(camera.target) + offset).into();
}

/// The world height of the picture, at the target.
pub fn height(camera: &Camera) -> f64 {
    camera.ortho_height.unwrap_or_else(|| offset(camera).length() * spread(camera))
}

fn spread(camera: &Camera) -> f64 {
    2.0 * (camera.fov_y_deg.to_radians() / 2.0).tan()
}

/// The world size of a pixel, at the target.
pub fn pixel(scene: &Scene) -> f64 {
    height(&scene.camera) / f64::from(scene.size[1])
}

pub fn shift(camera: &mut Camera, by: DVec3) {
    [camera.eye, camera.target] = [camera.eye, camera.target].map(|point| (DVec3::from(point) + by).into());
}

/// Turns about `up`, and climbs towards it but not over it. The volume follows the pointer.
pub fn orbit(camera: &mut Camera, [right, down]: [f64; 2]) {
    const POLE: f64 = 0.01;
    let (up, from) = (DVec3::from(camera.up).normalize(), offset(camera));
    let tilt = from.angle_between(up);
    let climb = (tilt - down).clamp(POLE, std::f64::consts::PI - POLE) - tilt;
    let turn = DQuat::from_axis_angle(up, -right) * DQuat::from_axis_angle(Basis::of(camera).right, climb);
    set_offset(camera, turn * from);
}

/// Turns the whole camera about the target, by a rotation vector.
pub fn turn(camera: &mut Camera, by: DVec3) {
    let turn = DQuat::from_scaled_axis(by);
    camera.up = (turn * DVec3::from(camera.up)).into();
    set_offset(camera, turn * offset(camera));
}

/// Magnifies, keeping in place the point that lies `about` away from the target.
pub fn zoom(scene: &mut Scene, factor: f64, about: DVec3) {
    let voxel = scene
        .layers
        .iter()
        .flat_map(|layer| layer.volume.info().geometry.spacing())
        .fold(if scene.surfaces.is_empty() { f64::MAX } else { 1e-3 * diagonal(scene) }, f64::min);
    let (now, whole) = (height(&scene.camera), diagonal(scene));
    let shrink = (now / factor).clamp(now.min(voxel), now.max(32.0 * whole)) / now;
    let camera = &mut scene.camera;
    shift(camera, about * (1.0 - shrink));
    match &mut camera.ortho_height {
        Some(height) => *height *= shrink,
        None => set_offset(camera, offset(camera) * shrink),
    }
}

/// Changes the projection, keeping the size of what is at the target.
pub fn set_orthographic(scene: &mut Scene, on: bool) {
    let (whole, camera) = (diagonal(scene), &mut scene.camera);
    let (now, from) = (height(camera), offset(camera));
    camera.ortho_height = on.then_some(now);
    set_offset(camera, from.normalize() * if on { from.length().max(whole) } else { now / spread(camera) });
}

pub fn diagonal(scene: &Scene) -> f64 {
    let bounds = scene.bounds();
    DVec3::from(bounds.min).distance(bounds.max.into())
}

pub fn centre(scene: &Scene) -> DVec3 {
    let bounds = scene.bounds();
    DVec3::from(bounds.min).midpoint(bounds.max.into())
}

pub fn voxel_to_world(VolumeInfo { geometry, .. }: &VolumeInfo) -> DAffine3 {
    DAffine3::from_mat3_translation(DMat3::from_cols_array_2d(&geometry.axes), geometry.origin.into())
}

/// Those of each layer and each surface.
fn corners(scene: &Scene) -> impl Iterator<Item = DVec3> {
    let of_layer = |layer: &Layer| -> [DVec3; 8] {
        let info = layer.placed();
        let far = |corner: usize| UVec3::from_array([0, 1, 2].map(|axis| corner as u32 >> axis & 1));
        std::array::from_fn(|corner| {
            voxel_to_world(&info).transform_point3((far(corner) * UVec3::from(info.size)).as_dvec3() - 0.5)
        })
    };
    scene
        .layers
        .iter()
        .flat_map(of_layer)
        .chain(scene.surfaces.iter().flat_map(Surface::corners).map(DVec3::from))
}

/// The first picture of the mode: all of the volume, or its middle slice.
pub fn home(scene: &mut Scene) {
    let flat = scene.mode == Mode::Slice;
    scene.camera = scene.default_camera(scene.camera.fov_y_deg);
    if flat && scene.orthogonal {
        stand_upright(scene);
    }
    if flat {
        fit(scene);
    }
}

/// Starts three slices of a patient from the coronal one, so that none lies on its side.
pub fn stand_upright(scene: &mut Scene) {
    if scene.grid().geometry.anatomical {
        face(scene, Depth::along(scene, DVec3::Y).axis);
    }
}

/// Looks along a voxel axis of the first layer, through the same target.
pub fn face(scene: &mut Scene, axis: usize) {
    let facing = Camera::facing(&scene.grid(), axis, scene.size);
    let (distance, camera) = (offset(&scene.camera).length(), &mut scene.camera);
    camera.up = facing.up;
    set_offset(camera, offset(&facing).normalize() * distance);
    if scene.mode == Mode::Slice {
        scroll(scene, Basis::of(&facing).ahead, 0);
    }
}

/// Brings all layers into view without turning, and without leaving a single slice.
pub fn fit(scene: &mut Scene) {
    let (panes, flat) = (Basis::of_panes(scene), scene.mode == Mode::Slice);
    let mut recentre = centre(scene) - DVec3::from(scene.camera.target);
    if flat {
        recentre = recentre.reject_from_normalized(panes[0].ahead);
    }
    shift(&mut scene.camera, recentre);
    let (target, slope) = (DVec3::from(scene.camera.target), spread(&scene.camera));
    let aspect = f64::from(scene.size[0]) / panes.len() as f64 / f64::from(scene.size[1]);
    let parallel = flat || scene.camera.ortho_height.is_some();
    let needs = |corner: DVec3, pane: &Basis| {
        let across = 2.04 * (corner.dot(pane.right).abs() / aspect).max(corner.dot(pane.up).abs());
        if parallel { across } else { across - corner.dot(pane.ahead) * slope }
    };
    let corners = corners(scene);
    let height =
        corners.flat_map(|it| panes.iter().map(move |pane| needs(it - target, pane))).fold(0.0, f64::max);
    match parallel {
        true => scene.camera.ortho_height = Some(height),
        false => set_offset(&mut scene.camera, -panes[0].ahead * height / slope),
    }
    if flat {
        for pane in &panes {
            scroll(scene, pane.ahead, 0);
        }
    }
}

/// Where a plane through the target lies among the first layer's slices.
pub struct Depth {
    /// The voxel axis that the plane's normal runs along most.
    pub axis: usize,
    pub oblique: bool,
    pub index: f64,
    pub count: u32,
    /// The move from one slice to the next.
    pitch: DVec3,
}

impl Depth {
    pub fn along(scene: &Scene, normal: DVec3) -> Self {
        let grid = scene.grid();
        let to_voxel = voxel_to_world(&grid).inverse();
        let facing = (voxel_to_world(&grid).matrix3.transpose() * normal).abs();
        let (axis, rate) = (facing.max_position(), to_voxel.transform_vector3(normal));
        Self {
            axis,
            oblique: facing.element_sum() > 1.0001 * facing[axis],
            index: to_voxel.transform_point3(scene.camera.target.into())[axis],
            count: grid.size[axis],
            pitch: normal / rate[axis],
        }
    }
}

/// Moves by whole slices along a normal, and ends on the voxel centres of one.
pub fn scroll(scene: &mut Scene, normal: DVec3, slices: i64) {
    let Depth { index, count, pitch, .. } = Depth::along(scene, normal);
    let mut next = index.round() + slices as f64;
    // Other volumes may reach further than the first.
    if scene.layers.iter().all(|layer| layer.volume == scene.layers[0].volume) {
        next = next.clamp(0.0, f64::from(count - 1));
    }
    if pitch.is_finite() {
        shift(&mut scene.camera, pitch * (next - index));
    }
}

pub fn coarsest_level(layers: &[Layer]) -> u32 {
    layers.iter().map(|layer| layer.volume.levels() - 1).max().unwrap_or(0)
}

pub fn timepoints(scene: &Scene) -> u32 {
    scene.layers.iter().map(|layer| layer.volume.info().timepoints).max().unwrap_or(1)
}

/// Steps each layer through its own time points, round and round.
pub fn step_time(scene: &mut Scene, by: i64) {
    for layer in &mut scene.layers {
        layer.time = (i64::from(layer.time) + by).rem_euclid(layer.volume.info().timepoints.into()) as u32;
    }
}
