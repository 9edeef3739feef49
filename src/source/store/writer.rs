//! Writes bricks from many threads, in any order, with no memory that grows with the volume.
//!
//! The pages of the index have their places before any brick is added, so each record goes straight to
//! the file. The header is written last: until then a new file is not a store, and an old one is unchanged.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU64, Ordering};

use bytemuck::{Zeroable, bytes_of};

use super::codec::Encoder;
use super::layout::{
    HEADER_BYTES, Header, LINK_BYTES, Link, MAGIC, Numbering, PAGE_RECORDS, RECORD_BYTES, Record, Sealed,
    VERSION, encoding,
};
use super::{description, write_behind};
use crate::error::{Error, Result};
use crate::source::file::{NamedFile, ReadAt};
use crate::volume::{BrickId, Pyramid, Summary, VolumeInfo};

pub(in crate::source) struct StoreWriter<'a> {
    file: &'a NamedFile,
    info: &'a VolumeInfo,
    numbering: Numbering,
    header: Header,
    /// The offset of the first record, where all pages follow each other.
    records: Option<u64>,
    end: AtomicU64,
}

/// One thread's bricks on their way into the file.
#[derive(Default)]
pub(in crate::source) struct Batch {
    encoder: Encoder,
    bytes: Vec<u8>,
    /// With their numbers. Their places count from the start of `bytes`.
    records: Vec<(u64, Record)>,
}

impl<'a> StoreWriter<'a> {
    pub fn new(file: &'a NamedFile, info: &'a VolumeInfo, pyramid: &Pyramid) -> Result<Self> {
        let numbering = Numbering::new(info, pyramid.clone())
            .ok_or_else(|| Error::invalid("the volume has more bricks than a store can hold"))?;
        let text = description::write(info, pyramid);
        let description = 2 * HEADER_BYTES as u64;
        file.write_at(description, &text)?;
        let header = Header {
            magic: MAGIC,
            version: VERSION,
            identity: RandomState::new().hash_one(&text),
            generation: 1,
            description,
            description_length: text.len() as u64,
            description_checksum: crc32fast::hash(&text),
            directory: description + text.len() as u64,
            ..Header::zeroed()
        };
        let records = header.directory + numbering.pages() * LINK_BYTES;
        let end = AtomicU64::new(records + numbering.count * RECORD_BYTES);
        Ok(Self { file, info, numbering, header, records: Some(records), end })
    }

    /// Goes on at the end that `header` states. Its directory leads to pages that may be written over.
    pub(super) fn appending(
        file: &'a NamedFile,
        info: &'a VolumeInfo,
        numbering: Numbering,
        header: Header,
    ) -> Self {
        Self { file, info, numbering, header, records: None, end: header.end.into() }
    }

    /// Adds a padded brick to a batch.
    pub fn add(&self, batch: &mut Batch, brick: BrickId, summary: Summary, voxels: &[u8]) {
        let Summary { min, max, entropy, uniform } = summary;
        let mut record = Record { min, max, entropy, ..Record::zeroed() };
        if let Some(voxel) = uniform {
            (record.encoding, record.place) = (encoding::UNIFORM, u64::from_le_bytes(voxel));
        } else {
            let (encoding, stored) = batch.encoder.encode(self.info, voxels);
            (record.encoding, record.place) = (encoding, batch.bytes.len() as u64);
            (record.length, record.checksum) = (stored.len() as u32, crc32fast::hash(stored));
            batch.bytes.extend_from_slice(stored);
        }
        batch.records.push((self.numbering.number(brick), record));
    }

    /// Writes a batch and empties it.
    pub fn flush(&self, batch: &mut Batch) -> Result<()> {
        let start = self.end.fetch_add(batch.bytes.len() as u64, Ordering::Relaxed);
        self.file.write_at(start, &batch.bytes)?;
        write_behind::follow(&self.file.file, start..start + batch.bytes.len() as u64);
        let finished = |&(number, mut record): &(u64, Record)| {
            if record.encoding != encoding::UNIFORM {
                record.place += start;
            }
            record.sealed(self.header.identity ^ number)
        };
        for run in
            batch.records.chunk_by(|before, after| before.0 + 1 == after.0 && after.0 % PAGE_RECORDS != 0)
        {
            let records: Vec<_> = run.iter().map(finished).collect();
            self.file.write_at(self.place_of(run[0].0)?, bytemuck::cast_slice(&records))?;
        }
        batch.bytes.clear();
        batch.records.clear();
        Ok(())
    }

    /// The summary of a brick that has been flushed.
    pub fn summary(&self, brick: BrickId) -> Result<Summary> {
        let mut record = Record::zeroed();
        let offset = self.place_of(self.numbering.number(brick))?;
        self.file.read_at(offset, bytemuck::bytes_of_mut(&mut record))?;
        Ok(record.summary())
    }

    fn place_of(&self, number: u64) -> Result<u64> {
        if let Some(records) = self.records {
            return Ok(records + number * RECORD_BYTES);
        }
        let (mut link, page) = (Link::zeroed(), number / PAGE_RECORDS);
        self.file.read_at(self.header.directory + page * LINK_BYTES, bytemuck::bytes_of_mut(&mut link))?;
        Ok(link.page + number % PAGE_RECORDS * RECORD_BYTES)
    }

    /// Makes a new file a store. Every brick must have been flushed.
    pub fn finish(self) -> Result<()> {
        for page in 0..self.numbering.pages() {
            write_link(self.file, &self.header, page, self.place_of(page * PAGE_RECORDS)?)?;
        }
        self.file.write_at(0, bytemuck::cast_slice(&[self.settle()?; 2]))
    }

    /// Waits for the disk, and returns the header that commits what was flushed.
    pub(super) fn settle(self) -> Result<Header> {
        self.file.sync()?;
        Ok(Header { end: self.end.into_inner(), ..self.header }.sealed(0))
    }
}

/// Says in the header's directory where a page is.
pub(super) fn write_link(file: &NamedFile, header: &Header, page: u64, place: u64) -> Result<()> {
    let link = Link { page: place, ..Link::zeroed() }.sealed(header.identity ^ page);
    file.write_at(header.directory + page * LINK_BYTES, bytes_of(&link))
}

impl Batch {
    /// The bytes that wait to be flushed.
    pub fn pending(&self) -> usize {
        self.bytes.len() + size_of_val(&self.records[..])
    }
}
