//! How a GPU budget is divided among tables, staging and pool. Allocation follows it to the byte.

use glam::UVec3;

use super::pool_shape::{PoolRoom, PoolShape};
use super::table_shape::TableShape;
use crate::error::{Error, ErrorKind, Result};
use crate::glsl::{self, BATCH_BRICKS, PRIORITIES, REQUESTS};
use crate::stream::SlotShape;
use crate::volume::Pyramid;

const BLOCK_BITS: u32 = 9;
const ENTRY_BYTES: u64 = size_of::<glsl::Entry>() as u64;
const LINE_BYTES: u64 = size_of::<glsl::Line>() as u64;
const CELL_BYTES: u64 = 4 * glsl::CELL_WORDS as u64;
/// Buffers are made in multiples of this, which covers the rounding of known drivers.
const PAGE: u64 = 4096;

/// What a device can hold.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub image_side: u32,
    pub image_bytes: u64,
    pub buffer_bytes: u64,
    /// The texels of one block of sparse memory; 1 for a dense pool.
    pub block: UVec3,
}

impl Limits {
    /// A desktop GPU, for sizing a pool without one.
    pub const DESKTOP: Self =
        Self { image_side: 2048, image_bytes: u64::MAX, buffer_bytes: u32::MAX as u64, block: UVec3::ONE };
}

/// The capacity of one volume's cache on the GPU, and the parts of its
/// [`management_bytes`](crate::Statistics::management_bytes), which add up to that but for rounding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CacheSizes {
    /// The bricks that the pool can hold.
    pub slots: u32,
    /// The page directories of all levels.
    pub directory_bytes: u64,
    /// The cache of page-table blocks.
    pub block_bytes: u64,
    /// The LRU lists of slots and blocks, with the name of what each holds.
    pub lru_bytes: u64,
    /// The usage stamps of slots and blocks.
    pub usage_bytes: u64,
    /// The request stamps of all resident entries, and the lists that are made from them.
    pub request_bytes: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct Footprint {
    pub(super) slot: SlotShape,
    pub(super) table: TableShape,
    pub(super) blocks: u32,
    pub(super) pool: PoolShape,
    pub(super) room: PoolRoom,
    /// What one half of staging holds.
    pub(super) batch_bricks: u32,
    pub(super) batch_surveys: u32,
}

impl Footprint {
    /// Every part but the pool takes a small share of the budget, up to what it can use.
    pub fn new(
        pyramid: &Pyramid,
        stacks: u32,
        slot: SlotShape,
        budget: u64,
        limits: &Limits,
    ) -> Result<Self> {
        Self::divide(pyramid, stacks, slot, budget, limits).ok_or_else(|| {
            let enough = (20..48)
                .map(|bits| 1u64 << bits)
                .find(|&more| Self::divide(pyramid, stacks, slot, more, limits).is_some());
            let remedy = enough.map_or("this device cannot hold one".into(), |bytes| {
                format!("give it at least {} MiB", bytes >> 20)
            });
            Error::new(
                ErrorKind::Memory,
                format!("a GPU budget of {budget} bytes is too small for one brick and its tables; {remedy}"),
            )
        })
    }

    fn divide(pyramid: &Pyramid, stacks: u32, slot: SlotShape, budget: u64, limits: &Limits) -> Option<Self> {
        let share = |part: u64, each: u64, least: u32, most: u32| {
            (budget / part / each).clamp(least.into(), most.into()) as u32
        };
        let directory = share(32, ENTRY_BYTES * pyramid.levels().len() as u64, 64, 4096);
        let table = TableShape::new(pyramid, stacks, directory, BLOCK_BITS);
        let block_bytes = ENTRY_BYTES << BLOCK_BITS;
        let blocks = u128::from(share(64, block_bytes, 32, 1024)).min(table.all_blocks) as u32;
        let brick_bytes = 4 * u64::from(slot.words());
        // A job streams every brick through its pool, and gains from long batches unless slots are scarce.
        let batch_bricks = match !slot.is_drawn && budget / brick_bytes >= 32 {
            true => share(6, brick_bytes, 1, BATCH_BRICKS / 4),
            false => share(48, brick_bytes, 1, BATCH_BRICKS),
        };
        let batch_bricks = u128::from(batch_bricks).min(table.all_bricks) as u32;
        let batch_surveys = share(512, block_bytes, 1, glsl::BATCH_BLOCKS / 2).min(blocks);
        Self::around(slot, table, blocks, [batch_bricks, batch_surveys], budget, limits)
    }

    /// Gives the pool what the other parts leave of the budget.
    pub(super) fn around(
        slot: SlotShape,
        table: TableShape,
        blocks: u32,
        batch: [u32; 2],
        budget: u64,
        limits: &Limits,
    ) -> Option<Self> {
        let room = PoolRoom {
            bytes: 0,
            extra_bytes: CELL_BYTES + LINE_BYTES,
            most_image_bytes: limits.image_bytes,
            most_side: limits.image_side,
            most_slots: table.all_bricks.min(((limits.buffer_bytes - PAGE) / CELL_BYTES).into()) as u32,
            block: limits.block,
        };
        let pool = PoolShape { grid: UVec3::ZERO, slots: 0, size: UVec3::ZERO, image_bytes: 0 };
        let mut footprint =
            Self { slot, table, blocks, pool, room, batch_bricks: batch[0], batch_surveys: batch[1] };
        // Two buffers grow with the slots, and each may be rounded up once more.
        footprint.room.bytes = budget.checked_sub(footprint.bytes() + 2 * PAGE)?;
        Some(footprint.with_pool(PoolShape::best(&slot, &footprint.room)?))
    }

    pub(super) fn with_pool(&self, pool: PoolShape) -> Self {
        Self { pool, batch_bricks: self.batch_bricks.min(pool.slots), ..self.clone() }
    }

    /// The same tables, beside a pool that has so many bytes less.
    pub(super) fn with_less_room(&self, bytes: u64) -> Option<Self> {
        let room = PoolRoom { bytes: self.room.bytes.checked_sub(bytes)?, ..self.room };
        Some(Self { room, ..self.with_pool(PoolShape::best(&self.slot, &room)?) })
    }

    pub fn slots(&self) -> u32 {
        self.pool.slots
    }

    /// Everything, once the pool is full.
    pub fn bytes(&self) -> u64 {
        self.management_bytes() + self.staging_bytes() + self.cell_bytes() + self.pool.image_bytes
    }

    /// Tables, stamps and lists.
    pub fn management_bytes(&self) -> u64 {
        Self::LAYOUT_BYTES + Self::READBACK_BYTES + self.entry_bytes() + self.cache_bytes()
    }

    pub(super) fn sizes(&self) -> CacheSizes {
        // An entry has one stamp, `request`. A line has two, `used` and `seen`.
        const STAMP_BYTES: u64 = size_of::<u32>() as u64;
        let (entries, directory) = (u64::from(self.entries()), u64::from(self.table.directory_entries));
        let lines = u64::from(self.blocks + self.slots());
        CacheSizes {
            slots: self.slots(),
            directory_bytes: directory * (ENTRY_BYTES - STAMP_BYTES),
            block_bytes: (entries - directory) * (ENTRY_BYTES - STAMP_BYTES),
            lru_bytes: lines * (LINE_BYTES - 2 * STAMP_BYTES),
            usage_bytes: lines * 2 * STAMP_BYTES,
            request_bytes: entries * STAMP_BYTES + Self::FIRST_LINE + Self::FEEDBACK_BYTES,
        }
    }

    pub(super) const LAYOUT_BYTES: u64 = (size_of::<glsl::Layout>() as u64).next_multiple_of(PAGE);
    pub(super) const FEEDBACK_BYTES: u64 = size_of::<glsl::Feedback>() as u64;
    pub(super) const READBACK_BYTES: u64 = Self::FEEDBACK_BYTES.next_multiple_of(PAGE);
    /// Where the buckets end, in the buffer of the caches. Up to here it is cleared after each pass.
    pub(super) const BUCKETS_END: u64 = Self::FEEDBACK_BYTES + 8 * PRIORITIES as u64;
    pub(super) const FIRST_LINE: u64 = Self::BUCKETS_END + 4 * BATCH_BRICKS as u64;

    pub(super) fn entries(&self) -> u32 {
        self.table.directory_entries + self.blocks * self.table.block_entries()
    }

    pub(super) fn entry_bytes(&self) -> u64 {
        (u64::from(self.entries()) * ENTRY_BYTES).next_multiple_of(PAGE)
    }

    pub(super) fn cache_bytes(&self) -> u64 {
        (Self::FIRST_LINE + u64::from(self.blocks + self.pool.slots) * LINE_BYTES).next_multiple_of(PAGE)
    }

    pub(super) fn cell_bytes(&self) -> u64 {
        (CELL_BYTES * u64::from(self.pool.slots)).next_multiple_of(PAGE)
    }

    /// The words that a batch has for its updates, its surveys and its bricks.
    pub(super) fn batch_words(&self) -> [u32; 3] {
        [
            REQUESTS * size_of::<glsl::Update>() as u32 / 4,
            self.batch_surveys * self.table.block_entries() * ENTRY_BYTES as u32 / 4,
            self.batch_bricks * self.slot.words(),
        ]
    }

    pub(super) fn staging_bytes(&self) -> u64 {
        (2 * 4 * u64::from(self.batch_words().iter().sum::<u32>())).next_multiple_of(PAGE)
    }
}
