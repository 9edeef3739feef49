//! The caches as users meet them: the disk budget, `scoria cache`, kills and other processes.

use std::fs;
use std::path::Path;

use scoria::{Engine, EngineOptions, OpenOptions, Volume};
use serde_json::Value;

use crate::arrays::noise;
use crate::tool::{listing, succeed};

fn usage(folder: &Path) -> Value {
    serde_json::from_str(&succeed(folder, &["cache", "--json"])).unwrap()
}

/// Opens noise whose store has about 47 kB.
fn open_scan(folder: &Path, name: &str, budget: u64) -> Volume {
    let path = folder.join(format!("{name}_32x32x32_uint8.raw"));
    if !path.exists() {
        fs::write(&path, noise().take(32 << 10).collect::<Vec<_>>()).unwrap();
    }
    let mut options = OpenOptions::default();
    (options.cache_dir, options.disk_budget) = (Some(folder.join("cache")), Some(budget));
    // File times are only as fine as the system's tick.
    std::thread::sleep(std::time::Duration::from_millis(20));
    Volume::open_with(path, &options).unwrap()
}

fn stores(folder: &Path) -> String {
    listing(&folder.join("cache/volumes")).iter().map(|name| &name[..1]).collect()
}

#[test]
fn the_least_recently_used_store_goes_but_never_an_open_one() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    for name in ["a", "b", "a", "c"] {
        open_scan(folder, name, 110_000);
    }
    assert_eq!(stores(folder), "ac");
    let _open = open_scan(folder, "a", 110_000);
    let _too_large = open_scan(folder, "d", 1000);
    assert_eq!(stores(folder), "ad");
}

#[test]
fn clearing_removes_only_what_is_ours_and_idle() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    assert_eq!((usage(folder)["bytes"].as_u64(), folder.join("cache").exists()), (Some(0), false));
    succeed(folder, &["convert", "pattern:40", "p.scoria"]);
    succeed(folder, &["render", "p.scoria", "-o", "p.png", "--size", "8x8", "--cache-local"]);
    open_scan(folder, "a", 1 << 30);
    let _open = open_scan(folder, "b", 1 << 30);
    let others = ["notes.txt", "volumes/my.scoria", "segments/old.segment", "pipelines/plan.pipelines"];
    others.iter().for_each(|name| fs::write(folder.join("cache").join(name), "mine").unwrap());
    let counts =
        || ["stores", "segments", "pipelines"].map(|part| usage(folder)[part]["count"].as_u64().unwrap());
    assert_eq!(counts(), [2, 1, 1]);

    succeed(folder, &["cache", "--clear"]);
    assert_eq!(
        (counts(), stores(folder), listing(&folder.join("cache/segments")).len()),
        ([1, 0, 0], "bm".into(), 1)
    );
    assert!(others.iter().all(|name| folder.join("cache").join(name).exists()));
}

#[test]
fn a_slow_local_disk_is_fronted_on_request() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let values = |input, more: &[&str]| {
        succeed(folder, &[&["convert", input, "out.raw", "--force"], more].concat());
        fs::read(folder.join("out.raw")).unwrap()
    };
    for name in ["a.scoria", "a.ome.zarr"] {
        for generator in ["pattern:40", "pattern:41"] {
            succeed(folder, &["convert", generator, name, "--force"]);
            let (before, expected) = (usage(folder), values(generator, &[]));
            assert!(values(name, &[]) == expected && usage(folder) == before);
            assert!(values(name, &["--cache-local"]) == expected);
            let filled = usage(folder);
            assert!(
                filled != before && values(name, &["--cache-local"]) == expected && usage(folder) == filled
            );
        }
    }
}

#[test]
fn bricks_that_left_the_pool_are_rescued_from_ram() {
    let (engine, volume) =
        (Engine::new(&EngineOptions::default()).unwrap(), Volume::open("pattern:256").unwrap());
    let mut reader = engine.reader(&volume).unwrap();
    let mut read = || {
        assert_eq!(reader.voxels(0, 0, 0, &[[5, 5, 5], [200, 9, 9]]).unwrap(), [55.0, 39.0]);
        engine.statistics()
    };
    let first = read();
    engine.set_budgets(Some(8 << 20), None).unwrap();
    let second = read();
    assert_eq!(
        (first.bricks_rescued, second.bricks_rescued, second.bytes_loaded),
        (0, 2, first.bytes_loaded)
    );
}

#[cfg(feature = "remote")]
mod downloads {
    use super::*;
    use crate::remote::{NAMES, Site};
    use crate::server::Reply;
    use crate::tool::scoria;

    #[test]
    fn what_a_killed_run_had_downloaded_is_kept() {
        let site = Site::new();
        let url = site.server.url(NAMES[1]);
        site.server
            .set_rule(|request| if request.path.contains("/c/1/") { Reply::Hold } else { Reply::Serve });
        let mut run =
            scoria(site.path(), &["convert", &url, "out.scoria", "--ram-budget", "4MiB"]).spawn().unwrap();
        while site.server.held() == 0 {
            assert!(run.try_wait().unwrap().is_none());
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        run.kill().and_then(|()| run.wait()).unwrap();
        let ranges = || {
            let log = site.server.take_log();
            let first_shard = log.iter().filter(|request| request.path.contains("/c/0/"));
            first_shard.filter_map(|request| request.header("range").map(String::from)).collect::<Vec<_>>()
        };
        let before = ranges();
        site.server.set_rule(|_| Reply::Serve);
        assert!(site.convert(&url, &[]) == site.voxels);
        assert!(!before.is_empty() && ranges().iter().all(|range| !before.contains(range)));
    }

    #[test]
    fn several_processes_share_a_cache_within_its_budget() {
        let site = Site::new();
        let start = |(index, name): (usize, &&str)| {
            let args = ["convert", &site.server.url(name), &format!("{index}.raw"), "--disk-budget", "700kB"];
            scoria(site.path(), &args).spawn().unwrap()
        };
        let runs: Vec<_> = NAMES.iter().cycle().take(4).enumerate().map(start).collect();
        for (index, mut run) in runs.into_iter().enumerate() {
            assert!(run.wait().unwrap().success());
            assert!(fs::read(site.path().join(format!("{index}.raw"))).unwrap() == site.voxels);
        }
        let files = site.path().join("cache/segments").read_dir().unwrap();
        let bytes: u64 = files.map(|file| file.unwrap().metadata().unwrap().len()).sum();
        assert!((200_000..=700_000).contains(&bytes), "{bytes}");
    }

    #[test]
    fn a_cache_that_cannot_be_used_costs_only_a_warning() {
        let site = Site::new();
        fs::write(site.path().join("cache"), "a file").unwrap();
        let output =
            scoria(site.path(), &["convert", &site.server.url(NAMES[0]), "out.raw"]).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr).matches("without the disk cache").count(), 1);
        assert!(fs::read(site.path().join("out.raw")).unwrap() == site.voxels);
    }
}
