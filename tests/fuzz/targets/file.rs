//! Every format but the store. The first line of a case is the file's name.

#![no_main]

mod opening;

libfuzzer_sys::fuzz_target!(|case: &[u8]| {
    let Some(end) = case.iter().position(|&byte| byte == b'\n') else { return };
    let (name, folder) = (String::from_utf8_lossy(&case[..end]), tempfile::tempdir().unwrap());
    let path = folder.path().join(name.replace('/', "_"));
    if std::fs::write(&path, &case[end + 1..]).is_ok() {
        opening::open_and_read(&path);
    }
});
