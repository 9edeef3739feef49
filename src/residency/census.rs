//! The host's picture of the pool: which brick is in which slot, and which slots a pass has used.
//!
//! It serves the policies alone, and may lag behind the GPU by a few passes. That costs a needless
//! read or a miss, and never a wrong picture.

use bytemuck::{cast_slice, from_bytes};

use super::footprint::Footprint;
use crate::glsl::{self, Feedback, Key, Line, REQUESTS, UseReport};
use crate::stream::{Access, FastMap};
use crate::volume::BrickId;

/// The bitmap leaves the rest of the request list to requests and arrivals.
const MOST_ROWS: u32 = REQUESTS * 2 / 3;
const ROW_BITS: u32 = 128;

#[derive(Default)]
pub(super) struct Census {
    owners: Vec<Option<BrickId>>,
    slots: FastMap<BrickId, usize>,
    /// Uploaded, into slots that the GPU has yet to name.
    unplaced: FastMap<BrickId, ()>,
}

/// In a pool with more slots than the bitmap has bits, neighbours share one.
pub(super) fn report_for(work: u32, slots: u32) -> UseReport {
    let shift = slots.div_ceil(MOST_ROWS * ROW_BITS).next_power_of_two().ilog2();
    UseReport { work, slots, rows: slots.div_ceil(ROW_BITS << shift), shift }
}

impl Census {
    pub fn holds(&self, brick: BrickId) -> bool {
        self.slots.contains_key(&brick) || self.unplaced.contains_key(&brick)
    }

    pub fn expect(&mut self, brick: BrickId, slots: u32) {
        // Request lists that are always full leave no room to tell of arrivals.
        if self.unplaced.len() >= slots as usize {
            self.unplaced.clear();
        }
        self.unplaced.insert(brick, ());
    }

    pub fn forget(&mut self, brick: BrickId) {
        self.unplaced.remove(&brick);
        self.slots.remove(&brick).inspect(|&slot| self.owners[slot] = None);
    }

    pub fn forget_if(&mut self, stale: impl Fn(BrickId) -> bool) {
        let known = self.owners.iter().flatten().chain(self.unplaced.keys()).copied();
        known
            .filter(|&brick| stale(brick))
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|brick| self.forget(brick));
    }

    /// Takes in what `report_use` has written, and returns the bricks that the piece of work has used.
    pub fn read(&mut self, feedback: &Feedback, report: UseReport, footprint: &Footprint) -> Vec<Access> {
        let (rest, bitmap) = feedback.requests.split_at((REQUESTS - report.rows) as usize);
        let Some(spare) = rest.get(feedback.requested as usize..) else { return Vec::new() };
        self.owners.resize(report.slots as usize, None);
        for &Key { at, level_and_depth: level_and_slot } in spare.iter().take(feedback.arrivals as usize) {
            let Some(brick) = brick_of(Key { at, level_and_depth: level_and_slot & 255 }, footprint) else {
                continue;
            };
            let slot = (level_and_slot >> 8) as usize;
            self.forget(brick);
            self.owners[slot].replace(brick).inspect(|evicted| _ = self.slots.remove(evicted));
            self.slots.insert(brick, slot);
        }
        if feedback.arrivals as usize <= spare.len() {
            self.unplaced.clear();
        }
        let words: &[u32] = cast_slice(bitmap);
        let groups = self.owners.chunks(32 << report.shift).zip(words).filter(|&(_, &word)| word != 0);
        let used = groups.flat_map(|(owners, &word)| {
            (0..).zip(owners).filter(move |&(slot, _): &(u32, _)| word >> (slot >> report.shift) & 1 != 0)
        });
        used.filter_map(|(_, owner)| Some(Access { brick: (*owner)?, from: None })).collect()
    }
}

/// The bricks that a pass has used and those that their rays came from, out of a copy of the caches.
pub(super) fn accesses_in_order(caches: &[u8], slots: u32, footprint: &Footprint) -> Vec<Access> {
    let first = Footprint::FIRST_LINE as usize + footprint.blocks as usize * size_of::<Line>();
    let line = |slot: u32| -> &Line {
        from_bytes(&caches[first + slot as usize * size_of::<Line>()..][..size_of::<Line>()])
    };
    let owner = |slot: u32| brick_of((slot < slots).then(|| line(slot).owner)?, footprint);
    let access = |slot| {
        Some(Access { brick: owner(slot)?, from: (line(slot).used / 2).checked_sub(1).and_then(owner) })
    };
    (0..slots).filter(|&slot| line(slot).used != 0).filter_map(access).collect()
}

fn brick_of(owner: Key, footprint: &Footprint) -> Option<BrickId> {
    (owner.level_and_depth != glsl::FREE).then(|| footprint.table.item(owner))?.brick()
}
