//! Traces, and their replay under each policy.

#![no_main]

use scoria::{Policy, ReplayOptions, Trace, Volume};

libfuzzer_sys::fuzz_target!(|case: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("case.trace");
    std::fs::write(&path, case).unwrap();
    if let Ok(trace) = Trace::load(&path, &Volume::open("pattern:96x64x40").unwrap()) {
        let _ = trace.replay(Policy::ALL[case.len() % Policy::ALL.len()], &ReplayOptions::new(300_000));
    }
});
