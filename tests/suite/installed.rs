//! The library under test as `tools/install` lays it out, and C programs built against it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use tempfile::TempDir;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Staged through `DESTDIR` and then moved, so every test shows that the installation is relocatable.
pub static PREFIX: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = crate::tool::scratch().join("installed");
    std::fs::remove_dir_all(&folder).ok();
    run(Command::new(Path::new(ROOT).join("tools/install"))
        .env("DESTDIR", folder.join("stage"))
        .arg("--library")
        .arg(std::env::current_exe().unwrap().with_file_name("libscoria.so"))
        .args(["--tool", env!("CARGO_BIN_EXE_scoria"), "/opt/scoria"]));
    std::fs::rename(folder.join("stage/opt/scoria"), folder.join("moved")).unwrap();
    folder.join("moved")
});

/// Expects success, and returns stdout.
pub fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|cause| panic!("{command:?}: {cause}"));
    let [out, errors] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success(), "{command:?}: {}\n{out}{errors}", output.status);
    out.into()
}

/// A folder in which programs are built and run.
pub struct Workshop(TempDir);

impl Workshop {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// A program that sees the installation, and is ended if it hangs.
    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new("timeout");
        command
            .arg("1200")
            .arg(program.as_ref())
            .current_dir(&self.0)
            .env("PKG_CONFIG_PATH", PREFIX.join("lib/pkgconfig"))
            .env("LD_LIBRARY_PATH", PREFIX.join("lib"))
            .env("SCORIA_CACHE_DIR", self.path("cache"));
        command
    }

    /// Builds a C file, with the shaders beside it that it includes, and returns the program.
    pub fn build(&self, source: impl AsRef<Path>, flags: &[&str]) -> Command {
        let source = Path::new(ROOT).join(source);
        let text = std::fs::read_to_string(&source).unwrap();
        let query = |question: &[&str]| run(self.command("pkg-config").args(question).arg("scoria"));
        for shader in text.lines().filter_map(|line| line.strip_prefix("#include \"")?.strip_suffix(".inc\""))
        {
            run(self
                .command("glslc")
                .args(["-Werror", "-mfmt=c", "-o", &format!("{shader}.inc"), "-I"])
                .arg(query(&["--variable=includedir"]).trim())
                .arg(source.with_file_name(shader)));
        }
        let program = self.0.path().join(source.file_stem().unwrap());
        run(self
            .command("cc")
            .args(["-std=c99", "-Wall", "-Wextra", "-Werror", "-I.", "-o"])
            .args([&program, &source])
            .args(flags)
            .args(words(&query(&["--cflags", "--libs"]))));
        self.command(program)
    }
}

/// Splits pkg-config's answer, in which a backslash keeps a space.
fn words(text: &str) -> Vec<String> {
    text.replace("\\ ", "\0").split_whitespace().map(|word| word.replace('\0', " ")).collect()
}
