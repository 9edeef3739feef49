//! Scene files.

#![no_main]

libfuzzer_sys::fuzz_target!(|case: &[u8]| {
    let (folder, mut options) = (tempfile::tempdir().unwrap(), scoria::OpenOptions::default());
    options.cache_dir = Some(folder.path().join("cache"));
    let path = folder.path().join("case.json");
    std::fs::write(&path, case).unwrap();
    if let Ok(scene) = scoria::Scene::load(&path, &options) {
        let _ = scene.save(&path);
    }
});
