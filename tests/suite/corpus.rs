//! Files that other software wrote, against what other software reads from them.

use std::fs;
use std::io::Read;
use std::path::Path;

use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::arrays::{info_of, values_of};
use crate::tool::{note_skipped, succeed, test_data};

const FOLDERS: [&str; 8] = ["dicom/", "metaimage/", "mrc/", "nifti/", "nrrd/", "raw/", "tiff/", "zarr/"];

fn check(folder: &Path, input: &str, expected: &Value) {
    let info: Value = serde_json::from_str(&succeed(folder, &["info", input, "--json"])).unwrap();
    for key in ["size", "channels", "timepoints", "dtype"] {
        assert_eq!(info[key], expected[key], "{key} of {input}: {expected}");
    }
    // A NRRD export keeps to ASCII.
    let spelt = |unit: &str| if input == "out.nrrd" { unit.replace('µ', "u") } else { unit.into() };
    assert_eq!(info["unit"], Value::from(expected["unit"].as_str().map(spelt)), "unit of {input}");
    let close = |found: &Value, expected: &Value, default: f64| {
        (found.as_f64().unwrap() - expected.as_f64().unwrap_or(default)).abs() < 1e-5
    };
    // Where x has a spacing and z has none, z follows from x or from the positions of the slices.
    let is_derived =
        |axis: usize| axis == 2 && expected["spacing"][2].is_null() && !expected["spacing"][0].is_null();
    let spacing = |axis: usize| close(&info["spacing"][axis], &expected["spacing"][axis], 1.0);
    assert!((0..3).all(|axis| is_derived(axis) || spacing(axis)), "{expected}");
    assert!(close(&info["slope"], &expected["slope"], 1.0), "{expected}");
    assert!(close(&info["intercept"], &expected["intercept"], 0.0), "{expected}");

    let [channel, time] =
        ["channels", "timepoints"].map(|key| (expected[key].as_u64().unwrap() - 1).to_string());
    for (key, choice) in [("sha256", &[][..]), ("sha256_last", &["--channel", &channel, "--time", &time])] {
        if choice.is_empty() || (&*channel, &*time) != ("0", "0") {
            succeed(folder, &[&["convert", input, "out.raw", "--force"], choice].concat());
        }
        let digest = Sha256::digest(fs::read(folder.join("out.raw")).unwrap());
        let hash: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(hash, expected[key], "{key} of {input}: {expected}");
    }
}

#[test]
fn the_corpus_reads_exactly_and_survives_conversion() {
    let Some(corpus) = test_data("corpus") else { return };
    let all: Value = serde_json::from_slice(&fs::read(corpus.join("expected.json")).unwrap()).unwrap();
    let folder = tempfile::tempdir().unwrap();
    for prefix in FOLDERS {
        let entries: Vec<_> =
            all.as_object().unwrap().iter().filter(|(name, _)| name.starts_with(prefix)).collect();
        assert!(!entries.is_empty(), "{prefix}");
        for (name, expected) in entries {
            let input = std::path::absolute(corpus.join(name)).unwrap();
            let input = input.to_str().unwrap();
            succeed(folder.path(), &["convert", input, "out.scoria", "--force"]);
            succeed(folder.path(), &["verify", "out.scoria"]);
            succeed(folder.path(), &["convert", "out.scoria", "out.nrrd", "--force"]);
            succeed(folder.path(), &["convert", input, "out.ome.zarr", "--force"]);
            // NRRD has no float16, so that export is checked by its values.
            let is_half = expected["dtype"] == "float16";
            if is_half {
                let narrow = values_of(Path::new(input), 0, 0).unwrap();
                let wide = narrow
                    .as_chunks()
                    .0
                    .iter()
                    .flat_map(|&pair| half::f16::from_le_bytes(pair).to_f32().to_le_bytes());
                assert!(wide.eq(values_of(&folder.path().join("out.nrrd"), 0, 0).unwrap()));
            }
            for input in
                [input, "out.scoria", "out.ome.zarr"].into_iter().chain((!is_half).then_some("out.nrrd"))
            {
                check(folder.path(), input, expected);
            }
        }
    }
}

#[test]
fn a_real_scan_survives_a_store() {
    let scan = Path::new("/usr/share/mricron/templates/ch2better.nii.gz");
    let Ok(packed) = fs::File::open(scan) else { return note_skipped("mricron-data is not installed") };
    let mut plain = Vec::new();
    flate2::read::GzDecoder::new(packed).read_to_end(&mut plain).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let store = folder.path().join("brain.scoria");
    scoria::convert(scan, &store, &Default::default()).unwrap();

    let info = info_of(&store);
    assert_eq!(
        (info.size, info.geometry.spacing(), info.geometry.anatomical),
        ([301, 370, 316], [0.5; 3], true)
    );
    assert!(values_of(&store, 0, 0).unwrap() == plain[plain.len() - 301 * 370 * 316..]);
}
