//! The volume scene graph against the same combinations of formulas.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use glam::{DAffine3, DMat4, DQuat, dvec3};
use scoria::{Combination, Instance, Region, Scene, VolumeInfo, VoxelSource, VoxelType};
use serde_json::json;

use super::*;
use crate::drawing::*;

type Formula = fn(f64, f64) -> f64;

const SIDE: u32 = 40;

/// Linear, so that trilinear samples are exact.
fn slope(place: DVec3) -> f64 {
    5.0 + place.dot(dvec3(0.1, 0.05, -0.08))
}

/// That slope, which counts how often it is read.
struct Counted(VolumeInfo, Arc<AtomicU32>);

impl VoxelSource for Counted {
    fn info(&self) -> &VolumeInfo {
        &self.0
    }

    fn read(&self, region: &Region, voxels: &mut [u8]) -> scoria::Result<()> {
        self.1.fetch_add(1, Ordering::Relaxed);
        for (start, row) in region.rows(voxels) {
            for (x, voxel) in (0..).zip(row.as_chunks_mut().0) {
                *voxel = (slope((UVec3::from(start) + UVec3::X * x * region.stride[0]).as_dvec3()) as f32)
                    .to_le_bytes();
            }
        }
        Ok(())
    }
}

fn counted() -> (Volume, Arc<AtomicU32>) {
    let reads = Arc::<AtomicU32>::default();
    (Volume::from_source(Counted(VolumeInfo::new([SIDE; 3], VoxelType::F32), reads.clone())).unwrap(), reads)
}

fn rows(transform: DAffine3) -> [[f64; 4]; 3] {
    [0, 1, 2].map(|row| DMat4::from(transform).row(row).into())
}

fn placed(volume: &Volume, transform: DAffine3) -> Instance {
    let mut instance = Instance::new(volume);
    instance.transform = rows(transform);
    instance
}

/// The slope's field at a place of its own world.
fn own_field(place: DVec3) -> f64 {
    let last = DVec3::splat(f64::from(SIDE - 1));
    let is_inside = place.cmpge(DVec3::splat(-0.5)).all() && place.cmplt(last + 0.5).all();
    if is_inside { slope(place.clamp(DVec3::ZERO, last)) } else { 0.0 }
}

#[test]
fn nested_transforms_bounds_and_ranges_combine_as_their_formulas_do() {
    let (volume, _) = counted();
    let turn = |scale, axis: DVec3, shift| {
        DAffine3::from_scale_rotation_translation(scale, DQuat::from_scaled_axis(axis), shift)
    };
    let inner = turn(dvec3(1.0, -1.2, 1.1), dvec3(0.3, 0.1, 0.5), dvec3(9.13, 30.2, 4.7));
    let outer = turn(DVec3::splat(0.9), dvec3(0.0, -0.4, 0.2), dvec3(6.3, -5.1, 2.2));
    let beside = DAffine3::from_translation(dvec3(11.37, 3.21, 0.43));
    let formulas: [(Combination, Formula); 4] = [
        (Combination::Union, f64::max),
        (Combination::Intersection, f64::min),
        (Combination::Difference, |one, other| (one - other).max(0.0)),
        (Combination::Blend, |one, other| one + other),
    ];
    for (combination, formula) in formulas {
        let pair = Volume::combine(Combination::Blend, vec![Instance::new(&volume), placed(&volume, inner)])
            .unwrap();
        let (mut group, mut single) = (placed(&pair, outer), placed(&volume, beside));
        let (low, high) = (dvec3(3.3, -2.1, 1.7), dvec3(50.2, 33.4, 44.9));
        (group.bounds, group.range, single.range) = (Some([low.into(), high.into()]), [1.0, 3.0], [4.0, 4.5]);
        let graph = Volume::combine(combination, vec![group, single]).unwrap();
        let mut shown = 0;
        for (place, found) in centres(&graph).zip(values_of(&graph, 0)) {
            let within = outer.inverse().transform_point3(place);
            let both = own_field(within) + own_field(inner.inverse().transform_point3(within));
            let first = if within.cmpge(low).all() && within.cmple(high).all() {
                ((both - 1.0) / 2.0).max(0.0)
            } else {
                0.0
            };
            let second = ((own_field(beside.inverse().transform_point3(place)) - 4.0) / 0.5).max(0.0);
            let expected = formula(first, second);
            assert!(
                (f64::from(found) - expected).abs() < 1e-3,
                "{combination:?}: {found} for {expected} at {place}"
            );
            shown += u32::from(expected > 0.0);
        }
        assert!(shown > 10_000, "{combination:?}: {shown}");
    }
}

#[test]
fn twenty_instances_read_their_volume_once() {
    let (volume, reads) = counted();
    let row =
        (0..10).map(|place| placed(&volume, DAffine3::from_translation(DVec3::X * 43.7 * f64::from(place))));
    let row = Volume::combine(Combination::Union, row.collect()).unwrap();
    let rows = vec![Instance::new(&row), placed(&row, DAffine3::from_translation(DVec3::Y * 50.3))];
    let values = values_of(&Volume::combine(Combination::Union, rows).unwrap(), 0);
    assert_eq!(values.iter().filter(|&&value| value > 0.0).count() as u32, 20 * SIDE.pow(3));
    assert_eq!(reads.load(Ordering::Relaxed), 8, "it has eight bricks");
}

#[test]
fn a_graph_of_points_is_saved_and_drawn_alike_in_small_caches() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    write_xyz(&path("ball.xyz"), &sphere(1500));
    let at = |x: f64, y: f64| json!({"source": "ball.xyz", "transform": rows(DAffine3::from_translation(dvec3(x, y, 0.0)))});
    let half = json!({"source": {"points": "ball.xyz", "radius": 0.3}, "bounds": {"min": [-2, -2, -2], "max": [2, 2, 0]}});
    let keys = json!({"size": [80, 48], "shading": false, "layers": [{"source": {"combine": "union", "of": [
        at(-3.0, 0.0), half, {"source": {"combine": "blend", "of": [at(3.0, 0.0), at(3.0, 9.0)]}},
    ]}}]});
    std::fs::write(path("typed.json"), keys.to_string()).unwrap();
    let mut options = OpenOptions::default();
    options.cache_dir = Some(path("cache"));
    let mut scene = Scene::load(path("typed.json"), &options).unwrap();
    look_along(&mut scene, DVec3::ZERO, DVec3::Y, DVec3::Z, 0.11);
    let picture = render(&engine(), &scene);
    for (pixel, color) in pixels(&scene).zip(picture.chunks(4)) {
        let place = on_screen(&scene, pixel);
        let beyond = [-3.0, 3.0]
            .map(|x| place.distance(DVec3::X * x) - 1.1)
            .into_iter()
            .fold((place.length() - 1.1).max(place.z), f64::min);
        assert!(if color[0] > 128 { beyond < 0.2 } else { beyond > -0.15 }, "{color:?} at {place}");
    }
    scene.save(path("saved.json")).unwrap();
    let saved = Scene::load(path("saved.json"), &options).unwrap();
    assert_same(&render(&engine_with(None, 3 << 20, 2 << 20), &saved), &picture, "saved, in small caches");
}

#[test]
fn bad_graphs_are_named() {
    let (volume, _) = counted();
    let edited = |edit: fn(&mut Instance)| {
        let mut instance = Instance::new(&volume);
        edit(&mut instance);
        vec![Instance::new(&volume), instance]
    };
    for (instances, phrase) in [
        (Vec::new(), "from 1 to"),
        (edited(|it| it.channel = 1), "instance 1: there is no channel 1"),
        (edited(|it| it.range = [2.0; 2]), "two different"),
        (edited(|it| it.bounds = Some([[1.0; 3], [0.0; 3]])), "in that order"),
        (edited(|it| it.transform[2] = [0.0; 4]), "must not flatten"),
        (edited(|it| it.transform[0][3] = 99.0), "do not overlap"),
    ] {
        let message = Volume::combine(Combination::Intersection, instances).unwrap_err().to_string();
        assert!(message.contains(phrase), "{message}");
    }
}
