//! Stores that are cut short, corrupted, edited or replaced.

use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::path::PathBuf;

use glam::DVec3;
use proptest::prelude::*;
use proptest::sample::Index;
use scoria::{ConvertOptions, ErrorKind, OpenOptions, Volume, VolumeInfo, VoxelType};
use serde_json::json;
use tempfile::TempDir;

use crate::arrays::{Array, assert_refused, seeded, values_of};
use crate::drawing::{centre, draw, engine, fractions, look_along, open_stored, poll, render, waves};
use crate::store_file::StoreFile;
use crate::tool::fail;

const HEADER: usize = 4096;

fn small_store(size: [u32; 3]) -> (TempDir, PathBuf, Array) {
    let array =
        Array::new(VolumeInfo::new(size, VoxelType::U8), |[x, y, z], _| vec![(x / 9 + y / 5 + z) as u8]);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("scan.scoria");
    array.save(&path, &ConvertOptions::default());
    (folder, path, array)
}

#[test]
fn any_flipped_bit_is_found_and_never_misread() {
    let (_folder, path, array) = small_store([70, 40, 20]);
    let whole = fs::read(&path).unwrap();
    let index_end = StoreFile::read(&path).record(8);
    let offsets = prop_oneof![0..64usize, 2 * HEADER..index_end, 0..whole.len()];
    proptest!(seeded(400), |(offset in offsets, bit in 0..8u8)| {
        let mut bytes = whole.clone();
        bytes[offset] ^= 1u8 << bit;
        fs::write(&path, bytes).unwrap();
        let error = scoria::verify(&path, &OpenOptions::default()).unwrap_err();
        prop_assert!(error.kind() == ErrorKind::Data && error.to_string().contains("scan.scoria"));
        prop_assert!(values_of(&path, 0, 0).ok().is_none_or(|values| values == array.bytes));
    });
}

#[test]
fn a_store_cut_anywhere_does_not_open() {
    let (_folder, path, _) = small_store([70, 40, 20]);
    let whole = fs::read(&path).unwrap();
    proptest!(seeded(200), |(cut: Index)| {
        fs::write(&path, &whole[..8 + cut.index(whole.len() - 8)]).unwrap();
        prop_assert!(Volume::open(&path).unwrap_err().to_string().contains("truncated"));
    });
}

#[test]
fn a_store_from_the_future_asks_for_an_update() {
    let (_folder, path, _) = small_store([4; 3]);
    let mut bytes = fs::read(&path).unwrap();
    (bytes[8], bytes[HEADER + 8]) = (2, 2);
    fs::write(&path, bytes).unwrap();
    assert_refused(&path, "format version 2");
}

#[test]
fn a_store_truncated_or_overwritten_while_open_is_an_error() {
    let (folder, path, _) = small_store([70, 40, 20]);
    let volume = Volume::open(&path).unwrap();
    let export =
        || volume.save(folder.path().join("out.raw"), &ConvertOptions::default()).unwrap_err().to_string();
    File::options().write(true).open(&path).unwrap().set_len(100).unwrap();
    assert!(export().contains("truncated while it was open"), "{}", export());

    let (_other_folder, other, _) = small_store([70, 40, 21]);
    fs::write(&path, fs::read(other).unwrap()).unwrap();
    assert!(export().contains("corrupt"), "{}", export());
}

#[test]
fn an_appended_edit_shows_only_after_its_header_and_only_to_new_readers() {
    let (folder, path, array) = small_store([9, 8, 7]);
    let before = Volume::open(&path).unwrap();
    let mut store = StoreFile::read(&path);
    store.description["history"] = json!(["filled"]);
    let header = store.append_edit(42);
    let mut file = File::options().write(true).open(&path).unwrap();
    let mut write_start = |bytes: &[u8]| {
        file.seek(SeekFrom::Start(0)).and_then(|_| file.write_all(bytes)).unwrap();
        values_of(&path, 0, 0).unwrap()
    };

    assert_eq!(write_start(&store.bytes), array.bytes);
    assert_eq!(write_start(&header[..HEADER / 2]), array.bytes);
    assert_eq!(write_start(&header), [42; 9 * 8 * 7]);
    scoria::verify(&path, &OpenOptions::default()).unwrap();
    before.save(folder.path().join("old.raw"), &ConvertOptions::default()).unwrap();
    assert_eq!(fs::read(folder.path().join("old.raw")).unwrap(), array.bytes);
}

#[test]
fn an_impossible_description_is_refused_despite_its_checksum() {
    for (key, value) in [
        ("size", json!([0, 1, 1])),
        ("size", json!([1u32 << 30, 1u32 << 30, 1u32 << 30])),
        ("timepoints", json!(100_000_000)),
        ("dtype", json!("complex64")),
        ("brick", json!([0, 8, 8])),
        ("brick", json!([1u32 << 31, 1u32 << 31, 8])),
        ("apron", json!([1, 1, 1])),
        ("shifts", json!([])),
        ("shifts", json!([[0, 0, 0], [40, 0, 0]])),
        ("axes", json!([[1, 0, 0], [1, 0, 0], [0, 0, 1]])),
    ] {
        let (_folder, path, _) = small_store([9, 8, 7]);
        let mut store = StoreFile::read(&path);
        store.description[key] = value;
        let header = store.append_edit(0);
        store.bytes[..HEADER].copy_from_slice(&header);
        fs::write(&path, store.bytes).unwrap();
        assert_eq!(Volume::open(&path).expect_err(key).kind(), ErrorKind::Data);
    }
}

#[test]
fn a_corrupt_brick_is_reported_and_left_out_and_the_rest_is_drawn() {
    let array = fractions([96, 32, 32], waves);
    let (mut scene, folder) = open_stored(&array);
    look_along(&mut scene, centre([96, 32, 32]).into(), DVec3::Y, DVec3::Z, 2.0);
    scene.size[0] = 48;
    let (path, engine) = (folder.path().join("scan.scoria"), engine());
    let (whole, mut bytes) = (render(&engine, &scene), StoreFile::read(&path));
    assert_eq!(scene.layers[0].volume.brick_size(), [32; 3]);
    let record = bytes.record(0);
    let content = u64::from_le_bytes(bytes.bytes[record..][..8].try_into().unwrap()) as usize;
    for damaged in [content, record] {
        bytes.bytes[damaged] ^= 1;
        let broken = folder.path().join(format!("broken{damaged}.scoria"));
        fs::write(&broken, &bytes.bytes).unwrap();
        scene.layers[0].volume = Volume::open(&broken).unwrap();
        let mut view = engine.view(&scene).unwrap();
        let failure = view.render().unwrap_err().to_string();
        assert!(
            failure.contains("brick [0, 0, 0] (level 0") && failure.ends_with("lacks that brick"),
            "{failure}"
        );
        view.restart();
        poll(|| draw(&mut view));
        assert_eq!(view.report().unwrap().missing_bricks, 1);
        for (index, (found, right)) in view.pixels().unwrap().chunks(4).zip(whole.chunks(4)).enumerate() {
            assert_eq!(found, if index % 48 < 16 { &[0, 0, 0, 255] } else { right }, "pixel {index}");
        }
        let mut reader = engine.reader(&scene.layers[0].volume).unwrap();
        assert_eq!(reader.voxels(0, 0, 0, &[[1, 1, 1]]).unwrap_err().kind(), ErrorKind::Data);
        assert!(reader.voxels(0, 0, 0, &[[95, 1, 1]]).is_ok());
    }
    scene.save(folder.path().join("broken.json")).unwrap();
    fail(folder.path(), &["render", "broken.json", "-o", "rest.png"], 1, &["is corrupt", "lacks that brick"]);
    assert!(folder.path().join("rest.png").exists());

    // Without a scene, the transfer function is chosen from these same bricks.
    let mut bytes = StoreFile::read(&path);
    bytes.bytes[content] ^= 1;
    fs::write(folder.path().join("bare.scoria"), &bytes.bytes).unwrap();
    let args = ["render", "bare.scoria", "--size", "96x96", "-o", "bare.png"];
    fail(folder.path(), &args, 1, &["is corrupt", "lacks that brick"]);
    assert!(folder.path().join("bare.png").exists());
}
