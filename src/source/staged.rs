//! An output that gets its name only once it is complete.
//!
//! Until then it is `scoria-XXXXXXXX.partial` in the same folder, and locked. A partial file that
//! nobody has locked was left by a killed process, and the next writer in that folder removes it.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::{TempDir, TempPath};

use super::file::NamedFile;
use crate::error::{Error, ErrorKind, Result};

const PREFIX: &str = "scoria-";
const RANDOM_LETTERS: usize = 8;
const SUFFIX: &str = ".partial";

pub(super) struct Staged {
    pub file: NamedFile,
    partial: TempPath,
    replace: bool,
}

impl Staged {
    pub fn create(path: &Path, replace: bool) -> Result<Self> {
        if path.is_dir() {
            return Err(Error::io(path, &io::ErrorKind::IsADirectory.into()));
        }
        if !replace && path.symlink_metadata().is_ok() {
            return Err(exists(path));
        }
        let folder = folder_of(path);
        remove_abandoned(folder);
        let create = |name: &Path| File::options().read(true).write(true).create_new(true).open(name);
        let (file, partial) = partial_name()
            .make_in(folder, create)
            .map_err(|cause| Error::io(folder, &cause).about(format!("cannot write {}", path.display())))?
            .into_parts();
        // Where files cannot be locked, nothing counts as abandoned either.
        file.lock().ok();
        Ok(Self { file: NamedFile { file, path: path.into() }, partial, replace })
    }

    /// Where scratch files belong: on the disk that was chosen to hold the result.
    pub fn folder(&self) -> &Path {
        folder_of(&self.file.path)
    }

    pub fn commit(self) -> Result<()> {
        let Self { file, partial, replace } = self;
        file.sync()?;
        // An edit in place would go on in a file that has no name any more.
        let old = file.path.is_file().then(|| File::open(&file.path).ok()).flatten();
        if old.as_ref().is_some_and(is_being_edited) {
            let problem = "another writer is changing this file; wait until it has finished";
            return Err(Error::new(ErrorKind::Io, problem).about(file.path.display()));
        }
        let named = match replace {
            // On Windows, `persist` cannot replace a file that is open, as `old` is.
            true => fs::rename(&partial, &file.path),
            false => partial.persist_noclobber(&file.path).map_err(io::Error::from),
        };
        named.map_err(|cause| match cause.kind() {
            io::ErrorKind::AlreadyExists => exists(&file.path),
            _ => file.error(&cause),
        })
    }
}

/// Another conversion also holds the lock, but only for a moment after it has named its file.
fn is_being_edited(file: &File) -> bool {
    (0..10).all(|_| {
        let is_locked = matches!(file.try_lock_shared(), Err(std::fs::TryLockError::WouldBlock));
        if is_locked {
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        is_locked
    })
}

/// An output that is a folder. It is built inside a partial one, into which a replaced one moves too.
pub(super) struct StagedFolder {
    // Closed before the folder is removed.
    _lock: Option<File>,
    partial: TempDir,
    path: PathBuf,
    replace: bool,
}

impl StagedFolder {
    /// Of existing folders, only an empty one or one that `is_same_kind` is ever replaced.
    pub fn create(path: &Path, replace: bool, is_same_kind: fn(&Path) -> bool) -> Result<Self> {
        let path: PathBuf = path.components().collect();
        if !replace && path.symlink_metadata().is_ok() {
            return Err(exists(&path));
        }
        if path.read_dir().is_ok_and(|mut entries| entries.next().is_some()) && !is_same_kind(&path) {
            let problem =
                "this folder holds something else, which --force does not replace; choose another name";
            return Err(Error::new(ErrorKind::Io, problem).about(path.display()));
        }
        let folder = folder_of(&path);
        remove_abandoned(folder);
        let failed = |cause| Error::io(folder, &cause).about(format!("cannot write {}", path.display()));
        let partial = partial_name().tempdir_in(folder).map_err(failed)?;
        let _lock = lock_of(partial.path()).ok().filter(|file| file.lock().is_ok());
        fs::create_dir(partial.path().join("new")).map_err(failed)?;
        Ok(Self { partial, _lock, path, replace })
    }

    /// The folder to fill.
    pub fn content(&self) -> PathBuf {
        self.partial.path().join("new")
    }

    /// Where scratch files belong.
    pub fn folder(&self) -> &Path {
        self.partial.path()
    }

    pub fn commit(self) -> Result<()> {
        let (old, failed) = (self.partial.path().join("old"), |cause| Error::io(&self.path, &cause));
        match self.path.symlink_metadata() {
            Ok(_) if self.replace => fs::rename(&self.path, &old).map_err(failed)?,
            Ok(_) => return Err(exists(&self.path)),
            Err(_) => {}
        }
        fs::rename(self.content(), &self.path)
            .map_err(failed)
            .inspect_err(|_| drop(fs::rename(old, &self.path)))
    }
}

/// The file that is locked for a partial folder, since Windows cannot lock the folder itself.
fn lock_of(folder: &Path) -> io::Result<File> {
    File::options().write(true).create(true).truncate(false).open(folder.join("lock"))
}

fn partial_name() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(PREFIX).rand_bytes(RANDOM_LETTERS).suffix(SUFFIX);
    builder
}

fn exists(path: &Path) -> Error {
    Error::new(ErrorKind::Io, format!("{}: the file exists; use --force to replace it", path.display()))
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub(super) fn remove_abandoned(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let letters = name.to_str().and_then(|name| name.strip_prefix(PREFIX)?.strip_suffix(SUFFIX));
        if letters.is_some_and(|letters| letters.len() == RANDOM_LETTERS) && is_abandoned(&entry.path()) {
            fs::remove_file(entry.path()).or_else(|_| fs::remove_dir_all(entry.path())).ok();
        }
    }
}

fn is_abandoned(path: &Path) -> bool {
    if path.join("new").is_dir() {
        return lock_of(path).is_ok_and(|file| file.try_lock().is_ok());
    }
    let Ok(NamedFile { file, .. }) = NamedFile::open(path) else { return false };
    let Ok(metadata) = file.metadata() else { return false };
    // An empty, new file may be between its creation and its lock.
    let age = metadata.modified().ok().and_then(|time| time.elapsed().ok()).unwrap_or_default();
    (metadata.len() > 0 || age.as_secs() >= 60) && file.try_lock().is_ok()
}
