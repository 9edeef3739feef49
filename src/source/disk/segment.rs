//! One segment: a file of values that only grows, and its index. docs/remote.md states the format.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use bytemuck::{Pod, Zeroable};

use super::folder::{Kind, index_of};

pub const RECORD_BYTES: u64 = size_of::<Record>() as u64;
/// Takes the place of an index's first record.
const TAG: &[u8; RECORD_BYTES as usize] = b"scoria segment index, version 1\n";

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Record {
    pub key: [u8; 16],
    pub offset: u32,
    pub length: u32,
    /// Of the key and the value.
    pub checksum: u32,
    /// The checksum of the record's other bytes.
    seal: u32,
}

impl Record {
    fn due_seal(&self) -> u32 {
        crc32fast::hash(&bytemuck::bytes_of(self)[..RECORD_BYTES as usize - 4])
    }
}

pub fn checksum(key: [u8; 16], value: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&key);
    hasher.update(value);
    hasher.finalize()
}

pub fn path(root: &Path, serial: u64) -> PathBuf {
    Kind::Segment.folder(root).join(format!("{serial:016x}.segment"))
}

pub fn serial(path: &Path) -> Option<u64> {
    u64::from_str_radix(path.file_stem()?.to_str()?, 16).ok()
}

/// A segment's files, open. Use it only under the folder's lock.
pub struct Segment {
    pub serial: u64,
    data: File,
    index: File,
}

impl Segment {
    pub fn create(root: &Path, serial: u64) -> io::Result<Self> {
        let path = path(root, serial);
        fs::create_dir_all(Kind::Segment.folder(root))?;
        let (data, mut index) = (File::create_new(&path)?, File::create_new(index_of(&path))?);
        index.write_all(TAG)?;
        Ok(Self { serial, data, index })
    }

    /// `None` for one of another version, or one whose making was cut short.
    pub fn open(root: &Path, serial: u64) -> Option<Self> {
        let (path, mut tag) = (path(root, serial), [0; TAG.len()]);
        let open = |path: &Path| File::options().read(true).write(true).open(path).ok();
        let (data, mut index) = (open(&path)?, open(&index_of(&path))?);
        index.read_exact(&mut tag).ok()?;
        (tag == *TAG).then_some(Self { serial, data, index })
    }

    /// The whole records after the first `seen`, which it advances.
    pub fn records(&mut self, seen: &mut u64) -> io::Result<Vec<Record>> {
        let mut bytes = Vec::new();
        self.index.seek(SeekFrom::Start((*seen + 1) * RECORD_BYTES))?;
        self.index.read_to_end(&mut bytes)?;
        *seen += bytes.len() as u64 / RECORD_BYTES;
        let records = bytes.chunks_exact(RECORD_BYTES as usize).map(bytemuck::pod_read_unaligned::<Record>);
        Ok(records.filter(|record| record.seal == record.due_seal()).collect())
    }

    /// Adds a value after the `seen` records that the index has, unless both files together would
    /// pass `capacity`. The record follows the value, so a kill leaves at most bytes that nothing
    /// points to, or part of a record that the next one overwrites.
    pub fn append(
        &mut self,
        seen: &mut u64,
        capacity: u64,
        (key, checksum): ([u8; 16], u32),
        value: &[u8],
    ) -> io::Result<Option<Record>> {
        let (offset, place) = (self.data.seek(SeekFrom::End(0))?, (*seen + 1) * RECORD_BYTES);
        if offset + value.len() as u64 + place + RECORD_BYTES > capacity {
            return Ok(None);
        }
        let mut record = Record { key, offset: offset as u32, length: value.len() as u32, checksum, seal: 0 };
        record.seal = record.due_seal();
        self.data.write_all(value)?;
        self.index.seek(SeekFrom::Start(place))?;
        self.index.write_all(bytemuck::bytes_of(&record))?;
        *seen += 1;
        Ok(Some(record))
    }
}
