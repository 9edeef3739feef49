//! NRRD files of every kind that the format's definition allows, and some that it does not.

use std::fs;
use std::io::Read;
use std::path::PathBuf;

use proptest::prelude::*;
use proptest::sample::Index;
use scoria::{ConvertOptions, VolumeInfo, VoxelType};
use tempfile::TempDir;

use crate::arrays::{Array, assert_refused, gzip, info_of, noise, places, seeded, values_of};

const SHORTS: &str = "NRRD0005\ntype: short\ndimension: 3\nsizes: 3 2 4\nendian: little\n";

fn shorts() -> impl Iterator<Item = i16> {
    (0..24).map(|index| index * 300 - 2000)
}

fn short_bytes() -> Vec<u8> {
    shorts().flat_map(i16::to_le_bytes).collect()
}

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.0.path().join(name), bytes).unwrap();
        self.0.path().join(name)
    }

    fn attached(&self, header: &str, data: &[u8]) -> PathBuf {
        self.write("scan.nrrd", [header.as_bytes(), b"\n\n", data].concat())
    }

    /// Bytes that count up from 0, under further fields.
    fn counting(&self, fields: &str) -> PathBuf {
        self.attached(&format!("NRRD0005\ntype: uchar\nencoding: raw\n{fields}"), &Vec::from_iter(0..=255))
    }
}

#[test]
fn every_encoding_and_skip_gives_the_same_values() {
    let (folder, data) = (Folder::new(), short_bytes());
    let after = |junk: &str, data: &[u8]| [junk.as_bytes(), data].concat();
    let text: String = shorts().map(|value| format!("{value:+},\t\r\n")).collect();
    let hex: String = data.iter().map(|byte| format!("{byte:02X}\n")).collect();
    let mut bzip2 = Vec::new();
    bzip2::read::BzEncoder::new(&data[..], bzip2::Compression::fast()).read_to_end(&mut bzip2).unwrap();
    for (fields, stored) in [
        ("raw", data.clone()),
        ("raw\nline skip: 2\nbyte skip: 3", after("one\ntwo\nabc", &data)),
        ("raw\nbyteskip: -1", after("any junk", &data)),
        ("gzip", [gzip(&data[..5]), gzip(&data[5..]), b"\n".into()].concat()),
        ("gz\nline skip: 1\nbyte skip: 3", after("one\n", &gzip(&after("abc", &data)))),
        ("gz\nbyte skip: -1", gzip(&after("any junk", &data))),
        ("bzip2", bzip2),
        ("ascii\nbyte skip: 3", after("abc", text.as_bytes())),
        ("hex", hex.into()),
    ] {
        let path = folder.attached(&format!("{SHORTS}encoding: {fields}"), &stored);
        assert_eq!(values_of(&path, 0, 0).unwrap(), data, "{fields}");
    }
    let big: Vec<_> = shorts().flat_map(i16::to_be_bytes).collect();
    let path = folder.attached(&format!("{}encoding: raw", SHORTS.replace("little", "big")), &big);
    assert_eq!(values_of(&path, 0, 0).unwrap(), data);
}

#[test]
fn detached_data_comes_from_a_file_a_list_or_a_pattern() {
    let (folder, data) = (Folder::new(), short_bytes());
    folder.write("all of it.raw", &data);
    for (index, slice) in data.chunks(12).enumerate() {
        folder.write(&format!("s{:03}%.gz", 10 - 2 * index), gzip(slice));
        folder.write(&format!("slice{index}"), [b"!", slice].concat());
    }
    for (index, row) in data.chunks(6).enumerate() {
        folder.write(&format!("row{index}"), row);
    }
    folder.write("front", &data[..24]);
    folder.write("back", &data[24..]);
    for fields in [
        "raw\ndata file: all of it.raw",
        "gzip\ndata file: s%03d%%.gz 10 4 -2",
        "raw\nbyte skip: 1\ndatafile: LIST\nslice0\nslice1\nslice2\nslice3\n",
        "raw\ndata file: row%d 0 7 1 1",
        "raw\ndata file: LIST 3\nfront\nback",
    ] {
        let path = folder.write("scan.nhdr", format!("{SHORTS}encoding: {fields}"));
        assert_eq!(values_of(&path, 0, 0).unwrap(), data, "{fields}");
    }
}

#[test]
fn axes_are_told_apart_wherever_they_lie() {
    let folder = Folder::new();
    // The steps in the file along x, y, z, channel and time.
    for (fields, shape, steps) in [
        ("4\nsizes: 2 3 4 5", [2, 3, 4, 1, 5], [1, 2, 6, 0, 24]),
        ("4\nsizes: 5 2 3 4\nspacings: nan 1 1 1", [2, 3, 4, 5, 1], [5, 10, 30, 1, 0]),
        ("4\nsizes: 2 3 4 3\nkinds: space space space RGB-color", [2, 3, 4, 3, 1], [1, 2, 6, 24, 0]),
        ("3\nsizes: 4 2 3\nkinds: RGBA-color domain domain", [2, 3, 1, 4, 1], [4, 8, 0, 1, 0]),
        ("3\nsizes: 2 3 4\nkinds: space space time", [2, 3, 1, 1, 4], [1, 2, 0, 0, 6]),
        ("5\nsizes: 2 3 2 4 5\nkinds: time space list space space", [3, 4, 5, 2, 2], [2, 12, 48, 6, 1]),
        (
            "4\nsizes: 2 5 3 4\nspace directions: (1,0,0) none (0,1,0) (0,0,1)\nkinds: space list space space",
            [2, 3, 4, 5, 1],
            [1, 10, 30, 2, 0],
        ),
        ("1\nsizes: 7", [7, 1, 1, 1, 1], [1, 0, 0, 0, 0]),
    ] {
        let path = folder.counting(&format!("dimension: {fields}"));
        let info = info_of(&path);
        assert_eq!([&info.size[..], &[info.channels, info.timepoints]].concat(), shape, "{fields}");
        assert_eq!(info.color, fields.contains("color"));
        for [channel, time, _] in places([info.channels, info.timepoints, 1]) {
            let value = |[x, y, z]: [u32; 3]| {
                [x, y, z, channel, time].iter().zip(steps).map(|(a, b)| a * b).sum::<u32>()
            };
            let expected: Vec<_> = places(info.size).map(|at| value(at) as u8).collect();
            assert_eq!(values_of(&path, channel, time).unwrap(), expected, "{fields}");
        }
    }
}

#[test]
fn anatomical_spaces_become_ras() {
    let folder = Folder::new();
    for (space, x, y) in [("RAS", 1.0, 1.0), ("left-anterior-superior", -1.0, 1.0), ("LPS", -1.0, -1.0)] {
        let fields = "space directions: (0, 2, 0) (3,0,0) (0,1,4)\nspace origin: (5,6,7)";
        let found =
            info_of(&folder.counting(&format!("dimension: 3\nsizes: 2 2 2\nspace: {space}\n{fields}")));
        assert_eq!(found.geometry.axes, [[0.0, 2.0 * y, 0.0], [3.0 * x, 0.0, 0.0], [0.0, y, 4.0]]);
        assert_eq!((found.geometry.origin, found.geometry.anatomical), ([5.0 * x, 6.0 * y, 7.0], true));
    }
}

#[test]
fn spacing_comes_from_extents_units_and_flat_directions() {
    let folder = Folder::new();
    let geometry =
        |fields| info_of(&folder.counting(&format!("dimension: 2\nsizes: 4 5\n{fields}"))).geometry;
    let extents = geometry("axis mins: 0 10\naxis maxs: 2 22\ncenters: cell node");
    assert_eq!((extents.spacing(), extents.origin), ([0.5, 3.0, 1.0], [0.25, 10.0, 0.0]));
    let mixed = geometry("spacings: 2 500\nunits: \"um\" \"nm\"");
    assert_eq!((mixed.spacing(), mixed.unit.as_deref()), ([2.0, 0.5, 1.0], Some("um")));
    let flat = geometry("space dimension: 2\nspace directions: (2,0) (0,3)");
    assert_eq!(flat.axes, [[2.0, 0.0, 0.0], [0.0, 3.0, 0.0], [0.0, 0.0, 1.0]]);
}

#[test]
fn headers_read_the_same_however_they_were_saved() {
    let folder = Folder::new();
    let clean = format!(
        "{SHORTS}# a: b\nnote:=c: d\nencoding: raw\nspacings: 1 2 3\nunits: \"µm\" \"µm\" \"µm\"\n\n"
    );
    let expected = info_of(&folder.write("clean.nrrd", [clean.as_bytes(), &short_bytes()].concat()));
    assert_eq!(expected.geometry.unit.as_deref(), Some("µm"));
    for header in [
        format!("\u{feff}{clean}").into_bytes(),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', " \t\n").replace(": ", ":\t ").into(),
        clean.to_ascii_uppercase().replace("µM", "µm").into(),
        clean.chars().map(|letter| letter as u8).collect(),
    ] {
        let path = folder.write("no extension", [header, short_bytes()].concat());
        assert_eq!((info_of(&path), values_of(&path, 0, 0).unwrap()), (expected.clone(), short_bytes()));
    }
    let utf16: Vec<_> = format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_refused(&folder.write("scan.nhdr", utf16), "UTF-16");
}

#[test]
fn bad_files_are_refused_with_the_cause() {
    let (folder, data) = (Folder::new(), short_bytes());
    let good = format!("{SHORTS}encoding: raw");
    for (from, to, phrase) in [
        ("3 2 4", "3 2 5", "promises 60 bytes of voxels but 48 bytes follow"),
        ("3 2 4", "3 2", "2 values for 3 axes"),
        ("3 2 4", "3 0 4", "empty"),
        ("3 2 4", "3 -2 4", "\"-2\""),
        ("3 2 4", "1000000000 1000000000 1000000000", "more than a file can hold"),
        ("short", "block", "not a voxel type"),
        ("endian: little\n", "", "\"endian\""),
        ("raw", "zip", "\"zip\""),
        ("raw", "gzip", "corrupt"),
        ("raw", "ascii", "is not a"),
        ("raw", "raw\nspacing: 1 1 2", "line 7"),
        ("raw", "raw\nspacings: 1 0 2", "do not span"),
        ("raw", "raw\nline skip: 99999999999", "truncated"),
        ("raw", "raw\ndata file: s%d 1 3 1", "names 3 files"),
        ("raw", "raw\ndata file: s%d 1 2000000000 1", "range"),
        ("raw", "raw\ndata file: s%d 1 4 0", "range"),
    ] {
        let data = if to.contains("data file") { &[][..] } else { &data };
        assert_refused(&folder.attached(&good.replace(from, to), data), phrase);
    }
    assert_refused(&folder.write("scan.nhdr", format!("{good}\ndata file: lost.raw")), "lost.raw");

    let (header, mut packed) = (good.replace("raw", "gzip"), gzip(&data));
    assert_refused(&folder.attached(&header.replace("3 2 4", "30000 20000 40000"), &packed), "truncated");
    assert_refused(&folder.attached(&header, &packed[..packed.len() - 9]), "truncated");
    *packed.iter_mut().nth_back(6).unwrap() ^= 1;
    assert_refused(&folder.attached(&header, &packed), "corrupt");
}

#[test]
fn a_mangled_header_never_panics() {
    let folder = Folder::new();
    let fields = "kinds: space space time\nspace: LPS\nspace directions: (1,0,0) (0,1,0) none\n\
        space units: \"mm\" \"mm\" \"um\"\nbyte skip: 0\nencoding: raw\ndata file: s%02d 0 3 1 2\n";
    for (index, slice) in short_bytes().chunks(12).enumerate() {
        folder.write(&format!("s{index:02}"), slice);
    }
    let header = format!("{SHORTS}{fields}").into_bytes();
    assert_eq!(info_of(&folder.write("scan.nhdr", &header)).timepoints, 4);
    let letter = prop::sample::select(&b"0123456789 -.,:=()\"%\n\xb5e"[..]);
    proptest!(seeded(1500), |(edits in prop::collection::vec((any::<Index>(), letter), 1..4))| {
        let mut header = header.clone();
        for (place, letter) in edits {
            *place.get_mut(&mut header) = letter;
        }
        if let Err(error) = values_of(&folder.write("scan.nhdr", header), 0, 0) {
            prop_assert!(error.to_string().contains(folder.0.path().to_str().unwrap()), "{error}");
        }
    });
}

#[test]
fn an_export_reads_back_as_it_was() {
    let folder = Folder::new();
    for (voxel_type, channels, color) in [(VoxelType::F32, 2, false), (VoxelType::U8, 4, true)] {
        let mut info = VolumeInfo::new([40, 35, 3], voxel_type);
        (info.channels, info.timepoints, info.color, info.labels) = (channels, 3, color, !color);
        (info.slope, info.intercept, info.geometry.anatomical) = (0.3, -7.0, color);
        info.geometry.axes = [[0.0, 0.1, 0.0], [0.3, 0.0, 0.01], [0.0, 0.0, 2.0]];
        (info.geometry.origin, info.geometry.unit) = ([1.0, -2.0, 1.0 / 3.0], Some("mm".into()));
        let mut noise = noise();
        let array = Array::new(info, |_, _| noise.by_ref().take(4).collect());
        let path = folder.0.path().join(format!("{voxel_type}.nrrd"));
        array.save(&path, &ConvertOptions::default());
        assert_eq!(info_of(&path), array.info);
        assert!(fs::read(&path).unwrap().ends_with(&array.bytes));
    }
}
