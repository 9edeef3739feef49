//! The contents of a folder, in the order in which people count.

use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// A name split at its numbers: `s12b.tif` has the words `s` and `b.tif` around the number 12.
pub(super) struct Name {
    /// In lower case. There is one more than there are numbers.
    pub words: Vec<String>,
    pub numbers: Vec<u128>,
}

impl Name {
    pub fn of(path: &Path) -> Self {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let (mut rest, mut words, mut numbers) = (&*name, Vec::new(), Vec::new());
        while let Some(start) = rest.find(|letter: char| letter.is_ascii_digit()) {
            let after = rest[start..].trim_start_matches(|letter: char| letter.is_ascii_digit());
            words.push(rest[..start].into());
            numbers.push(rest[start..rest.len() - after.len()].parse().unwrap_or(u128::MAX));
            rest = after;
        }
        words.push(rest.into());
        Self { words, numbers }
    }
}

/// The files and folders that are not hidden, with `s2` before `s10`.
pub(super) fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let all = fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let all = all.map_err(|cause| Error::io(folder, &cause))?.into_iter();
    let visible = all.filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    let mut paths: Vec<_> = visible.map(|entry| entry.path()).collect();
    paths.sort_by_cached_key(|path| {
        let Name { words, numbers } = Name::of(path);
        (words.into_iter().zip(numbers.into_iter().chain([0])).collect::<Vec<_>>(), path.clone())
    });
    Ok(paths)
}
