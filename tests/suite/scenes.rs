//! The benchmark scenes, against pictures that other code computed by brute force.

use std::path::Path;

use serde_json::Value;

use crate::drawing::{engine, rms, worst};
use crate::render_cli::{read_png, report_of};
use crate::tool::test_data;

/// The lowest PSNR that each scene may have, in dB.
const FLOORS: [(&str, f64); 6] = [
    ("chest_bone", 28.5),
    ("chest_inside", 26.0),
    ("chest_tissue", 43.0),
    ("head_mip", 43.0),
    ("vessels", 48.0),
    ("bonsai", 40.0),
];

fn render(folder: &Path, scenes: &Path, name: &str, options: &[&str]) -> (Value, Vec<u8>) {
    let scene = std::path::absolute(scenes.join(format!("{name}.json"))).unwrap();
    let report =
        report_of(folder, &[&["render", scene.to_str().unwrap(), "-o", "out.png"], options].concat());
    assert_eq!(report["complete"], true, "{name}");
    (report, read_png(&folder.join("out.png")).1)
}

/// One test, so that each volume is converted once.
#[test]
fn real_scans_meet_their_floors_and_look_the_same_out_of_core() {
    let Some(scenes) = test_data("scenes") else { return };
    let folder = tempfile::tempdir().unwrap();
    let pools = if engine().device().sparse { &["sparse", "dense"][..] } else { &["dense"] };
    for (name, floor) in FLOORS {
        let (report, picture) = render(folder.path(), &scenes, name, &[]);
        let expected = read_png(&scenes.join(format!("expected/{name}.png"))).1;
        let psnr = 20.0 * (255.0 / rms(&picture, &expected)).log10();
        assert!(psnr >= floor && report["pool"] == pools[0], "{name}: {psnr:.1} dB, {report}");

        for pool in pools.iter().filter(|_| name == "chest_tissue") {
            let choice = if *pool == pools[0] { "auto" } else { pool };
            let (report, cramped) =
                render(folder.path(), &scenes, name, &["--gpu-budget=24MiB", "--pool", choice]);
            let number = |key: &str| report[key].as_u64().unwrap();
            assert!(number("bricks_evicted") > 0 && number("gpu_bytes_peak") <= 24 << 20, "{report}");
            assert_eq!(report["pool"], *pool);
            assert!(worst(&cramped, &picture) <= 1, "{pool}: off by {}", worst(&cramped, &picture));
        }
    }
}
