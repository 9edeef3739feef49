//! How the GPU budget is divided among volumes, transient layers and jobs.
//!
//! A cache whose share changes loses its bricks. So a reserve is kept from the volumes at all times, and
//! jobs and transient layers live on that and on whatever else the volumes do not need.

const MIB: u64 = 1 << 20;
const RESERVED_PART: u64 = 8;
const LEAST_RESERVE: u64 = 3 * MIB;
const MOST_RESERVE: u64 = 512 * MIB;
/// A smaller budget cannot spare a reserve that may never be used.
const LEAST_BUDGET_WITH_RESERVE: u64 = 4 * LEAST_RESERVE;
/// Enough for the tiles, and for the bricks that the next slab of them reads again.
const MOST_FOR_JOBS: u64 = 352 * MIB;
const LEAST_FOR_A_LAYER: u64 = MIB;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Budgets {
    pub gpu: u64,
    pub ram: u64,
}

impl Budgets {
    pub fn min(self, other: Self) -> Self {
        Self { gpu: self.gpu.min(other.gpu), ram: self.ram.min(other.ram) }
    }
}

/// One cache's part in the division.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    /// What it could use at most.
    pub need: u64,
    pub is_transient: bool,
    /// Its share: at first the old one if it has one, and then the new one.
    pub share: Option<u64>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Division {
    pub jobs: u64,
    /// For all transient layers together.
    layers: u64,
}

impl Division {
    /// Gives every claim its share. `has_jobs` is `None` in a hub that never has any.
    pub fn after(self, budget: u64, has_jobs: Option<bool>, claims: &mut [Claim]) -> Self {
        let reserve = has_jobs.map_or(0, |has_jobs| reserve(budget, has_jobs));
        let is_alone = claims.is_empty();
        let (mut layers, volumes): (Vec<_>, Vec<_>) = claims.iter_mut().partition(|claim| claim.is_transient);
        let spare = reserve + share_equally(budget - reserve, volumes);
        let jobs = if is_alone { spare } else { spare / 2 }.min(MOST_FOR_JOBS);
        let division = Self { jobs, layers: spare - jobs };

        // Layers keep what they have, and a new one takes half of the rest, as long as that is worth having.
        if division.layers != self.layers {
            layers.iter_mut().for_each(|layer| layer.share = None);
        }
        let mut free = division.layers.saturating_sub(layers.iter().filter_map(|layer| layer.share).sum());
        let mut is_enough = true;
        for layer in layers.iter_mut().filter(|layer| layer.share.is_none()) {
            let share = layer.need.min(if free / 2 < LEAST_FOR_A_LAYER { free } else { free / 2 });
            (layer.share, free) = (Some(share), free - share);
            is_enough &= share >= LEAST_FOR_A_LAYER;
        }
        if !is_enough {
            share_equally(division.layers, layers);
        }
        division
    }
}

/// The shares that jobs may have, as powers of two, each with a budget that surely gives it.
pub(super) fn budgets_for_jobs(beside_views: bool) -> impl Iterator<Item = (u64, u64)> {
    let factor = if beside_views { 2 * RESERVED_PART } else { 1 };
    (MIB.ilog2()..=MOST_FOR_JOBS.ilog2()).map(move |bits| (1 << bits, factor << bits))
}

/// What viewed volumes do not get of a budget.
pub(in crate::engine) fn reserve(budget: u64, has_jobs: bool) -> u64 {
    match budget >= LEAST_BUDGET_WITH_RESERVE {
        true => (budget / RESERVED_PART).clamp(LEAST_RESERVE, MOST_RESERVE),
        false if has_jobs => budget / 2,
        false => 0,
    }
}

/// One that needs less than its part leaves the rest to the others. Returns what is left.
fn share_equally(mut left: u64, mut claims: Vec<&mut Claim>) -> u64 {
    claims.sort_by_key(|claim| claim.need);
    for (others, claim) in (1..=claims.len() as u64).rev().zip(claims) {
        left -= *claim.share.insert(claim.need.min(left / others));
    }
    left
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn jobs_and_new_layers_change_no_share_and_all_stay_within_the_budget() {
        let claim = |is_transient| Claim { need: u64::MAX, is_transient, share: None };
        let (budget, mut claims) = (1024 * MIB, vec![claim(false), claim(false)]);
        let mut division = Division::default().after(budget, Some(false), &mut claims);
        for _ in 0..6 {
            let before: Vec<_> = claims.iter().map(|claim| claim.share).collect();
            claims.push(claim(true));
            division = division.after(budget, Some(true), &mut claims);
            assert!(claims.iter().zip(before).all(|(claim, before)| claim.share == before));
            assert!(claims.iter().all(|claim| claim.share >= Some(LEAST_FOR_A_LAYER)));
            assert!(division.jobs + claims.iter().filter_map(|claim| claim.share).sum::<u64>() <= budget);
        }
    }
}
