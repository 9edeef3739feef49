//! Holds the source tree to the order of modules that docs/architecture.md states.

use std::fs;
use std::path::{Path, PathBuf};

use crate::installed::ROOT;

/// From the top. Each module may import from the rows after its own.
const ROWS: &[&[&str]] = &[
    &["ffi"],
    &["engine"],
    &["render", "process"],
    &["implicit"],
    &["residency"],
    &["stream"],
    &["source"],
    &["gpu"],
    &["glsl"],
    &["volume"],
    &["error"],
];
/// What a module may not use, though it lies below.
const BARRED: [(&str, &str); 4] = [("stream", "gpu"), ("source", "gpu"), ("gpu", "glsl"), ("gpu", "volume")];

#[test]
fn modules_import_only_from_the_rows_below() {
    let source = Path::new(ROOT).join("src");
    let row = |module: &str| ROWS.iter().position(|row| row.contains(&module));
    let (mut imports, mut wrong) = (0, Vec::new());
    for path in files_under(&source).into_iter().filter(|path| !path.ends_with("src/lib.rs")) {
        let top = path.strip_prefix(&source).unwrap().iter().next().unwrap();
        let module = top.to_str().unwrap().trim_end_matches(".rs");
        let own = row(module).unwrap_or_else(|| panic!("{module} has no row"));
        let text = fs::read_to_string(&path).unwrap();
        let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
        for rest in code.flat_map(|line| line.split("crate::").skip(1)) {
            let used = rest.split(|letter: char| !letter.is_alphanumeric() && letter != '_').next().unwrap();
            // The root's exports come from all rows, so only the top one may use them.
            let is_below = row(used).map_or(own == 0, |row| row > own);
            if used != module && !is_below || BARRED.contains(&(module, used)) {
                wrong.push(format!("{}: crate::{rest}", path.display()));
            }
            imports += 1;
        }
    }
    assert!(imports > 0 && wrong.is_empty(), "{wrong:#?}");
}

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}
