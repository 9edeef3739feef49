//! Makes the voxels of a level from those of the next finer one.
//!
//! Every voxel is made from eight. Along an axis that is not halved, and at the odd end of one
//! that is, the same voxels count twice, which changes neither a mean nor a vote.

use bytemuck::Pod;
use glam::{IVec3, UVec3};

use crate::source::block::Block;
use crate::source::sample::{Sample, with_sample};
use crate::volume::VolumeInfo;

/// Fills `coarse` from `fine`, halving the axes where `step` is 1. The bytes must be aligned.
pub(in crate::source) fn downsample(
    info: &VolumeInfo,
    step: UVec3,
    fine: (Block, &[u8]),
    coarse: (Block, &mut [u8]),
) {
    match (info.labels, info.components()) {
        (true, 3) => reduce(step, fine, coarse, mode::<[u8; 3]>),
        (true, 4) => reduce(step, fine, coarse, mode::<[u8; 4]>),
        (true, _) => with_sample!(info.voxel_type, T => reduce(step, fine, coarse, mode::<T>)),
        (false, 3) => reduce(step, fine, coarse, mean_color::<3>),
        (false, 4) => reduce(step, fine, coarse, mean_by_alpha),
        (false, _) => with_sample!(info.voxel_type, T => reduce(step, fine, coarse, T::mean)),
    }
}

fn reduce<V: Pod>(
    step: UVec3,
    (fine, source): (Block, &[u8]),
    (coarse, target): (Block, &mut [u8]),
    combine: impl Fn([V; 8]) -> V,
) {
    let source: &[V] = bytemuck::cast_slice(source);
    let targets = bytemuck::cast_slice_mut::<u8, V>(target).chunks_exact_mut(coarse.size.x as usize);
    let step = step.as_ivec3();
    for (row, target) in coarse.rows().zip(targets) {
        let first = row << step;
        let length = (target.len() << step.x).min((fine.end().x - first.x) as usize);
        let fine_row =
            |y, z| &source[fine.index((first + IVec3::new(0, y, z)).min(fine.end() - 1))..][..length];
        let [a, b, c, d] =
            [fine_row(0, 0), fine_row(step.y, 0), fine_row(0, step.z), fine_row(step.y, step.z)];

        let pairs = if step.x == 1 { length / 2 } else { 0 };
        let (paired, single) = target.split_at_mut(pairs);
        let [p, q, r, s] = [a, b, c, d].map(|row| &row.as_chunks::<2>().0[..pairs]);
        for (x, voxel) in paired.iter_mut().enumerate() {
            *voxel = combine([p[x][0], p[x][1], q[x][0], q[x][1], r[x][0], r[x][1], s[x][0], s[x][1]]);
        }
        for (voxel, x) in single.iter_mut().zip(2 * pairs..) {
            *voxel = combine([a[x], a[x], b[x], b[x], c[x], c[x], d[x], d[x]]);
        }
    }
}

/// The most frequent voxel; of equally frequent ones, the first.
fn mode<V: Copy + PartialEq>(voxels: [V; 8]) -> V {
    let (mut winner, mut most) = (voxels[0], 0);
    for candidate in voxels {
        let votes = voxels.iter().filter(|&&voxel| voxel == candidate).count();
        if votes > most {
            (winner, most) = (candidate, votes);
        }
        if most >= 4 {
            break;
        }
    }
    winner
}

fn mean_color<const CHANNELS: usize>(colors: [[u8; CHANNELS]; 8]) -> [u8; CHANNELS] {
    std::array::from_fn(|channel| u8::mean(colors.map(|color| color[channel])))
}

/// Weighs colours by their alpha, so that what cannot be seen does not tint what can.
fn mean_by_alpha(colors: [[u8; 4]; 8]) -> [u8; 4] {
    let mut mean = mean_color(colors);
    let weight: u32 = colors.iter().map(|color| u32::from(color[3])).sum();
    for (channel, mean) in mean[..3].iter_mut().enumerate() {
        let sum: u32 = colors.iter().map(|color| u32::from(color[channel]) * u32::from(color[3])).sum();
        *mean = (sum + weight / 2).checked_div(weight).map_or(*mean, |weighted| weighted as u8);
    }
    mean
}
