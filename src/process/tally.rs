//! The statistics of one channel, exactly, whatever its type.
//!
//! Those of 8-bit and 16-bit integers follow from a count of each value. Other types are looked at
//! twice: once for their range, and once for the histogram over it.

use super::exact_sum::ExactSum;
use super::recipe::{is_float, is_signed};
use crate::volume::{VolumeInfo, VoxelType};

/// The physical values of one channel. NaN and infinities are left out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ChannelMeasurement {
    /// The channel.
    pub channel: u32,
    /// The voxels that were counted.
    pub count: u64,
    /// The least value; NaN if there is none.
    pub min: f64,
    /// The greatest value; NaN if there is none.
    pub max: f64,
    /// The float that is nearest to the sum, before slope and intercept round it once more.
    pub sum: f64,
    /// NaN if there is no value.
    pub mean: f64,
    /// The same without rounding, for integers with a slope of 1 and an intercept of 0.
    pub whole: Option<WholeNumbers>,
    /// The voxels in each of the equal parts of `histogram_range`. The last part includes its end.
    pub histogram: Vec<u64>,
    /// Where the first bin starts and the last ends.
    pub histogram_range: [f64; 2],
}

/// Statistics of integers, which a float may be too short for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct WholeNumbers {
    /// The least value.
    pub min: i128,
    /// The greatest value.
    pub max: i128,
    /// The sum.
    pub sum: i128,
}

/// The least value of a type, and how many it has, if those are few enough to count each.
pub(crate) fn narrow_values(voxel_type: VoxelType) -> Option<(i32, u32)> {
    let values =
        (!is_float(voxel_type) && voxel_type.bytes() <= 2).then(|| 1u32 << (8 * voxel_type.bytes()))?;
    Some((if is_signed(voxel_type) { -(values as i32) / 2 } else { 0 }, values))
}

pub(crate) struct Tally {
    voxel_type: VoxelType,
    /// Slope and intercept.
    line: [f64; 2],
    /// Of each value of a narrow type.
    counts: Vec<u64>,
    count: u64,
    whole: WholeNumbers,
    /// Of floats, in stored values.
    range: [f64; 2],
    sum: ExactSum,
    /// Present once the range is known.
    bins: Option<Bins>,
}

struct Bins {
    range: [f64; 2],
    counts: Vec<u64>,
}

impl Tally {
    pub fn new(info: &VolumeInfo) -> Self {
        Self {
            voxel_type: info.voxel_type,
            line: [info.slope, info.intercept],
            counts: vec![0; narrow_values(info.voxel_type).map_or(0, |(_, values)| values as usize)],
            count: 0,
            whole: WholeNumbers { min: i128::MAX, max: i128::MIN, sum: 0 },
            range: [f64::INFINITY, f64::NEG_INFINITY],
            sum: ExactSum::new(),
            bins: None,
        }
    }

    /// Adds a count of each value of a narrow type.
    pub fn add_counts(&mut self, counts: &[u32]) {
        self.counts.iter_mut().zip(counts).for_each(|(total, &count)| *total += u64::from(count));
    }

    /// Adds stored values: to the sums at first, and to the histogram after [`set_bins`](Self::set_bins).
    pub fn add(&mut self, stored: &[u8]) {
        let voxel_type = self.voxel_type;
        let values = stored.chunks_exact(voxel_type.bytes());
        if let Some(bins) = &mut self.bins {
            values.for_each(|value| bins.add(voxel_type.value(value) * self.line[0] + self.line[1], 1));
        } else if let Some((lowest, _)) = narrow_values(voxel_type) {
            values.for_each(|value| self.counts[(voxel_type.value(value) as i32 - lowest) as usize] += 1);
        } else if is_float(voxel_type) {
            for value in values.map(|value| voxel_type.value(value)).filter(|value| value.is_finite()) {
                self.range = [self.range[0].min(value), self.range[1].max(value)];
                self.sum.add(value);
                self.count += 1;
            }
        } else {
            for value in values {
                let whole = match voxel_type {
                    VoxelType::U64 => bytemuck::pod_read_unaligned::<u64>(value).into(),
                    VoxelType::I64 => bytemuck::pod_read_unaligned::<i64>(value).into(),
                    _ => (voxel_type.value(value) as i64).into(),
                };
                self.add_whole(whole, 1);
            }
        }
    }

    fn add_whole(&mut self, value: i128, count: u64) {
        let WholeNumbers { min, max, sum } = self.whole;
        self.whole =
            WholeNumbers { min: min.min(value), max: max.max(value), sum: sum + value * i128::from(count) };
        self.count += count;
    }

    /// Ends the first look. Returns whether the histogram needs a second.
    pub fn set_bins(&mut self, count: usize, range: Option<[f64; 2]>) -> bool {
        let (lowest, values) = narrow_values(self.voxel_type).unwrap_or_default();
        let counted = (i128::from(lowest)..).zip(std::mem::take(&mut self.counts));
        let counted: Vec<_> = counted.filter(|&(_, count)| count > 0).collect();
        counted.iter().for_each(|&(value, count)| self.add_whole(value, count));
        let range = range.unwrap_or_else(|| match self.physical_range() {
            // A bin for each value.
            _ if values == 256 && count == 256 => self.physical([lowest, lowest + 255].map(f64::from)),
            _ if self.count == 0 => [0.0, 1.0],
            [low, high] if low == high => [low - 0.5, high + 0.5],
            range => range,
        });
        let bins = self.bins.insert(Bins { range, counts: vec![0; count] });
        counted
            .iter()
            .for_each(|&(value, count)| bins.add(value as f64 * self.line[0] + self.line[1], count));
        values == 0 && self.count > 0
    }

    fn physical(&self, stored: [f64; 2]) -> [f64; 2] {
        let [one, other] = stored.map(|value| value * self.line[0] + self.line[1]);
        [one.min(other), one.max(other)]
    }

    fn physical_range(&self) -> [f64; 2] {
        match self.count {
            0 => [f64::NAN; 2],
            _ if is_float(self.voxel_type) => self.physical(self.range),
            _ => self.physical([self.whole.min as f64, self.whole.max as f64]),
        }
    }

    /// After [`set_bins`](Self::set_bins).
    pub fn finish(self, channel: u32) -> ChannelMeasurement {
        let ([min, max], [slope, intercept], count) = (self.physical_range(), self.line, self.count);
        let is_whole = !is_float(self.voxel_type);
        let sum = if is_whole { self.whole.sum as f64 } else { self.sum.total() } * slope
            + intercept * count as f64;
        let whole = (is_whole && count > 0 && self.line == [1.0, 0.0]).then_some(self.whole);
        let Bins { range: histogram_range, counts: histogram } = self.bins.expect("the bins have been set");
        ChannelMeasurement {
            channel,
            count,
            min,
            max,
            sum,
            mean: sum / count as f64,
            whole,
            histogram,
            histogram_range,
        }
    }
}

impl Bins {
    /// Chooses the bin as NumPy does: by a division, and then by the edges as they are rounded.
    fn add(&mut self, value: f64, count: u64) {
        let ([low, high], bins) = (self.range, self.counts.len());
        if !(low..=high).contains(&value) {
            return;
        }
        let edge = |bin: usize| bin as f64 * ((high - low) / bins as f64) + low;
        let mut bin = (((value - low) / (high - low) * bins as f64) as usize).min(bins - 1);
        bin -= usize::from(bin > 0 && value < edge(bin));
        bin += usize::from(bin + 1 < bins && value >= edge(bin + 1));
        self.counts[bin] += count;
    }
}
