//! `scoria render`, `bench` and `devices`, as a user runs them.

use std::fs;
use std::io::Cursor;
use std::path::Path;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::drawing::{SIZE, engine, fractions, haze, open, shaded, waves, worst};
use crate::reference;
use crate::tool::{fail, listing, note_skipped, scoria, succeed};

/// The size of a PNG, and its pixels as RGB or RGBA bytes.
pub fn read_png(path: &Path) -> ([u32; 2], Vec<u8>) {
    let mut reader = png::Decoder::new(Cursor::new(fs::read(path).unwrap())).read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut bytes).unwrap();
    ([frame.width, frame.height], bytes)
}

pub fn report_of(folder: &Path, args: &[&str]) -> Value {
    serde_json::from_str(&succeed(folder, &[args, &["--json"]].concat())).unwrap()
}

/// A folder with `scan.scoria`, and `scene.json` that shows it.
fn folder_with_scene() -> (TempDir, Value) {
    let folder = tempfile::tempdir().unwrap();
    fractions(SIZE, waves).save(&folder.path().join("scan.scoria"), &Default::default());
    let scene = json!({
        "size": [40, 30], "background": [0.1, 0.2, 0.3], "mode": "dvr", "shading": true, "lod": 0,
        "camera": {"eye": [100, -90, 70], "target": [35, 22, 18], "up": [0, 0, 1], "fov_y_deg": 35},
        "step": 0.5, "opacity_unit": 2,
        "layers": [{"source": "scan.scoria", "channel": 0, "time": 0, "transfer": haze(0.0, 1.0)}],
    });
    fs::write(folder.path().join("scene.json"), scene.to_string()).unwrap();
    (folder, scene)
}

fn assert_shared_keys(report: &Value) {
    assert_eq!((&report["device"], &report["complete"]), (&json!(engine().device().name), &json!(true)));
    assert!(["sparse", "dense"].contains(&report["pool"].as_str().unwrap()), "{report}");
    for key in ["first_complete_ms", "bricks_uploaded", "gpu_bytes_peak", "management_bytes"] {
        assert!(report[key].as_f64().unwrap() > 0.0, "{key} of {report}");
    }
    assert_eq!(report["bricks_evicted"], 0);
}

#[test]
fn render_draws_a_scene_file_as_the_model_says() {
    let (folder, mut keys) = folder_with_scene();
    // The source is found beside the scene, not in the working folder.
    let elsewhere = folder.path().join("elsewhere");
    fs::create_dir(&elsewhere).unwrap();
    assert_shared_keys(&report_of(&elsewhere, &["render", "../scene.json", "-o", "out.png"]));

    let array = fractions(SIZE, waves);
    let mut scene = shaded(&open(&array));
    (scene.size, scene.background, scene.opacity_unit) = ([40, 30], [0.1, 0.2, 0.3, 1.0], 2.0);
    (scene.camera.eye, scene.camera.target, scene.camera.fov_y_deg) =
        ([100.0, -90.0, 70.0], [35.0, 22.0, 18.0], 35.0);
    let expected: Vec<u8> =
        reference::picture(&array, &scene).chunks(4).flat_map(|pixel| pixel[..3].to_vec()).collect();
    let (size, found) = read_png(&elsewhere.join("out.png"));
    assert!(size == [40, 30] && worst(&found, &expected) <= 4, "{size:?}, {}", worst(&found, &expected));

    keys["background"] = json!([0, 0, 0, 0]);
    keys["shading"] = json!(false);
    keys["layers"][0]["transfer"] = json!([[0, 1, 0, 0, 0.03]]);
    fs::write(folder.path().join("clear.json"), keys.to_string()).unwrap();
    assert_eq!(succeed(folder.path(), &["render", "clear.json", "-o", "clear.png"]), "");
    let (_, clear) = read_png(&folder.path().join("clear.png"));
    let middle = &clear[4 * (15 * 40 + 20)..][..4];
    assert!(clear[3] == 0 && middle[..3] == [255, 0, 0] && (60..200).contains(&middle[3]), "{middle:?}");
}

/// Expects a fair part of the picture to be lit, in many shades, and its corner to be empty.
fn assert_good_first_picture(input: &str) {
    let folder = tempfile::tempdir().unwrap();
    succeed(folder.path(), &["render", input, "-o", "out.png", "--size", "160x120"]);
    let (size, bytes) = read_png(&folder.path().join("out.png"));
    let mut lit: Vec<u8> =
        bytes.chunks(3).map(|pixel| *pixel.iter().max().unwrap()).filter(|&most| most > 24).collect();
    assert!(
        size == [160, 120] && lit.len() > 160 * 120 / 12 && bytes[..3] == [0; 3],
        "{} are lit",
        lit.len()
    );
    lit.sort_unstable();
    assert!(lit[lit.len() * 9 / 10] - lit[lit.len() / 10] > 40, "the picture is flat");
}

#[test]
fn a_real_scan_needs_no_scene() {
    let scan = "/usr/share/mricron/templates/ch2better.nii.gz";
    if !Path::new(scan).exists() {
        return note_skipped("mricron-data is not installed");
    }
    assert_good_first_picture(scan);
}

#[test]
fn the_demo_needs_no_scene() {
    assert_good_first_picture("mandelbulb:64");
}

#[test]
fn bench_reports_warm_frames() {
    let (folder, _) = folder_with_scene();
    let report = report_of(folder.path(), &["bench", "scene.json", "--orbit", "3"]);
    assert_shared_keys(&report);
    let number = |key: &str| report[key].as_f64().unwrap();
    assert!(0.0 < number("frame_ms_mean") && number("frame_ms_mean") <= number("frame_ms_p99"), "{report}");
    assert!(number("management_ms_mean") >= 0.0 && number("miss_rate") == 0.0, "{report}");
    assert!((1.0..=8192.0).contains(&number("readback_bytes_per_frame")), "{report}");

    let cramped = ["bench", "scene.json", "--orbit", "3", "--gpu-budget", "1MiB", "--ram-budget", "300KiB"];
    let miss_rate = report_of(folder.path(), &cramped)["miss_rate"].as_f64().unwrap();
    assert!(0.0 < miss_rate && miss_rate <= 1.0, "{miss_rate}");
}

#[test]
fn devices_lists_what_the_engine_runs_on() {
    let (folder, device) = (tempfile::tempdir().unwrap(), engine().device());
    assert!(succeed(folder.path(), &["devices"]).contains(&device.name));
    let listed = report_of(folder.path(), &["devices"]);
    let same = |entry: &Value| entry["name"] == device.name && entry["sparse"] == device.sparse;
    assert!(listed.as_array().unwrap().iter().any(same), "{listed}");
}

/// Expects `render` to fail and to leave no picture.
fn refuse(folder: &TempDir, args: &[&str], code: i32, phrases: &[&str]) {
    fail(folder.path(), &[&["render", "-o", "out.png"], args].concat(), code, phrases);
    assert!(!listing(folder.path()).contains(&"out.png".into()));
}

#[test]
fn a_scene_with_a_mistake_is_refused_by_name() {
    let (folder, scene) = folder_with_scene();
    for (right, wrong, phrase) in [
        ("\"shading\"", "\"shadng\"", "shadng"),
        ("\"fov_y_deg\"", "\"fov\"", "fov_y_deg"),
        ("\"transfer\"", "\"transfers\"", "transfers"),
        ("\"dvr\"", "\"dvt\"", "dvt"),
        ("scan.scoria", "scam.scoria", "scam.scoria"),
        ("\"lod\":0", "\"lod\":9", "level 9"),
        ("\"time\":0", "\"time\":1", "time point 1"),
        ("\"step\":0.5", "\"step\":0", "step"),
        ("[100,-90,70]", "[35,22,18]", "eye"),
        ("[40,30]", "[40,30", "line 1"),
    ] {
        let text = scene.to_string();
        assert!(text.contains(right), "{right}");
        fs::write(folder.path().join("typo.json"), text.replace(right, wrong)).unwrap();
        refuse(&folder, &["typo.json"], 1, &["typo.json", phrase]);
    }
}

#[test]
fn a_truncated_or_corrupt_store_is_refused_by_name() {
    let (folder, _) = folder_with_scene();
    let store = folder.path().join("scan.scoria");
    let mut bytes = fs::read(&store).unwrap();
    let middle = bytes.len() / 2;
    fs::write(&store, &bytes[..middle]).unwrap();
    refuse(&folder, &["scene.json"], 1, &["scan.scoria", "truncated"]);
    bytes[middle] ^= 1;
    fs::write(&store, bytes).unwrap();
    fail(folder.path(), &["render", "scene.json", "-o", "rest.png"], 1, &["scan.scoria", "corrupt"]);
}

#[test]
fn a_budget_too_small_for_one_brick_names_one_that_will_do() {
    let (folder, _) = folder_with_scene();
    for (option, name) in [("--gpu-budget", "GPU budget"), ("--ram-budget", "RAM budget")] {
        for budget in ["0", "20KiB"] {
            refuse(&folder, &["scene.json", option, budget], 1, &[name, "too small", "at least 1 MiB"]);
        }
    }
    succeed(
        folder.path(),
        &["render", "scene.json", "-o", "out.png", "--gpu-budget=1MiB", "--ram-budget=1MiB"],
    );
}

#[test]
fn the_sparse_pool_is_used_or_refused_but_never_replaced() {
    let (folder, _) = folder_with_scene();
    if engine().device().sparse {
        let report = report_of(folder.path(), &["render", "scene.json", "-o", "out.png", "--pool", "sparse"]);
        assert_eq!(report["pool"], "sparse");
    } else {
        refuse(&folder, &["scene.json", "--pool", "sparse"], 1, &["no sparse", "dense"]);
    }
}

#[test]
fn wrong_usage_exits_with_2() {
    let (folder, _) = folder_with_scene();
    refuse(&folder, &["scene.json", "--pool", "thin"], 2, &["thin", "sparse"]);
    refuse(&folder, &["scene.json", "--gpu-budget", "lots"], 2, &["64MiB"]);
    refuse(&folder, &["scene.json", "--device", "99"], 2, &["device 99", "scoria devices"]);
    fail(folder.path(), &["render", "scene.json", "-o", "scan.scoria"], 2, &[".png"]);
    fail(folder.path(), &["bench", "scene.json", "--orbit", "0"], 2, &["--orbit"]);
}

#[test]
fn no_vulkan_device_is_one_message_with_a_remedy() {
    let (folder, _) = folder_with_scene();
    let no_driver = folder.path().join("no_driver.json");
    for args in [&["render", "scene.json", "-o", "out.png"][..], &["bench", "scene.json"], &["devices"]] {
        let mut command = scoria(folder.path(), args);
        let output =
            command.env("VK_ICD_FILENAMES", &no_driver).env("VK_DRIVER_FILES", &no_driver).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!((output.status.code(), message.lines().count()), (Some(1), 1), "{message}");
        assert!(message.contains("no Vulkan device") && message.contains("install"), "{message}");
    }
}
