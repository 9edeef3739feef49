//! Runs the `scoria` tool, and finds the optional test data.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// The tool, working in `folder` with its cache in `folder/cache`.
pub fn scoria(folder: &Path, args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_scoria"));
    command.args(args).current_dir(folder).env("SCORIA_CACHE_DIR", folder.join("cache")).stdin(Stdio::null());
    command
}

/// Returns stdout.
pub fn succeed(folder: &Path, args: &[&str]) -> String {
    let output = scoria(folder, args).output().unwrap();
    assert!(output.status.success(), "{args:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Expects an exit code, nothing on stdout, and a message that has all `phrases`.
pub fn fail(folder: &Path, args: &[&str], code: i32, phrases: &[&str]) {
    let output = scoria(folder, args).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!((output.status.code(), output.stdout.len()), (Some(code), 0), "{args:?}: {message}");
    for phrase in phrases {
        assert!(message.contains(phrase), "{args:?}: no {phrase:?} in {message:?}");
    }
}

/// A folder for what several tests share. Runs on different drivers go side by side, so each has its own.
pub fn scratch() -> PathBuf {
    let folder =
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(std::env::var("SCORIA_TEST_DRIVER").unwrap_or_default());
    std::fs::create_dir_all(&folder).unwrap();
    folder
}

/// The names in a folder, sorted.
pub fn listing(folder: &Path) -> Vec<String> {
    let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut names: Vec<_> = entries.collect();
    names.sort();
    names
}

/// A path below `SCORIA_TEST_DATA`. Says that the test is skipped if that is not set.
pub fn test_data(relative: &str) -> Option<PathBuf> {
    let root = std::env::var_os("SCORIA_TEST_DATA").filter(|root| !root.is_empty());
    if root.is_none() {
        note_skipped("SCORIA_TEST_DATA is not set");
    }
    root.map(|root| Path::new(&root).join(relative))
}

/// Python with the packages of `tests/requirements.txt`, about to run a script of `tests/`. Says that
/// the test is skipped if `SCORIA_TEST_PYTHON` is not set.
pub fn python(script: &str) -> Option<Command> {
    let Some(interpreter) = std::env::var_os("SCORIA_TEST_PYTHON").filter(|path| !path.is_empty()) else {
        note_skipped("SCORIA_TEST_PYTHON is not set; tools/test sets it");
        return None;
    };
    let mut command = Command::new(interpreter);
    command.arg("-B").arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(script));
    command.stdin(Stdio::null());
    Some(command)
}

/// Writes past the test harness, which would swallow the note.
pub fn note_skipped(reason: &str) {
    use std::io::Write;
    writeln!(std::io::stderr(), "{} is skipped: {reason}", std::thread::current().name().unwrap_or("a test"))
        .ok();
}

/// Readies a program that draws triangles. With vectors of 512 bits, lavapipe's rasteriser crashes whoever uses it.
pub fn rasterising(command: &mut Command) -> &mut Command {
    if std::env::var("LP_NATIVE_VECTOR_WIDTH").is_ok_and(|width| width == "512") {
        command.env_remove("LP_NATIVE_VECTOR_WIDTH").env_remove("MESA_SHADER_CACHE_DIR");
    }
    command
}
