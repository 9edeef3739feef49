//! Traces as the GPU gives them, and replays of traces whose outcome is known.

use std::f64::consts::TAU;
use std::path::{Path, PathBuf};
use std::time::Duration;

use glam::{DQuat, DVec3};
use scoria::{ErrorKind, Policy, Replay, ReplayOptions, Scene, Trace, Volume};
use serde_json::{Value, json};

use super::{BRICK_BYTES, beam, engine_under};
use crate::arrays::noise;
use crate::drawing::*;

/// A volume of 8 by 8 bricks, and a folder for its traces.
struct Floor {
    scene: Scene,
    folder: tempfile::TempDir,
}

/// A brick's x and y, and the one before it in the picture, counted from 1.
type Step = [u32; 3];

impl Floor {
    fn new() -> Self {
        Self {
            scene: scene_of(&Volume::open("pattern:256x256x32").unwrap()),
            folder: tempfile::tempdir().unwrap(),
        }
    }

    fn path(&self) -> PathBuf {
        self.folder.path().join("run.trace")
    }

    fn load(&self) -> scoria::Result<Trace> {
        Trace::load(self.path(), &self.scene.layers[0].volume)
    }

    /// A picture along the first row of bricks, once they are all there.
    fn record(&self, along: DVec3) -> Value {
        let engine = engine();
        let mut view = engine.view(&beam(&self.scene, [128.0, 16.0, 16.0], along, 8.0)).unwrap();
        view.render().unwrap();
        std::fs::write(self.path(), "").unwrap();
        engine.record(Some(&self.path())).unwrap();
        view.restart();
        view.render().unwrap();
        engine.record(None).unwrap();
        serde_json::from_str(&std::fs::read_to_string(self.path()).unwrap()).unwrap()
    }

    /// These pictures, all by the camera of a `recorded` one.
    fn invent(&self, recorded: &Value, pictures: &[&[Step]]) -> Trace {
        let line = |steps: &&[Step]| {
            let bricks = json!(Vec::from_iter(steps.iter().map(|&[x, y, from]| [0, 0, x, y, 0, from])));
            let (volume, sights) = (&recorded["volume"], &recorded["sights"]);
            format!(r#"{{"scoria_trace":1,"volume":{volume},"view":0,"sights":{sights},"bricks":{bricks}}}"#)
                + "\n"
        };
        std::fs::write(self.path(), String::from_iter(pictures.iter().map(line))).unwrap();
        self.load().unwrap()
    }
}

fn replay(trace: &Trace, policy: Policy, bricks: u64) -> Replay {
    trace.replay(policy, &ReplayOptions::new(bricks * BRICK_BYTES)).unwrap()
}

#[test]
fn a_trace_has_the_order_in_which_rays_really_went() {
    let floor = Floor::new();
    for way in [1, -1] {
        let picture = floor.record(DVec3::X * f64::from(way));
        let bricks: Vec<[i32; 6]> = serde_json::from_value(picture["bricks"].clone()).unwrap();
        let link = |brick: &[i32; 6]| (brick[2], (brick[5] > 0).then(|| bricks[brick[5] as usize - 1][2]));
        let mut links = Vec::from_iter(bricks.iter().map(link));
        links.sort_unstable();
        assert_eq!(
            links,
            Vec::from_iter((0..8).map(|x| (x, Some(x - way).filter(|from| (0..8).contains(from)))))
        );
    }
}

#[test]
fn the_baselines_and_the_optimum_give_the_textbook_counts() {
    let floor = Floor::new();
    let anomaly = [1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5].map(|x| [[x, 0, 0]]);
    let trace = floor.invent(&floor.record(DVec3::X), &anomaly.each_ref().map(|steps| &steps[..]));
    let reads = |policy| [3, 4].map(|bricks| replay(&trace, policy, bricks).reads);
    let optimum =
        [3, 4].map(|bricks| trace.optimum(&ReplayOptions::new(bricks * BRICK_BYTES)).unwrap().reads);
    assert_eq!((reads(Policy::Fifo), reads(Policy::Lru), optimum), ([9, 10], [10, 8], [7, 6]));
    assert_eq!((replay(&trace, Policy::Lru, 3).used, trace.bytes()), (11, 5 * BRICK_BYTES));
}

#[test]
fn each_paper_s_policy_does_what_sets_it_apart() {
    let floor = Floor::new();
    let camera = floor.record(DVec3::X);
    // Two paths cross, are pushed out of the cache, and one is taken again as far as the crossing.
    let (east, north) = ([[2, 3, 0], [3, 3, 1], [4, 3, 2]], [[3, 2, 0], [3, 3, 1], [3, 4, 2]]);
    let others = [5, 6, 7].map(|y| [[0, y, 0], [1, y, 0]]);
    let trace = floor.invent(&camera, &[&east, &north, &others[0], &others[1], &others[2], &east[..2]]);
    assert_eq!([Policy::App, Policy::Hap].map(|policy| replay(&trace, policy, 6).prefetched), [1, 2]);

    let row = [0, 1, 2, 3, 4, 5].map(|x| [[x, 0, 0]]);
    let trace = floor.invent(&camera, &row.each_ref().map(|steps| &steps[..]));
    // The first picture asks for the summaries, and the second for the first guess.
    assert_eq!([Policy::Rdp, Policy::Lru].map(|policy| replay(&trace, policy, 6).missed), [1, 5]);
    let mut hurried = ReplayOptions::new(6 * BRICK_BYTES);
    (hurried.bandwidth, hurried.frame_time) = (36 * 36 * 36, Duration::from_millis(1500));
    let Replay { prefetched, time_to_complete, .. } = trace.replay(Policy::Rdp, &hurried).unwrap();
    assert_eq!(
        (prefetched, time_to_complete.as_millis()),
        (0, 2500),
        "each frame's one read goes to its miss"
    );

    let trace = floor.invent(&camera, &[&[[0, 0, 0]], &[[7, 0, 0]], &[[3, 0, 0]], &[[0, 0, 0]]]);
    assert_eq!([Policy::Weighted, Policy::Lru].map(|policy| replay(&trace, policy, 2).reads), [3, 4]);
}

#[test]
fn a_replay_reads_what_the_engine_has_read() {
    let floor = Floor::new();
    for policy in [Policy::Lru, Policy::Fifo, Policy::Weighted] {
        // The pool has fewer slots than two pictures have bricks.
        let engine = engine_under(policy, 400 << 10, 3 * BRICK_BYTES);
        std::fs::write(floor.path(), "").unwrap();
        engine.record(Some(&floor.path())).unwrap();
        let mut view = engine.view(&floor.scene).unwrap();
        for x in [1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5] {
            view.set_scene(&beam(&floor.scene, [16.0 + 32.0 * f64::from(x), 16.0, 0.0], DVec3::Z, 8.0))
                .unwrap();
            engine.empty_pools().unwrap();
            view.render().unwrap();
        }
        drop(view);
        assert_eq!(
            replay(&floor.load().unwrap(), policy, 3).reads,
            engine.statistics().bricks_loaded,
            "{policy}"
        );
    }
}

#[test]
fn bad_traces_are_refused_and_other_files_left_alone() {
    let floor = Floor::new();
    floor.record(DVec3::X);
    let good = std::fs::read_to_string(floor.path()).unwrap();
    for (text, phrase) in [
        (format!("{good}{}", &good[..good.len() / 2]), "line 2 is damaged or cut off"),
        (good.replace(r#"trace":1"#, r#"trace":2"#), "version 2"),
        (good.replace("[0,0,7,0,0,", "[0,0,8,0,0,"), "one that the volume lacks"),
        (good.replace("[0,0,7,0,0,", "[0,0,6,0,0,"), "twice"),
        (good.replace(r#""stack":0"#, r#""stack":1"#), "camera"),
        (good.replace("[256,", "[255,"), "no picture of a volume shaped like pattern:256x256x32"),
        ("P6 1 1".into(), "not a picture of a trace"),
    ] {
        std::fs::write(floor.path(), text).unwrap();
        let failure = floor.load().err().expect(phrase).to_string();
        assert!(failure.contains("run.trace") && failure.contains(phrase), "{failure}");
    }
    assert_eq!(engine().record(Some(&floor.path())).unwrap_err().kind(), ErrorKind::Data);
    assert_eq!(std::fs::read_to_string(floor.path()).unwrap(), "P6 1 1");
    assert_eq!(engine().record(Some(Path::new("no/such/folder"))).unwrap_err().kind(), ErrorKind::Io);
}

#[test]
fn a_damaged_trace_is_replayed_or_refused_by_name() {
    let floor = Floor::new();
    floor.record(DVec3::X);
    let good = std::fs::read(floor.path()).unwrap().repeat(3);
    crate::damage::read_or_refused_by_name(&floor.path(), &good, || {
        floor.load()?.replay(Policy::default(), &ReplayOptions::new(4 * BRICK_BYTES)).map(drop)
    });
}

/// `auto`'s misses and reads as multiples of LRU's, on these pictures and with a cache of so many bricks.
fn beside_lru(scenes: &[Scene], bricks: u64) -> [f64; 2] {
    let (engine, file) =
        (engine_under(Policy::Lru, 64 << 20, 64 << 20), tempfile::NamedTempFile::new().unwrap());
    let mut view = engine.view(&scenes[0]).unwrap();
    for scene in scenes {
        // A ray that waits for a brick also asks for those beyond, which it may never get to.
        view.set_scene(scene).unwrap();
        view.render().unwrap();
        engine.record(Some(file.path())).unwrap();
        view.restart();
        view.render().unwrap();
        engine.record(None).unwrap();
    }
    let trace = Trace::load(file.path(), &scenes[0].layers[0].volume).unwrap();
    let [auto, lru] = [Policy::Auto, Policy::Lru].map(|policy| replay(&trace, policy, bricks));
    [auto.missed as f64 / lru.missed as f64, auto.reads as f64 / lru.reads as f64]
}

#[test]
fn auto_halves_the_misses_of_a_random_walk() {
    let scene = scene_of(&Volume::open("pattern:1024x1024x32").unwrap());
    let step = |place: &mut DVec3, byte: u8| {
        *place += DQuat::from_rotation_z(f64::from(byte) / 256.0 * TAU) * DVec3::X * 14.0;
        Some(beam(&scene, (*place).into(), DVec3::Z, 128.0))
    };
    let scenes = Vec::from_iter(noise().scan(DVec3::new(512.0, 512.0, 0.0), step).take(120));
    let [misses, reads] = beside_lru(&scenes, 60);
    assert!(misses <= 0.5 && reads <= 1.3, "{misses} and {reads}");
}

#[test]
fn auto_learns_that_rays_end_in_the_first_brick_of_a_wall() {
    let scene = scene_of(&Volume::open("pattern:1600x96x192").unwrap());
    let at = |step| {
        let beam = beam(&scene, [40.0 + 25.0 * f64::from(step), 48.0, 0.0], DVec3::Z, 80.0);
        changed(&beam, |it| it.layers[0].transfer = vec![[0.0, 1.0, 1.0, 1.0, 0.9]])
    };
    let [misses, reads] = beside_lru(&Vec::from_iter((0..60).map(at)), 40);
    assert!(misses <= 0.25 && reads <= 1.3, "{misses} and {reads}");
}
