//! A file mapped for reading, of which only the last few windows used stay resident.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

use memmap2::{Mmap, MmapOptions};

use crate::error::{Error, Result};
use crate::source::file::NamedFile;

/// The most that one page fault can map: a huge page.
const WINDOW_BYTES: usize = 2 << 20;
const RESIDENT_WINDOWS: usize = 4;

pub(super) struct Mapping {
    pub file: NamedFile,
    map: Mmap,
    /// Oldest first.
    resident: Mutex<VecDeque<usize>>,
}

impl Mapping {
    pub fn new(file: NamedFile, length: u64) -> Result<Self> {
        let length =
            length.try_into().map_err(|_| Error::data(&file.path, "too large for this host to map"))?;
        // SAFETY: Scoria never changes committed bytes that are read through the mapping: edits
        // append, and a replaced store is a new file. Against other programs, `read` checks the
        // length first, and its callers trust no byte without a checksum and bounds checks.
        let map = unsafe { MmapOptions::new().len(length).map(&file.file) };
        let map = map.map_err(|cause| file.error(&cause))?;
        Ok(Self { file, map, resident: Mutex::default() })
    }

    /// Shows a range of the file to `look`. Gives `None` if the range is not inside the mapping.
    pub fn read<T>(
        &self,
        offset: u64,
        length: u64,
        look: impl FnOnce(&[u8]) -> Option<T>,
    ) -> Result<Option<T>> {
        let Some(end) = offset.checked_add(length).filter(|&end| end <= self.map.len() as u64) else {
            return Ok(None);
        };
        // Touching a page past the end of a file kills the process.
        if self.file.length()? < end {
            return Err(Error::data(&self.file.path, "the store was truncated while it was open"));
        }
        let (start, end) = (offset as usize, end as usize);
        let seen = look(&self.map[start..end]);
        (start / WINDOW_BYTES..end.div_ceil(WINDOW_BYTES)).for_each(|window| self.note_use(window));
        Ok(seen)
    }

    fn note_use(&self, window: usize) {
        let mut resident = self.resident.lock().unwrap_or_else(PoisonError::into_inner);
        resident.retain(|&other| other != window);
        resident.push_back(window);
        let oldest = if resident.len() > RESIDENT_WINDOWS { resident.pop_front() } else { None };
        drop(resident);
        if let Some(oldest) = oldest {
            self.release(oldest);
        }
    }

    #[cfg(unix)]
    fn release(&self, window: usize) {
        // A fault maps the pages around it too, also those across the border of its window.
        const FAULT_AROUND_BYTES: usize = 64 << 10;
        let start = (window * WINDOW_BYTES).saturating_sub(FAULT_AROUND_BYTES);
        let end = ((window + 1) * WINDOW_BYTES + FAULT_AROUND_BYTES).min(self.map.len());
        // SAFETY: The mapping is shared and read-only, so a dropped page comes back from the file
        // with the same bytes, even while another thread is reading it.
        unsafe { self.map.unchecked_advise_range(memmap2::UncheckedAdvice::DontNeed, start, end - start) }
            .ok();
    }

    /// Elsewhere the system trims the working set by itself.
    #[cfg(not(unix))]
    fn release(&self, _window: usize) {}
}
