//! A file mapped for reading, which another program may cut short without killing this one.

#[cfg(unix)]
mod bus_error;

use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use memmap2::{Mmap, MmapOptions};

pub struct Mapped {
    file: File,
    map: Mmap,
    /// Whether a page has failed, and zeros have taken its place.
    has_holes: AtomicBool,
}

impl Mapped {
    /// Maps the first `length` bytes.
    pub fn new(file: File, length: u64) -> io::Result<Self> {
        let length = length.try_into().map_err(|_| io::Error::other("too large for this host to map"))?;
        // SAFETY: Scoria never changes bytes that are read through a mapping: it appends to its files
        // or replaces them. Against other programs, `read` guards each access, and its callers trust no
        // byte without a checksum and bounds checks.
        let map = unsafe { MmapOptions::new().len(length).map(&file) }?;
        Ok(Self { file, map, has_holes: false.into() })
    }

    pub fn length(&self) -> usize {
        self.map.len()
    }

    /// Shows a range to `look`. Gives `None` if the file or the mapping is too short, or a page could
    /// not be read.
    pub fn read<T>(&self, range: Range<usize>, look: impl FnOnce(&[u8]) -> T) -> Option<T> {
        // This comes first, since a host may have put its own handler in the place of ours.
        let is_whole = self.file.metadata().ok()?.len() >= range.end as u64;
        let bytes = self.map.get(range).filter(|_| is_whole)?;
        #[cfg(unix)]
        let _guard = bus_error::Guard::new(&self.map, &self.has_holes);
        Some(look(bytes)).filter(|_| !self.has_holes.load(Ordering::SeqCst))
    }

    /// Takes a range out of the process's resident memory. Windows does that by itself.
    pub fn release(&self, _range: Range<usize>) {
        // SAFETY: The mapping is shared and read-only, so a dropped page comes back from the file
        // with the same bytes, even while another thread is reading it.
        #[cfg(unix)]
        unsafe {
            self.map.unchecked_advise_range(memmap2::UncheckedAdvice::DontNeed, _range.start, _range.len())
        }
        .ok();
    }
}

// Windows refuses to truncate a mapped file.
#[cfg(all(test, unix))]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_file_that_is_truncated_in_the_middle_of_a_read_gives_nothing() {
        const LENGTH: usize = 1 << 18;
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&[7; LENGTH]).unwrap();
        let mapped = Mapped::new(file.try_clone().unwrap(), LENGTH as u64).unwrap();
        assert_eq!(mapped.read(0..LENGTH, <[u8]>::to_vec), Some(vec![7; LENGTH]));

        let truncate_and_copy = |bytes: &[u8]| {
            file.set_len(10).unwrap();
            std::hint::black_box(bytes.to_vec())
        };
        assert_eq!(mapped.read(0..LENGTH, truncate_and_copy), None);
        // The zeros that stood in are never taken for the file's own.
        file.set_len(LENGTH as u64).unwrap();
        assert_eq!(mapped.read(0..LENGTH, <[u8]>::to_vec), None);
    }
}
