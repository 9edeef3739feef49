//! Point sets as volumes, and the volume scene graph.

mod field;
mod files;
mod graph;

use std::fmt::Write;
use std::path::Path;

use glam::{DVec3, UVec3};
use scoria::{ConvertOptions, OpenOptions, Volume};

use crate::arrays::places;

/// Seeded numbers in 0..1.
fn random(seed: u64) -> impl FnMut() -> f64 {
    let mut state = seed;
    move || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 11) as f64 / (1u64 << 53) as f64
    }
}

/// Evenly spread over the unit sphere.
fn sphere(count: u32) -> Vec<DVec3> {
    let point = |index: u32| {
        let (z, turn) =
            (1.0 - f64::from(2 * index + 1) / f64::from(count), 2.399963229728653 * f64::from(index));
        (glam::DVec2::from_angle(turn) * (1.0 - z * z).sqrt()).extend(z)
    };
    (0..count).map(point).collect()
}

fn write_xyz(path: &Path, points: &[DVec3]) {
    let mut text = String::new();
    points.iter().for_each(|DVec3 { x, y, z }| writeln!(text, "{x} {y} {z}").unwrap());
    std::fs::write(path, text).unwrap();
}

/// With the cache beside the file.
fn open_points(path: &Path, radius: Option<f64>, without_colors: bool) -> Volume {
    let mut options = OpenOptions::default();
    options.cache_dir = Some(path.with_file_name("cache"));
    (options.points.radius, options.points.without_colors) = (radius, without_colors);
    Volume::open_with(path, &options).unwrap()
}

/// One channel of level 0.
fn bytes_of(volume: &Volume, channel: u32) -> Vec<u8> {
    let (folder, mut options) = (tempfile::tempdir().unwrap(), ConvertOptions::default());
    options.channel = Some(channel);
    volume.save(folder.path().join("field.raw"), &options).unwrap();
    std::fs::read(folder.path().join("field.raw")).unwrap()
}

fn values_of(volume: &Volume, channel: u32) -> Vec<f32> {
    bytemuck::pod_collect_to_vec(&bytes_of(volume, channel))
}

/// Where each voxel of level 0 lies.
fn centres(volume: &Volume) -> impl Iterator<Item = DVec3> {
    let geometry = &volume.info().geometry;
    places(volume.info().size)
        .map(|at| DVec3::from(geometry.origin) + UVec3::from(at).as_dvec3() * geometry.spacing()[0])
}

fn kernel(place: DVec3, point: DVec3, radius: f64) -> f64 {
    (1.0 - place.distance_squared(point) / (radius * radius)).max(0.0).powi(3)
}

#[test]
fn c_opens_and_combines_points() {
    crate::procedural::run_c_case("points_are_opened_and_combined");
}
