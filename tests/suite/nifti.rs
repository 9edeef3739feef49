//! NIfTI files, put together field by field as nifti1.h and nifti2.h lay them out.

use std::fs;

use proptest::prelude::*;
use scoria::{VolumeInfo, VoxelType};

use crate::arrays::{assert_refused, gzip, info_of, seeded, values_of};

#[derive(Clone, Default)]
struct Nifti {
    version_2: bool,
    big_endian: bool,
    pair: bool,
    dim: [i64; 8],
    datatype: i64,
    intent: i64,
    pixdim: [f64; 4],
    scaling: [f64; 2],
    /// The qform and sform codes.
    forms: [i64; 2],
    quaternion: [f64; 6],
    rows: [f64; 12],
}

impl Nifti {
    fn shorts() -> Self {
        Self { dim: [5, 4, 3, 2, 2, 3, 1, 1], datatype: 4, pixdim: [1.0, 2.0, 3.0, 4.0], ..Self::default() }
    }

    fn header(&self) -> Vec<u8> {
        let version = usize::from(self.version_2);
        let length = [348, 540][version];
        let mut header = vec![0; length + 4];
        let mut put = |(offset, width): (usize, usize), values: Vec<u64>| {
            for (field, value) in header[offset..].chunks_mut(width).zip(values) {
                field.copy_from_slice(&value.to_le_bytes()[..width]);
                if self.big_endian {
                    field.reverse();
                }
            }
        };
        let start = if self.pair { 0 } else { length as i64 + 4 };
        let real =
            |&value: &f64| if self.version_2 { value.to_bits() } else { (value as f32).to_bits().into() };
        put([(108, 4), (168, 8)][version], vec![[real(&(start as f64)), start as u64][version]]);
        for (places, values) in [
            ([(0, 4), (0, 4)], &[length as i64][..]),
            ([(40, 2), (16, 8)], &self.dim),
            ([(68, 2), (504, 4)], &[self.intent]),
            ([(70, 2), (12, 2)], &[self.datatype]),
            ([(123, 1), (500, 4)], &[8 + 3]),
            ([(252, 2), (344, 4)], &self.forms),
        ] {
            put(places[version], values.iter().map(|&value| value as u64).collect());
        }
        for (offsets, values) in [
            ([76, 104], &self.pixdim[..]),
            ([112, 176], &self.scaling),
            ([256, 352], &self.quaternion),
            ([280, 400], &self.rows),
        ] {
            put((offsets[version], [4, 8][version]), values.iter().map(real).collect());
        }
        let magic = [b'n', if self.pair { b'i' } else { b'+' }, b'1' + version as u8];
        header[[344, 4][version]..][..3].copy_from_slice(&magic);
        header
    }

    /// 144 values that count up from 0.
    fn data(&self) -> Vec<u8> {
        (0..144).flat_map(if self.big_endian { i16::to_be_bytes } else { i16::to_le_bytes }).collect()
    }

    fn file(&self) -> Vec<u8> {
        [self.header(), self.data()].concat()
    }

    fn info(&self) -> VolumeInfo {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("scan.nii"), self.file()).unwrap();
        info_of(&folder.path().join("scan.nii"))
    }
}

#[test]
fn every_version_byte_order_and_container_gives_the_same_volume() {
    for case in 0..16 {
        let [version_2, big_endian, pair, packed] = [1, 2, 4, 8].map(|bit| case & bit != 0);
        let nifti = Nifti { version_2, big_endian, pair, scaling: [0.5, -3.0], ..Nifti::shorts() };
        let files = if pair {
            vec![("hdr", nifti.header()), ("IMG", nifti.data())]
        } else {
            vec![("nii", nifti.file())]
        };
        let folder = tempfile::tempdir().unwrap();
        let write = |(extension, bytes): &(&str, Vec<u8>)| {
            let name = if packed {
                format!("a.b.{}.gz", extension.to_lowercase())
            } else {
                format!("a.b.{extension}")
            };
            fs::write(folder.path().join(&name), if packed { gzip(bytes) } else { bytes.clone() }).unwrap();
            folder.path().join(name)
        };
        for path in files.iter().map(write).collect::<Vec<_>>() {
            let info = info_of(&path);
            assert_eq!((info.size, info.timepoints, info.channels), ([4, 3, 2], 2, 3));
            assert_eq!((info.voxel_type, info.slope, info.intercept), (VoxelType::I16, 0.5, -3.0));
            assert_eq!((info.geometry.spacing(), info.geometry.anatomical), ([2.0, 3.0, 4.0], false));
            assert_eq!(info.geometry.unit.as_deref(), Some("um"));
            // Time varies faster than the channel.
            let expected: Vec<_> = (96..120).flat_map(i16::to_le_bytes).collect();
            assert_eq!(values_of(&path, 2, 0).unwrap(), expected, "{path:?}");
        }
    }
}

#[test]
fn the_sform_comes_before_the_qform() {
    for version_2 in [false, true] {
        // A third of a turn about (1, 1, 1) takes x to y, y to z and z to x.
        let mut nifti = Nifti { version_2, quaternion: [0.5, 0.5, 0.5, 7.0, 8.0, 9.0], ..Nifti::shorts() };
        nifti.rows = [0.0, -1.0, 0.5, 10.0, 2.0, 0.0, 0.0, 20.0, 0.0, 0.0, 3.0, 30.0];
        nifti.pixdim[0] = -1.0;
        let placed = |nifti: Nifti| {
            let geometry = nifti.info().geometry;
            assert!(geometry.anatomical);
            (geometry.axes, geometry.origin)
        };
        let by_quaternion = ([[0.0, 2.0, 0.0], [0.0, 0.0, 3.0], [-4.0, 0.0, 0.0]], [7.0, 8.0, 9.0]);
        let by_rows = ([[0.0, 2.0, 0.0], [-1.0, 0.0, 0.0], [0.5, 0.0, 3.0]], [10.0, 20.0, 30.0]);
        assert_eq!(placed(Nifti { forms: [1, 0], ..nifti.clone() }), by_quaternion);
        assert_eq!(placed(Nifti { forms: [1, 2], ..nifti.clone() }), by_rows);
        assert_eq!(placed(Nifti { forms: [1, 2], rows: [0.0; 12], ..nifti }), by_quaternion);
    }
}

#[test]
fn colours_labels_and_unset_slopes_are_recognised() {
    let rgba =
        Nifti { datatype: 2304, dim: [2, 4, 3, 9, 9, 9, 9, 9], scaling: [5.0, 1.0], ..Nifti::shorts() }
            .info();
    assert_eq!((rgba.size, rgba.channels, rgba.color, rgba.slope), ([4, 3, 1], 4, true, 1.0));
    assert!(Nifti { datatype: 2, intent: 2003, ..Nifti::shorts() }.info().color);
    assert!(Nifti { intent: 1002, ..Nifti::shorts() }.info().labels);
    for slope in [0.0, f64::NAN] {
        let info = Nifti { scaling: [slope, 5.0], ..Nifti::shorts() }.info();
        assert_eq!((info.slope, info.intercept), (1.0, 0.0));
    }
}

#[test]
fn bad_files_are_refused_with_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    let good = Nifti::shorts();
    for (name, bytes, phrase) in [
        ("scan.nii", good.file()[..600].to_vec(), "truncated"),
        ("scan.nii", good.file()[..200].to_vec(), "truncated"),
        ("scan.nii.gz", gzip(&good.file()[..600]), "truncated"),
        ("scan.nii", b"<html>".to_vec(), "does not start with a NIfTI header"),
        ("scan.nii", Nifti { datatype: 32, ..good.clone() }.file(), "complex"),
        ("scan.nii", Nifti { dim: [9; 8], ..good.clone() }.file(), "9 dimensions"),
        ("scan.nii", Nifti { dim: [3, 4, -3, 2, 1, 1, 1, 1], ..good.clone() }.file(), "dim[2] is -3"),
        (
            "scan.nii",
            Nifti { dim: [3, 1 << 40, 1, 1, 1, 1, 1, 1], version_2: true, ..good.clone() }.file(),
            "too large",
        ),
        ("scan.hdr", Nifti { pair: true, ..good.clone() }.header(), "scan.img is missing"),
    ] {
        fs::write(folder.path().join(name), bytes).unwrap();
        assert_refused(&folder.path().join(name), phrase);
    }
}

#[test]
fn a_mangled_header_never_panics() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("scan.nii");
    proptest!(seeded(600), |(version_2: bool, edits in prop::collection::vec((0..544usize, any::<u8>()), 1..20))| {
        let mut bytes = Nifti { version_2, forms: [1, 1], ..Nifti::shorts() }.file();
        for (place, byte) in edits {
            bytes[place] = byte;
        }
        fs::write(&path, bytes).unwrap();
        if let Err(error) = values_of(&path, 0, 0) {
            prop_assert!(error.to_string().contains("scan.nii"), "{error}");
        }
    });
}
