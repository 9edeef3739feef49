//! The folder of stores that stand in for files without bricks.
//!
//! A store is named `STEM-SOURCE-STATE.scoria`. SOURCE is a hash of the input's path and the
//! options, and STATE one of everything that changes when its files do. Converting a new state
//! removes the old ones.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::{env, fs};

use super::formats::Reader;
use super::staged::Staged;
use super::store::Store;
use super::{OpenOptions, convert};
use crate::error::{Error, Result};
use crate::volume::VolumeInfo;

/// Raise this when a reader or the converter would give other bricks for the same file.
const REVISION: u32 = 1;

/// The store for the file at `path`, made now unless the cache has it.
pub(super) fn converted(path: &Path, reader: &dyn Reader, options: &OpenOptions) -> Result<Store> {
    let folder = folder(options.cache_dir.as_deref())?.join("volumes");
    let source = source_name(path, options)?;
    let name = format!("{source}{:016x}.scoria", state(reader)?);
    let cached = folder.join(&name);
    // A store that does not open is replaced like a missing one.
    if let Ok(store) = Store::open(&cached) {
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
    let info = VolumeInfo { labels: reader.info().labels || options.labels, ..reader.info().clone() };
    convert::build_store(&*reader.voxels(&folder, options)?, &info, &output, options)?;
    output.commit()?;
    Store::open(&cached)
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

fn state(reader: &dyn Reader) -> Result<u64> {
    let mut hasher = DefaultHasher::new();
    (REVISION, format!("{:?}", reader.info())).hash(&mut hasher);
    for path in reader.files() {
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
