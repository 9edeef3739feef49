//! Keeps a policy's reads within a multiple of those that LRU would have made.
//!
//! Each of LRU's reads earns credit, and each real one spends it. Guesses that miss use it up, so their
//! price rises and the policy backs off.

use lru::LruCache;

use super::{Context, remember};
use crate::volume::BrickId;

/// The price: at the least, with neither credit nor debt, and at the most.
const PRICES: [f32; 3] = [0.01, 0.3, 0.9];
/// The share of LRU's recent reads that, as credit, divides the price by e. Misses come in bursts, and
/// a price that followed each would buy poor guesses before one and refuse good ones in it.
const ELASTICITY: f32 = 0.07;
/// The pictures that count as recent.
const MEMORY: f32 = 500.0;

pub(super) struct Credit {
    /// What LRU would hold.
    shadow: LruCache<BrickId, ()>,
    recent: f32,
    balance: f32,
    reads: u64,
}

impl Default for Credit {
    fn default() -> Self {
        Self { shadow: LruCache::unbounded(), recent: 0.0, balance: 0.0, reads: 0 }
    }
}

impl Credit {
    /// Books a picture, with an `allowance` of reads for each of LRU's.
    /// Credit and debt are bounded, so that old luck is forgotten.
    pub fn settle(&mut self, context: &Context<'_>, allowance: f32) {
        let bricks = context.used.accesses.iter().map(|access| access.brick);
        let missed: Vec<_> = bricks.filter(|brick| self.shadow.get(brick).is_none()).collect();
        for &brick in &missed {
            remember(&mut self.shadow, brick, (), context.capacity);
        }
        let reads = context.reads - std::mem::replace(&mut self.reads, context.reads);
        self.recent += missed.len() as f32 - self.recent / MEMORY;
        let most = 4.0 * self.unit() + context.used.accesses.len() as f32;
        self.balance = (self.balance + allowance * missed.len() as f32 - reads as f32).clamp(-most, most);
    }

    /// From 0 to 1.
    pub fn price(&self) -> f32 {
        (PRICES[1] * (-self.balance / self.unit()).exp()).clamp(PRICES[0], PRICES[2])
    }

    fn unit(&self) -> f32 {
        ELASTICITY * self.recent + 4.0
    }
}
