//! What the converter puts into a store, against a pyramid that is built in the plainest way.

use std::path::Path;

use scoria::VoxelType::{self, F32, F64, I8, I16, I32, I64, U8, U16, U32, U64};
use scoria::{ConvertOptions, Geometry, OpenOptions, VolumeInfo};

use crate::arrays::{Array, info_of, noise, places, values_of};
use crate::store_file::StoreFile;

fn integer(kind: VoxelType, bytes: &[u8]) -> i128 {
    let is_negative = kind.name().starts_with('i') && bytes[bytes.len() - 1] >= 128;
    let mut wide = [if is_negative { 255 } else { 0 }; 16];
    wide[..bytes.len()].copy_from_slice(bytes);
    i128::from_le_bytes(wide)
}

/// What a summary's range is about.
fn strength(info: &VolumeInfo, voxel: &[u8]) -> f64 {
    match (info.color, info.voxel_type, voxel) {
        (true, _, [red, green, blue]) => (*red.max(green).max(blue)).into(),
        (true, ..) => voxel[3].into(),
        (_, F32, _) => f32::from_le_bytes(voxel.try_into().unwrap()).into(),
        (_, F64, _) => f64::from_le_bytes(voxel.try_into().unwrap()),
        (_, kind, _) => integer(kind, voxel) as f64,
    }
}

fn float(kind: VoxelType, value: f64) -> Vec<u8> {
    let value = if value.is_nan() { f64::NAN } else { value };
    if kind == F32 { (value as f32).to_le_bytes().into() } else { value.to_le_bytes().into() }
}

fn combine(info: &VolumeInfo, voxels: &[&[u8]]) -> Vec<u8> {
    let kind = info.voxel_type;
    let rounded = |sum: i128, count: i128| (2 * sum + count).div_euclid(2 * count);
    if info.labels {
        let votes = |voxel: &&&[u8]| voxels.iter().filter(|other| other == voxel).count();
        voxels.iter().rev().max_by_key(votes).unwrap().to_vec()
    } else if info.color {
        let is_visible = voxels.iter().any(|voxel| voxel.get(3).is_some_and(|&alpha| alpha > 0));
        let mean = |channel: usize| {
            let weight = |voxel: &&[u8]| if is_visible && channel < 3 { voxel[3].into() } else { 1 };
            let sum = voxels.iter().map(|voxel| weight(voxel) * i128::from(voxel[channel])).sum();
            rounded(sum, voxels.iter().map(weight).sum()) as u8
        };
        (0..info.channels as usize).map(mean).collect()
    } else if matches!(kind, F32 | F64) {
        let numbers: Vec<_> =
            voxels.iter().map(|voxel| strength(info, voxel)).filter(|v| !v.is_nan()).collect();
        float(kind, numbers.iter().sum::<f64>() / numbers.len() as f64)
    } else {
        let sum = voxels.iter().map(|voxel| integer(kind, voxel)).sum();
        rounded(sum, voxels.len() as i128).to_le_bytes()[..kind.bytes()].into()
    }
}

fn halve(fine: &Array, factor: [u32; 3]) -> Array {
    let mut info = fine.info.clone();
    info.size = [0, 1, 2].map(|axis| fine.info.size[axis].div_ceil(factor[axis]));
    Array::new(info, |at, stack| {
        let covered = places(factor).map(|step| [0, 1, 2].map(|axis| at[axis] * factor[axis] + step[axis]));
        let inside = covered.filter(|at| (0..3).all(|axis| at[axis] < fine.info.size[axis]));
        combine(&fine.info, &inside.map(|at| fine.voxel(at, stack)).collect::<Vec<_>>())
    })
}

/// Checks every voxel, apron and summary of every level. Returns the number of uniform bricks.
fn check_store(path: &Path, array: &Array) -> usize {
    let (store, info) = (StoreFile::read(path), &array.info);
    let (brick, apron): ([u32; 3], [u32; 3]) = (store.get("brick"), store.get("apron"));
    let shifts: Vec<[u32; 3]> = store.get("shifts");
    let mut levels = vec![array.clone()];
    for pair in shifts.windows(2) {
        levels
            .push(halve(levels.last().unwrap(), [0, 1, 2].map(|axis| 1 << (pair[1][axis] - pair[0][axis]))));
    }
    let (mut number, mut uniform) = (0, 0);
    for stack in 0..info.timepoints * if info.color { 1 } else { info.channels } {
        // The first voxel at level 0 and the range of every brick so far.
        let mut ranges: Vec<([u32; 3], f64, f64)> = Vec::new();
        for (level, shift) in levels.iter().zip(&shifts) {
            let size = level.info.size;
            for at in places([0, 1, 2].map(|axis| size[axis].div_ceil(brick[axis]))) {
                let nearest = |step: [u32; 3], axis: usize| {
                    (at[axis] * brick[axis] + step[axis]).saturating_sub(apron[axis]).min(size[axis] - 1)
                };
                let padded = places([0, 1, 2].map(|axis| brick[axis] + 2 * apron[axis]));
                let voxels: Vec<_> = padded
                    .map(|step| level.voxel([0, 1, 2].map(|axis| nearest(step, axis)), stack))
                    .collect();
                let width = array.voxel_bytes();
                let found = store.brick(number, voxels.len() * width, width, info.voxel_type.bytes());
                let same = |(a, b): (&[u8], &&[u8])| {
                    a == *b || (strength(info, a).is_nan() && strength(info, b).is_nan())
                };
                assert!(found.voxels.chunks(width).zip(&voxels).all(same), "{info:?} {shift:?} {at:?}");
                assert_eq!(found.is_uniform, voxels.iter().all(|voxel| *voxel == voxels[0]));

                let is_covered =
                    |first: &[u32; 3]| (0..3).all(|a| (first[a] >> shift[a]) / brick[a] == at[a]);
                let finer =
                    ranges.iter().filter(|range| is_covered(&range.0)).map(|range| (range.1, range.2));
                let own = voxels.iter().map(|voxel| (strength(info, voxel), strength(info, voxel)));
                let (min, max) = (own.chain(finer)).fold((f64::INFINITY, f64::NEG_INFINITY), |all, one| {
                    (all.0.min(one.0), all.1.max(one.1))
                });
                assert_eq!((found.min, found.max), (min, max), "{info:?} {shift:?} {at:?}");
                ranges.push(([0, 1, 2].map(|axis| (at[axis] * brick[axis]) << shift[axis]), min, max));
                (number, uniform) = (number + 1, uniform + usize::from(found.is_uniform));
            }
        }
    }
    assert_eq!(scoria::verify(path, &OpenOptions::default()).unwrap(), number as u64);
    assert_eq!(info_of(path), *info);
    uniform
}

/// Converts with the default budget and with one that leaves a tile about one brick.
fn convert_and_check(array: &Array) -> usize {
    let folder = tempfile::tempdir().unwrap();
    let [_, uniform] = [None, Some(array.voxel_bytes() as u64 * 600_000)].map(|budget| {
        let path = folder.path().join(format!("{budget:?}.scoria"));
        let mut options = ConvertOptions::default();
        options.open.ram_budget = budget;
        array.save(&path, &options);
        check_store(&path, array)
    });
    uniform
}

/// Random voxels in the first part along x, which compress; integers use their whole range.
fn speckled(info: VolumeInfo) -> Array {
    let (kind, mut noise) = (info.voxel_type, noise());
    let width = kind.bytes() * if info.color { info.channels as usize } else { 1 };
    Array::new(info, |[x, y, _], stack| match kind {
        // Multiples of 840 can be averaged exactly, whatever their number.
        F32 | F64 => match noise.next().unwrap() {
            0..90 => float(kind, f64::NAN),
            byte => float(kind, (f64::from(byte) - 150.0) * 840.0),
        },
        _ if x % 64 < 40 => noise.by_ref().take(width).collect(),
        _ => vec![(y / 4 + stack) as u8; width],
    })
}

#[test]
fn every_voxel_type_gets_exact_bricks_levels_and_summaries() {
    for kind in [U8, I8, U16, I16, U32, I32, U64, I64, F32, F64] {
        convert_and_check(&speckled(VolumeInfo::new([63, 35, 17], kind)));
    }
}

#[test]
fn odd_flat_and_tiny_shapes_convert() {
    for size in [[1, 1, 1], [2, 1, 3], [601, 267, 1], [1, 1, 700], [1, 300, 140], [131, 67, 33], [9000, 3, 2]]
    {
        convert_and_check(&speckled(VolumeInfo::new(size, U16)));
    }
}

#[test]
fn thick_slices_are_halved_later() {
    for spacing in [[0.1, 0.1, 0.7], [3.0, 1.0, 1.0]] {
        let mut info = VolumeInfo::new([71, 69, 35], I16);
        info.geometry = Geometry::from_spacing(spacing);
        convert_and_check(&speckled(info));
    }
}

#[test]
fn channels_times_and_metadata_are_kept() {
    let mut info = VolumeInfo::new([41, 37, 33], U8);
    (info.channels, info.timepoints, info.slope, info.intercept) = (2, 4, 0.1 + 0.2, -1024.0);
    info.geometry.axes = [[0.0, -0.7, 0.1], [0.7, 0.0, 0.0], [1.0 / 3.0, 0.0, 0.7]];
    (info.geometry.origin, info.geometry.unit, info.geometry.anatomical) =
        ([1e-9, 2.5, -3.0], Some("µm".into()), true);
    convert_and_check(&speckled(info));
}

#[test]
fn colours_average_by_alpha_and_labels_vote() {
    for channels in [3, 4] {
        let mut info = VolumeInfo::new([67, 35, 18], U8);
        (info.channels, info.timepoints, info.color) = (channels, 2, true);
        convert_and_check(&speckled(info));
    }
    let (mut info, mut noise) = (VolumeInfo::new([67, 35, 19], U32), noise());
    info.labels = true;
    convert_and_check(&Array::new(info, |_, _| vec![noise.next().unwrap() % 4 * 50, 0, 0, 200]));
}

#[test]
fn a_speck_that_averages_away_stays_in_the_coarse_summaries() {
    let array = Array::new(VolumeInfo::new([96, 64, 64], U8), |at, _| vec![7 + u8::from(at == [80, 50, 9])]);
    assert_eq!(convert_and_check(&array), 12 + 2 + 1 - 1);
}

#[test]
fn a_volume_of_nan_has_an_empty_range() {
    assert_eq!(convert_and_check(&Array::new(VolumeInfo::new([5; 3], F32), |_, _| float(F32, f64::NAN))), 1);
}

#[test]
fn uniform_bricks_take_no_space_and_entropy_counts_bits() {
    let folder = tempfile::tempdir().unwrap();
    let store_of = |name: &str, array: Array| {
        array.save(&folder.path().join(name), &ConvertOptions::default());
        StoreFile::read(&folder.path().join(name))
    };
    let constant = store_of("constant.scoria", Array::new(VolumeInfo::new([64; 3], U16), |_, _| vec![1, 2]));
    assert_eq!(constant.bytes.len(), constant.record(8) + 48);
    assert_eq!(constant.brick(0, 36 * 36 * 36 * 2, 2, 2).entropy, 0.0);

    let mut noise = noise();
    let eight_values = Array::new(VolumeInfo::new([32; 3], U8), |_, _| vec![noise.next().unwrap() % 8 * 9]);
    let entropy = store_of("eight.scoria", eight_values).brick(0, 36 * 36 * 36, 1, 1).entropy;
    assert!((entropy - 3.0).abs() < 0.05, "{entropy}");
}

/// The file is the converter's own output for this array, from the first release.
#[test]
fn a_store_of_format_version_1_still_reads() {
    let mut info = VolumeInfo::new([300, 5, 3], I16);
    (info.timepoints, info.geometry) = (2, Geometry::from_spacing([0.5, 0.5, 2.0]));
    let value =
        |[x, y, z]: [u32; 3], time| if time == 0 { x as i16 / 16 * 9 - (100 * y + z) as i16 } else { -5 };
    let array = Array::new(info, |at, time| value(at, time).to_le_bytes().into());
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/version_1.scoria");
    check_store(&path, &array);
    assert!([0, 1].map(|time| values_of(&path, 0, time).unwrap()).concat() == array.bytes);
}
