//! Chooses the kind and the size of a pool, so that it fits a budget together with its tables.

use super::footprint::Footprint;
use super::pool::{BrickPool, PoolKind};
use crate::error::{ErrorKind, Result};
use crate::gpu::Gpu;
use crate::stream::Feed;

/// An empty pool, and the footprint that has it. Without a `kind`, it is sparse if that works.
pub(super) fn fit_pool(
    gpu: &mut Gpu,
    feed: &Feed,
    budget: u64,
    kind: Option<PoolKind>,
    old_pool: Option<BrickPool>,
) -> Result<(Footprint, BrickPool)> {
    let first = kind.unwrap_or_else(|| PoolKind::preferred(&gpu.device, feed.slot.format));
    let may_fall_back = kind.is_none() && first == PoolKind::Sparse;
    match of_kind(gpu, feed, budget, first, old_pool) {
        Err(failure)
            if may_fall_back && matches!(failure.kind(), ErrorKind::Unsupported | ErrorKind::Memory) =>
        {
            of_kind(gpu, feed, budget, PoolKind::Dense, None)
        }
        made => made,
    }
}

fn of_kind(
    gpu: &mut Gpu,
    feed: &Feed,
    budget: u64,
    kind: PoolKind,
    old_pool: Option<BrickPool>,
) -> Result<(Footprint, BrickPool)> {
    let limits = kind.limits(&gpu.device, feed.slot.format)?;
    let plan = |budget| {
        Footprint::new(feed.source.pyramid(), feed.source.info().stacks(), feed.slot, budget, &limits)
    };
    let planned = plan(budget)?;
    let mut footprint = planned.clone();
    let mut held_back = 0;
    while kind == PoolKind::Dense
        && let needed = footprint.bytes() + BrickPool::padding(&gpu.device, &feed.slot, &footprint.pool)?
        && needed > budget
    {
        held_back += (needed - budget).max(budget / 64);
        // The tables give way only when the pool cannot.
        footprint =
            planned.with_less_room(held_back).map_or_else(|| plan(budget.saturating_sub(held_back)), Ok)?;
    }
    let pool = match old_pool.map_or(Ok(None), |pool| pool.refit(&mut gpu.queues, &feed.slot, &footprint))? {
        Some(pool) => pool,
        None => BrickPool::new(gpu, kind, &feed.slot, footprint.pool, limits.block)?,
    };
    Ok((footprint.with_pool(pool.shape), pool))
}
