//! What the cache folder holds, and the lock under which any process changes it.
//!
//! Only files with Scoria's own names in Scoria's own subfolders are ever counted or removed.

use std::fs::{self, File, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

/// Whoever holds the lock for longer has been suspended.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Store,
    Segment,
    Pipelines,
}

pub struct Entry {
    pub kind: Kind,
    pub path: PathBuf,
    /// Of a segment, with its index.
    pub bytes: u64,
    /// When a store was last opened, or anything else last written.
    pub used: SystemTime,
}

impl Kind {
    pub fn folder(self, root: &Path) -> PathBuf {
        root.join(match self {
            Self::Store => "volumes",
            Self::Segment => "segments",
            Self::Pipelines => "pipelines",
        })
    }

    fn owns(self, name: &str) -> bool {
        let (ending, digits): (_, &[_]) = match self {
            Self::Store => (".scoria", &[16, 16]),
            Self::Segment => (".segment", &[16]),
            Self::Pipelines => (".pipelines", &[32]),
        };
        let mut fields = name.strip_suffix(ending).unwrap_or_default().rsplit('-');
        let is_hex =
            |field: &str, digits| field.len() == digits && field.bytes().all(|byte| byte.is_ascii_hexdigit());
        digits.iter().all(|&digits| fields.next().is_some_and(|field| is_hex(field, digits)))
    }

    pub fn entries(self, root: &Path) -> impl Iterator<Item = Entry> + use<> {
        fs::read_dir(self.folder(root)).into_iter().flatten().flatten().filter_map(move |file| {
            let metadata = file.metadata().ok().filter(|metadata| metadata.is_file())?;
            let path = self.owns(file.file_name().to_str()?).then(|| file.path())?;
            let index = (self == Self::Segment).then(|| index_of(&path).metadata().ok()).flatten();
            let bytes = metadata.len() + index.map_or(0, |index| index.len());
            Some(Entry { kind: self, path, bytes, used: metadata.modified().ok()? })
        })
    }
}

pub fn index_of(segment: &Path) -> PathBuf {
    segment.with_extension("index")
}

/// The lock. The system gives it back however its holder ends.
pub struct Locked<'a> {
    root: &'a Path,
    file: File,
}

impl<'a> Locked<'a> {
    pub fn new(root: &'a Path) -> io::Result<Self> {
        let open = || {
            File::options().read(true).write(true).create(true).truncate(false).open(root.join("scoria.lock"))
        };
        let (file, began) =
            (open().or_else(|_| fs::create_dir_all(root).and_then(|()| open()))?, Instant::now());
        loop {
            match file.try_lock() {
                Ok(()) => return Ok(Self { root, file }),
                Err(TryLockError::Error(cause)) => return Err(cause),
                Err(_) if began.elapsed() > PATIENCE => {
                    return Err(io::Error::other("another process keeps it locked"));
                }
                Err(_) => std::thread::sleep(Duration::from_micros(100)),
            }
        }
    }

    /// A number that changes whenever a segment or a store comes or goes.
    pub fn epoch(&self) -> io::Result<u64> {
        let mut bytes = [0; 8];
        (&self.file).rewind()?;
        (&self.file)
            .read_exact(&mut bytes)
            .map(|()| u64::from_le_bytes(bytes))
            .or_else(|_| self.announce_change())
    }

    /// Comes before the change, so that a kill cannot hide one.
    pub fn announce_change(&self) -> io::Result<u64> {
        let epoch = RandomState::new().hash_one(SystemTime::now());
        (&self.file).rewind()?;
        (&self.file).write_all(&epoch.to_le_bytes()).map(|()| epoch)
    }

    /// Removes the oldest segments and stores until the rest take at most `bytes`, and says whether
    /// they do. If stores in use make that impossible, the others go only when `insist` is set.
    pub fn trim(&self, bytes: u64, insist: bool) -> io::Result<bool> {
        let mut entries: Vec<_> =
            Kind::Store.entries(self.root).chain(Kind::Segment.entries(self.root)).collect();
        let mut total: u64 = entries.iter().map(|entry| entry.bytes).sum();
        if total > bytes {
            entries.retain(|entry| !is_in_use(entry));
            entries.sort_by(|a, b| (a.used, &a.path).cmp(&(b.used, &b.path)));
            if !insist && total - entries.iter().map(|entry| entry.bytes).sum::<u64>() > bytes {
                return Ok(false);
            }
        }
        for entry in entries {
            if total > bytes && self.remove(&entry)? {
                total -= entry.bytes;
            }
        }
        Ok(total <= bytes)
    }

    /// Says whether the entry has gone. A store that is in use stays.
    pub fn remove(&self, entry: &Entry) -> io::Result<bool> {
        if is_in_use(entry) {
            return Ok(false);
        }
        self.announce_change()?;
        let index = (entry.kind == Kind::Segment).then(|| index_of(&entry.path));
        for path in index.iter().chain([&entry.path]) {
            fs::remove_file(path)
                .or_else(|cause| if cause.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(cause) })?;
        }
        Ok(true)
    }
}

/// Whoever has a converted store open holds a shared lock on it.
fn is_in_use(entry: &Entry) -> bool {
    entry.kind == Kind::Store
        && File::open(&entry.path).is_ok_and(|file| matches!(file.try_lock(), Err(TryLockError::WouldBlock)))
}
