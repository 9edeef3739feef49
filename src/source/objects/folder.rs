//! The files below a local path.

use std::fs::Metadata;
use std::io;
use std::path::{Path, PathBuf};

use super::{Answer, Ask, Objects, Part, Piece, digest, too_large};
use crate::error::Error;
use crate::source::file::{NamedFile, ReadAt};

pub(super) struct Folder {
    root: PathBuf,
    name: String,
}

impl Folder {
    pub fn new(root: &Path) -> Self {
        let name = root.to_string_lossy().trim_end_matches('/').into();
        Self { root: root.into(), name }
    }

    fn read(&self, Ask { key, part }: &Ask) -> Answer {
        let path = if key.is_empty() { self.root.clone() } else { self.root.join(key) };
        let metadata = match path.metadata() {
            // A broken link, or a root that has gone, stands for data that is out of reach.
            Err(cause)
                if cause.kind() == io::ErrorKind::NotFound && !path.is_symlink() && self.root.exists() =>
            {
                return Ok(None);
            }
            other => other.map_err(|cause| Error::io(&path, &cause))?,
        };
        let size = metadata.len();
        if let Part::Whole { most } = *part
            && size > most
        {
            return Err(Error::data(&path, too_large(most)));
        }
        let range = part.within(size);
        let mut bytes = vec![0; (range.end - range.start) as usize];
        NamedFile::open(&path)?.read_at(range.start, &mut bytes)?;
        Ok(Some(Piece { bytes, size, stamp: stamp(&metadata) }))
    }
}

impl Objects for Folder {
    fn name(&self) -> &str {
        &self.name
    }

    fn is_distant(&self) -> bool {
        false
    }

    fn get(&self, asks: &[Ask]) -> Vec<Answer> {
        asks.iter().map(|ask| self.read(ask)).collect()
    }
}

fn stamp(metadata: &Metadata) -> u64 {
    let stamp = digest((metadata.len(), metadata.modified().ok()));
    // This changes even when a tool restores the modification time.
    #[cfg(unix)]
    let stamp = {
        use std::os::unix::fs::MetadataExt;
        digest((stamp, metadata.ctime(), metadata.ctime_nsec()))
    };
    stamp
}
