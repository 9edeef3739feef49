//! Checks a whole store.

use std::path::Path;

use super::Store;
use super::layout::PAGE_RECORDS;
use super::reader::damaged;
use crate::error::Result;
use crate::source::block::Buffer;
use crate::source::task::{Stage, Workers};
use crate::source::{BrickSource, OpenOptions};

/// Checks every checksum of a store and decodes every brick. Returns the number of bricks, or
/// of a point set's octree the number of nodes.
///
/// Of the options, the RAM budget, the progress callback and those for URLs apply.
pub fn verify(store: impl AsRef<Path>, options: &OpenOptions) -> Result<u64> {
    if let Some(nodes) = crate::source::points::verify(store.as_ref(), options) {
        return nodes;
    }
    // What counts is the store itself, and not a copy in the cache.
    let store = Store::open_with(store.as_ref(), &OpenOptions { disk_budget: Some(0), ..options.clone() })?;
    if !store.has_spare_header {
        return Err(damaged(store.name(), "one of the two copies of the header"));
    }
    let count = store.numbering.count;
    let brick_bytes = store.pyramid().padded_voxels() * store.info().voxel_bytes();
    let stage = Stage::begin("verifying", count.saturating_mul(brick_bytes as u64), options)?;
    Workers::new(options, 2 * brick_bytes)?.run(store.numbering.pages(), |page, voxels: &mut Buffer| {
        let numbers = page * PAGE_RECORDS..count.min((page + 1) * PAGE_RECORDS);
        let bricks: Vec<_> = numbers.map(|number| store.numbering.brick(number)).collect();
        store.prepare(&bricks)?;
        for &brick in &bricks {
            store.read(brick, voxels.bytes(brick_bytes))?;
        }
        stage.advance(bricks.len() * brick_bytes)
    })?;
    Ok(count)
}
