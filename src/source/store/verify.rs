//! Checks a whole store.

use std::path::Path;

use super::Store;
use super::layout::PAGE_RECORDS;
use super::reader::damaged;
use crate::error::Result;
use crate::source::block::Buffer;
use crate::source::task::{Stage, Workers};
use crate::source::{BrickSource, OpenOptions};

/// Checks every checksum of a store and decodes every brick. Returns the number of bricks.
///
/// Of the options, the RAM budget and the progress callback apply.
pub fn verify(store: impl AsRef<Path>, options: &OpenOptions) -> Result<u64> {
    let path = store.as_ref();
    let store = Store::open(path)?;
    if !store.has_spare_header {
        return Err(damaged(path, "one of the two copies of the header"));
    }
    let count = store.numbering.count;
    let brick_bytes = store.pyramid().padded_voxels() * store.info().voxel_bytes();
    let stage = Stage::begin("verifying", count.saturating_mul(brick_bytes as u64), options)?;
    Workers::new(options, 2 * brick_bytes)?.run(store.numbering.pages(), |page, voxels: &mut Buffer| {
        let numbers = page * PAGE_RECORDS..count.min((page + 1) * PAGE_RECORDS);
        for number in numbers.clone() {
            store.read(store.numbering.brick(number), voxels.bytes(brick_bytes))?;
        }
        stage.advance(numbers.count() * brick_bytes)
    })?;
    Ok(count)
}
