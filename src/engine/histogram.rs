//! The spread of a volume's values, estimated from a coarse level.

use crate::error::Result;
use crate::render::Layer;
use crate::source::Volume;
use crate::volume::{BrickId, Level, VolumeInfo, places};

/// The most bricks that are read, whatever the volume's size.
const BRICKS: u32 = 16;
const BINS: usize = 1024;

/// How a layer's physical values are spread, as a coarse level shows it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Histogram {
    /// The lowest and the highest finite value. For a colour, these are values of its alpha.
    pub range: [f64; 2],
    /// The voxels in each of the equal parts of that range.
    pub counts: Vec<u64>,
}

impl Layer {
    /// Reads a few coarse bricks, and sorts their values into from 1 to 65,536 bins. Damaged bricks are
    /// left out with a warning, unless all are.
    pub fn histogram(&self, bins: usize) -> Result<Histogram> {
        let values = Values::read(&self.volume, self.volume.info().stack(self.channel, self.time)?)?;
        let (range, bins) = ([0.0, 1.0].map(|share| values.quantile(share)), bins.clamp(1, 1 << 16));
        Ok(Histogram { range, counts: values.count(range, bins) })
    }
}

/// The finite physical values of one stack, in rising order.
pub(super) struct Values(Vec<f64>);

impl Values {
    pub fn read(volume: &Volume, stack: u32) -> Result<Self> {
        Self::read_with_rim(volume, stack).map(|[whole, _]| whole)
    }

    /// Those of the whole volume, and those on its faces.
    pub fn read_with_rim(volume: &Volume, stack: u32) -> Result<[Self; 2]> {
        let source = volume.source();
        let (info, pyramid) = (source.info(), source.pyramid());
        let level: Level = pyramid.finest_within(BRICKS);
        let (shape, brick, padded) = (pyramid.level(level), pyramid.brick(), pyramid.padded());
        let (mut values, mut voxels) = (Vec::new(), vec![0; pyramid.padded_voxels() * info.voxel_bytes()]);
        let (mut rim, mut damage) = (Vec::new(), None);
        let bricks: Vec<_> = places(shape.bricks).map(|at| BrickId { stack, level, at }).collect();
        source.prepare(&bricks).err().map(|failure| volume.damage(failure)).transpose()?;
        for id @ BrickId { at, .. } in bricks {
            if let Err(failure) = source.read(id, &mut voxels) {
                damage.get_or_insert(volume.damage(failure)?);
                continue;
            }
            for own in places((shape.size - at * brick).min(brick)) {
                let (voxel, place) = (own + pyramid.apron(), at * brick + own);
                let offset =
                    (voxel.x + padded.x * (voxel.y + padded.y * voxel.z)) as usize * info.voxel_bytes();
                let value = value(info, &voxels[offset..][..info.voxel_bytes()]);
                values.push(value);
                if place.min_element() == 0 || (shape.size - place).min_element() == 1 {
                    rim.push(value);
                }
            }
        }
        match damage {
            Some(damage) if values.is_empty() => return Err(damage),
            Some(damage) => tracing::warn!("{damage}; the spread of values is judged without it"),
            None => {}
        }
        Ok([values, rim].map(|mut values| {
            values.retain(|value| value.abs() < 1e300);
            values.sort_unstable_by(f64::total_cmp);
            Self(values)
        }))
    }

    pub fn negated(&self) -> Self {
        Self(self.0.iter().rev().map(|value| -value).collect())
    }

    /// The value that this share of the others lies below; 0 if there are none.
    pub fn quantile(&self, share: f64) -> f64 {
        self.0.get((self.0.len().saturating_sub(1) as f64 * share) as usize).copied().unwrap_or(0.0)
    }

    /// The share of the values within a range.
    pub fn share(&self, low: f64, high: f64) -> f64 {
        let below = |bound| self.0.partition_point(|&value| value < bound);
        (below(high) - below(low)) as f64 / self.0.len().max(1) as f64
    }

    /// Values beyond the range count for the outer bins.
    fn count(&self, [low, high]: [f64; 2], bins: usize) -> Vec<u64> {
        let mut counts = vec![0; bins];
        self.0.iter().for_each(|value| {
            counts[(((value - low) / (high - low) * bins as f64) as usize).min(bins - 1)] += 1
        });
        counts
    }

    /// Splits the values into background and foreground by Otsu's method, which makes the variance
    /// between the two largest. Rare outliers have no say, unless all else is the same.
    pub fn split(&self) -> Option<[Self; 2]> {
        let spread =
            |tail| Some((self.quantile(tail), self.quantile(1.0 - tail))).filter(|(low, high)| low < high);
        let (low, high) = spread(0.001).or_else(|| spread(0.0))?;
        let counts: Vec<f64> = self.count([low, high], BINS).into_iter().map(|count| count as f64).collect();
        let (total, moment) =
            (self.0.len() as f64, (0..BINS).map(|bin| bin as f64 * counts[bin]).sum::<f64>());
        let (mut count, mut sum, mut best) = (0.0, 0.0, (0.0, 0));
        for (bin, &here) in counts[..BINS - 1].iter().enumerate() {
            (count, sum) = (count + here, sum + bin as f64 * here);
            let between = (moment * count / total - sum).powi(2) / (count * (total - count));
            best = if between > best.0 { (between, count as usize) } else { best };
        }
        let (background, foreground) = self.0.split_at(best.1);
        Some([Self(background.to_vec()), Self(foreground.to_vec())])
    }
}

/// What a transfer function is given for a stored voxel.
fn value(info: &VolumeInfo, voxel: &[u8]) -> f64 {
    if info.color { info.strength(voxel) } else { info.strength(voxel) * info.slope + info.intercept }
}
