//! Reads a store. Opening costs the same at any size, and no byte is used before its checksum.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::fs::File;
use std::num::NonZero;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use lru::LruCache;

use super::backing::{Backing, Content, Span};
use super::layout::{
    HEADER_BYTES, Header, LINK_BYTES, Link, MAGIC, Numbering, PAGE_RECORDS, RECORD_BYTES, Record, Sealed,
    VERSION, encoding,
};
use super::mapping::Mapping;
use super::{codec, description};
use crate::error::{Error, ErrorKind, Result};
use crate::source::block::repeat;
use crate::source::file::{NamedFile, ReadAt, size_text};
use crate::source::objects::{self, Ask, Edition, Objects, Part, Piece};
use crate::source::{BrickSource, OpenOptions, WorkingSet, is_url};
use crate::volume::{BrickId, Pyramid, Summary, VolumeInfo};

/// 3 MiB of records.
const CACHED_PAGES: NonZero<usize> = NonZero::new(1024).unwrap();
const HEAD_BYTES: u64 = 2 * HEADER_BYTES as u64;
const DESCRIPTION_BYTES_MAX: u64 = 16 << 20;

/// The records of one page; `None` for a damaged one.
type Page = Box<[Option<Record>]>;

/// One committed state of a store. Later commits do not change it.
pub(crate) struct Store {
    backing: Backing,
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

    /// Maps a local file.
    pub fn open(path: &Path) -> Result<Self> {
        Self::map(NamedFile::open(path)?).map(|(store, _)| store)
    }

    pub(super) fn map(file: NamedFile) -> Result<(Self, Header)> {
        let mut head = vec![0; file.length()?.min(HEAD_BYTES) as usize];
        file.read_at(0, &mut head)?;
        // The length is taken after the header, which a writer may just have committed.
        let (header, has_spare_header) = read_header(&file.path, head, file.length()?)?;
        Ok((Self::new(Backing::Mapped(Mapping::new(file, header.end)?), &header, has_spare_header)?, header))
    }

    /// Maps a local file, unless the options put the disk cache in front of it, or fetches a URL.
    pub(in crate::source) fn open_with(input: &Path, options: &OpenOptions) -> Result<Self> {
        match options.cache_local || is_url(input) {
            true => Self::fetch(objects::open(input, options)?, options),
            false => Self::open(input),
        }
    }

    pub(in crate::source) fn fetch(objects: Arc<dyn Objects>, options: &OpenOptions) -> Result<Self> {
        let name = Path::new(objects.name());
        let ask = Ask { key: String::new(), part: Part::Range { offset: 0, length: HEAD_BYTES } };
        let Some(Piece { bytes, size, stamp }) = objects.get(&[ask]).remove(0)? else {
            return Err(Error::new(ErrorKind::Io, "there is nothing at this address").about(name.display()));
        };
        if objects.is_distant() && !Self::has_magic(&bytes) && !objects.name().ends_with(".scoria") {
            return Err(Error::data(
                name,
                "only stores and Zarr are read from a URL; download the file first",
            ));
        }
        let (header, has_spare_header) = read_header(name, bytes, size)?;
        let edition = Edition::Whole(objects::digest((stamp, header.identity, header.generation)));
        let backing =
            Backing::fetched(objects::kept(objects, edition, options), header.end, options.ram_budget);
        Self::new(backing, &header, has_spare_header)
    }

    /// The open file of a mapped store.
    pub fn file(&self) -> Option<&File> {
        let Backing::Mapped(mapping) = &self.backing else { return None };
        Some(&mapping.file.file)
    }

    pub fn name(&self) -> &Path {
        self.backing.name()
    }

    fn new(backing: Backing, header: &Header, has_spare_header: bool) -> Result<Self> {
        let path = backing.name();
        let parse = |text: &[u8]| {
            (crc32fast::hash(text) == header.description_checksum).then(|| description::read(text))
        };
        let (info, pyramid) = backing
            .read(
                Content::Index,
                [header.description, header.description_length.min(DESCRIPTION_BYTES_MAX)],
                parse,
            )?
            .ok_or_else(|| damaged(path, "the description"))?
            .map_err(|error| Error::data(path, format!("the store's description is unusable: {error}")))?;
        let numbering = Numbering::new(&info, pyramid)
            .filter(|numbering| header.directory.saturating_add(numbering.pages() * LINK_BYTES) <= header.end)
            .ok_or_else(|| damaged(path, "the index"))?;
        let Header { identity, directory, .. } = *header;
        let pages = Mutex::new(LruCache::new(CACHED_PAGES));
        Ok(Self { backing, info, numbering, has_spare_header, identity, directory, pages })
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
        let Some(span) = self.page_span(page)? else { return Ok(None) };
        self.backing.read(Content::Index, span, |bytes| {
            let records = (page * PAGE_RECORDS..).zip(bytes.chunks_exact(RECORD_BYTES as usize));
            Some(records.map(|(number, bytes)| Record::unseal(bytes, self.identity ^ number)).collect())
        })
    }

    fn link_span(&self, page: u64) -> Span {
        [self.directory + page * LINK_BYTES, LINK_BYTES]
    }

    pub(super) fn page_span(&self, page: u64) -> Result<Option<Span>> {
        let unseal = |bytes: &[u8]| Link::unseal(bytes, self.identity ^ page);
        let count = PAGE_RECORDS.min(self.numbering.count.saturating_sub(page * PAGE_RECORDS));
        Ok(self
            .backing
            .read(Content::Index, self.link_span(page), unseal)?
            .map(|link| [link.page, count * RECORD_BYTES]))
    }

    fn damaged_brick(&self, part: &str, BrickId { stack, level, at }: BrickId) -> Error {
        let (channel, time) = (stack % self.info.stacks_per_time(), stack / self.info.stacks_per_time());
        let part = format!("{part} of brick {at} (level {}, channel {channel}, time {time})", level.0);
        damaged(self.name(), part)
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
        (self.backing.read(Content::Brick, [record.place, record.length.into()], decode)?)
            .ok_or_else(|| self.damaged_brick("the content", brick))
    }

    fn working_set(&self) -> Option<&WorkingSet> {
        let Backing::Fetched(fetched) = &self.backing else { return None };
        Some(&fetched.set)
    }

    fn is_distant(&self) -> bool {
        matches!(&self.backing, Backing::Fetched(fetched) if fetched.objects.is_distant())
    }

    fn prepare(&self, bricks: &[BrickId]) -> Result<()> {
        if !self.is_distant() {
            return Ok(());
        }
        self.prepare_summaries(bricks)?;
        let records = bricks.iter().map(|&brick| self.record(brick)).collect::<Result<Vec<_>>>()?;
        self.backing
            .prepare(Content::Brick, records.iter().map(|record| [record.place, record.length.into()]))
    }

    fn prepare_summaries(&self, bricks: &[BrickId]) -> Result<()> {
        let mut pages: BTreeSet<_> =
            bricks.iter().map(|&brick| self.numbering.number(brick) / PAGE_RECORDS).collect();
        pages.retain(|page| !self.pages.lock().unwrap_or_else(PoisonError::into_inner).contains(page));
        self.backing.prepare(Content::Index, pages.iter().map(|&page| self.link_span(page)))?;
        let spans = pages.iter().map(|&page| self.page_span(page)).collect::<Result<Vec<_>>>()?;
        self.backing.prepare(Content::Index, spans.into_iter().flatten())
    }
}

/// Out of the first bytes of a file, the newest whole header, and whether the other copy is whole too.
fn read_header(path: &Path, mut bytes: Vec<u8>, length: u64) -> Result<(Header, bool)> {
    bytes.resize(HEAD_BYTES as usize, 0);
    let whole: Vec<_> = bytes
        .chunks_exact(HEADER_BYTES)
        .filter_map(|copy| Header::unseal(copy, 0))
        .filter(|header| header.magic == MAGIC && header.version == VERSION)
        .collect();
    if let Some(&newest) = whole.iter().max_by_key(|header| header.generation) {
        if length < newest.end {
            let (promised, found) = (size_text(newest.end), size_text(length));
            let problem = format!("the store should have {promised} but has {found}; it is truncated");
            return Err(Error::data(path, format!("{problem}. Copy or convert it again")));
        }
        return Ok((newest, whole.len() == 2));
    }
    let version = bytemuck::pod_read_unaligned::<Header>(&bytes[..HEADER_BYTES]).version;
    let problem = if !Store::has_magic(&bytes) {
        "this is not a Scoria store; `scoria convert` makes one".into()
    } else if version > VERSION {
        format!(
            "the store has format version {version}, and this Scoria reads up to {VERSION}; update Scoria"
        )
    } else if length < HEAD_BYTES {
        "the store ends within its header; it is truncated. Copy or convert it again".into()
    } else {
        return Err(damaged(path, "the header"));
    };
    Err(Error::data(path, problem))
}

pub(super) fn damaged(path: &Path, part: impl Display) -> Error {
    Error::data(
        path,
        format!("{part} is corrupt; restore the store from a copy, or delete it and convert again"),
    )
}
