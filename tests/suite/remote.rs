//! Stores and OME-Zarr over HTTP, from a server on loopback.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use scoria::{Engine, EngineOptions, Lod, OpenOptions, Scene, View, Volume, VolumeInfo, VoxelType};
use serde_json::json;
use tempfile::TempDir;

use crate::arrays::{Array, noise};
use crate::server::{Reply, Request, Server};
use crate::tool::{fail, scoria, succeed};
use crate::zarr::plain_array;

pub const NAMES: [&str; 2] = ["a b.scoria", "a b.ome.zarr"];

/// A server with a ball of noise in both formats.
pub struct Site {
    pub folder: TempDir,
    pub server: Server,
    pub voxels: Vec<u8>,
}

impl Site {
    pub fn new() -> Self {
        let (folder, mut noise) = (tempfile::tempdir().unwrap(), noise());
        let ball = Array::new(VolumeInfo::new([150, 100, 70], VoxelType::U8), |at, _| {
            let distance: u32 =
                at.iter().zip([75, 50, 35]).map(|(at, centre)| at.abs_diff(centre).pow(2)).sum();
            vec![if distance < 60 * 60 { noise.next().unwrap() | 128 } else { 1 }]
        });
        NAMES.iter().for_each(|name| ball.save(&folder.path().join(name), &Default::default()));
        Self { server: Server::new(folder.path()), folder, voxels: ball.bytes }
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn convert(&self, input: &str, more: &[&str]) -> Vec<u8> {
        succeed(self.path(), &[&["convert", input, "out.raw", "--force"], more].concat());
        fs::read(self.path().join("out.raw")).unwrap()
    }

    /// Of level 0, through a scene file in another folder.
    pub fn picture(&self, source: &str) -> Vec<u8> {
        let scene = json!({"size": [48, 32], "lod": 0, "layers": [{"source": source}]});
        fs::create_dir_all(self.path().join("scenes")).unwrap();
        fs::write(self.path().join("scenes/a.json"), scene.to_string()).unwrap();
        succeed(self.path(), &["render", "scenes/a.json", "-o", "out.png"]);
        fs::read(self.path().join("out.png")).unwrap()
    }

    fn assert_recovers(&self, rule: fn(&Request) -> Reply) {
        for name in NAMES {
            self.server.set_rule(rule);
            assert!(self.convert(&self.server.url(name), &["--disk-budget", "0"]) == self.voxels, "{name}");
        }
    }

    fn assert_fails(&self, name: &str, phrases: &[&str]) {
        self.assert_fails_within("60", name, phrases);
    }

    fn assert_fails_within(&self, timeout: &str, name: &str, phrases: &[&str]) {
        let args = ["convert", &self.server.url(name), "bad.raw", "--timeout", timeout];
        fail(self.path(), &args, 1, &[&[name], phrases].concat());
        assert!(!self.path().join("bad.raw").exists());
    }
}

/// The order in which bricks arrive may change a value by 1.
pub fn assert_same_picture(first: Vec<u8>, second: Vec<u8>) {
    let [first, second] = [first, second].map(|file| {
        let mut reader = png::Decoder::new(std::io::Cursor::new(file)).read_info().unwrap();
        let mut values = vec![0; reader.output_buffer_size().unwrap()];
        reader.next_frame(&mut values).unwrap();
        values
    });
    assert!(first.len() == second.len() && first.iter().any(|&value| value > 100));
    assert!(first.iter().zip(second).all(|(first, second)| first.abs_diff(second) <= 1));
}

fn downloaded(log: &[Request]) -> usize {
    log.iter().map(|request| request.bytes).sum()
}

fn without_disk() -> OpenOptions {
    let mut options = OpenOptions::default();
    options.disk_budget = Some(0);
    options
}

/// Draws frames, none of which may wait for the server, until something holds.
fn draw_until(view: &mut View, what: &str, holds: impl Fn() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < Duration::from_secs(120), "never saw {what}");
        view.draw().unwrap();
        view.report().unwrap();
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[test]
fn the_picture_equals_the_local_one_and_a_second_run_downloads_no_brick() {
    let site = Site::new();
    site.server.set_rule(|_| Reply::Late);
    for name in NAMES {
        let local = site.picture(&format!("../{name}"));
        assert_same_picture(site.picture(&site.server.url(name)), local.clone());
        assert!(downloaded(&site.server.take_log()) > 100_000);
        assert_same_picture(site.picture(&site.server.url(name)), local.clone());
        let again = site.server.take_log();
        let is_header = |request: &&Request| {
            request.path.ends_with("zarr.json") || request.header("range") == Some("bytes=0-8191")
        };
        assert!(
            again.iter().filter(|request| !is_header(request)).all(|request| request.bytes == 0),
            "{again:?}"
        );
    }
}

#[test]
fn every_command_takes_a_url() {
    let site = Site::new();
    for name in NAMES {
        let url = site.server.url(name);
        assert_eq!(succeed(site.path(), &["info", &url]), succeed(site.path(), &["info", name]));
        succeed(site.path(), &["bench", &url, "--size", "16x16", "--orbit", "1"]);
    }
    assert!(site.convert(&site.server.url("a%20b.ome.zarr/zarr.json"), &[]) == site.voxels);
    fs::copy(site.path().join(NAMES[0]), site.path().join("unnamed")).unwrap();
    assert!(site.convert(&site.server.url("unnamed"), &[]) == site.voxels);
    assert!(succeed(site.path(), &["verify", &site.server.url(NAMES[0])]).contains("ok, 75 bricks"));

    site.assert_fails("missing.scoria", &["nothing"]);
    site.assert_fails("missing.zarr", &["nothing"]);
    site.assert_fails("out.raw", &["download"]);
    fail(site.path(), &["convert", NAMES[0], &site.server.url("new.scoria")], 2, &["local"]);
    fail(site.path(), &["info", &format!("ftp://{}/a.zarr", site.server.address)], 2, &["s3://"]);
}

#[test]
fn neighbouring_bricks_share_requests() {
    let site = Site::new();
    assert!(site.convert(&site.server.url(NAMES[0]), &[]) == site.voxels);
    let log = site.server.take_log();
    assert!(log.len() <= 10, "for 60 bricks: {log:?}");
}

#[test]
fn a_directory_of_thousands_of_summaries_costs_few_requests() {
    let folder = tempfile::tempdir().unwrap();
    let mut info = VolumeInfo::new([2, 2, 2], VoxelType::U8);
    info.timepoints = 4000;
    Array::new(info, |_, time| vec![time as u8]).save(&folder.path().join("a.scoria"), &Default::default());
    let server = Server::new(folder.path());
    let volume = Volume::open_with(server.url("a.scoria"), &without_disk()).unwrap();
    let mut reader = Engine::new(&EngineOptions::default()).unwrap().reader(&volume).unwrap();
    assert_eq!(reader.voxels(0, 3999, 0, &[[1; 3]]).unwrap(), [159.0]);
    let log = server.take_log();
    assert!(log.len() <= 4 && downloaded(&log) > 4000 * 48, "{log:?}");
}

#[test]
fn frames_go_on_while_many_loads_wait_and_those_left_behind_are_dropped() {
    let folder = tempfile::tempdir().unwrap();
    plain_array(&folder.path().join("a.zarr"), json!({"shape": [128, 128, 128], "chunks": [32, 32, 32]}));
    let server = Server::new(folder.path());
    let mut scene = Scene::new(&Volume::open_with(server.url("a.zarr"), &without_disk()).unwrap()).unwrap();
    // Opened anew, so that nothing is left of the chunks that chose the transfer function.
    scene.layers[0].volume = Volume::open_with(server.url("a.zarr"), &without_disk()).unwrap();
    (scene.size, scene.lod) = ([32, 32], Lod::Fixed(0));
    let mut view = Engine::new(&EngineOptions::default()).unwrap().view(&scene).unwrap();
    server.set_rule(|_| Reply::Hold);
    draw_until(&mut view, "32 requests at once", || server.held() == 32);
    assert!(!view.report().unwrap().complete);

    let mut away = scene.clone();
    away.camera.target = [0, 1, 2].map(|axis| 2.0 * scene.camera.eye[axis] - scene.camera.target[axis]);
    view.set_scene(&away).unwrap();
    draw_until(&mut view, "the requests end", || server.held() == 0);

    server.set_rule(|_| Reply::Serve);
    view.set_scene(&scene).unwrap();
    assert!(view.render().unwrap().complete);
}

#[test]
fn passing_faults_are_ridden_out() {
    let site = Site::new();
    site.assert_recovers(|request| if request.number % 3 == 0 { Reply::Status(503) } else { Reply::Serve });
    site.assert_recovers(|request| if request.number % 3 == 0 { Reply::HangUp } else { Reply::Serve });
    site.assert_recovers(|request| if request.number % 3 == 0 { Reply::HalfTheBody } else { Reply::Serve });
}

#[test]
fn servers_that_know_less_of_http_still_serve() {
    let site = Site::new();
    site.assert_recovers(|_| Reply::IgnoreRange);
    site.assert_recovers(|_| Reply::WithoutLength);
    site.assert_recovers(|request| match request.header("range") {
        Some(range) if range.starts_with("bytes=-") => Reply::Status(400),
        _ => Reply::Serve,
    });
    // As a bucket that may not be listed does.
    site.assert_recovers(
        |request| if request.path.contains("/.z") { Reply::Status(403) } else { Reply::Serve },
    );

    site.server.set_rule(|request| if request.method == "HEAD" { Reply::Status(501) } else { Reply::Serve });
    site.convert(&site.server.url(NAMES[1]), &[]);
    site.server.take_log();
    assert!(site.convert(&site.server.url(NAMES[1]), &[]) == site.voxels);
    assert!(site.server.take_log().iter().all(|request| !request.is_chunk() || request.bytes <= 1));
}

#[test]
fn lasting_faults_end_in_a_clear_error() {
    let site = Site::new();
    for (reply, phrase) in
        [(Reply::Status(503), "503"), (Reply::HangUp, "connection broke"), (Reply::Hold, "--timeout")]
    {
        site.server.set_rule(move |_| reply);
        site.assert_fails_within("1", NAMES[0], &[phrase]);
        assert!(site.server.take_log().len() <= 8);
    }
    site.server.set_rule(|_| Reply::IgnoreRange);
    let store = fs::File::options().write(true).open(site.path().join(NAMES[0])).unwrap();
    store.set_len(33 << 20).unwrap();
    site.assert_fails(NAMES[0], &["ignores range requests"]);
    site.server.set_rule(|_| Reply::Serve);
    store.set_len(20_000).unwrap();
    site.assert_fails(NAMES[0], &["truncated"]);
}

#[test]
fn only_a_404_means_fill_value() {
    let site = Site::new();
    let for_chunks = |status| {
        site.server
            .set_rule(move |request| if request.is_chunk() { Reply::Status(status) } else { Reply::Serve })
    };
    for status in [401, 403, 405, 410, 500] {
        for_chunks(status);
        site.assert_fails_within("1", NAMES[1], &["/0/c/", &status.to_string()]);
    }
    for_chunks(404);
    assert!(site.convert(&site.server.url(NAMES[1]), &[]) == vec![0; site.voxels.len()]);
}

#[test]
fn a_changed_source_is_noticed() {
    let site = Site::new();
    let (zarr, store) = (site.path().join("small.zarr"), site.server.url(NAMES[0]));
    plain_array(&zarr, json!({}));
    for value in [1, 2] {
        fs::write(zarr.join("0.0.0"), [value; 8]).unwrap();
        assert_eq!(site.convert(&site.server.url("small.zarr"), &[]), [value, value, 7, 7].repeat(4));
    }
    fs::remove_file(zarr.join("0.0.0")).unwrap();
    assert_eq!(site.convert(&site.server.url("small.zarr"), &[]), [7; 16]);

    site.convert(&store, &[]);
    succeed(site.path(), &["convert", "pattern:150x100x70", NAMES[0], "--force"]);
    assert!(site.convert(&store, &[]) == site.convert("pattern:150x100x70", &[]));
}

#[test]
fn passwords_and_queries_reach_the_server_and_nothing_else() {
    let site = Site::new();
    plain_array(&site.path().join("bare.zarr"), json!({"shape": [40, 40, 40], "chunks": [40, 40, 40]}));
    let mut said = Vec::new();
    for reply in [Reply::Serve, Reply::Status(403), Reply::Status(503)] {
        site.server.set_rule(move |request| {
            if reply == Reply::Status(503) && request.number % 3 > 0 { Reply::Serve } else { reply }
        });
        for name in [NAMES[0], NAMES[1], "bare.zarr"] {
            let url = format!("http://me:SECRET@{}/{name}?signature=SECRET", site.server.address);
            let commands: [&[&str]; 4] = [
                &["info", &url],
                &["verify", &url],
                &["convert", &url, "out.raw", "--force"],
                &["convert", &url, "out.raw", "--channel", "9"],
            ];
            for args in commands {
                let output = scoria(site.path(), args).env("SCORIA_LOG", "trace").output().unwrap();
                said.extend([output.stdout, output.stderr].concat());
            }
            let opened = Volume::open_with(&url, &without_disk());
            said.extend(format!("{opened:?}").bytes());
        }
    }
    let is_signed = |request: &Request| {
        request.query == "signature=SECRET" && request.header("authorization") == Some("basic bwu6u0vdukvu")
    };
    assert!(site.server.take_log().iter().all(is_signed));
    for file in site.path().join("cache/segments").read_dir().unwrap() {
        said.extend(fs::read(file.unwrap().path()).unwrap());
    }
    let said = String::from_utf8_lossy(&said).to_lowercase();
    assert!(["403", "trying again", "no pyramid"].iter().all(|phrase| said.contains(phrase)));
    assert!(!said.contains("secret") && !said.contains("bwu6u0vdukvu"));
}
