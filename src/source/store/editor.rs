//! Changes a store by appending to it. Nothing that a reader can reach is written over, until one
//! header makes the whole change visible.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use bytemuck::bytes_of;
use glam::UVec3;

use super::layout::{HEADER_BYTES, Header, LINK_BYTES, PAGE_RECORDS};
use super::reader::{Store, damaged};
use super::writer::{StoreWriter, write_link};
use crate::error::{Error, ErrorKind, Result};
use crate::source::BrickSource;
use crate::source::block::Block;
use crate::source::file::{NamedFile, ReadAt};
use crate::volume::{BrickId, Level};

const COPY_BYTES: u64 = 1 << 20;

/// The one writer of a store. Dropping it before the commit leaves the file as it was.
pub(in crate::source) struct Editor {
    pub store: Arc<Store>,
    file: NamedFile,
    header: Header,
    /// Whether a header may lead to what was appended.
    committed: AtomicBool,
}

impl Editor {
    pub fn open(path: &Path) -> Result<Self> {
        NamedFile::open(path)?;
        let file = File::options().read(true).write(true).open(path);
        let file = NamedFile { file: file.map_err(|cause| Error::io(path, &cause))?, path: path.into() };
        file.file.try_lock().map_err(|refusal| match refusal {
            TryLockError::WouldBlock => {
                Error::new(ErrorKind::Io, "another writer is changing this store; wait until it has finished")
                    .about(path.display())
            }
            TryLockError::Error(cause) => file.error(&cause).about("cannot lock the store for writing"),
        })?;
        let (store, header) = Store::map(file.duplicate()?)?;
        let editor = Self { store: Arc::new(store), file, header, committed: false.into() };
        editor.recover().map(|()| editor)
    }

    pub fn path(&self) -> &Path {
        &self.file.path
    }

    /// Finishes the commit of a writer that was cut off, or else drops what it had appended.
    fn recover(&self) -> Result<()> {
        let mut copy = [0; HEADER_BYTES];
        for place in [0, HEADER_BYTES as u64] {
            self.file.read_at(place, &mut copy)?;
            if copy != bytes_of(&self.header) {
                self.file.write_at(place, bytes_of(&self.header))?;
                self.file.sync()?;
            }
        }
        // Windows cannot shorten a file that is mapped, and what stays is written over.
        self.cut().or_else(|failure| if cfg!(windows) { Ok(()) } else { Err(failure) })
    }

    fn cut(&self) -> Result<()> {
        self.file.file.set_len(self.header.end).map_err(|cause| self.file.error(&cause))
    }

    /// Appends a directory, and copies of the pages of these boxes of bricks, which come in the order
    /// of their numbers. The writer may replace those bricks and no others.
    pub fn rewrite(&self, boxes: impl Iterator<Item = (u32, Level, Block)>) -> Result<StoreWriter<'_>> {
        let (old, numbering) = (&self.header, &self.store.numbering);
        let mut header = Header { generation: old.generation + 1, directory: old.end, ..*old };
        self.append([old.directory, numbering.pages() * LINK_BYTES], &mut header.end)?;
        let mut next_page = 0;
        for (stack, level, bricks) in boxes {
            for row in bricks.rows() {
                let page = |x| {
                    numbering.number(BrickId { stack, level, at: row.as_uvec3() + UVec3::X * x })
                        / PAGE_RECORDS
                };
                for page in page(0).max(next_page)..=page(bricks.size.x - 1) {
                    let span =
                        self.store.page_span(page)?.ok_or_else(|| damaged(self.path(), "the index"))?;
                    write_link(&self.file, &header, page, header.end)?;
                    self.append(span, &mut header.end)?;
                    next_page = page + 1;
                }
            }
        }
        Ok(StoreWriter::appending(&self.file, self.store.info(), numbering.clone(), header))
    }

    fn append(&self, [start, length]: [u64; 2], end: &mut u64) -> Result<()> {
        let mut bytes = Vec::new();
        for done in (0..length).step_by(COPY_BYTES as usize) {
            bytes.resize((length - done).min(COPY_BYTES) as usize, 0);
            self.file.read_at(start + done, &mut bytes)?;
            self.file.write_at(*end + done, &bytes)?;
        }
        *end += length;
        Ok(())
    }

    /// Makes the writer's bricks visible, all at once. Returns the new state.
    pub fn commit(&self, writer: StoreWriter<'_>) -> Result<Store> {
        let header = writer.settle()?;
        self.committed.store(true, Ordering::Relaxed);
        for place in [0, HEADER_BYTES as u64] {
            self.file.write_at(place, bytes_of(&header))?;
            self.file.sync()?;
        }
        Ok(Store::map(self.file.duplicate()?)?.0)
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        if !*self.committed.get_mut() {
            // What stays after a failure here is harmless, and the next writer cuts it off.
            self.cut().ok();
        }
        // The stores share the open file, and would keep its lock.
        self.file.file.unlock().ok();
    }
}
