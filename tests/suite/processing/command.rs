//! `scoria process`, as it is typed.

use std::fs;

use serde_json::Value;

use super::stored;
use crate::tool::{fail, succeed};

#[test]
fn chains_end_in_a_file_or_in_statistics() {
    let folder = tempfile::tempdir().unwrap();
    let run = |line: &str| succeed(folder.path(), &line.split(' ').collect::<Vec<_>>());
    // Away from the rim, the median of a ramp is the ramp.
    let chain = "pattern:40x20x10 --region 1,1,1,38,1,1 --min 20 --max 29";
    run(&format!("process median,threshold {chain} -o band.ome.zarr"));
    let expected: Vec<_> = (11..49).map(|value| u8::from((20..30).contains(&value))).collect();
    assert_eq!(stored(&folder.path().join("band.ome.zarr")), expected);
    let report: Value =
        serde_json::from_str(&run(&format!("process median,threshold,stats {chain} --json"))).unwrap();
    assert_eq!([&report["count"], &report["sum"]], [38, 10]);

    let colors: Value = serde_json::from_str(&run("process stats mandelbulb:24 --bins 4 --json")).unwrap();
    assert!(
        colors["channels"][3]["histogram"].as_array().unwrap().len() == 4
            && colors["correlation"][3][0].is_f64()
    );
    assert!(
        run("process stats pattern:3x1x1")
            .starts_with("count      3\nmin        0\nmax        2\nsum        3\n")
    );
}

#[test]
fn what_makes_no_sense_or_would_do_harm_is_refused() {
    let (folder, scan) = (tempfile::tempdir().unwrap(), "scan_4x4x4_uint8.raw");
    fs::write(folder.path().join(scan), [7; 64]).unwrap();
    fs::write(folder.path().join("there.raw"), "mine").unwrap();
    for (line, code, phrase) in [
        ("gaussian SCAN", 2, "-o OUT, or --in-place"),
        ("sobel SCAN --sigma 2 -o a.raw", 2, "--sigma belongs to gaussian"),
        ("gaussian SCAN --sigma -1 -o a.raw", 2, "between 0 and 64"),
        ("threshold SCAN -o a.raw", 2, "--min"),
        ("stats,sobel SCAN -o a.raw", 2, "comes last"),
        ("stats SCAN --region 2,0,0,3,1,1", 2, "leaves the level"),
        ("stats SCAN --level 1", 2, "no level 1"),
        ("sobel SCAN --in-place", 2, "needs a .scoria store"),
        ("median SCAN -o SCAN --force", 2, "would replace the input"),
        ("median SCAN -o there.raw", 1, "--force"),
        ("median pattern:64x64x64 -o a.raw --gpu-budget 1000", 1, "too small"),
    ] {
        let line = format!("process {}", line.replace("SCAN", scan));
        fail(folder.path(), &line.split(' ').collect::<Vec<_>>(), code, &[phrase]);
    }
    assert_eq!(
        [scan, "there.raw"].map(|name| fs::read(folder.path().join(name)).unwrap()),
        [vec![7; 64], b"mine".into()]
    );
}
