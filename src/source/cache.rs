//! The folder of stores that stand in for files without bricks.
//!
//! A store is named `STEM-SOURCE-STATE.scoria`. SOURCE is a hash of the input's path and the
//! options, and STATE one of everything that changes when its files do. Converting a new state
//! removes the old ones. An open store is locked, which keeps the disk budget from removing it.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{env, fs, io};

use super::OpenOptions;
use super::disk::folder::{Kind, Locked};
use super::staged::Staged;
use crate::error::{Error, Result};

/// Raise this when a reader or the converter would give other bricks for the same file.
const REVISION: u32 = 1;
const DEFAULT_DISK_BUDGET: u64 = 20 << 30;

/// Opens what stands in for the input at `path`, building it first unless the cache has it. It depends on
/// the input's files and on a description. `open` must [`hold`] the file.
pub(super) fn kept<T>(
    path: &Path,
    (files, description): (&[&Path], &str),
    options: &OpenOptions,
    open: impl Fn(&Path) -> Result<T>,
    build: impl FnOnce(&Staged) -> Result<()>,
) -> Result<T> {
    let root = folder(options.cache_dir.as_deref())?;
    let folder = Kind::Store.folder(&root);
    let source = source_name(path, options)?;
    let name = format!("{source}{:016x}.scoria", state(files, description)?);
    let cached = folder.join(&name);
    // A store that does not open is replaced like a missing one.
    if let Ok(store) = open(&cached) {
        mark_as_used(&cached).ok();
        if options.disk_budget.is_some() {
            make_room(&root, options);
        }
        return Ok(store);
    }

    fs::create_dir_all(&folder).map_err(|cause| {
        Error::io(&folder, &cause).about("cannot make the cache folder (--cache-dir names another)")
    })?;
    for entry in fs::read_dir(&folder).into_iter().flatten().flatten() {
        if entry.file_name().to_str().is_some_and(|other| other.starts_with(&source) && other != name) {
            fs::remove_file(entry.path()).ok();
        }
    }
    let output = Staged::create(&cached, true)?;
    build(&output)?;
    // Under the lock, nobody removes the store between its naming and its opening.
    output.file.file.sync_data().map_err(|cause| output.file.error(&cause))?;
    let locked = Locked::new(&root);
    let store = output.commit().and_then(|()| open(&cached))?;
    locked.and_then(|locked| locked.announce_change()).ok();
    make_room(&root, options);
    Ok(store)
}

/// Locks a store for as long as it is open.
pub(super) fn hold(file: &fs::File) {
    file.lock_shared().ok();
}

/// Windows sets a file's time only through a handle that may write.
fn mark_as_used(store: &Path) -> io::Result<()> {
    fs::File::options().write(true).open(store)?.set_modified(SystemTime::now())
}

fn make_room(root: &Path, options: &OpenOptions) {
    match Locked::new(root).and_then(|locked| locked.trim(disk_budget(options), true)) {
        Ok(true) => {}
        Ok(false) => {
            tracing::warn!("{}: the converted stores that are open exceed --disk-budget", root.display())
        }
        Err(cause) => tracing::warn!("{}: cannot keep to the disk budget: {cause}", root.display()),
    }
}

pub(super) fn disk_budget(options: &OpenOptions) -> u64 {
    options.disk_budget.unwrap_or(DEFAULT_DISK_BUDGET)
}

/// The folder for everything that Scoria keeps between runs, unless the caller has `chosen` one.
pub(crate) fn folder(chosen: Option<&Path>) -> Result<PathBuf> {
    let from_environment = || env::var_os("SCORIA_CACHE_DIR").filter(|dir| !dir.is_empty()).map(Into::into);
    chosen
        .map(PathBuf::from)
        .or_else(from_environment)
        .or_else(|| Some(dirs::cache_dir()?.join("scoria")))
        .ok_or_else(|| Error::invalid("this user has no cache folder; set SCORIA_CACHE_DIR"))
}

fn source_name(path: &Path, options: &OpenOptions) -> Result<String> {
    let mut hasher = DefaultHasher::new();
    path.canonicalize().map_err(|cause| Error::io(path, &cause))?.hash(&mut hasher);
    (format!("{:?}", options.raw), options.labels, options.series).hash(&mut hasher);
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let stem: String = name.chars().take_while(|&letter| letter != '.').take(40).collect();
    Ok(format!("{stem}-{:016x}-", hasher.finish()))
}

fn state(files: &[&Path], description: &str) -> Result<u64> {
    let mut hasher = DefaultHasher::new();
    (REVISION, description).hash(&mut hasher);
    for path in files {
        let metadata = path.metadata().map_err(|cause| Error::io(path, &cause))?;
        (metadata.len(), metadata.modified().ok()).hash(&mut hasher);
        // These change even when a tool restores the modification time.
        #[cfg(unix)]
        {
            use std::os::unix::fs::MetadataExt;
            (metadata.ino(), metadata.ctime(), metadata.ctime_nsec()).hash(&mut hasher);
        }
    }
    Ok(hasher.finish())
}
