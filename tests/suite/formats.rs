//! Files that the reference libraries write (`tests/formats/`), against what was put into them.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::TestRunner;
use scoria::{ConvertOptions, ErrorKind, OpenOptions, Volume};
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::arrays::{seeded, values_of};
use crate::tool::{fail, python, scoria};

#[derive(Deserialize)]
struct Case {
    input: String,
    args: Vec<String>,
    /// Parts of the error or of the warnings.
    phrases: Vec<String>,
    /// The exit code, if the input is refused.
    code: Option<i32>,
    #[serde(default)]
    info: Map<String, Value>,
    /// A file of all channels and time points.
    values: Option<PathBuf>,
    #[serde(default)]
    tolerance: u8,
}

/// The folder of files, written once for all tests.
pub fn written() -> Option<&'static Path> {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    let mut writer = python("formats/write.py")?;
    Some(FOLDER.get_or_init(|| {
        let folder = crate::tool::scratch().join("formats");
        fs::remove_dir_all(&folder).ok();
        let output = writer.arg(&folder).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        folder
    }))
}

fn cases(folder: &Path) -> Vec<Case> {
    serde_json::from_slice(&fs::read(folder.join("cases.json")).unwrap()).unwrap()
}

fn agrees(found: &Value, expected: &Value) -> bool {
    match (found, expected) {
        (Value::Number(a), Value::Number(b)) => (a.as_f64().unwrap() - b.as_f64().unwrap()).abs() < 1e-5,
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| agrees(a, b))
        }
        _ => found == expected,
    }
}

fn check(folder: &Path, case: &Case) {
    let (scratch, name, input) = (tempfile::tempdir().unwrap(), &case.input, folder.join(&case.input));
    let args: Vec<_> = case.args.iter().map(String::as_str).collect();
    let phrases: Vec<_> = case.phrases.iter().map(String::as_str).collect();
    let convert = ["convert", input.to_str().unwrap(), "out.raw"];
    if let Some(code) = case.code {
        return fail(scratch.path(), &[&convert, &*args].concat(), code, &[&*phrases, &[name]].concat());
    }
    let output = scoria(folder, &["info", name, "--json"]).args(&args).output().unwrap();
    let warnings = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{warnings}");
    assert_eq!(warnings.starts_with("warning: "), !phrases.is_empty(), "{name}: {warnings}");
    assert!(phrases.iter().all(|phrase| warnings.contains(phrase)), "{phrases:?}: {warnings}");
    let info: Value = serde_json::from_slice(&output.stdout).unwrap();
    for (key, expected) in &case.info {
        assert!(agrees(&info[key], expected), "{key} of {name} is {}, not {expected}", info[key]);
    }

    let mut options = ConvertOptions::default();
    (options.force, options.open.series) = (true, args.get(1).map(|series| series.parse().unwrap()));
    let [channels, times] = ["channels", "timepoints"].map(|key| info[key].as_u64().unwrap() as u32);
    let (mut found, raw) = (Vec::new(), scratch.path().join("out.raw"));
    for stack in 0..channels * times {
        (options.channel, options.time) = (Some(stack % channels), Some(stack / channels));
        scoria::convert(&input, &raw, &options).unwrap();
        found.extend(fs::read(&raw).unwrap());
    }
    let expected = fs::read(case.values.as_ref().unwrap()).unwrap();
    assert_eq!(found.len(), expected.len(), "{name}");
    let wrong = found.iter().zip(&expected).position(|(a, b)| a.abs_diff(*b) > case.tolerance);
    assert_eq!(wrong, None, "a byte of {name} is wrong");
}

/// Checks all cases, and reports every one that fails.
fn check_all(prefix: &str) {
    let Some(folder) = written() else { return };
    let mut cases = cases(folder);
    cases.retain(|case| case.input.starts_with(prefix));
    assert!(!cases.is_empty());
    cases.retain(|case| std::panic::catch_unwind(|| check(folder, case)).is_err());
    assert!(cases.is_empty(), "{:?}", cases.iter().map(|case| &case.input).collect::<Vec<_>>());
}

#[test]
fn tiff_files_read_as_written() {
    check_all("tiff/");
}

#[test]
fn folders_of_slices_read_as_written() {
    check_all("slices/");
}

#[test]
fn dicom_files_read_as_written() {
    check_all("dicom/");
}

#[test]
fn mrc_files_read_as_written() {
    check_all("mrc/");
}

#[test]
fn metaimage_files_read_as_written() {
    check_all("metaimage/");
}

#[test]
fn an_oblique_volume_has_one_geometry_in_every_format() {
    check_all("oblique/");
}

#[test]
fn each_series_has_its_own_store_in_the_cache() {
    let Some(folder) = written() else { return };
    let (cache, mut options) = (tempfile::tempdir().unwrap(), OpenOptions::default());
    options.cache_dir = Some(cache.path().into());
    for (series, depth) in [(0, 2), (1, 6)] {
        options.series = Some(series);
        assert_eq!(Volume::open_with(folder.join("dicom/two"), &options).unwrap().info().size[2], depth);
    }
    assert_eq!(cache.path().join("volumes").read_dir().unwrap().count(), 2);
}

#[cfg(target_os = "linux")]
#[test]
fn a_slice_larger_than_memory_is_streamed() {
    let Some(folder) = written() else { return };
    let scratch = tempfile::tempdir().unwrap();
    for name in ["strip.tif", "slice.png", "deflated.dcm"] {
        let limited = "ulimit -d 24000 && exec \"$0\" convert \"$1\" out.raw --force --ram-budget 4MiB";
        let mut command = std::process::Command::new("sh");
        command.args(["-c", limited, env!("CARGO_BIN_EXE_scoria")]).arg(folder.join("large").join(name));
        assert!(command.current_dir(&scratch).status().unwrap().success(), "{name}");
        let values = fs::read(scratch.path().join("out.raw")).unwrap();
        assert_eq!(values.len(), 8000 * 6000);
        assert!(values.chunks(8000).enumerate().all(|(y, row)| row == [y as u8; 8000]), "{name}");
    }
}

/// The small inputs that are one file, with their contents.
fn lone_files(folder: &Path) -> Vec<(String, Vec<u8>)> {
    let lone = |case: &Case| {
        case.code.is_none() && case.input.matches('/').count() == 1 && !case.input.ends_with(".mhd")
    };
    let read = |case: Case| Some((case.input.replace('/', "_"), fs::read(folder.join(&case.input)).ok()?));
    cases(folder)
        .into_iter()
        .filter(lone)
        .filter_map(read)
        .filter(|(_, bytes)| bytes.len() < 20_000)
        .collect()
}

#[test]
fn a_truncated_file_is_refused_or_has_lost_no_voxel() {
    let Some(folder) = written() else { return };
    let (files, scratch) = (lone_files(folder), tempfile::tempdir().unwrap());
    let cut = |(file, length): (Index, Index)| {
        let (name, bytes) = file.get(&files);
        let path = scratch.path().join(name);
        fs::write(&path, &bytes[..length.index(bytes.len())]).unwrap();
        match values_of(&path, 0, 0) {
            Err(error) => prop_assert!(error.to_string().contains(name), "{error}"),
            Ok(values) => {
                fs::write(&path, bytes).unwrap();
                prop_assert!(values == values_of(&path, 0, 0).unwrap(), "{name}");
            }
        }
        Ok(())
    };
    TestRunner::new(seeded(1500)).run(&any::<(Index, Index)>(), cut).unwrap();
}

#[test]
fn a_damaged_file_is_read_or_refused_by_name() {
    let Some(folder) = written() else { return };
    let (files, scratch) = (lone_files(folder), tempfile::tempdir().unwrap());
    let damage = |(file, changes): (Index, Vec<(Index, bool, u8)>)| {
        let (name, mut bytes) = file.get(&files).clone();
        for (place, in_header, value) in changes {
            let place = place.index(if in_header { bytes.len().min(600) } else { bytes.len() });
            bytes[place] = value;
        }
        let path = scratch.path().join(&name);
        fs::write(&path, bytes).unwrap();
        if let Err(error) = values_of(&path, 0, 0) {
            prop_assert!(error.to_string().contains(&name) && error.kind() != ErrorKind::Invalid, "{error}");
        }
        Ok(())
    };
    let changes = prop::collection::vec(any::<(Index, bool, u8)>(), 1..5);
    TestRunner::new(seeded(1500)).run(&(any::<Index>(), changes), damage).unwrap();
}
