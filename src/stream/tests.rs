//! The loader against a source that can be held up, and the texels of every voxel type.

use std::sync::Arc;

use crossbeam::channel::{Receiver, Sender, unbounded};
use glam::uvec3;

use super::{ClientId, Feed, FeedId, Item, Loader, TexelCode, TexelFormat};
use crate::error::{Error, ErrorKind, Result};
use crate::source::{Region, Volume, VoxelSource};
use crate::volume::{BrickId, Level, VolumeInfo, VoxelType};

const ID: FeedId = FeedId(1);
const UNIFORM: u32 = 40;
const BROKEN: u32 = 50;

/// A row of bricks. Each read says which it is, and then waits until the gate is dropped.
struct Row {
    info: VolumeInfo,
    begun: Sender<u32>,
    gate: Receiver<()>,
}

impl VoxelSource for Row {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: &Region, voxels: &mut [u8]) -> Result<()> {
        let brick = region.first[0].div_ceil(32);
        self.begun.send(brick).ok();
        self.gate.recv().ok();
        voxels.fill(0);
        voxels[0] = (brick != UNIFORM).into();
        if brick == BROKEN { Err(Error::new(ErrorKind::Io, "unplugged")) } else { Ok(()) }
    }
}

struct Bench {
    // Dropped before the loader, which waits for its threads.
    gate: Option<Sender<()>>,
    begun: Receiver<u32>,
    feed: Arc<Feed>,
    loader: Loader,
    client: ClientId,
    budget: u64,
}

impl Bench {
    /// With room for this many bricks and a half.
    fn new(bricks: u64) -> Self {
        let ((begin, begun), (open, gate)) = (unbounded(), unbounded());
        let row = Row { info: VolumeInfo::new([2048, 32, 32], VoxelType::U8), begun: begin, gate };
        let feed = Arc::new(Feed::new(&Volume::from_source(row).unwrap()));
        let budget = bricks * feed.brick_bytes() + feed.brick_bytes() / 2;
        Self {
            gate: Some(open),
            begun,
            feed,
            loader: Loader::new(budget).unwrap(),
            client: ClientId::unique(),
            budget,
        }
    }

    fn open(bricks: u64) -> Self {
        Self { gate: None, ..Self::new(bricks) }
    }

    fn want(&mut self, bricks: &[u32]) {
        let item = |&x| Item::Brick(BrickId { stack: 0, level: Level(0), at: uvec3(x, 0, 0) });
        self.loader.want(ID, self.client, &self.feed, &Vec::from_iter(bricks.iter().map(item)));
    }

    fn take(&mut self) -> Result<Vec<u32>> {
        let mut taken = Vec::new();
        self.loader.deliver(ID, |item, _| {
            taken.extend(if let Item::Brick(brick) = item { Some(brick.at.x) } else { None });
            true
        })?;
        assert!(self.loader.ram_bytes() <= self.budget, "{} of {}", self.loader.ram_bytes(), self.budget);
        Ok(taken)
    }

    fn fetch(&mut self, bricks: &[u32]) -> Result<Vec<u32>> {
        self.want(bricks);
        self.loader.wait(ID, usize::MAX);
        self.take()
    }

    /// The reads that have begun since the last call.
    fn reads(&self) -> Vec<u32> {
        self.begun.try_iter().collect()
    }
}

#[test]
fn the_most_wanted_bricks_that_fit_arrive_in_order() {
    let mut bench = Bench::open(3);
    assert_eq!(bench.fetch(&[9, 2, 7, 4, 5]).unwrap(), [9, 2, 7]);
    assert_eq!((bench.reads().len(), bench.loader.bricks_missed), (3, 3));
}

#[test]
fn clients_take_turns_and_share_what_both_want() {
    let mut bench = Bench::open(4);
    bench.want(&[1, 2, 3, 4]);
    bench.client = ClientId::unique();
    assert_eq!(bench.fetch(&[7, 2, 8, 9]).unwrap(), [1, 7, 2, 3]);
}

#[test]
fn the_least_recently_wanted_brick_leaves_ram() {
    let mut bench = Bench::open(2);
    for brick in [1, 2, 1, 3, 1, 2] {
        assert_eq!(bench.fetch(&[brick]).unwrap(), [brick]);
    }
    assert_eq!(bench.reads(), [1, 2, 3, 2]);
}

#[test]
fn a_uniform_brick_outlasts_all_others_in_ram() {
    let mut bench = Bench::open(2);
    for brick in [UNIFORM, 1, 2, 3, 4, UNIFORM] {
        assert_eq!(bench.fetch(&[brick]).unwrap(), [brick]);
    }
    assert_eq!(bench.reads(), [UNIFORM, 1, 2, 3, 4]);
}

#[test]
fn a_failure_is_reported_once_and_tried_again() {
    let mut bench = Bench::open(2);
    for _ in 0..2 {
        assert_eq!(bench.fetch(&[BROKEN]).unwrap_err().to_string(), "unplugged");
        assert_eq!(bench.fetch(&[1]).unwrap(), [1]);
    }
    assert_eq!(bench.reads(), [BROKEN, 1, BROKEN]);
}

#[test]
fn a_brick_that_changes_while_it_loads_is_read_again() {
    let mut bench = Bench::new(2);
    bench.want(&[1]);
    bench.begun.recv().unwrap();
    assert!(bench.take().unwrap().is_empty());
    bench.loader.forget(ID, |_| true);
    bench.gate = None;
    assert!((0..2).any(|_| bench.fetch(&[1]).unwrap() == [1]));
    assert_eq!(bench.reads(), [1]);
}

#[test]
fn loads_that_nobody_wants_any_more_do_not_break_the_budget() {
    let mut bench = Bench::new(1);
    for brick in [1, 2] {
        bench.want(&[brick]);
        bench.begun.recv().unwrap();
    }
    bench.gate = None;
    let mut taken = Vec::new();
    while bench.loader.bytes_loaded < 2 * bench.feed.stored_bytes() as u64 {
        taken.extend(bench.take().unwrap());
        std::thread::yield_now();
    }
    assert_eq!(taken, [2]);
}

#[test]
fn texels_rise_with_the_physical_value_and_give_the_stored_one_back() {
    for (voxel_type, slope) in VoxelType::ALL.into_iter().flat_map(|kind| [(kind, 2.0), (kind, -2.0)]) {
        let code = TexelCode::new(&VolumeInfo { slope, ..VolumeInfo::new([4; 3], voxel_type) });
        let mut pairs = Vec::new();
        for whole in [0, 1, 100, 127, 128, 255, 256, 32767, 32768, 65535, -1, -128, -32768i64] {
            let bytes = match voxel_type {
                VoxelType::F16 => half::f16::from_f32(whole.min(65504) as f32).to_le_bytes().to_vec(),
                VoxelType::F32 => (whole as f32).to_le_bytes().to_vec(),
                VoxelType::F64 => (whole as f64).to_le_bytes().to_vec(),
                _ => whole.to_le_bytes()[..voxel_type.bytes()].to_vec(),
            };
            let mut texel = [0; 4];
            code.encode(&bytes, &mut texel[..code.format.bytes() as usize]);
            let steps = match code.format {
                TexelFormat::Float32 => f32::from_le_bytes(texel),
                _ => u32::from_le_bytes(texel) as f32,
            };
            let stored = voxel_type.value(&bytes);
            assert_eq!(steps * code.sign as f32 + code.offset as f32, stored as f32, "{voxel_type}");
            assert_eq!(code.voxel(&bytes).0, steps / code.format.steps().unwrap_or(1.0) as f32);
            pairs.push((stored * slope, steps));
        }
        pairs.sort_by(|one, other| one.0.total_cmp(&other.0));
        assert!(pairs.is_sorted_by_key(|pair| pair.1), "{voxel_type}: {pairs:?}");
    }
}
