//! `scoria convert`, `info` and `verify` as a user meets them.

use std::fs;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use serde_json::{Value, json};

use crate::arrays::{gzip, noise, places};
use crate::tool::{fail, listing, scoria, succeed};

fn info(folder: &Path, args: &[&str]) -> Value {
    serde_json::from_str(&succeed(folder, &[&["info", "--json"], args].concat())).unwrap()
}

#[test]
fn the_pattern_follows_its_formula_through_every_output() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    for pair in ["pattern:301x45x37", "a.scoria", "b.SCORIA", "c.nrrd", "d.raw"].windows(2) {
        assert_eq!(succeed(folder, &["convert", pair[0], pair[1]]), "");
    }
    let expected: Vec<_> = places([301, 45, 37]).map(|[x, y, z]| ((x + 3 * y + 7 * z) % 251) as u8).collect();
    assert!(fs::read(folder.join("d.raw")).unwrap() == expected);
    assert_eq!(listing(folder), ["a.scoria", "b.SCORIA", "c.nrrd", "d.raw"]);
    assert!(succeed(folder, &["verify", "a.scoria"]).contains("ok"));
}

#[test]
fn info_describes_a_petabyte_and_converts_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let found = info(folder.path(), &["pattern:1000000x1000000x1000"]);
    assert_eq!((&found["size"], &found["levels"]), (&json!([1_000_000, 1_000_000, 1000]), &json!(16)));
    let found = info(folder.path(), &["mandelbulb:64"]);
    assert_eq!(
        (&found["channels"], &found["color"], &found["unit"]),
        (&json!(4), &json!(true), &Value::Null)
    );

    fs::write(folder.path().join("Scan_4X3x2_UInt16.raw"), [0; 48]).unwrap();
    assert!(succeed(folder.path(), &["info", "Scan_4X3x2_UInt16.raw"]).contains("4 × 3 × 2"));
    assert_eq!(listing(folder.path()).len(), 1);
}

#[test]
fn flags_describe_a_file_without_a_header() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("dump"), [9, 9, 9, 1, 2, 3, 4]).unwrap();
    fail(folder, &["info", "dump"], 1, &["dump", "--raw-size"]);
    let layout = ["dump", "--raw-size", "2x1x1", "--raw-type", "int16"];
    fail(folder, &[&["info"], &layout[..]].concat(), 1, &["dump", "--raw-offset 3"]);

    let more = ["a.scoria", "--raw-offset", "3", "--raw-big-endian", "--raw-spacing", "1,2,0.5", "--labels"];
    succeed(folder, &[&["convert"], &layout[..], &more].concat());
    succeed(folder, &["convert", "a.scoria", "a.raw"]);
    assert_eq!(fs::read(folder.join("a.raw")).unwrap(), [2, 1, 4, 3]);
    let found = info(folder, &["a.scoria"]);
    assert_eq!((&found["spacing"], &found["labels"]), (&json!([1.0, 2.0, 0.5]), &json!(true)));
}

#[test]
fn an_output_is_replaced_only_by_force_and_never_if_it_is_an_input() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let header = "NRRD0004\ntype: uint8\ndimension: 1\nsizes: 3\nencoding: raw\ndata file: data.raw\n";
    for (name, text) in [("scan.nhdr", header), ("data.raw", "abcd"), ("out.raw", "old")] {
        fs::write(folder.join(name), text).unwrap();
    }
    let text = |name| fs::read_to_string(folder.join(name)).unwrap();
    fail(folder, &["convert", "scan.nhdr", "out.raw"], 1, &["out.raw", "--force"]);
    fail(
        folder,
        &["convert", "scan.nhdr", "out.raw", "--force", "--ram-budget", "1"],
        1,
        &["at least 1 MiB"],
    );
    fail(folder, &["convert", "scan.nhdr", "./data.raw", "--force"], 2, &["replace the input"]);
    assert_eq!([text("out.raw"), text("data.raw")], ["old", "abcd"]);
    succeed(folder, &["convert", "scan.nhdr", "out.raw", "--force"]);
    assert_eq!(text("out.raw"), "abc");
}

#[test]
fn wrong_usage_exits_with_2_and_other_failures_with_1() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fail(folder, &["convert", "pattern:8"], 2, &["OUT"]);
    fail(folder, &["convert", "pattern:8", "a.png"], 2, &["a.png", ".scoria"]);
    fail(folder, &["convert", "pattern:8", "a.raw", "--time", "1"], 2, &["pattern:8", "no time point 1"]);
    fail(folder, &["convert", "pattern:8", "a.raw", "--ram-budget", "lots"], 2, &["64MiB"]);
    fail(folder, &["info", "pattern:8x8"], 2, &["pattern:8x8", "WxHxD"]);
    fail(folder, &["info", "mandelbulb:0"], 2, &["empty"]);
    fail(folder, &["info", "lost.nrrd"], 1, &["lost.nrrd"]);
    fail(folder, &["info", "."], 1, &["folder"]);
    fail(folder, &["convert", "pattern:8", "lost/a.raw"], 1, &["lost/a.raw"]);
    assert_eq!(listing(folder), [""; 0]);
}

#[test]
fn a_closed_stdout_is_no_failure() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = scoria(Path::new("."), &["info", "pattern:8"]).stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), vec![]));
}

#[test]
fn a_killed_conversion_leaves_no_store_and_the_next_one_tidies_up() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let mut slow = scoria(folder, &["convert", "mandelbulb:2048", "big.scoria"]).spawn().unwrap();
    let has_begun =
        || listing(folder).iter().any(|name| folder.join(name).metadata().is_ok_and(|m| m.len() > 20_000));
    while !has_begun() && slow.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(5));
    }
    let neighbour = scoria(folder, &["convert", "pattern:8", "a.raw"]).status();
    slow.kill().and_then(|()| slow.wait()).unwrap();
    assert!(neighbour.unwrap().success());

    let [_, partial] = &listing(folder)[..] else { panic!("a live conversion lost its file") };
    fail(folder, &["verify", partial], 1, &["not a Scoria store"]);
    succeed(folder, &["convert", "pattern:8", "big.scoria"]);
    assert_eq!(listing(folder), ["a.raw", "big.scoria"]);
}

/// The highest resident size that the tool is seen to reach, in MiB.
#[cfg(target_os = "linux")]
fn peak_memory(folder: &Path, args: &[&str]) -> u64 {
    let mut child =
        scoria(folder, args).args(["--ram-budget", "8MiB"]).stdout(Stdio::null()).spawn().unwrap();
    let mut peak = 0;
    while child.try_wait().unwrap().is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
        // Until it has started the tool, the child shows this process's memory.
        if status.starts_with("Name:\tscoria") {
            peak = kibibytes.map_or(peak, |number| number.trim().parse::<u64>().unwrap() >> 10);
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    assert!(child.wait().unwrap().success());
    peak
}

#[cfg(target_os = "linux")]
#[test]
fn slices_far_larger_than_the_budget_convert_and_verify_within_it() {
    let folder = tempfile::tempdir().unwrap();
    let header = b"NRRD0004\ntype: uint8\ndimension: 3\nsizes: 10000 8000 1\nencoding: gzip\n\n";
    let rows = gzip(&noise().take(1_000_000).collect::<Vec<_>>());
    fs::write(folder.path().join("wide.nrrd"), [&header[..], &rows.repeat(80)].concat()).unwrap();
    let small = b"NRRD0004\ntype: uint8\ndimension: 3\nsizes: 1000 1000 1\nencoding: gzip\n\n";
    fs::write(folder.path().join("small.nrrd"), [&small[..], &rows].concat()).unwrap();
    let program = peak_memory(folder.path(), &["convert", "small.nrrd", "small.scoria"]);
    for args in [&["convert", "wide.nrrd", "wide.scoria"][..], &["verify", "wide.scoria"]] {
        // Beside the program itself, there are the budget and the mapped windows of the store.
        let peak = peak_memory(folder.path(), args);
        assert!((1..program + 8 + 8).contains(&peak), "{args:?} took {peak} MiB, against {program}");
    }
}

#[test]
fn the_shell_completes_commands_and_their_flags() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("script"), succeed(folder.path(), &["completions", "bash"])).unwrap();
    let ask = r#". ./script; COMP_WORDS=(scoria render --gpu-b); COMP_CWORD=2; _scoria scoria --gpu-b render; echo "${COMPREPLY[@]}""#;
    let mut bash = std::process::Command::new("bash");
    assert_eq!(crate::installed::run(bash.args(["-c", ask]).current_dir(&folder)), "--gpu-budget\n");
}
