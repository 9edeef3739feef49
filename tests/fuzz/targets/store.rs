//! The `.scoria` store and octree.

#![no_main]

mod opening;

/// The first cases must be written by this build, whose checksums are all 0.
fn write_seeds() {
    let points = concat!(env!("CARGO_MANIFEST_DIR"), "/seeds/text.ply");
    for (name, input) in [("scalar", "pattern:40x3x2"), ("color", "mandelbulb:5"), ("points", points)] {
        let seed = format!("{}/corpus/store/{name}.scoria", env!("CARGO_MANIFEST_DIR"));
        let _ = scoria::convert(input, seed, &Default::default());
    }
}

libfuzzer_sys::fuzz_target!(init: write_seeds(), |case: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("case.scoria");
    std::fs::write(&path, case).unwrap();
    opening::open_and_read(&path);
    let _ = scoria::verify(&path, &Default::default());
});
