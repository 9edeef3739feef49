//! Finds the range, entropy and uniformity of one padded brick.

use crate::source::sample::{Sample, with_sample};
use crate::volume::{Summary, VolumeInfo};

const BINS: usize = 256;
/// The histogram counts every so many voxels. No padded row is a multiple of this long, so the
/// samples do not line up.
const HISTOGRAM_STRIDE: usize = 23;

/// Knows nothing of finer levels. `voxels` must be aligned.
pub(super) fn summarize(info: &VolumeInfo, voxels: &[u8]) -> Summary {
    let width = info.voxel_bytes();
    let uniform = (voxels[width..] == voxels[..voxels.len() - width]).then(|| {
        let mut voxel = [0; 8];
        voxel[..width].copy_from_slice(&voxels[..width]);
        voxel
    });
    let voxels = if uniform.is_some() { &voxels[..width] } else { voxels };
    let summary = match info.components() {
        3 => of_strengths(voxels, |[red, green, blue]| red.max(green).max(blue)),
        4 => of_strengths(voxels, |[_, _, _, alpha]| alpha),
        _ => with_sample!(info.voxel_type, T => of_values::<T>(bytemuck::cast_slice(voxels))),
    };
    Summary { uniform, ..summary }
}

fn of_strengths<const CHANNELS: usize>(colors: &[u8], strength: impl Fn([u8; CHANNELS]) -> u8) -> Summary {
    of_values(&colors.as_chunks().0.iter().copied().map(strength).collect::<Vec<_>>())
}

fn of_values<T: Sample>(values: &[T]) -> Summary {
    let (min, max) = range(values);
    Summary { min, max, entropy: entropy(values, min, max), uniform: None }
}

/// Comparisons with NaN fail, which leaves it out.
fn range<T: Sample>(values: &[T]) -> (f64, f64) {
    // Independent lanes let the compiler use vector instructions, for floats too.
    const LANES: usize = 32;
    let (mut lows, mut highs) = ([T::HIGHEST; LANES], [T::LOWEST; LANES]);
    let mut include = |group: &[T]| {
        for ((low, high), &value) in lows.iter_mut().zip(&mut highs).zip(group) {
            *low = if value < *low { value } else { *low };
            *high = if value > *high { value } else { *high };
        }
    };
    let (groups, rest) = values.as_chunks::<LANES>();
    for group in groups {
        include(group);
    }
    include(rest);
    let min = lows.into_iter().map(T::to_f64).fold(f64::INFINITY, f64::min);
    (min, highs.into_iter().map(T::to_f64).fold(f64::NEG_INFINITY, f64::max))
}

fn entropy<T: Sample>(values: &[T], min: f64, max: f64) -> f32 {
    let scale = BINS as f64 / (max - min + f64::from(T::IS_INTEGER));
    let mut histogram = [0u32; BINS];
    for value in values.iter().step_by(HISTOGRAM_STRIDE) {
        // The cast saturates, and puts NaN in the first bin.
        histogram[usize::from(((value.to_f64() - min) * scale) as u8)] += 1;
    }
    let total = values.len().div_ceil(HISTOGRAM_STRIDE) as f32;
    let shares = histogram.into_iter().filter(|&count| count > 0).map(|count| count as f32 / total);
    shares.map(|share| share * share.recip().log2()).sum()
}
