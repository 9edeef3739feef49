//! Seeded damage to the small files that no other test damages at random, and files made to exhaust a reader.

use std::fs;
use std::io::{Read, Write};
use std::path::Path;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::TestRunner;
use scoria::{Combination, ConvertOptions, Instance, OpenOptions, Scene, Volume};
use serde_json::json;

use crate::arrays::{assert_refused, seeded, values_of};
use crate::installed::ROOT;
use crate::zarr::plain_array;

/// Writes `good` to `path` with a few bytes changed, removed or repeated, again and again. Each time,
/// `open` must succeed or give an error that names the file, and some damage must be refused.
pub fn read_or_refused_by_name(path: &Path, good: &[u8], open: impl Fn() -> scoria::Result<()>) {
    fs::write(path, good).unwrap();
    open().unwrap();
    let (name, refused) = (path.file_stem().unwrap().to_str().unwrap(), std::cell::Cell::new(0));
    let damage = |changes: Vec<(Index, u8, u8)>| {
        let mut bytes = good.to_vec();
        for (place, kind, value) in changes {
            let place = place.index(bytes.len());
            match kind % 4 {
                0 => bytes[place] = value,
                1 => bytes[place] = b"0123456789-e. \n"[usize::from(value) % 15],
                2 => _ = bytes.remove(place),
                _ => _ = bytes.splice(place..place, vec![bytes[place]; usize::from(value) % 24]),
            }
        }
        fs::write(path, bytes).unwrap();
        if let Err(error) = open() {
            prop_assert!(error.to_string().contains(name), "{error}");
            refused.set(refused.get() + 1);
        }
        Ok(())
    };
    TestRunner::new(seeded(300)).run(&prop::collection::vec(any::<(Index, u8, u8)>(), 1..4), damage).unwrap();
    assert!(refused.get() > 0, "{name} is never refused");
}

fn seed(name: &str) -> Vec<u8> {
    fs::read(format!("{ROOT}/tests/fuzz/seeds/{name}")).unwrap()
}

/// Reads all voxels too, unless the file now describes very many.
fn open_and_read(input: &Path) -> scoria::Result<()> {
    let (folder, mut options) = (tempfile::tempdir().unwrap(), ConvertOptions::default());
    options.open.cache_dir = Some(folder.path().into());
    let info = scoria::inspect(input, &options.open)?.info;
    let values: f64 = info.size.into_iter().chain([info.channels, info.timepoints]).map(f64::from).product();
    if values <= 1e4 { scoria::convert(input, folder.path().join("voxels.raw"), &options) } else { Ok(()) }
}

#[test]
fn damaged_points_and_octrees_are_read_or_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let octree = folder.path().join("octree.scoria");
    scoria::convert(format!("{ROOT}/tests/fuzz/seeds/text.ply"), &octree, &Default::default()).unwrap();
    for name in ["binary.ply", "text.ply", "text.xyz"] {
        let path = folder.path().join(name);
        read_or_refused_by_name(&path, &seed(name), || open_and_read(&path));
    }
    read_or_refused_by_name(&octree, &fs::read(&octree).unwrap(), || open_and_read(&octree));
}

#[test]
fn damaged_zarr_metadata_is_read_or_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let array = folder.path().join("scan.zarr");
    fs::create_dir(&array).unwrap();
    read_or_refused_by_name(&array.join("zarr.json"), &seed("zarr.json"), || open_and_read(&array));
}

#[test]
fn a_damaged_scene_is_read_or_refused_by_name() {
    let (folder, mut options) = (tempfile::tempdir().unwrap(), OpenOptions::default());
    options.cache_dir = Some(folder.path().into());
    let path = folder.path().join("damaged.json");
    let surface = fs::read(format!("{ROOT}/examples/scenes/arch.json")).unwrap();
    for good in [seed("scene.json"), surface] {
        read_or_refused_by_name(&path, &good, || Scene::load(&path, &options).map(drop));
    }
}

#[test]
fn a_zarr_chunk_that_unpacks_without_end_is_refused() {
    fn fill<W: Write>(mut packer: W) -> W {
        packer.write_all(&vec![0; 1 << 20]).map(|()| packer).unwrap()
    }
    let (folder, best) = (tempfile::tempdir().unwrap(), flate2::Compression::best());
    let gzip = fill(flate2::write::GzEncoder::new(Vec::new(), best)).finish().unwrap();
    // Two versions, flags and the size of a value; then the bytes unpacked, in a block, and packed.
    let blosc = [[2, 1, 0, 1], (1u32 << 30).to_le_bytes(), 65536u32.to_le_bytes(), 16u32.to_le_bytes()];
    let cases = [
        ("gzip", gzip.clone()),
        ("zlib", fill(flate2::write::ZlibEncoder::new(Vec::new(), best)).finish().unwrap()),
        ("bz2", fill(bzip2::write::BzEncoder::new(Vec::new(), Default::default())).finish().unwrap()),
        ("zstd", fill(zstd::Encoder::new(Vec::new(), 1).unwrap()).finish().unwrap()),
        ("blosc", blosc.concat()),
    ];
    for (id, chunk) in cases {
        let path = folder.path().join(format!("{id}.zarr"));
        let blosc = json!({"id": id, "cname": "lz4", "clevel": 1, "shuffle": 0});
        plain_array(
            &path,
            json!({"compressor": if id == "blosc" { blosc } else { json!({"id": id, "level": 1}) }}),
        );
        fs::write(path.join("0.0.0"), chunk).unwrap();
        assert_refused(&path, "more than the metadata says");
    }

    let bytes = json!({"name": "bytes", "configuration": {"endian": "little"}});
    let shard = |codecs| {
        let configuration = json!({"chunk_shape": [2, 2, 2], "codecs": codecs, "index_codecs": [bytes]});
        json!([{"name": "sharding_indexed", "configuration": configuration}])
    };
    let with_index = |chunk: Vec<u8>| [&chunk[..], &[0; 8], &(chunk.len() as u64).to_le_bytes()].concat();
    let mut document: serde_json::Value = serde_json::from_slice(&seed("zarr.json")).unwrap();
    document["codecs"] = shard(shard(json!([bytes, {"name": "gzip", "configuration": {"level": 1}}])));
    let path = folder.path().join("nested.zarr");
    fs::create_dir_all(path.join("c/0/0")).unwrap();
    fs::write(path.join("zarr.json"), document.to_string()).unwrap();
    fs::write(path.join("c/0/0/0"), with_index(with_index(gzip.clone()))).unwrap();
    assert_refused(&path, "more than the metadata says");
    let wrapping = [&gzip[..], &(u64::MAX - 7).to_le_bytes(), &16u64.to_le_bytes()].concat();
    fs::write(path.join("c/0/0/0"), with_index(wrapping)).unwrap();
    assert_refused(&path, "corrupt");

    let gzips = vec![json!({"name": "gzip", "configuration": {"level": 1}}); 100];
    document["codecs"] = [vec![bytes.clone()], gzips].concat().into();
    fs::write(path.join("zarr.json"), document.to_string()).unwrap();
    fs::write(path.join("c/0/0/0"), gzip).unwrap();
    assert_refused(&path, "more than the metadata says");
}

#[test]
fn a_zarr_chunk_may_be_several_streams_or_ask_for_a_huge_window() {
    let folder = tempfile::tempdir().unwrap();
    let pack = |id, values: &[u8]| match id {
        "gzip" => read_all(flate2::read::GzEncoder::new(values, Default::default())),
        "bz2" => read_all(bzip2::read::BzEncoder::new(values, Default::default())),
        // No size, a window of 2 GiB, and one last block as it is.
        _ => [&[0x28, 0xb5, 0x2f, 0xfd, 0, 21 << 3, 1 | (values.len() as u8) << 3, 0, 0], values].concat(),
    };
    for id in ["gzip", "bz2", "zstd"] {
        let path = folder.path().join(format!("{id}.zarr"));
        plain_array(&path, json!({"shape": [2, 2, 2], "compressor": {"id": id, "level": 1}}));
        fs::write(path.join("0.0.0"), [pack(id, &[1, 2, 3]), pack(id, &[4, 5, 6, 7, 8])].concat()).unwrap();
        assert_eq!(values_of(&path, 0, 0).unwrap(), [1, 2, 3, 4, 5, 6, 7, 8], "{id}");
    }
}

fn read_all(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).map(|_| bytes).unwrap()
}

#[test]
fn a_deflated_dicom_file_cannot_list_frames_without_end() {
    let folder = tempfile::tempdir().unwrap();
    let syntax = [&[2, 0, 0x10, 0][..], b"UI", &[22, 0], b"1.2.840.10008.1.2.1.99"].concat();
    let per_frame_groups = [&[0, 0x52, 0x30, 0x92][..], b"SQ\0\0", &[0xff; 4]].concat();
    let frames = [per_frame_groups, [0xfe, 0xff, 0, 0xe0, 0, 0, 0, 0].repeat(5_000_000)].concat();
    let deflated = read_all(flate2::read::DeflateEncoder::new(&frames[..], flate2::Compression::fast()));
    let path = folder.path().join("endless.dcm");
    fs::write(&path, [&[0; 128][..], b"DICM", &syntax, &deflated].concat()).unwrap();
    assert_refused(&path, "limit of 256 MiB");
}

#[test]
fn text_files_beyond_their_limits_are_refused_unread() {
    let folder = tempfile::tempdir().unwrap();
    let sized = |name: &str, start: &str, bytes: u64| {
        let mut file = fs::File::create(folder.path().join(name)).unwrap();
        file.write_all(start.as_bytes()).and_then(|()| file.set_len(bytes)).unwrap();
        folder.path().join(name)
    };
    assert_refused(&sized("huge.companion.ome", "<OME>", (256 << 20) + 1), "256 MiB that OME-XML");
    let refusal = Scene::load(sized("huge.json", "{", (16 << 20) + 1), &Default::default()).unwrap_err();
    assert!(refusal.to_string().contains("16 MiB that a scene file"), "{refusal}");
}

#[test]
fn deep_nesting_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let syntax = [&[2, 0, 0x10, 0][..], b"UI", &[20, 0], b"1.2.840.10008.1.2.1\0"].concat();
    // A sequence and its first item, both of undefined length.
    let opening =
        [&[8, 0, 0x40, 0x11][..], b"SQ\0\0", &[0xff; 4], &[0xfe, 0xff, 0, 0xe0], &[0xff; 4]].concat();
    let dicom = [&[0; 128][..], b"DICM", &syntax, &opening.repeat(100_000)].concat();
    fs::write(folder.path().join("deep.dcm"), dicom).unwrap();
    assert_refused(&folder.path().join("deep.dcm"), "nested too deeply");

    let scene = folder.path().join("deep.json");
    let shape = r#"{"kind": "union", "of": ["#.repeat(100_000) + &"]}".repeat(100_000);
    fs::write(&scene, format!(r#"{{"layers": [{{"surface": {{"shape": {shape}}}}}]}}"#)).unwrap();
    let refusal = Scene::load(&scene, &Default::default()).unwrap_err().to_string();
    assert!(refusal.contains("deep.json") && refusal.contains("recursion limit"), "{refusal}");

    let wrap = |inner: Volume, _| Volume::combine(Combination::Union, vec![Instance::new(&inner)]);
    let refusal = (0..40).try_fold(Volume::open("pattern:4").unwrap(), wrap).unwrap_err().to_string();
    assert!(refusal.contains("32 deep"), "{refusal}");
}
