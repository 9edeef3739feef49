//! Zarr inputs, most of them written by zarr-python and ome-zarr-py.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use scoria::{Engine, EngineOptions, Layer, Mode, OpenOptions, Volume};
use serde_json::{Value, json};

use crate::arrays::{assert_refused, info_of, places, values_of};
use crate::tool::{fail, listing, python, scoria, succeed};

/// The folder that `write_zarr.py` fills, once for all tests.
fn written() -> Option<&'static Path> {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    let mut script = python("write_zarr.py")?;
    Some(FOLDER.get_or_init(|| {
        let folder = crate::tool::scratch().join("zarr");
        fs::remove_dir_all(&folder).ok();
        fs::create_dir_all(&folder).unwrap();
        let output = script.arg(&folder).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        folder
    }))
}

/// Every channel at every time.
pub fn all_values(path: &Path) -> Vec<u8> {
    let info = info_of(path);
    let stacks = (0..info.timepoints).flat_map(|time| (0..info.channels).map(move |channel| (channel, time)));
    stacks.flat_map(|(channel, time)| values_of(path, channel, time).unwrap()).collect()
}

fn voxels(path: &Path, level: u32, places: &[[u32; 3]]) -> Vec<f32> {
    let engine = Engine::new(&EngineOptions::default()).unwrap();
    engine.reader(&Volume::open(path).unwrap()).unwrap().voxels(0, 0, level, places).unwrap()
}

/// A Zarr 2 array of uncompressed bytes without any chunk, with some keys changed.
pub fn plain_array(path: &Path, changes: Value) {
    let mut document = json!({
        "zarr_format": 2, "shape": [2, 2, 4], "chunks": [2, 2, 2], "dtype": "|u1", "order": "C",
        "fill_value": 7, "compressor": null, "filters": null,
    });
    document.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    fs::create_dir_all(path).unwrap();
    fs::write(path.join(".zarray"), document.to_string()).unwrap();
}

#[test]
fn every_layout_and_codec_reads_exactly() {
    let Some(folder) = written() else { return };
    let names: Vec<_> = listing(folder).into_iter().filter(|name| name.ends_with(".zarr")).collect();
    assert_eq!(names.len(), 23);
    for path in names.iter().map(|name| folder.join(name)) {
        assert!(all_values(&path) == fs::read(path.with_extension("raw")).unwrap(), "{}", path.display());
    }
}

#[test]
fn axes_transforms_and_channels_are_understood_and_kept_in_a_store() {
    let Some(folder) = written() else { return };
    let (path, scratch) = (folder.join("described.zarr"), tempfile::tempdir().unwrap());
    let info = info_of(&path);
    assert_eq!((info.size, info.channels, info.timepoints), ([20, 7, 5], 2, 3));
    let found = [info.geometry.spacing(), info.geometry.origin].concat();
    assert!(
        found.iter().zip([0.5, 1.0, 1.0, 10.0, 20.0, 3.0]).all(|(a, b)| (a - b).abs() < 1e-9),
        "{found:?}"
    );
    assert_eq!(info.geometry.unit.as_deref(), Some("micrometer"));
    let channels: Vec<_> =
        info.channel_info.iter().map(|c| (c.name.as_deref().unwrap(), c.color.unwrap())).collect();
    assert_eq!(channels, [("DAPI", [0, 0, 255]), ("GFP", [0, 255, 0])]);

    let store = scratch.path().join("copy.scoria");
    scoria::convert(&path, &store, &Default::default()).unwrap();
    assert_eq!(info_of(&store), info);
    let layer = Layer::new(&Volume::open(&store).unwrap(), 1, 0, Mode::Mip).unwrap();
    assert_eq!(layer.transfer.last().unwrap()[1..4], [0.0, 1.0, 0.0]);
}

#[test]
fn labels_are_pointed_out_and_vote() {
    let Some(folder) = written() else { return };
    for name in ["reference_2.zarr", "reference_3.zarr"] {
        let labels = format!("{name}/labels/cells");
        assert!(succeed(folder, &["info", name]).contains(&labels));
        assert!(info_of(&folder.join(labels)).labels && !info_of(&folder.join(name)).labels);
    }
}

/// In these images a value is the voxel's own x, plus 1000 times the number of its array.
#[test]
fn levels_come_from_the_nearest_array_that_is_fine_enough() {
    let Some(folder) = written() else { return };
    let at_x = |name: &str, level, x| voxels(&folder.join(name), level, &[[x, 1, 1]])[0];
    let levels = scoria::inspect(folder.join("halves.zarr"), &OpenOptions::default()).unwrap().levels;
    assert_eq!(levels[..3], [[301, 75, 41], [151, 38, 41], [76, 19, 21]]);
    // The file's sizes are rounded down, so its last voxel repeats.
    assert_eq!([at_x("halves.zarr", 1, 100), at_x("halves.zarr", 1, 150)], [1100.0, 1149.0]);
    assert_eq!([at_x("halves.zarr", 2, 40), at_x("halves.zarr", 4, 10)], [2040.0, 2021.0]);
    assert_eq!([at_x("quarters.zarr", 1, 50), at_x("quarters.zarr", 2, 50)], [101.0, 1050.0]);
    // The centres of these voxels are at 101, 202 and 168 in level 0.
    let thirds = [at_x("thirds.zarr", 1, 50), at_x("thirds.zarr", 2, 50), at_x("thirds.zarr", 4, 10)];
    assert_eq!(thirds, [101.0, 1067.0, 2019.0]);
}

#[test]
fn without_a_pyramid_the_first_levels_equal_those_of_a_store() {
    let Some(folder) = written() else { return };
    let (path, scratch) = (folder.join("v2_blosc.zarr"), tempfile::tempdir().unwrap());
    let store = scratch.path().join("copy.scoria");
    scoria::convert(&path, &store, &Default::default()).unwrap();
    for (level, size) in [(0, [70, 41, 35]), (1, [35, 21, 18])] {
        let places: Vec<_> = places(size).collect();
        assert!(voxels(&path, level, &places) == voxels(&store, level, &places), "level {level}");
    }
}

#[test]
fn a_huge_array_without_a_pyramid_is_drawn_in_place_with_advice() {
    let folder = tempfile::tempdir().unwrap();
    plain_array(
        &folder.path().join("huge.zarr"),
        json!({"shape": [90000, 90000, 90000], "chunks": [128, 128, 128]}),
    );
    let drawn =
        scoria(folder.path(), &["render", "huge.zarr", "-o", "a.png", "--size", "16x16"]).output().unwrap();
    let advice = "`scoria convert huge.zarr OUT.ome.zarr`";
    assert!(drawn.status.success() && String::from_utf8_lossy(&drawn.stderr).contains(advice), "{drawn:?}");
    assert!(succeed(folder.path(), &["info", "huge.zarr"]).contains("no pyramid"));
    assert!(!folder.path().join("cache/volumes").exists());
}

#[test]
fn decoded_chunks_stay_within_the_ram_budget() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("slices.zarr");
    plain_array(&path, json!({"shape": [40, 256, 256], "chunks": [1, 256, 256]}));
    (0..40).for_each(|z| fs::write(path.join(format!("{z}.0.0")), [z; 256 * 256]).unwrap());
    let mut options = EngineOptions::default();
    options.ram_budget = Some(1 << 20);
    let engine = Engine::new(&options).unwrap();
    let mut reader = engine.reader(&Volume::open(&path).unwrap()).unwrap();
    for z in [39, 3, 20] {
        assert_eq!(reader.voxels(0, 0, 0, &[[6 * z, 9, z], [9, 6 * z, z]]).unwrap(), [z as f32; 2]);
        assert!((400 << 10..=1 << 20).contains(&engine.statistics().ram_bytes));
    }

    plain_array(&path, json!({"shape": [400, 256, 256], "chunks": [400, 256, 256]}));
    let args = ["convert", "slices.zarr", "a.raw", "--ram-budget", "32MiB"];
    fail(folder.path(), &args, 1, &["slices.zarr", "too small for its chunks", "68 MiB"]);
}

#[test]
fn metadata_may_have_a_byte_order_mark_and_what_python_writes() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.zarr");
    plain_array(&path, json!({"fill_value": 7.0}));
    let text = fs::read_to_string(path.join(".zarray")).unwrap();
    fs::write(path.join(".zarray"), format!("\u{feff}{}", text.replace(',', ",\r\n"))).unwrap();
    fs::write(path.join(".zattrs"), r#"{"least": -Infinity, "note": "\" NaN", "mean": NaN}"#).unwrap();
    fs::write(path.join("0.0.1"), [1; 8]).unwrap();
    assert_eq!(values_of(&path.join(".zarray"), 0, 0).unwrap(), [7, 7, 1, 1].repeat(4));
}

#[test]
fn an_axis_of_unknown_type_goes_by_its_name() {
    let folder = tempfile::tempdir().unwrap();
    plain_array(&folder.path().join("0"), json!({}));
    let axes = json!([{"name": "z", "type": "spatial"}, {"name": "row", "type": "Space"}, "x"]);
    let attributes = json!({"multiscales": [{"axes": axes, "datasets": [{"path": "0"}]}]});
    fs::write(folder.path().join(".zattrs"), attributes.to_string()).unwrap();
    assert_eq!(info_of(folder.path()).size, [4, 2, 2]);
}

#[test]
fn a_series_of_a_bioformats2raw_layout_can_be_picked() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    for series in 0..2 {
        plain_array(&folder.join(format!("{series}/0")), json!({"shape": [2, 2, 10 + series]}));
        fs::write(
            folder.join(format!("{series}/.zattrs")),
            r#"{"multiscales": [{"datasets": [{"path": "0"}]}]}"#,
        )
        .unwrap();
    }
    fs::write(folder.join(".zattrs"), r#"{"bioformats2raw.layout": 3}"#).unwrap();
    let first = succeed(folder, &["info", "."]);
    assert!(first.contains("10 × 2 × 2") && first.contains("--series"));
    assert!(succeed(folder, &["info", ".", "--series", "1"]).contains("11 × 2 × 2"));
    fail(folder, &["info", ".", "--series", "2"], 1, &["no series 2"]);
    fail(folder, &["info", "1", "--series", "1"], 2, &["one image"]);
}

#[test]
fn bad_arrays_are_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    // A zstd frame that claims to hold 2⁶² bytes.
    let boastful = [&[0x28, 0xb5, 0x2f, 0xfd, 0xe0][..], &(1u64 << 62).to_le_bytes(), &[1, 0, 0]].concat();
    let cases = [
        (json!({}), &[1; 7][..], "0.0.0: a chunk is corrupt"),
        (json!({}), &[], "0.0.0: a chunk is corrupt"),
        (json!({"compressor": {"id": "zstd", "level": 1}}), &boastful, "more than the metadata says"),
        (json!({"compressor": {"id": "zlib", "level": 1}}), &[1; 8], "corrupt"),
        (
            json!({"compressor": {"id": "blosc", "cname": "lz4", "clevel": 1, "shuffle": 1}}),
            &[2; 40],
            "corrupt",
        ),
        (json!({"compressor": {"id": "jpeg2k"}}), &[1; 8], "jpeg2k"),
        (json!({"dtype": "<c8", "fill_value": null}), &[], "complex64"),
        (json!({"chunks": [2, 2]}), &[], "3 axes"),
        (json!({"chunks": [1 << 30, 1 << 30, 1 << 30]}), &[], "rechunk"),
        (json!({"shape": [0, 2, 2]}), &[], "empty"),
        (json!({"shape": [2, 2, 2, 2, 2, 2], "chunks": [1, 1, 1, 1, 1, 1]}), &[], "one too many"),
    ];
    for (index, (changes, chunk, phrase)) in cases.into_iter().enumerate() {
        let path = folder.path().join(format!("case{index}.zarr"));
        plain_array(&path, changes);
        fs::write(path.join("0.0.0"), chunk).unwrap();
        assert_refused(&path, phrase);
    }
}

#[test]
fn groups_that_are_no_image_say_what_to_open() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("group.zarr");
    fs::create_dir(&path).unwrap();
    assert_refused(&path, "name an array or an image");
    let image = |path| json!({"multiscales": [{"datasets": [{"path": path}]}]}).to_string();
    let cases = [
        (json!({"plate": {"wells": [{"path": "B/3"}]}}).to_string(), "group.zarr/B/3/0"),
        (image("0"), "no such array"),
        (image("../other"), "not inside the group"),
        ("{\"multiscales\": ".into(), "not valid JSON"),
    ];
    for (attributes, phrase) in cases {
        fs::write(path.join(".zattrs"), attributes).unwrap();
        assert_refused(&path, phrase);
    }
}
