//! Policies on the command line, and from C.

use serde_json::Value;

use crate::installed::{ROOT, Workshop, run};
use crate::tool::{fail, succeed};

const INPUT: &str = "pattern:256x256x256";

fn scores(report: &str, policy: &str) -> Vec<Value> {
    let report: Value = serde_json::from_str(report).unwrap();
    report["scores"].as_array().unwrap().iter().filter(|row| row["policy"] == policy).cloned().collect()
}

#[test]
fn one_command_scores_and_plots_every_policy() {
    let folder = tempfile::tempdir().unwrap();
    let bench = |more: &[&str]| {
        let paths = ["--path", "sphere-10,scroll", "--positions", "24", "--traces", "kept"];
        succeed(folder.path(), &[&["bench", INPUT, "--scenario", "policies"], &paths[..], more].concat())
    };
    let (report, text) = (bench(&["--json", "--plot", "plot.svg"]), bench(&[]));
    let plot = std::fs::read_to_string(folder.path().join("plot.svg")).unwrap();
    roxmltree::Document::parse(&plot).unwrap();
    for name in scoria::Policy::ALL.iter().map(|policy| policy.name()).chain(["optimum"]) {
        assert_eq!(scores(&report, name).len(), 4, "{name}: two paths with two caches");
        assert!(plot.contains(&format!(">{name}<")) && text.contains(name), "{name}");
    }
    for words in ["demand miss rate", "reads ÷ LRU", "wasted prefetches", "time to a complete view", "25%"] {
        assert!(plot.contains(words) && text.contains(words), "{words}");
    }
    let missed =
        |policy| Vec::from_iter(scores(&report, policy).iter().map(|row| row["missed"].as_u64().unwrap()));
    for policy in ["lru", "fifo", "weighted"] {
        assert!(
            missed("optimum").iter().zip(missed(policy)).all(|(&least, other)| least <= other),
            "{report}"
        );
    }
    assert!(4 * missed("auto")[0] <= 3 * missed("lru")[0], "{report}");
}

#[test]
fn a_run_is_recorded_and_replays_without_a_driver() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, input) = (folder.path(), "pattern:96");
    let record = ["--size", "24x24", "--policy", "hap", "--record", "run.trace", "--json"];
    let report = succeed(folder, &[&["bench", input, "--orbit", "3"], &record[..]].concat());
    assert!(report.contains(r#""policy":"hap""#), "{report}");

    let replay =
        ["bench", input, "--scenario", "policies", "--replay", "run.trace", "--ram-budget", "1MiB", "--json"];
    let report = run(crate::tool::scoria(folder, &replay).env("VK_ICD_FILENAMES", "none.json"));
    assert!(scores(&report, "lru")[0]["used"].as_u64().unwrap() >= 6, "{report}");

    fail(folder, &["render", input, "-o", "a.png", "--policy", "best"], 2, &["best", "visibility"]);
    fail(folder, &["bench", input, "--scenario", "policies", "--path", "playback"], 2, &["time points"]);
    fail(
        folder,
        &["bench", INPUT, "--scenario", "policies", "--replay", "run.trace"],
        1,
        &["run.trace", INPUT],
    );
}

#[test]
fn a_c_host_chooses_a_policy_and_records() {
    let workshop = Workshop::new();
    let flags = [&format!("-I{ROOT}/examples"), "-lm"];
    run(workshop.build("tests/c/policies.c", &flags).arg("policies_are_chosen_and_recorded"));
    let volume = scoria::Volume::open("pattern:64").unwrap();
    assert!(scoria::Trace::load(workshop.path("run.trace"), &volume).unwrap().bytes() > 0);
    assert_eq!(std::fs::read_to_string(workshop.path("run.trace")).unwrap().lines().count(), 8);
}
