//! Engines, volumes and scenes for the tests that draw, and ways to compare pictures.

use std::time::Duration;

use glam::{DVec3, UVec3};
use scoria::{
    Engine, EngineOptions, Lod, Mode, PoolKind, Scene, TransferPoint, View, Volume, VolumeInfo, VoxelType,
};

use crate::arrays::{Array, places};

/// Three by two by two bricks, the last ones partly filled.
pub const SIZE: [u32; 3] = [71, 45, 37];

pub fn options() -> EngineOptions {
    let mut options = EngineOptions::default();
    options.cache_dir = Some(crate::tool::scratch());
    options
}

pub fn engine() -> Engine {
    Engine::new(&options()).unwrap()
}

pub fn engine_with(pool: Option<PoolKind>, gpu_budget: u64, ram_budget: u64) -> Engine {
    let mut options = options();
    (options.pool, options.gpu_budget, options.ram_budget) = (pool, Some(gpu_budget), Some(ram_budget));
    Engine::new(&options).unwrap()
}

/// A smooth field in 0..1 with no symmetry.
pub fn waves(at: [u32; 3]) -> f64 {
    let [x, y, z] = at.map(f64::from);
    0.5 + 0.25 * (0.19 * x + 0.08 * y - 0.05 * z).sin()
        + 0.15 * (0.17 * y - 0.11 * z + 1.0).sin()
        + 0.1 * (0.21 * z + 0.05 * x).cos()
}

/// `value` gives the stored value at a place of a stack.
pub fn scalars(info: VolumeInfo, value: impl Fn([u32; 3], u32) -> f64) -> Array {
    let voxel_type = info.voxel_type;
    Array::new(info, |at, stack| match voxel_type {
        VoxelType::F32 => (value(at, stack) as f32).to_le_bytes().into(),
        VoxelType::F64 => value(at, stack).to_le_bytes().into(),
        _ => (value(at, stack).round() as i128).to_le_bytes()[..voxel_type.bytes()].into(),
    })
}

/// `uint16` voxels whose physical values lie in 0..1.
pub fn fractions(size: [u32; 3], value: impl Fn([u32; 3]) -> f64) -> Array {
    let mut info = VolumeInfo::new(size, VoxelType::U16);
    info.slope = 1.0 / 65535.0;
    scalars(info, |at, _| value(at) * 65535.0)
}

/// Hides the lowest part of a range of values, and lets some light through the rest.
pub fn haze(low: f64, high: f64) -> Vec<TransferPoint> {
    let at = |share: f64| low + (high - low) * share;
    vec![[at(0.4), 0.1, 0.3, 1.0, 0.0], [at(0.65), 0.2, 1.0, 0.3, 0.06], [at(1.0), 1.0, 0.3, 0.1, 0.3]]
}

/// From clear blue to opaque yellow, for mip.
pub fn ramp(low: f64, high: f64) -> Vec<TransferPoint> {
    vec![[low, 0.0, 0.4, 1.0, 0.0], [high, 1.0, 0.9, 0.1, 1.0]]
}

/// A small, unshaded picture of level 0, for values in 0..1.
pub fn scene_of(volume: &Volume) -> Scene {
    let mut scene = Scene::new(volume).unwrap();
    scene.layers.truncate(1);
    scene.size = [43, 34];
    (scene.mode, scene.shading, scene.lod) = (Mode::Dvr, false, Lod::Fixed(0));
    scene.camera = scene.default_camera(30.0);
    (scene.step, scene.opacity_unit) = (0.5, 1.0);
    scene.layers[0].transfer = haze(0.0, 1.0);
    scene
}

pub fn open(array: &Array) -> Scene {
    scene_of(&Volume::from_source(array.clone()).unwrap())
}

/// As [`open`], through a store, whose bricks have summaries.
pub fn open_stored(array: &Array) -> (Scene, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("scan.scoria");
    array.save(&path, &Default::default());
    (scene_of(&Volume::open(path).unwrap()), folder)
}

pub fn changed(scene: &Scene, change: impl FnOnce(&mut Scene)) -> Scene {
    let mut scene = scene.clone();
    change(&mut scene);
    scene
}

pub fn shaded(scene: &Scene) -> Scene {
    changed(scene, |scene| scene.shading = true)
}

pub fn with_transfer(scene: &Scene, mode: Mode, transfer: Vec<TransferPoint>) -> Scene {
    changed(scene, |scene| (scene.mode, scene.layers[0].transfer) = (mode, transfer))
}

/// Looks at `target` from `target + offset`.
pub fn aimed(scene: &Scene, target: [f64; 3], offset: [f64; 3]) -> Scene {
    changed(scene, |scene| {
        scene.camera.eye = (DVec3::from(target) + DVec3::from(offset)).into();
        (scene.camera.target, scene.camera.up) = (target, [0.0, 0.0, 1.0]);
    })
}

/// From black at 0 to white.
pub fn greys(white: f64) -> Vec<TransferPoint> {
    vec![[0.0, 0.0, 0.0, 0.0, 1.0], [white, 1.0, 1.0, 1.0, 1.0]]
}

/// Sets an orthographic camera whose pixels are `pitch` wide.
pub fn look_along(scene: &mut Scene, target: DVec3, sight: DVec3, up: DVec3, pitch: f64) {
    let camera = &mut scene.camera;
    (camera.eye, camera.target, camera.up) = ((target - 100.0 * sight).into(), target.into(), up.into());
    camera.ortho_height = Some(pitch * f64::from(scene.size[1]));
}

pub fn pixels(scene: &Scene) -> impl Iterator<Item = [u32; 2]> {
    places([scene.size[0], scene.size[1], 1]).map(|[x, y, _]| [x, y])
}

/// Where an orthographic pixel's ray passes the target.
pub fn on_screen(scene: &Scene, pixel: [u32; 2]) -> DVec3 {
    let [eye, target, up] = [scene.camera.eye, scene.camera.target, scene.camera.up].map(DVec3::from);
    let right = (target - eye).cross(up).normalize();
    let [x, y] = [0, 1].map(|axis| f64::from(pixel[axis]) + 0.5 - f64::from(scene.size[axis]) / 2.0);
    let pitch = scene.camera.ortho_height.unwrap() / f64::from(scene.size[1]);
    target + (right * x + (target - eye).cross(right).normalize() * y) * pitch
}

pub fn centre(size: [u32; 3]) -> [f64; 3] {
    ((UVec3::from(size).as_dvec3() - 1.0) / 2.0).into()
}

pub fn render(engine: &Engine, scene: &Scene) -> Vec<u8> {
    finish(&mut engine.view(scene).unwrap())
}

pub fn finish(view: &mut View) -> Vec<u8> {
    assert!(view.render().unwrap().complete);
    view.pixels().unwrap().to_vec()
}

/// Calls `frame` as an interactive host would, until it returns true.
pub fn poll(mut frame: impl FnMut() -> bool) {
    for _ in 0..3000 {
        if frame() {
            return;
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    panic!("the frames get nowhere");
}

/// Draws one frame, and returns whether the picture is complete.
pub fn draw(view: &mut View) -> bool {
    view.draw().unwrap();
    view.report().unwrap().complete
}

/// The largest difference of any channel.
pub fn worst(one: &[u8], other: &[u8]) -> u8 {
    assert_eq!(one.len(), other.len());
    one.iter().zip(other).map(|(one, other)| one.abs_diff(*other)).max().unwrap()
}

/// The root of the mean squared difference.
pub fn rms(one: &[u8], other: &[u8]) -> f64 {
    assert_eq!(one.len(), other.len());
    let squares = one.iter().zip(other).map(|(one, other)| f64::from(one.abs_diff(*other)).powi(2));
    (squares.sum::<f64>() / one.len() as f64).sqrt()
}

/// Expects the same picture within 1 of 255, and one that shows something.
#[track_caller]
pub fn assert_same(found: &[u8], expected: &[u8], case: &str) {
    assert!(expected.chunks(4).any(|pixel| worst(pixel, &expected[..4]) > 20), "{case}: the picture is flat");
    assert!(worst(found, expected) <= 1, "{case}: off by {}", worst(found, expected));
}

/// Expects the same picture from a pool that cannot hold it, whether rendered or polled.
#[track_caller]
pub fn assert_same_in_small_caches(scene: &Scene, gpu_budget: u64, case: &str) {
    let expected = render(&engine(), scene);
    let cramped = engine_with(Some(PoolKind::Dense), gpu_budget, 400 << 10);
    assert_same(&render(&cramped, scene), &expected, case);
    assert!(cramped.statistics().bricks_evicted > 0, "{case}: it all fits");
    for engine in [cramped, engine()] {
        let mut view = engine.view(scene).unwrap();
        poll(|| draw(&mut view));
        assert_same(view.pixels().unwrap(), &expected, &format!("{case}, polled"));
    }
}
