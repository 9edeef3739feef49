//! Picks a grid of voxels out of an array, touching only the chunks that hold one.

use std::ops::Range;

use super::axes::Axes;
use super::chunks::Chunks;
use crate::error::Result;
use crate::source::block::repeat;
use crate::source::flat::Axis;

/// Indices into an array along x, y and z. They may repeat and leave gaps.
pub(super) type Taps = [Vec<u64>; 3];

/// The voxels at every combination of the taps, x fastest, with the channels side by side.
pub(super) struct Gather<'a> {
    pub chunks: Chunks<'a>,
    pub axes: &'a Axes,
    pub taps: Taps,
    pub channels: Range<u32>,
    pub time: u32,
}

/// What one chunk gives: a run of taps along each axis, in one channel.
struct Share {
    runs: [Range<usize>; 3],
    channel: u32,
}

impl Gather<'_> {
    /// The places of the chunks that are needed.
    pub fn places(&self) -> Vec<Vec<u64>> {
        self.shares().iter().map(|share| self.place(share)).collect()
    }

    pub fn read(&self, voxels: &mut [u8]) -> Result<()> {
        let (array, shares) = (self.chunks.array, self.shares());
        let places: Vec<_> = shares.iter().map(|share| self.place(share)).collect();
        self.chunks.visit(&places, |share, chunk| match array.voxel_type.bytes() {
            1 => self.copy::<1>(&shares[share], chunk, voxels),
            2 => self.copy::<2>(&shares[share], chunk, voxels),
            4 => self.copy::<4>(&shares[share], chunk, voxels),
            _ => self.copy::<8>(&shares[share], chunk, voxels),
        })
    }

    fn shares(&self) -> Vec<Share> {
        let sides = self.axes.in_space(&self.chunks.array.chunk, 1);
        let [xs, ys, zs] = [0, 1, 2].map(|axis| {
            let mut end = 0;
            let runs = self.taps[axis].chunk_by(|a, b| a / sides[axis] == b / sides[axis]);
            let bounds = |run: &[u64]| {
                end += run.len();
                end - run.len()..end
            };
            runs.map(bounds).collect::<Vec<_>>()
        });
        let mut shares = Vec::new();
        for (z, y) in zs.iter().flat_map(|z| ys.iter().map(move |y| (z, y))) {
            for x in &xs {
                shares.extend(
                    self.channels.clone().map(|channel| Share { runs: [x, y, z].map(Range::clone), channel }),
                );
            }
        }
        shares
    }

    fn place(&self, Share { runs, channel }: &Share) -> Vec<u64> {
        let [x, y, z] = [0, 1, 2].map(|axis| self.taps[axis][runs[axis].start]);
        let sides = &self.chunks.array.chunk;
        let mut place = vec![0; sides.len()];
        let indices = [x, y, z, (*channel).into(), self.time.into()];
        for (axis, index) in [Axis::X, Axis::Y, Axis::Z, Axis::Channel, Axis::Time].into_iter().zip(indices) {
            self.axes.place(axis).into_iter().for_each(|axis| place[axis] = index / sides[axis]);
        }
        place
    }

    fn copy<const WIDTH: usize>(&self, Share { runs, channel }: &Share, chunk: &[u8], voxels: &mut [u8]) {
        let array = self.chunks.array;
        let offset = |axis, index: u64| {
            (index % self.axes.pick(axis, &array.chunk, 1) * self.axes.pick(axis, &array.strides, 0)) as usize
        };
        let [xs, ys, zs] = [Axis::X, Axis::Y, Axis::Z].map(|axis| {
            let taps = &self.taps[axis as usize][runs[axis as usize].clone()];
            taps.iter().map(|&tap| offset(axis, tap)).collect::<Vec<_>>()
        });
        let base = offset(Axis::Channel, (*channel).into()) + offset(Axis::Time, self.time.into());
        let (components, component) = (self.channels.len(), (channel - self.channels.start) as usize);
        let packed = components == 1 && xs.array_windows().all(|[a, b]| a + 1 == *b);
        let (values, targets) = (chunk.as_chunks::<WIDTH>().0, voxels.as_chunks_mut::<WIDTH>().0);

        for (z, z_offset) in runs[2].clone().zip(&zs) {
            for (y, y_offset) in runs[1].clone().zip(&ys) {
                let first = (z * self.taps[1].len() + y) * self.taps[0].len() + runs[0].start;
                let row = &mut targets[first * components..][..xs.len() * components][component..];
                let start = base + z_offset + y_offset;
                match (values.is_empty(), packed) {
                    (true, true) => repeat(array.fill_value(), row.as_flattened_mut()),
                    (true, false) => row
                        .iter_mut()
                        .step_by(components)
                        .for_each(|value| value.copy_from_slice(array.fill_value())),
                    (false, true) => row.copy_from_slice(&values[start + xs[0]..][..xs.len()]),
                    (false, false) => row
                        .iter_mut()
                        .step_by(components)
                        .zip(&xs)
                        .for_each(|(value, x)| *value = values[start + x]),
                }
            }
        }
    }
}
