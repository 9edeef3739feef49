//! Holds the GPU's request lists, LRU orders and page tables to a host model.
//!
//! The rig compares everything after every step. The tests choose the steps, and check that the
//! hard cases came up.

mod model;
mod rig;
mod source;

use bytemuck::Zeroable;
use glam::{UVec3, uvec3};

use self::model::{Node, State};
use self::rig::{Rig, Sizes};
use self::source::{LEVELS, SIZE, STACKS};
use crate::glsl::{PRIORITIES, Touch};
use crate::gpu::{Device, Gpu};

/// Three blocks lie between the directory and a brick of level 0.
const DEEP: Sizes = Sizes { directory: 4, block_bits: 3, blocks: 14, slots: 11, batch: [5, 3] };

fn gpu() -> Gpu {
    Gpu::new(Device::new(None).unwrap(), None).unwrap()
}

struct Dice(u64);

impl Dice {
    fn below(&mut self, end: u32) -> u32 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as u32 % end
    }

    fn one_in(&mut self, times: u32) -> bool {
        self.below(times) == 0
    }

    fn within(&mut self, size: UVec3) -> UVec3 {
        size.to_array().map(|side| self.below(side)).into()
    }

    /// Up to `most` voxels near each other, mostly of level 0. A few priorities are too high.
    fn touches(&mut self, most: u32, reach: u32) -> Vec<Touch> {
        let corner = self.within(SIZE);
        let count = 1 + self.below(most);
        let touch = |_| {
            let level = if self.one_in(5) { self.below(LEVELS) } else { 0 };
            let voxel = ((corner + self.within(UVec3::splat(reach))) % SIZE) >> level;
            let (stack, priority) = (self.below(STACKS), self.below(PRIORITIES + 4));
            Touch { voxel: voxel.into(), level, stack, priority, ..Touch::zeroed() }
        };
        (0..count).map(touch).collect()
    }
}

/// Clients come back for what they missed or move on. Answers come in part, late or unasked.
fn run_at_random(rig: &mut Rig<'_>, seed: u64, rounds: u32, most_touches: u32, reach: u32) {
    let mut dice = Dice(seed);
    let mut touches = dice.touches(most_touches, reach);
    for _ in 0..rounds {
        if dice.one_in(6) {
            touches = dice.touches(most_touches, reach);
            rig.begin_work();
        }
        let mut answers = rig.pass(&touches);
        answers.retain(|_| !dice.one_in(8));
        if dice.one_in(4) {
            for touch in dice.touches(most_touches / 4, 2 * reach) {
                let brick = rig.brick_of(&touch);
                answers.extend((!answers.contains(&brick)).then_some(brick));
            }
        }
        rig.admit(&answers);
        // With a separate upload queue, a client runs before the batch is published.
        if !dice.one_in(3) {
            rig.publish();
        }
        if dice.one_in(12) {
            let first = dice.within(SIZE);
            rig.edit(first, (first + dice.within(UVec3::splat(14))).min(SIZE - 1), dice.below(256) as u8);
        }
    }
}

fn assert_all_happened(rig: &Rig<'_>) {
    let events = rig.model.events;
    let counts = [
        events.bricks_evicted,
        events.blocks_evicted,
        events.orphaned_bricks,
        events.invalidated_bricks,
        rig.voxels_read,
        rig.held_back,
    ];
    assert!(!counts.contains(&0), "{counts:?} of {events:?}");
}

#[test]
fn deep_tables_in_tiny_caches_follow_the_model() {
    let mut gpu = gpu();
    for seed in 0..4 {
        let mut rig = Rig::new(&mut gpu, DEEP, seed % 2 == 0);
        assert_eq!(rig.table().levels[0].depth_, 3);
        run_at_random(&mut rig, seed, 150, 24, 9);
        assert_all_happened(&rig);
        let events = rig.model.events;
        assert!(events.orphaned_blocks > 0 && events.uniform_bricks > 0, "{events:?}");
    }
}

#[test]
fn long_request_lists_keep_the_most_wanted() {
    let mut gpu = gpu();
    let sizes = Sizes { directory: 8, block_bits: 6, blocks: 24, slots: 80, batch: [60, 8] };
    let mut rig = Rig::new(&mut gpu, sizes, false);
    run_at_random(&mut rig, 5, 50, 2000, 61);
    assert_all_happened(&rig);
    assert!(rig.truncated_lists > 0);
}

#[test]
fn a_batch_that_needs_too_many_blocks_leaks_no_slot() {
    let mut gpu = gpu();
    for blocks in [3, 90] {
        let mut rig = Rig::new(&mut gpu, Sizes { blocks, slots: 130, batch: [128, 3], ..DEEP }, false);
        run_at_random(&mut rig, 6, 30, 600, 61);
        assert!(rig.model.events.dropped_updates > 0 && rig.voxels_read > 0, "{:?}", rig.model.events);
    }
}

/// Asks for a voxel of level 0 until it is there, and returns its brick.
fn fetch(rig: &mut Rig<'_>, voxel: UVec3) -> Node {
    let touch = Touch { voxel: voxel.into(), ..Touch::zeroed() };
    for _ in 0..5 {
        let requests = rig.pass(&[touch]);
        if requests.is_empty() {
            return rig.brick_of(&touch);
        }
        rig.admit(&requests);
        rig.publish();
    }
    panic!("{voxel} does not arrive");
}

fn occupied_slots(rig: &Rig<'_>) -> Vec<Node> {
    rig.model.lines.iter().filter_map(|line| line.owner).filter(|owner| owner.depth == 0).collect()
}

#[test]
fn evicting_a_table_block_frees_its_bricks() {
    let mut gpu = gpu();
    let mut rig = Rig::new(&mut gpu, Sizes { blocks: 3, ..DEEP }, true);
    let neighbours = [24, 28].map(|x| fetch(&mut rig, uvec3(x, 0, 0)));
    assert_eq!(occupied_slots(&rig), neighbours);
    let far = fetch(&mut rig, SIZE - 1);
    assert_eq!(occupied_slots(&rig), [far]);
}

#[test]
fn the_least_recently_used_brick_goes_and_keeps_its_range() {
    let mut gpu = gpu();
    let mut rig = Rig::new(&mut gpu, Sizes { slots: 2, ..DEEP }, false);
    let [kept, old, _] = [24, 28, 24].map(|x| fetch(&mut rig, uvec3(x, 0, 0)));
    let range = rig.model.entries[&old].range;
    let new = fetch(&mut rig, uvec3(32, 0, 0));
    assert_eq!(occupied_slots(&rig), [kept, new]);
    assert_eq!((rig.model.entries[&old].state, rig.model.entries[&old].range), (State::Unmapped, range));
    assert!(0.0 < range[0] && range[1] < 1.0, "{range:?}");
}

#[test]
fn a_uniform_brick_takes_no_slot() {
    let mut gpu = gpu();
    for has_summaries in [false, true] {
        let mut rig = Rig::new(&mut gpu, DEEP, has_summaries);
        let brick = fetch(&mut rig, UVec3::ZERO);
        assert_eq!((rig.model.entries[&brick].state, occupied_slots(&rig)), (State::Uniform, vec![]));
    }
}
