//! A file mapped for reading, of which only the last few windows used stay resident.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

use crate::error::{Error, Result};
use crate::source::disk::Mapped;
use crate::source::file::NamedFile;

/// The most that one page fault can map: a huge page.
const WINDOW_BYTES: usize = 2 << 20;
const RESIDENT_WINDOWS: usize = 4;

pub(super) struct Mapping {
    pub file: NamedFile,
    map: Mapped,
    /// Oldest first.
    resident: Mutex<VecDeque<usize>>,
}

impl Mapping {
    pub fn new(file: NamedFile, length: u64) -> Result<Self> {
        let map = file.file.try_clone().and_then(|twin| Mapped::new(twin, length));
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
        let Some(end) = offset.checked_add(length).filter(|&end| end <= self.map.length() as u64) else {
            return Ok(None);
        };
        let (start, end) = (offset as usize, end as usize);
        let seen = self.map.read(start..end, look).ok_or_else(|| {
            Error::data(
                &self.file.path,
                "the store was truncated while it was open, or its disk has failed; open it again",
            )
        })?;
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

    fn release(&self, window: usize) {
        // A fault maps the pages around it too, also those across the border of its window.
        const FAULT_AROUND_BYTES: usize = 64 << 10;
        let start = (window * WINDOW_BYTES).saturating_sub(FAULT_AROUND_BYTES);
        let end = ((window + 1) * WINDOW_BYTES + FAULT_AROUND_BYTES).min(self.map.length());
        self.map.release(start..end);
    }
}
