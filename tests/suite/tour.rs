//! `scoria bench --scenario tour`, and the statistics behind it.

use std::fs;
use std::path::Path;

use scoria::{Engine, EngineOptions, Scene, Volume};
use serde_json::{Value, json};

use crate::tool::{fail, succeed};

const TOUR: [&str; 7] = ["bench", "--scenario", "tour", "--size", "96x64", "--frames", "12"];

/// The report and the frames.
fn tour(folder: &Path, args: &[&str]) -> (Value, Vec<Value>) {
    let report = succeed(folder, &[&TOUR, args, &["--json", "--timeline", "frames.json"]].concat());
    (serde_json::from_str(&report).unwrap(), frames(folder))
}

fn frames(folder: &Path) -> Vec<Value> {
    let file: Value = serde_json::from_slice(&fs::read(folder.join("frames.json")).unwrap()).unwrap();
    assert_eq!(file["version"], 1);
    file["frames"].as_array().unwrap().clone()
}

fn moves(frames: &[Value]) -> Vec<&str> {
    let mut names: Vec<_> = frames.iter().map(|frame| frame["phase"].as_str().unwrap()).collect();
    names.retain(|name| !["settle", "rest"].contains(name));
    names.dedup();
    names
}

fn total<'a>(frames: impl IntoIterator<Item = &'a Value>, key: &str) -> f64 {
    frames.into_iter().map(|frame| frame[key].as_f64().unwrap()).sum()
}

#[test]
fn the_tour_goes_from_the_coarsest_level_to_the_finest_and_accounts_for_every_frame() {
    let folder = tempfile::tempdir().unwrap();
    // The default policy may leave a move without a miss.
    let args = ["pattern:1024x1024x256", "--policy", "lru", "--timeline", "frames.csv"];
    let (report, frames) = tour(folder.path(), &args);
    assert_eq!(moves(&frames), ["open", "zoom", "travel", "pan", "edges"]);
    let phase = |name: &'static str| frames.iter().filter(move |frame| frame["phase"] == name);
    // 1024 voxels are one brick of 32 after five halvings.
    let mut rested: Vec<_> = phase("rest").map(|frame| frame["level_coarsest"].as_u64().unwrap()).collect();
    assert_eq!(
        (rested.len(), {
            rested.dedup();
            rested
        }),
        (10, vec![5, 0])
    );
    assert!(phase("rest").all(|frame| frame["complete"] == true && frame["passes"] == 0));
    for name in ["zoom", "travel", "pan"] {
        assert_eq!(phase(name).count(), 12);
        assert!(total(phase(name), "bricks_missed") > 0.0, "{name}");
        assert!(phase(name).all(|frame| frame["passes"] == 1 && frame["render_ms"].as_f64() > Some(0.0)));
    }
    assert!(total(phase("edges"), "bricks_uploaded") > 0.0);
    assert_eq!(total(phase("edges"), "bricks_evicted"), 0.0);
    // With the edges, a frame passes over two volumes.
    let warm: Vec<_> =
        frames.iter().filter(|frame| frame["bricks_uploaded"] == 0 && frame["passes"] != 2).collect();
    assert!(warm.iter().all(|frame| frame["readback_bytes"].as_u64().unwrap() <= 8192));

    let timed = &frames[frames.iter().position(|frame| frame["phase"] == "zoom").unwrap()..];
    let drawn = timed.iter().filter(|frame| frame["passes"] != 0).count() as f64;
    assert_eq!((report["frames"].as_f64(), &report["complete"]), (Some(drawn), &json!(true)));
    assert_eq!(report["bricks_uploaded"].as_f64(), Some(total(&frames, "bricks_uploaded")));
    for key in ["render_ms", "management_ms", "upload_ms", "load_ms"] {
        let mean = report[format!("{key}_mean")].as_f64().unwrap();
        assert!(mean > 0.0 && (mean - total(timed, key) / drawn).abs() < 1e-6, "{key}");
    }
    // Each of these frames waits for its own pass, so the host's clock bounds the GPU's.
    assert!(total(&frames, "render_ms") < total(&frames, "frame_ms"));
    for key in ["first_complete_ms", "frame_ms_mean", "frame_ms_p99", "miss_rate", "readback_bytes_per_frame"]
    {
        assert!(report[key].as_f64() > Some(0.0), "{key}");
    }

    let csv = fs::read_to_string(folder.path().join("frames.csv")).unwrap();
    let rows: Vec<Vec<_>> = csv.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows.len(), frames.len() + 1);
    for (row, frame) in rows[1..].iter().zip(&frames) {
        assert_eq!(row.len(), rows[0].len());
        for (key, cell) in rows[0].iter().zip(row) {
            match &frame[key] {
                Value::Number(number) => {
                    assert!((cell.parse::<f64>().unwrap() - number.as_f64().unwrap()).abs() < 1e-3)
                }
                Value::Null => assert_eq!(*cell, if *key == "version" { "1" } else { "" }),
                other => assert_eq!(*cell, other.to_string().trim_matches('"')),
            }
        }
    }

    let table = &report["table"];
    let shape = ["size", "volume_gb", "brick", "voxel_bytes"].map(|key| table[key].clone());
    assert_eq!(shape, [json!([1024, 1024, 256]), json!(0.268435456), json!([32, 32, 32]), json!(1)]);
    let number = |key: &str| table[key].as_f64().unwrap();
    let parts: f64 =
        ["directory_kb", "blocks_kb", "lru_kb", "usage_kb", "request_kb"].map(number).iter().sum();
    // The allocations have a few constants more, and each of the four is rounded up to 4 KiB.
    assert!((0.0..20.0).contains(&(1e3 * number("total_mb") - parts)), "{table}");
    for key in [
        "brick_from_source_ms",
        "brick_from_ram_ms",
        "view_from_source_ms",
        "view_from_ram_ms",
        "ray_casting_fps",
    ] {
        assert!(number(key) > 0.0, "{key}");
    }
}

#[test]
fn the_zoom_finds_the_only_detail_and_a_name_stays_text() {
    let (folder, name) = (tempfile::tempdir().unwrap(), "=<b>&\u{1}_512x512x1_uint8.raw");
    let in_corner = |at: usize| (40..60).contains(&(at % 512)) && (450..470).contains(&(at / 512));
    let voxels: Vec<u8> = (0..512 * 512).map(|at| if in_corner(at) { 200 } else { 0 }).collect();
    fs::write(folder.path().join(name), voxels).unwrap();
    let (_, frames) = tour(folder.path(), &[name, "--plot", "plot.svg"]);
    assert_eq!(moves(&frames), ["open", "zoom", "pan", "edges"]);
    // Uniform bricks take no slot, and the pan's first frame is next to where the zoom ended.
    let arrived = frames.iter().find(|frame| frame["phase"] == "pan").unwrap();
    assert!(arrived["bricks_used"].as_u64() > Some(0), "{arrived}");

    let svg = fs::read_to_string(folder.path().join("plot.svg")).unwrap();
    assert!(svg.contains(">Tour of =&lt;b&gt;&amp;\u{fffd}_512x512x1_uint8.raw<") && !svg.contains("NaN"));
    let points = svg.split("<polyline points=\"").nth(1).unwrap().split('"').next().unwrap();
    assert_eq!(points.split_whitespace().count(), frames.len());
}

#[test]
fn one_voxel_has_a_tour_and_a_table() {
    let folder = tempfile::tempdir().unwrap();
    let text = succeed(folder.path(), &[&TOUR[..], &["pattern:1x1x1"]].concat());
    let row = |label: &str| text.lines().find_map(|line| line.strip_prefix(label)).unwrap().trim();
    assert_eq!(
        [row("Volume resolution"), row("One brick, RAM to GPU (ms)"), row("complete")],
        ["1 x 1 x 1", "-", "true"]
    );
}

#[test]
fn outputs_that_would_do_harm_or_fail_are_refused_first() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("scene.json"), "{}").unwrap();
    for (flag, path, phrase) in [
        ("--timeline", "scan.nrrd", ".json or .csv"),
        ("--timeline", "./scene.json", "this is the input"),
        ("--plot", "plot.png", ".svg"),
        ("--plot", "absent/plot.svg", "folder does not exist"),
    ] {
        fail(folder.path(), &[&TOUR[..], &["scene.json", flag, path]].concat(), 2, &[path, phrase]);
    }
    fail(folder.path(), &["bench", "scene.json", "--plot", "plot.svg"], 2, &["--scenario"]);
    fail(folder.path(), &[&TOUR[..], &["scene.json", "--orbit", "3"]].concat(), 2, &["--orbit"]);
}

#[test]
fn emptied_pools_refill_from_ram_and_times_outlive_their_volume() {
    let (folder, mut options) = (tempfile::tempdir().unwrap(), EngineOptions::default());
    options.cache_dir = Some(folder.path().into());
    let engine = Engine::new(&options).unwrap();
    let mut scene = Scene::new(&Volume::open("pattern:64x64x1").unwrap()).unwrap();
    scene.size = [96, 64];
    let mut view = engine.view(&scene).unwrap();
    view.render().unwrap();
    let (picture, cold) = (view.pixels().unwrap().to_vec(), engine.statistics());

    engine.empty_pools().unwrap();
    assert!(!view.report().unwrap().complete);
    view.render().unwrap();
    assert_eq!(view.pixels().unwrap(), picture);
    drop(view);
    let again = engine.statistics();
    assert_eq!((cold.bricks_uploaded, again.bricks_uploaded), (1, 2));
    assert_eq!((again.bytes_loaded, again.load_time), (cold.bytes_loaded, cold.load_time));
    assert!(
        !cold.load_time.is_zero()
            && again.render_time > cold.render_time
            && again.upload_time > cold.upload_time
    );
}

#[test]
#[cfg(feature = "viewer")]
fn the_window_plays_the_tour_and_closes() {
    let folder = tempfile::tempdir().unwrap();
    let args = [&TOUR[..], &["pattern:256x256x64", "--window", "--timeline", "frames.json"]].concat();
    let mut bench = crate::tool::scoria(folder.path(), &args);
    bench.stdout(fs::File::create(folder.path().join("report")).unwrap());
    let Some(mut desktop) = crate::viewer_desktop::Desktop::start(folder.path(), &mut bench, 1) else {
        return;
    };
    assert_eq!(desktop.ended(), Some(0), "{}", desktop.messages());
    let frames = frames(folder.path());
    assert_eq!(moves(&frames), ["open", "zoom", "travel", "pan", "edges"]);
    let rests: Vec<_> = frames.iter().filter(|frame| frame["phase"] == "rest").collect();
    assert!(rests.iter().all(|frame| frame["complete"] == true && frame["passes"] == 0));
    assert_eq!([&rests[0]["level_finest"], &rests[7]["level_coarsest"]], [3, 0]);
    assert!(fs::read_to_string(folder.path().join("report")).unwrap().contains("256 x 256 x 64"));
}

#[test]
fn a_short_soak_comes_home_to_the_same_picture_ten_times() {
    let folder = tempfile::tempdir().unwrap();
    let soak = ["bench", "pattern:96x64x40", "--scenario", "soak", "--size", "24x16", "--json"];
    let limits = ["--minutes", "0.05", "--gpu-budget", "128MiB", "--ram-budget", "128MiB"];
    let report = crate::tool::succeed(folder.path(), &[&soak[..], &limits].concat());
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    let column = |key: &str| serde_json::from_value::<Vec<u64>>(report[key].clone()).unwrap();
    assert!(column("steps").len() == 10 && column("steps")[9] > 0, "{report}");
    crate::tool::fail(folder.path(), &[&soak[..], &["--minutes", "NaN"]].concat(), 2, &["such as 30"]);
}
