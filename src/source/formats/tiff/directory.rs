//! The structure of TIFF and BigTIFF files: a chain of directories, each with tagged values.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::source::file::{NamedFile, ReadAt};
use crate::source::formats::text::decode;

const VALUE_BYTES_MAX: u64 = 256 << 20;
const RATIONAL: u16 = 5;

pub(super) mod tag {
    pub const SUBFILE_TYPE: u16 = 254;
    pub const WIDTH: u16 = 256;
    pub const HEIGHT: u16 = 257;
    pub const BITS: u16 = 258;
    pub const COMPRESSION: u16 = 259;
    pub const PHOTOMETRIC: u16 = 262;
    pub const FILL_ORDER: u16 = 266;
    pub const DESCRIPTION: u16 = 270;
    pub const STRIP_OFFSETS: u16 = 273;
    pub const SAMPLES: u16 = 277;
    pub const ROWS_PER_STRIP: u16 = 278;
    pub const STRIP_BYTES: u16 = 279;
    pub const X_RESOLUTION: u16 = 282;
    pub const Y_RESOLUTION: u16 = 283;
    pub const PLANAR: u16 = 284;
    pub const RESOLUTION_UNIT: u16 = 296;
    pub const PREDICTOR: u16 = 317;
    pub const TILE_WIDTH: u16 = 322;
    pub const TILE_HEIGHT: u16 = 323;
    pub const TILE_OFFSETS: u16 = 324;
    pub const TILE_BYTES: u16 = 325;
    pub const SAMPLE_FORMAT: u16 = 339;
    pub const JPEG_TABLES: u16 = 347;
    pub const DEPTH: u16 = 32997;
}

/// A tag whose values have not been read yet.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    tag: u16,
    kind: u16,
    pub count: u64,
    /// The values if they fit, or else their offset.
    field: [u8; 8],
}

impl Entry {
    fn value_bytes(self) -> u64 {
        match self.kind {
            3 | 8 => 2,
            4 | 9 | 11 | 13 => 4,
            5 | 10 | 12 | 16..=18 => 8,
            _ => 1,
        }
    }
}

pub(super) struct Directory(Vec<Entry>);

impl Directory {
    pub fn entry(&self, tag: u16) -> Option<Entry> {
        self.0.iter().find(|entry| entry.tag == tag && entry.count > 0).copied()
    }
}

pub(super) struct Tiff {
    pub file: NamedFile,
    pub path: Arc<Path>,
    pub length: u64,
    pub big_endian: bool,
    /// The size of an offset: 4, or 8 in BigTIFF.
    word: usize,
}

pub(super) fn has_magic(head: &[u8]) -> bool {
    matches!(head, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
}

impl Tiff {
    pub fn open(path: &Path) -> Result<Self> {
        let (file, mut magic) = (NamedFile::open(path)?, [0; 4]);
        file.read_at(0, &mut magic)?;
        if !has_magic(&magic) {
            return Err(Error::data(path, "this is not a TIFF file: it lacks the signature"));
        }
        let word = if magic.contains(&43) { 8 } else { 4 };
        Ok(Self { length: file.length()?, file, path: path.into(), big_endian: magic[0] == b'M', word })
    }

    pub fn error(&self, problem: impl std::fmt::Display) -> Error {
        Error::data(&self.path, problem)
    }

    /// Fails unless the file holds these bytes.
    pub fn check_span(&self, start: u64, length: u64) -> Result<()> {
        if start.saturating_add(length) > self.length {
            return Err(
                self.error(format!("{length} bytes at {start} lie past the end; the file is truncated"))
            );
        }
        Ok(())
    }

    fn read(&self, start: u64, length: u64) -> Result<Vec<u8>> {
        self.check_span(start, length)?;
        if length > VALUE_BYTES_MAX {
            return Err(self.error("a tag is longer than 256 MiB; the file is corrupt"));
        }
        let mut bytes = vec![0; length as usize];
        self.file.read_at(start, &mut bytes)?;
        Ok(bytes)
    }

    fn integer(&self, bytes: &[u8]) -> u64 {
        let push = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
        if self.big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) }
    }

    /// The directories as far as they can be read, and why the chain broke if it did.
    pub fn chain(&self) -> (Vec<Directory>, Result<()>) {
        let (mut all, mut seen) = (Vec::new(), HashSet::new());
        let mut follow = || {
            let mut next = self.integer(&self.read(self.word as u64, self.word as u64)?);
            while next != 0 {
                if !seen.insert(next) {
                    return Err(self.error("its directories form a loop; the file is corrupt"));
                }
                let directory;
                (directory, next) = self.directory(next)?;
                all.push(directory);
            }
            Ok(())
        };
        let end = follow();
        (all, end)
    }

    /// Returns the offset of the next directory too.
    fn directory(&self, start: u64) -> Result<(Directory, u64)> {
        let (count_bytes, entry_bytes) = (if self.word == 8 { 8 } else { 2 }, 4 + 2 * self.word);
        let count = self.integer(&self.read(start, count_bytes)?);
        if !(1..=4096).contains(&count) {
            return Err(self.error(format!("a directory has {count} tags; the file is corrupt")));
        }
        let bytes = self.read(start + count_bytes, count * entry_bytes as u64 + self.word as u64)?;
        let (entries, next) = bytes.split_at(bytes.len() - self.word);
        let entries = entries.chunks_exact(entry_bytes).map(|bytes| {
            let mut field = [0; 8];
            field[..self.word].copy_from_slice(&bytes[4 + self.word..]);
            let [tag, kind] = [0, 2].map(|at| self.integer(&bytes[at..at + 2]) as u16);
            Entry { tag, kind, count: self.integer(&bytes[4..4 + self.word]), field }
        });
        Ok((Directory(entries.collect()), self.integer(next)))
    }

    /// The bytes of the first `most` values.
    pub fn bytes(&self, entry: Entry, most: u64) -> Result<Vec<u8>> {
        let length = entry.count.min(most).saturating_mul(entry.value_bytes());
        if entry.count.saturating_mul(entry.value_bytes()) <= self.word as u64 {
            return Ok(entry.field[..length as usize].into());
        }
        self.read(self.integer(&entry.field[..self.word]), length)
    }

    pub fn integers(&self, entry: Entry, most: u64) -> Result<Vec<u64>> {
        let bytes = self.bytes(entry, most)?;
        Ok(bytes.chunks_exact(entry.value_bytes() as usize).map(|value| self.integer(value)).collect())
    }

    /// The first value of a tag.
    pub fn number(&self, directory: &Directory, tag: u16, default: u32) -> Result<u32> {
        let Some(entry) = directory.entry(tag) else { return Ok(default) };
        Ok(self.integers(entry, 1)?[0].try_into().unwrap_or(u32::MAX))
    }

    /// The size of a pixel along x and y, if both resolutions make sense.
    pub fn pixel_size(&self, directory: &Directory) -> Option<[f64; 2]> {
        let size = |tag| {
            let bytes = self.bytes(directory.entry(tag).filter(|entry| entry.kind == RATIONAL)?, 1).ok()?;
            Some(self.integer(&bytes[4..]) as f64 / self.integer(&bytes[..4]) as f64)
                .filter(|size| size.is_normal())
        };
        Some([size(tag::X_RESOLUTION)?, size(tag::Y_RESOLUTION)?])
    }

    /// At most so many bytes of the description; empty if there is none.
    pub fn description(&self, directory: &Directory, most: u64) -> Result<String> {
        let Some(entry) = directory.entry(tag::DESCRIPTION) else { return Ok(String::new()) };
        let bytes = self.bytes(entry, most)?;
        Ok(decode(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).trim().into())
    }
}
