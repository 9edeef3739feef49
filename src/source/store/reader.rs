//! Reads a store. Opening costs the same at any size, and no byte is used before its checksum.

use std::fmt::Display;
use std::num::NonZero;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use lru::LruCache;

use super::layout::{
    HEADER_BYTES, Header, LINK_BYTES, Link, MAGIC, Numbering, PAGE_RECORDS, RECORD_BYTES, Record, Sealed,
    VERSION, encoding,
};
use super::mapping::Mapping;
use super::{codec, description};
use crate::error::{Error, Result};
use crate::source::BrickSource;
use crate::source::block::repeat;
use crate::source::file::{NamedFile, ReadAt, size_text};
use crate::volume::{BrickId, Pyramid, Summary, VolumeInfo};

/// 3 MiB of records.
const CACHED_PAGES: NonZero<usize> = NonZero::new(1024).unwrap();
const DESCRIPTION_BYTES_MAX: u64 = 16 << 20;

/// The records of one page; `None` for a damaged one.
type Page = Box<[Option<Record>]>;

/// One committed state of a store. Later commits do not change it.
pub(crate) struct Store {
    mapping: Mapping,
    info: VolumeInfo,
    pub(super) numbering: Numbering,
    /// Whether both copies of the header were whole.
    pub(super) has_spare_header: bool,
    identity: u64,
    directory: u64,
    pages: Mutex<LruCache<u64, Page>>,
}

impl Store {
    pub fn has_magic(head: &[u8]) -> bool {
        head.starts_with(&MAGIC)
    }

    pub fn open(path: &Path) -> Result<Self> {
        let file = NamedFile::open(path)?;
        let (header, has_spare_header) = read_header(&file)?;
        let length = file.length()?;
        if length < header.end {
            let (promised, found) = (size_text(header.end), size_text(length));
            let problem = format!("the store should have {promised} but has {found}; it is truncated");
            return Err(Error::data(path, format!("{problem}. Copy or convert it again")));
        }
        let mapping = Mapping::new(file, header.end)?;
        let parse = |text: &[u8]| {
            (crc32fast::hash(text) == header.description_checksum).then(|| description::read(text))
        };
        let (info, pyramid) = mapping
            .read(header.description, header.description_length.min(DESCRIPTION_BYTES_MAX), parse)?
            .ok_or_else(|| damaged(path, "the description"))?
            .map_err(|error| Error::data(path, format!("the store's description is unusable: {error}")))?;
        let numbering = Numbering::new(&info, pyramid)
            .filter(|numbering| header.directory.saturating_add(numbering.pages() * LINK_BYTES) <= header.end)
            .ok_or_else(|| damaged(path, "the index"))?;
        let Header { identity, directory, .. } = header;
        let pages = Mutex::new(LruCache::new(CACHED_PAGES));
        Ok(Self { mapping, info, numbering, has_spare_header, identity, directory, pages })
    }

    fn record(&self, brick: BrickId) -> Result<Record> {
        let number = self.numbering.number(brick);
        let (page, place) = (number / PAGE_RECORDS, (number % PAGE_RECORDS) as usize);
        let pages = || self.pages.lock().unwrap_or_else(PoisonError::into_inner);
        let cached = pages().get(&page).map(|records| records.get(place).copied());
        let record = match cached {
            Some(record) => record,
            // The lock is not held here, so a slow disk stalls only those who need this page.
            None => self.read_page(page)?.and_then(|records| {
                let record = records.get(place).copied();
                pages().put(page, records);
                record
            }),
        };
        record.flatten().ok_or_else(|| self.damaged_brick("the index record", brick))
    }

    fn read_page(&self, page: u64) -> Result<Option<Page>> {
        let unseal_link = |bytes: &[u8]| Link::unseal(bytes, self.identity ^ page);
        let Some(link) = self.mapping.read(self.directory + page * LINK_BYTES, LINK_BYTES, unseal_link)?
        else {
            return Ok(None);
        };
        let first = page * PAGE_RECORDS;
        let count = PAGE_RECORDS.min(self.numbering.count.saturating_sub(first));
        self.mapping.read(link.page, count * RECORD_BYTES, |bytes| {
            let records = (first..).zip(bytes.chunks_exact(RECORD_BYTES as usize));
            Some(records.map(|(number, bytes)| Record::unseal(bytes, self.identity ^ number)).collect())
        })
    }

    fn damaged_brick(&self, part: &str, BrickId { stack, level, at }: BrickId) -> Error {
        let (channel, time) = (stack % self.info.stacks_per_time(), stack / self.info.stacks_per_time());
        let part = format!("{part} of brick {at} (level {}, channel {channel}, time {time})", level.0);
        damaged(&self.mapping.file.path, part)
    }
}

impl BrickSource for Store {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn pyramid(&self) -> &Pyramid {
        &self.numbering.pyramid
    }

    fn summary(&self, brick: BrickId) -> Result<Option<Summary>> {
        Ok(Some(self.record(brick)?.summary()))
    }

    fn read(&self, brick: BrickId, voxels: &mut [u8]) -> Result<()> {
        let record = self.record(brick)?;
        if record.encoding == encoding::UNIFORM {
            repeat(&record.place.to_le_bytes()[..self.info.voxel_bytes()], voxels);
            return Ok(());
        }
        let decode = |stored: &[u8]| {
            (crc32fast::hash(stored) == record.checksum)
                .then(|| codec::decode(record.encoding, self.info.voxel_type.bytes(), stored, voxels))?
        };
        (self.mapping.read(record.place, record.length.into(), decode)?)
            .ok_or_else(|| self.damaged_brick("the content", brick))
    }
}

/// The newest whole header, and whether the other copy is whole too.
fn read_header(file: &NamedFile) -> Result<(Header, bool)> {
    let mut bytes = [0; 2 * HEADER_BYTES];
    let present = file.length()?.min(bytes.len() as u64) as usize;
    file.read_at(0, &mut bytes[..present])?;
    let whole: Vec<_> = bytes
        .chunks_exact(HEADER_BYTES)
        .filter_map(|copy| Header::unseal(copy, 0))
        .filter(|header| header.magic == MAGIC && header.version == VERSION)
        .collect();
    if let Some(&newest) = whole.iter().max_by_key(|header| header.generation) {
        return Ok((newest, whole.len() == 2));
    }
    let version = bytemuck::pod_read_unaligned::<Header>(&bytes[..HEADER_BYTES]).version;
    let problem = if !Store::has_magic(&bytes) {
        "this is not a Scoria store; `scoria convert` makes one".into()
    } else if version > VERSION {
        format!(
            "the store has format version {version}, and this Scoria reads up to {VERSION}; update Scoria"
        )
    } else if present < bytes.len() {
        "the store ends within its header; it is truncated. Copy or convert it again".into()
    } else {
        return Err(damaged(&file.path, "the header"));
    };
    Err(Error::data(&file.path, problem))
}

pub(super) fn damaged(path: &Path, part: impl Display) -> Error {
    Error::data(
        path,
        format!("{part} is corrupt; restore the store from a copy, or delete it and convert again"),
    )
}
