//! Statistics of a region, or of what a camera sees.
//!
//! The GPU counts the values of 8-bit and 16-bit integers. It holds no other type exactly and has no
//! 64-bit arithmetic, so those, and the products for correlations, are added up on the job's thread.

use std::ops::Range;
use std::time::Duration;

use glam::{DVec3, UVec3};

use super::derived::{Derived, halves};
use super::job::Watch;
use super::sight::{self, Sight};
use crate::engine::hub::SharedHub;
use crate::error::{Error, Result};
use crate::process::{ChannelMeasurement, Moments, Tally, VoxelBox, narrow_values};
use crate::render::{ClipPlane, Scene};
use crate::source::{Block, Progress, Volume, read_box};
use crate::volume::Level;

const DEFAULT_BINS: u32 = 256;
const MOST_BINS: u32 = 1 << 20;
const MOST_CHANNELS: u32 = 256;
/// The bricks of a tile, in all channels together.
const TILE_BRICKS: usize = 64;
/// Where the host reads and adds them up, which it does between two looks at whether a view needs the cores.
const HOST_BRICKS: usize = 2;
const HOST_BYTES: usize = 128 << 10;

/// What to measure.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Measure {
    /// The default is the whole level.
    pub region: Option<VoxelBox>,
    /// The level that is read; 0 is the finest.
    pub level: u32,
    /// The one channel to measure. The default is all, with their correlations.
    pub channel: Option<u32>,
    /// The time point.
    pub time: u32,
    /// Only voxels whose centres all of these keep are counted. They lie in the volume's own world.
    pub planes: Vec<ClipPlane>,
    /// The bins of the histogram. The default is 256.
    pub bins: Option<u32>,
    /// The physical values that they cover. The default is from the least to the greatest, but 256
    /// bins of an 8-bit type get one value each.
    pub range: Option<[f64; 2]>,
    /// The most that it may add to a frame of a view. The default is 8 ms.
    pub time_slice: Option<Duration>,
}

impl Measure {
    /// The voxels of a level that a scene has in its picture, hidden by others or not: those of one
    /// of its layers, at its time, in all channels. Of three slices, it takes the camera's own.
    pub fn seen(scene: &Scene, layer: usize, level: u32) -> Result<Self> {
        let count = scene.layers.len();
        let layer = scene.layers.get(layer).ok_or_else(|| {
            Error::invalid(format!("there is no layer {layer}; the scene has {count}, counted from 0"))
        })?;
        let placed = sight::level_to_world(&layer.placed().geometry, layer.volume.level(level)?.shift);
        let to_own = layer.volume.info().geometry.voxel_to_world()
            * layer.placed().geometry.voxel_to_world().inverse();
        let in_own_world = |ClipPlane { point, normal }| ClipPlane {
            point: to_own.transform_point3(point.into()).into(),
            normal: (to_own.matrix3.inverse().transpose() * DVec3::from(normal)).into(),
        };
        let planes = sight::planes_of(scene, [0, 1, 2].map(|axis| placed.matrix3.col(axis)));
        Ok(Self {
            level,
            time: layer.time,
            planes: planes.into_iter().map(in_own_world).collect(),
            ..Self::default()
        })
    }
}

/// What was measured.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// One for each channel that was asked for.
    pub channels: Vec<ChannelMeasurement>,
    /// Pearson's coefficient for each pair of those, over the voxels that are finite in all; NaN where
    /// a channel is constant. It is empty for one channel.
    pub correlation: Vec<Vec<f64>>,
}

pub(super) struct Census {
    volume: Volume,
    source: Derived,
    measure: Measure,
    block: Block,
    channels: Range<u32>,
    sight: Sight,
    watch: Watch,
}

impl Census {
    pub fn new(hub: &SharedHub, volume: &Volume, measure: &Measure, watch: &Watch) -> Result<Self> {
        let (info, level) = (volume.info(), volume.level(measure.level)?);
        info.stack(measure.channel.unwrap_or(0), measure.time)?;
        let channels = measure.channel.map_or(0..info.channels, |channel| channel..channel + 1);
        let problem = match (measure.bins, measure.range) {
            (Some(bins), _) if !(1..=MOST_BINS).contains(&bins) => {
                format!("a histogram has from 1 to {MOST_BINS} bins, not {bins}")
            }
            (_, Some([low, high])) if !(low < high && (high - low).is_finite()) => {
                format!("a histogram's range must be finite and rise, unlike {low} to {high}")
            }
            _ if channels.end - channels.start > MOST_CHANNELS => {
                format!("up to {MOST_CHANNELS} channels are measured together; name one")
            }
            _ => String::new(),
        };
        if !problem.is_empty() {
            return Err(Error::invalid(problem));
        }
        Ok(Self {
            block: VoxelBox::inside(measure.region, level.size)?,
            sight: Sight::new(&measure.planes, sight::level_to_world(&info.geometry, level.shift))?,
            source: Derived::of(hub, volume, watch.pace(measure.time_slice))?,
            volume: volume.clone(),
            measure: measure.clone(),
            channels,
            watch: watch.clone(),
        })
    }

    pub fn run(self) -> Result<Measurement> {
        let (info, bins) = (self.volume.info(), self.measure.bins.unwrap_or(DEFAULT_BINS) as usize);
        let mut tallies: Vec<_> = self.channels.clone().map(|_| Tally::new(info)).collect();
        let mut moments = (tallies.len() > 1).then(|| Moments::new(tallies.len()));
        let counted = narrow_values(info.voxel_type).filter(|_| moments.is_none());
        let most =
            if counted.is_some() || self.volume.origin().is_some() { TILE_BRICKS } else { HOST_BRICKS };
        self.visit(0, most, |tile| match counted {
            Some(values) => self.count(tile, values, &mut tallies),
            None => self.add(tile, &mut tallies, moments.as_mut()),
        })?;
        let unbinned = tallies.iter_mut().map(|tally| tally.set_bins(bins, self.measure.range));
        if unbinned.filter(|&unbinned| unbinned).count() > 0 {
            self.visit(1, most, |tile| self.add(tile, &mut tallies, None))?;
        }
        Ok(Measurement {
            channels: tallies
                .into_iter()
                .zip(self.channels)
                .map(|(tally, channel)| tally.finish(channel))
                .collect(),
            correlation: moments.map(|moments| moments.correlation()).unwrap_or_default(),
        })
    }

    /// Halves the region until its parts are tiles, and passes over those that are out of sight.
    fn visit(&self, look: u64, most_bricks: usize, mut visit: impl FnMut(Block) -> Result<()>) -> Result<()> {
        let (voxel_type, brick) = (self.volume.info().voxel_type, UVec3::from(self.volume.brick_size()));
        let bytes = |block: Block| {
            let sides = block.size.to_array().map(u64::from).into_iter();
            sides.fold((voxel_type.bytes() * self.channels.len()) as u64, u64::saturating_mul)
        };
        let looks = if narrow_values(voxel_type).is_some() { 1 } else { 2 };
        let [mut done, total] = [look, looks].map(|looks| bytes(self.block).saturating_mul(looks));
        let mut parts = vec![self.block];
        while let Some(part) = parts.pop() {
            self.source.pace.check()?;
            if !self.sight.misses(part) {
                let bricks = part.coarsened(brick.map(u32::ilog2)).size.as_dvec3().element_product();
                if bricks > (most_bricks / self.channels.len()).max(1) as f64 {
                    parts.extend(halves(part, brick).into_iter().rev());
                    continue;
                }
                visit(part)?;
            }
            done = done.saturating_add(bytes(part));
            self.watch.tell(Progress { stage: "measuring", done, total });
        }
        Ok(())
    }

    /// Counts the one channel's values on the GPU, if the counts have room there.
    fn count(&self, tile: Block, values: (i32, u32), tallies: &mut [Tally]) -> Result<()> {
        let Derived { recipe, lease, pace } = &self.source;
        let level = Level(self.measure.level);
        let plan = recipe.plan(self.channels.start, self.measure.time, level, tile)?;
        let spans: Vec<_> =
            self.sight.spans(tile).iter().map(|span| (span.start | span.end << 16) as u32).collect();
        let (is_done, has_room) = lease.work(pace, recipe.least_tile(level), |bench| {
            let has_room = 2 * values.1 as usize <= bench.capacity();
            let fits = has_room && 2 * spans.len() <= bench.capacity() && bench.has_room_for(&plan);
            if fits {
                tallies[0].add_counts(&bench.count(&plan, pace, values, &spans)?);
            }
            Ok((fits, has_room))
        })?;
        match (is_done, has_room) {
            (true, _) => Ok(()),
            (false, true) => {
                halves(tile, UVec3::ONE).into_iter().try_for_each(|half| self.count(half, values, tallies))
            }
            (false, false) => self.add(tile, tallies, None),
        }
    }

    /// Adds the stored values of all channels on this thread.
    fn add(&self, tile: Block, tallies: &mut [Tally], moments: Option<&mut Moments>) -> Result<()> {
        let (info, level, spans) = (self.volume.info(), Level(self.measure.level), self.sight.spans(tile));
        let Derived { lease, pace, .. } = &self.source;
        let (width, voxel_bytes) = (info.voxel_type.bytes(), info.voxel_bytes());
        let (mut voxels, mut held, mut columns) = (vec![0; tile.voxels() * voxel_bytes], None, Vec::new());
        for (channel, tally) in self.channels.clone().zip(tallies) {
            let stack = info.stack(channel, self.measure.time)?;
            lease.take_cores(pace)?;
            match held.replace(stack) == Some(stack) {
                true => {}
                false if self.volume.origin().is_some() => {
                    self.source.read_box(stack, level, tile, &mut voxels)?
                }
                false => read_box(&**self.volume.source(), stack, level, tile, &mut voxels)?,
            }
            let mut inside = Vec::with_capacity(tile.voxels() * width);
            for (row, span) in voxels.chunks_exact(tile.size.x as usize * voxel_bytes).zip(&spans) {
                let row = &row[span.start * voxel_bytes..span.end * voxel_bytes];
                match info.color {
                    true => inside.extend(row.iter().skip(channel as usize).step_by(voxel_bytes)),
                    false => inside.extend_from_slice(row),
                }
            }
            for part in inside.chunks(HOST_BYTES) {
                lease.take_cores(pace)?;
                tally.add(part);
            }
            if moments.is_some() {
                columns.push(inside.chunks_exact(width).map(|value| info.voxel_type.value(value)).collect());
            }
        }
        moments.into_iter().for_each(|moments| moments.add(std::mem::take(&mut columns)));
        Ok(())
    }
}
