//! Statistics against numpy, and against sums over every voxel.

use glam::DVec3;
use scoria::{Engine, Measure, Measurement, Mode, Volume, VolumeInfo, VoxelType};
use serde_json::{Value, json};

use super::{MIB, ask_scipy, ct, scan, volume_of};
use crate::arrays::{Array, noise, places};
use crate::drawing::{SIZE, aimed, engine_with, scene_of};
use crate::tool::{succeed, test_data};

fn measured(engine: &Engine, volume: &Volume, measure: &Measure) -> Measurement {
    engine.measure(volume, measure).unwrap().wait().unwrap()
}

#[test]
fn statistics_equal_numpy_to_the_last_digit_in_every_width() {
    use VoxelType::{F32, F64, I8, I16, I64, U32, U64};
    let folder = tempfile::tempdir().unwrap();
    let case = |input: &str, flags: &[&str]| {
        let stats = succeed(folder.path(), &[&["process", "stats", input, "--json"], flags].concat());
        json!({ "input": folder.path().join(input), "stats": stats })
    };
    let of_type = |voxel_type: VoxelType| {
        // Any bits at all: floats of every size, NaN too, and integers beyond those of a float.
        let mut bytes: Vec<u8> = noise().take(40 * 35 * 5 * voxel_type.bytes()).collect();
        if voxel_type == F64 {
            bytes.chunks_exact_mut(8).for_each(|value| value[7] &= 0xbf);
        }
        let name = format!("{voxel_type}.nrrd");
        Array { info: VolumeInfo::new([40, 35, 5], voxel_type), bytes }
            .save(&folder.path().join(&name), &Default::default());
        let mut case = case(&name, &["--region", "3,2,1,35,33,4"]);
        case["region"] = json!([3, 2, 1, 35, 33, 4]);
        case
    };
    ask_scipy(|| {
        let real = test_data("volumes/bonsai.nrrd")
            .map(|path| case(path.to_str().unwrap(), &["--gpu-budget", "1600000"]));
        [I8, I16, U32, I64, U64, F32, F64].map(of_type).into_iter().chain(real).collect()
    });
}

#[test]
fn the_far_corner_of_a_petavoxel_is_exact() {
    let (folder, region) = (tempfile::tempdir().unwrap(), "999901,999950,960,99,50,40");
    let args = ["process", "stats", "pattern:1000000x1000000x1000", "--region", region, "--json"];
    let report: Value = serde_json::from_str(&succeed(folder.path(), &args)).unwrap();
    let mut counts = [0u32; 256];
    for [x, y, z] in places([99, 50, 40]) {
        counts[((x + 999_901 + 3 * (y + 999_950) + 7 * (z + 960)) % 251) as usize] += 1;
    }
    let sum: u32 = (0..).zip(counts).map(|(value, count)| value * count).sum();
    assert_eq!(report["histogram"], json!(counts[..]));
    assert_eq!(
        ["count", "min", "max", "sum"].map(|key| report[key].clone()),
        [198_000, 0, 250, sum].map(Value::from)
    );
}

#[test]
fn correlations_are_pearsons_whatever_the_offset() {
    let mut info = VolumeInfo::new([100, 70, 40], VoxelType::F64);
    info.channels = 3;
    let array = scan(info, [1e9, 1e9 + 100.0]);
    let channel = |channel| {
        let values = places(array.info.size)
            .map(|at| f64::from_le_bytes(array.voxel(at, channel).try_into().unwrap()) - 1e9);
        let values: Vec<_> = values.collect();
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.into_iter().map(|value| value - mean).collect::<Vec<_>>()
    };
    let (channels, engine) = ([0, 1, 2].map(channel), engine_with(None, 16 * MIB, 16 * MIB));
    let product = |one: usize, other: usize| {
        channels[one].iter().zip(&channels[other]).map(|(a, b)| a * b).sum::<f64>()
    };
    let found = measured(&engine, &volume_of(&array), &Measure::default()).correlation;
    for (one, other) in [(0, 0), (0, 1), (2, 0), (1, 2)] {
        let expected = product(one, other) / (product(one, one) * product(other, other)).sqrt();
        assert!((found[one][other] - expected).abs() < 1e-8, "{found:?}, {expected}");
    }
}

#[test]
fn what_the_camera_sees_is_what_lies_in_its_frustum_or_on_its_slice() {
    let (array, engine) = (ct(SIZE), engine_with(None, 16 * MIB, 16 * MIB));
    let (volume, eye, target) = (volume_of(&array), DVec3::new(10.3, 7.1, 9.2), DVec3::new(50.1, 30.7, 20.4));
    let mut scene = aimed(&scene_of(&volume), target.into(), (eye - target).into());
    let check = |scene: &scoria::Scene, is_seen: &dyn Fn(DVec3) -> bool| {
        let seen = places(SIZE).filter(|&at| is_seen(at.map(f64::from).into()));
        let values: Vec<i128> =
            seen.map(|at| i16::from_le_bytes(array.voxel(at, 0).try_into().unwrap()).into()).collect();
        let found = &measured(&engine, &volume, &Measure::seen(scene, 0, 0).unwrap()).channels[0];
        assert!((100..60_000).contains(&values.len()));
        assert_eq!((found.count, found.whole.unwrap().sum), (values.len() as u64, values.iter().sum()));
    };
    let ahead = (target - eye).normalize();
    let right = ahead.cross(scene.camera.up.into()).normalize();
    let (spread, aspect) = ((scene.camera.fov_y_deg / 2.0).to_radians().tan(), 43.0 / 34.0);
    check(&scene, &|at| {
        let reach = (at - eye).dot(ahead) * spread;
        (at - eye).dot(right).abs() <= reach * aspect && (at - eye).dot(right.cross(ahead)).abs() <= reach
    });

    (scene.mode, scene.camera.ortho_height) = (Mode::Slice, Some(17.0));
    (scene.camera.eye, scene.camera.up) = ((target - DVec3::Z).into(), [0.0, -1.0, 0.0]);
    scene.layers[0].transform[0][3] = 5.0;
    check(&scene, &|at| {
        at.z == 20.0 && (at.x + 5.0 - target.x).abs() <= 8.5 * aspect && (at.y - target.y).abs() <= 8.5
    });
}
