//! The mapping of a segment's data.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;

use memmap2::Mmap;

pub struct Mapped {
    file: File,
    map: Mmap,
}

impl Mapped {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        // SAFETY: Scoria only appends to a segment or unlinks it, so mapped bytes never change.
        // Against other programs, `copy` checks the length first, and its caller checks the copy.
        let map = unsafe { Mmap::map(&file) }?;
        Ok(Self { file, map })
    }

    /// As long as the file was when it was mapped.
    pub fn length(&self) -> usize {
        self.map.len()
    }

    pub fn copy(&self, range: Range<usize>) -> Option<Vec<u8>> {
        // Touching a page past the end of a file kills the process.
        let whole = self.file.metadata().ok()?.len() >= range.end as u64;
        whole.then(|| self.map.get(range).map(<[u8]>::to_vec))?
    }
}
