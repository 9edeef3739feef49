//! The built-in operators against scipy.ndimage.

use std::path::Path;

use scoria::{Engine, Operator, Process, Volume, VolumeInfo, VoxelType};
use serde_json::{Value, json};

use super::{MIB, ask_scipy, bytes_of, ct, gaussian, scan, volume_of, within};
use crate::arrays::{Array, noise};
use crate::drawing::{SIZE, engine_with};
use crate::tool::test_data;

fn case(engine: &Engine, volume: &Volume, input: &Path, process: &Process, result: &Path) -> Value {
    engine.process_to(volume, process, result, &Default::default()).unwrap().wait().unwrap();
    let describe = |operator: &Operator| match *operator {
        Operator::Gaussian { sigma: [x, y, z] } => json!(["gaussian", x, y, z]),
        Operator::Median { size } => json!(["median", size]),
        Operator::Threshold { min, max } => json!(["threshold", min, max]),
        _ => json!([operator.name()]),
    };
    let operators: Vec<_> = process.operators.iter().map(describe).collect();
    let region = process.region.map(|region| [region.first, region.size].concat());
    json!({ "input": input, "result": result, "operators": operators, "region": region })
}

#[test]
fn every_operator_equals_scipy_across_bricks_tiles_and_edges() {
    let (folder, engine) = (tempfile::tempdir().unwrap(), engine_with(None, 2 * MIB, 16 * MIB));
    let (median, whole) = (|size| Operator::Median { size }, |operator| Process::new([operator]));
    let mut as_floats = whole(gaussian(2.0));
    as_floats.voxel_type = Some(VoxelType::F32);
    let of = |size, voxel_type, range| scan(VolumeInfo::new(size, voxel_type), range);
    let inputs = [
        (
            ct(SIZE),
            vec![
                whole(gaussian(2.0)),
                whole(Operator::Sobel),
                whole(median(3)),
                whole(Operator::Threshold { min: 900.5, max: 1200.0 }),
                whole(Operator::Gaussian { sigma: [5.0, 0.0, 2.0] }),
                within([29, 30, 31, 9, 15, 6], [median(5)]),
                within([61, 3, 30, 10, 40, 7], [median(3), gaussian(2.0), Operator::Sobel]),
            ],
        ),
        (
            of([300, 141, 1], VoxelType::U8, [0.0, 255.0]),
            vec![as_floats, whole(Operator::Sobel), whole(median(3))],
        ),
        (
            of([3, 70, 2], VoxelType::F32, [-1e-3, 1e-3]),
            vec![whole(gaussian(2.0)), whole(median(7)), whole(gaussian(0.0))],
        ),
        (of([37, 9, 5], VoxelType::I32, [-1e6, 1e6]), vec![whole(gaussian(2.0))]),
        (of([37, 9, 5], VoxelType::U16, [0.0, 65535.0]), vec![whole(gaussian(2.0))]),
    ];
    ask_scipy(|| {
        let mut cases = Vec::new();
        for (array, processes) in inputs {
            let input = folder.path().join(format!("in{}.nrrd", cases.len()));
            array.save(&input, &Default::default());
            for process in processes {
                let result = folder.path().join(format!("{}.nrrd", cases.len()));
                cases.push(case(&engine, &volume_of(&array), &input, &process, &result));
            }
        }
        cases
    });
    assert!(engine.statistics().gpu_bytes_peak <= 2 * MIB);
}

#[test]
fn a_real_scan_equals_scipy_under_a_tenth_of_its_size() {
    let Some(input) = test_data("volumes/bonsai.nrrd") else { return };
    let (folder, mut options) = (tempfile::tempdir().unwrap(), scoria::OpenOptions::default());
    options.cache_dir = Some(folder.path().into());
    let volume = Volume::open_with(&input, &options).unwrap();
    let budget = volume.info().size.map(u64::from).iter().product::<u64>() / 10;
    let engine = engine_with(None, budget, 16 * MIB);
    let operators = [
        gaussian(2.0),
        Operator::Sobel,
        Operator::Median { size: 3 },
        Operator::Threshold { min: 40.0, max: 255.0 },
    ];
    let check = |operator: Operator| {
        let result = folder.path().join(operator.name()).with_extension("nrrd");
        case(&engine, &volume, &input, &within([90, 20, 90, 75, 50, 45], [operator]), &result)
    };
    ask_scipy(|| operators.map(check).into());
    assert!(engine.statistics().gpu_bytes_peak <= budget);
}

#[test]
fn a_sparse_pool_gives_the_same_result() {
    let (scan, blur) = (volume_of(&ct(SIZE)), Process::new([gaussian(2.0)]));
    let usual = engine_with(None, 16 * MIB, 16 * MIB);
    if usual.device().sparse {
        let sparse = engine_with(Some(scoria::PoolKind::Sparse), 16 * MIB, 16 * MIB);
        let [one, other] =
            [&usual, &sparse].map(|engine| bytes_of(&engine.process(&scan, &blur).unwrap(), 0));
        assert!(one == other);
    }
}

#[test]
fn a_chain_of_volumes_is_a_chain_of_files() {
    let (engine, scan) = (engine_with(None, 16 * MIB, 16 * MIB), volume_of(&ct(SIZE)));
    let [first, second] =
        [within([27, 5, 2, 41, 33, 34], [gaussian(2.0)]), within([6, 0, 1, 35, 20, 33], [Operator::Sobel])];
    let blurred = engine.process(&scan, &first).unwrap();
    let copy = volume_of(&Array { info: blurred.info().clone(), bytes: bytes_of(&blurred, 0) });
    let [chained, apart] = [blurred, copy].map(|input| engine.process(&input, &second).unwrap());
    assert!(bytes_of(&chained, 0) == bytes_of(&apart, 0));
    assert_eq!(chained.info().geometry.origin, [33.0, 5.0, 3.0]);
}

#[test]
fn levels_channels_and_times_are_those_that_were_named() {
    let mut info = VolumeInfo::new([70, 40, 36], VoxelType::I16);
    (info.channels, info.timepoints, info.slope, info.intercept) = (2, 2, -0.5, 10.0);
    let (engine, array) = (engine_with(None, 16 * MIB, 16 * MIB), scan(info, [0.0, 1000.0]));
    let mut process =
        within([15, 2, 3, 20, 18, 15], [Operator::Threshold { min: f64::NEG_INFINITY, max: -240.0 }]);
    (process.level, process.channel, process.time) = (1, Some(1), Some(1));
    let labels = engine.process(&volume_of(&array), &process).unwrap();
    // The array's coarser levels pick every other voxel.
    let expected = crate::arrays::places([20, 18, 15]).map(|[x, y, z]| {
        let stored =
            i16::from_le_bytes(array.voxel([2 * (x + 15), 2 * (y + 2), 2 * (z + 3)], 3).try_into().unwrap());
        u8::from(f64::from(stored) * -0.5 + 10.0 <= -240.0)
    });
    let (info, found) = (labels.info(), bytes_of(&labels, 0));
    assert!(found == expected.collect::<Vec<_>>() && found.contains(&0) && found.contains(&1));
    assert!(info.labels && info.channels == 1 && info.slope == 1.0);
    assert_eq!((info.geometry.origin, info.geometry.spacing()), ([30.5, 4.5, 6.5], [2.0; 3]));
}

#[test]
fn the_channels_of_a_colour_are_filtered_one_by_one() {
    let (engine, mut info) =
        (engine_with(None, 16 * MIB, 16 * MIB), VolumeInfo::new([40, 9, 7], VoxelType::U8));
    let grey = info.clone();
    (info.channels, info.color) = (3, true);
    let colors = volume_of(&Array { info, bytes: noise().take(3 * 40 * 9 * 7).collect() });
    let blue = volume_of(&Array { info: grey, bytes: bytes_of(&colors, 2) });
    for (operator, stays_color) in [(Operator::Median { size: 3 }, true), (Operator::Sobel, false)] {
        let [all, one] =
            [&colors, &blue].map(|input| engine.process(input, &Process::new([operator.clone()])).unwrap());
        assert!(all.info().color == stays_color && bytes_of(&all, 2) == bytes_of(&one, 0));
    }
}
