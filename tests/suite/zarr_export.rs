//! OME-Zarr as an output.

use std::fs;
use std::ops::ControlFlow;

use scoria::{Channel, ConvertOptions, ErrorKind, Geometry, ProgressCallback, VolumeInfo, VoxelType};
use serde_json::{Value, json};

use crate::arrays::{Array, info_of, noise, places};
use crate::tool::{fail, listing, python, succeed};
use crate::zarr::all_values;

/// Noise, with a slab of zeros that leaves chunks out.
fn noisy(info: VolumeInfo) -> Array {
    let width = info.voxel_type.bytes() * if info.color { info.channels as usize } else { 1 };
    let mut noise = noise();
    Array::new(info, |[x, ..], _| {
        noise.by_ref().take(width).map(|byte| if x < 70 { 0 } else { byte & 63 }).collect()
    })
}

fn scan() -> Array {
    let mut info = VolumeInfo::new([530, 9, 67], VoxelType::U16);
    (info.channels, info.timepoints) = (2, 2);
    info.geometry = Geometry::from_spacing([0.5, 0.5, 1.0]);
    (info.geometry.origin, info.geometry.unit) = ([1.0, 2.0, 3.0], Some("mm".into()));
    let mut channel = Channel::default();
    (channel.name, channel.color) = (Some("GFP".into()), Some([0, 255, 0]));
    info.channel_info = vec![channel; 2];
    noisy(info)
}

fn photo() -> Array {
    let mut info = VolumeInfo::new([600, 270, 1], VoxelType::U8);
    (info.channels, info.color) = (3, true);
    noisy(info)
}

fn planes(photo: &Array) -> Vec<u8> {
    (0..3).flat_map(|channel| photo.bytes[channel..].iter().step_by(3).copied()).collect()
}

#[test]
fn the_reference_libraries_read_an_export_exactly() {
    let Some(mut script) = python("read_zarr.py") else { return };
    let (folder, scan, photo) = (tempfile::tempdir().unwrap(), scan(), photo());
    let mut tight = ConvertOptions::default();
    tight.open.ram_budget = Some(7 << 20);
    scan.save(&folder.path().join("scan.ome.zarr"), &tight);
    photo.save(&folder.path().join("photo.ome.zarr"), &ConvertOptions::default());
    let output = script.args(["scan.ome.zarr", "photo.ome.zarr"]).current_dir(&folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let read = |name| fs::read(folder.path().join(name)).unwrap();
    assert!(read("scan.ome.0.raw") == scan.bytes && read("photo.ome.0.raw") == planes(&photo));

    let mean = |[x, y, z]: [u32; 3], stack| {
        let value = |[dx, dy, _]: [u32; 3]| scan.voxel([2 * x + dx, (2 * y + dy).min(8), z], stack);
        let sum: u16 = places([2, 2, 1]).map(|at| u16::from_le_bytes(value(at).try_into().unwrap())).sum();
        ((sum + 2) / 4).to_le_bytes()
    };
    let halved = (0..4).flat_map(|stack| places([265, 5, 67]).flat_map(move |at| mean(at, stack)));
    assert!(halved.eq(read("scan.ome.1.raw")));

    let found = &serde_json::from_slice::<Value>(&output.stdout).unwrap()[0];
    assert_eq!(found["shapes"][2], json!([2, 2, 34, 3, 133]));
    assert_eq!(found["axes"][4], json!({"name": "x", "type": "space", "unit": "millimeter"}));
    assert_eq!(found["coordinateTransformations"][1][0]["scale"], json!([1.0, 1.0, 1.0, 1.0, 1.0]));
    assert_eq!(found["coordinateTransformations"][1][1]["translation"], json!([0.0, 0.0, 3.0, 2.25, 1.25]));
    assert_eq!(found["channel_names"], json!(["GFP", "GFP"]));
}

#[test]
fn an_export_keeps_orientation_scaling_labels_and_colour() {
    let folder = tempfile::tempdir().unwrap();
    let (mut oblique, photo) = (scan(), photo());
    oblique.info.geometry.axes = [[0.0, 0.6, 0.8], [0.0, -0.8, 0.6], [-2.0, 0.0, 0.0]];
    (oblique.info.geometry.anatomical, oblique.info.labels) = (true, true);
    (oblique.info.slope, oblique.info.intercept) = (2.0, -5.0);
    let [first, second] = ["a.ome.zarr", "b.ome.zarr"].map(|name| folder.path().join(name));
    oblique.save(&first, &ConvertOptions::default());
    photo.save(&second, &ConvertOptions::default());
    assert_eq!(info_of(&first), oblique.info);
    assert!(all_values(&first) == oblique.bytes);
    assert!(info_of(&second).color && all_values(&second) == planes(&photo));
}

#[test]
fn only_a_zarr_is_replaced_and_only_by_force() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    succeed(folder, &["convert", "pattern:70", "a.ome.zarr/"]);
    fail(folder, &["convert", "pattern:9", "a.ome.zarr"], 1, &["--force"]);
    for input in ["a.ome.zarr", "a.ome.zarr/1"] {
        fail(folder, &["convert", input, "a.ome.zarr", "--force"], 2, &["replace the input"]);
    }
    fs::create_dir_all(folder.join("scoria-AbCd1234.partial/new/0")).unwrap();
    succeed(folder, &["convert", "pattern:9", "a.ome.zarr", "--force"]);
    assert_eq!(
        (listing(folder), listing(&folder.join("a.ome.zarr")).join(" ")),
        (vec!["a.ome.zarr".into()], "0 zarr.json".into())
    );

    fs::create_dir_all(folder.join("b.zarr/thesis")).unwrap();
    fail(folder, &["convert", "pattern:9", "b.zarr", "--force"], 1, &["holds something else"]);
}

#[test]
fn a_cancelled_export_leaves_the_old_one() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut options) = (folder.path().join("a.ome.zarr"), ConvertOptions::default());
    scoria::convert("pattern:9", &path, &options).unwrap();
    let stop = |progress: scoria::Progress| {
        if progress.done > 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    (options.force, options.open.progress) = (true, Some(ProgressCallback::new(stop)));
    assert_eq!(scoria::convert("pattern:70", &path, &options).unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!((listing(folder.path()).len(), info_of(&path).size), (1, [9; 3]));
}
