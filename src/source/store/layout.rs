//! The fixed-size structures of a store, as they lie in the file, and the numbering of bricks.

use bytemuck::{Pod, Zeroable};

use crate::source::block::place_in;
use crate::volume::{BrickId, Level, Pyramid, Summary, VolumeInfo};

pub(super) const MAGIC: [u8; 8] = *b"\x89SCORIA\n";
pub(super) const VERSION: u32 = 1;
/// Each of the two copies of the header has a disk sector to itself, so no write can tear both.
pub(super) const HEADER_BYTES: usize = 4096;
pub(super) const PAGE_RECORDS: u64 = 64;

/// A structure whose last four bytes are a checksum of the rest.
///
/// The checksum also covers a key that is not stored, so a structure that is whole but belongs
/// to another place or another store does not pass.
pub(super) trait Sealed: Pod {
    fn sealed(mut self, key: u64) -> Self {
        let (body, seal) = bytemuck::bytes_of_mut(&mut self).split_at_mut(size_of::<Self>() - 4);
        seal.copy_from_slice(&checksum(key, body));
        self
    }

    /// `bytes` must be as long as the structure.
    fn unseal(bytes: &[u8], key: u64) -> Option<Self> {
        let (body, seal) = bytes.split_at(size_of::<Self>() - 4);
        (seal == checksum(key, body)).then(|| bytemuck::pod_read_unaligned(bytes))
    }
}

fn checksum(key: u64, body: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&key.to_le_bytes());
    hasher.update(body);
    hasher.finalize().to_le_bytes()
}

/// The root of everything. Writing a new one is the commit.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Header {
    pub magic: [u8; 8],
    pub version: u32,
    pub description_checksum: u32,
    /// Chosen at random for each store, and part of the key of its links and records.
    pub identity: u64,
    /// Counts commits.
    pub generation: u64,
    /// The committed length. What follows is an unfinished edit.
    pub end: u64,
    /// The offset of the links to the pages of the index.
    pub directory: u64,
    pub description: u64,
    pub description_length: u64,
    pub reserved: [u8; HEADER_BYTES - 68],
    pub seal: u32,
}

/// Where one page of records is.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Link {
    pub page: u64,
    pub reserved: u32,
    pub seal: u32,
}

/// What the index holds about one brick.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Record {
    /// The offset of the brick's bytes, or the voxel itself if the brick is uniform.
    pub place: u64,
    pub min: f64,
    pub max: f64,
    pub entropy: f32,
    pub encoding: u32,
    pub length: u32,
    /// Of the bytes at `place`.
    pub checksum: u32,
    pub reserved: u32,
    pub seal: u32,
}

impl Sealed for Header {}
impl Sealed for Link {}
impl Sealed for Record {}

pub(super) const LINK_BYTES: u64 = size_of::<Link>() as u64;
pub(super) const RECORD_BYTES: u64 = size_of::<Record>() as u64;

/// The values of [`Record::encoding`].
pub(super) mod encoding {
    pub const UNIFORM: u32 = 0;
    pub const PLAIN: u32 = 1;
    pub const LZ4: u32 = 2;
    pub const SHUFFLED_LZ4: u32 = 3;
}

impl Record {
    pub fn summary(&self) -> Summary {
        let uniform = (self.encoding == encoding::UNIFORM).then(|| self.place.to_le_bytes());
        Summary { min: self.min, max: self.max, entropy: self.entropy, uniform }
    }
}

/// Numbers the bricks: x fastest, then y, z, level and stack.
#[derive(Clone)]
pub(super) struct Numbering {
    pub pyramid: Pyramid,
    pub count: u64,
    level_starts: Vec<u64>,
    per_stack: u64,
}

impl Numbering {
    /// Fails if the index could not fit in a file.
    pub fn new(info: &VolumeInfo, pyramid: Pyramid) -> Option<Self> {
        let mut level_starts = Vec::new();
        let mut per_stack = 0u64;
        for level in pyramid.levels() {
            level_starts.push(per_stack);
            per_stack = per_stack.checked_add(level.brick_count().try_into().ok()?)?;
        }
        let count = per_stack.checked_mul(info.stacks().into()).filter(|&count| count < 1 << 56)?;
        Some(Self { pyramid, count, level_starts, per_stack })
    }

    pub fn pages(&self) -> u64 {
        self.count.div_ceil(PAGE_RECORDS)
    }

    pub fn number(&self, brick: BrickId) -> u64 {
        let (grid, at) = (self.pyramid.level(brick.level).bricks.as_u64vec3(), brick.at.as_u64vec3());
        debug_assert!(at.cmplt(grid).all());
        let start = u64::from(brick.stack) * self.per_stack + self.level_starts[brick.level.0 as usize];
        start + (at.z * grid.y + at.y) * grid.x + at.x
    }

    pub fn brick(&self, number: u64) -> BrickId {
        let (stack, rest) = ((number / self.per_stack) as u32, number % self.per_stack);
        let level = self.level_starts.partition_point(|&start| start <= rest) - 1;
        let at = place_in(self.pyramid.levels()[level].bricks, rest - self.level_starts[level]);
        BrickId { stack, level: Level(level as u32), at }
    }
}
