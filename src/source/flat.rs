//! Voxels that lie in a file as one plain array: raw inputs and outputs, and scratch copies.

use std::borrow::Borrow;

use glam::IVec3;

use super::file::{NamedFile, ReadAt};
use super::{Region, VoxelSource};
use crate::error::{Error, Result};
use crate::volume::VolumeInfo;

/// The most bytes that are read at once to pick interleaved values out of them.
const GATHER_BYTES: u64 = 64 << 10;

/// The meaning of one axis of an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Axis {
    X,
    Y,
    Z,
    Channel,
    Time,
}

/// The order of the values in an array.
#[derive(Clone, Debug)]
pub(super) struct Layout {
    pub info: VolumeInfo,
    pub big_endian: bool,
    /// The length of the whole array.
    pub bytes: u64,
    /// Bytes from one value to the next, by [`Axis`].
    steps: [u64; 5],
}

impl Layout {
    /// `order` names the axes, fastest first; those of length 1 may be left out.
    pub fn new(info: VolumeInfo, order: &[Axis]) -> Result<Self> {
        info.check()?;
        let [x, y, z] = info.size;
        let lengths = [x, y, z, info.channels, info.timepoints];
        let mut steps = [0; 5];
        let mut bytes = info.voxel_type.bytes() as u64;
        for &axis in order {
            steps[axis as usize] = bytes;
            // The margin keeps sums over levels and offsets within 64 bits.
            bytes = bytes
                .checked_mul(lengths[axis as usize].into())
                .filter(|&bytes| bytes < 1 << 58)
                .ok_or_else(|| Error::invalid(format!("{x}×{y}×{z} voxels are more than a file can hold")))?;
        }
        Ok(Self { info, big_endian: false, bytes, steps })
    }

    /// Stack after stack, each with x fastest and the channels of a colour side by side.
    pub fn stacked(info: VolumeInfo) -> Result<Self> {
        use Axis::{Channel, Time, X, Y, Z};
        let order = if info.color { [Channel, X, Y, Z, Time] } else { [X, Y, Z, Channel, Time] };
        Self::new(info, &order)
    }

    fn offset(&self, region: &Region, voxel: IVec3) -> u64 {
        let [x, y, z] = voxel.as_uvec3().to_array();
        let place = [x, y, z, region.channel, region.time];
        place.into_iter().zip(self.steps).map(|(index, step)| u64::from(index) * step).sum()
    }

    /// Whether a row in the file looks like a row in memory.
    fn has_packed_rows(&self) -> bool {
        self.steps[Axis::X as usize] == self.info.voxel_bytes() as u64
            && (!self.info.color || self.steps[Axis::Channel as usize] == 1)
    }

    /// The length and the offsets of the unbroken pieces of a region, given packed rows.
    fn runs(&self, region: &Region) -> (usize, impl Iterator<Item = u64>) {
        let mut starts = region.block();
        let mut length = starts.size.x as usize * self.info.voxel_bytes();
        for axis in [Axis::Y as usize, Axis::Z as usize] {
            if self.steps[axis] != length as u64 {
                break;
            }
            length *= std::mem::replace(&mut starts.size[axis], 1) as usize;
        }
        (length, starts.rows().map(move |row| self.offset(region, row)))
    }
}

/// An array that starts at an offset of some file. It serves level 0 only.
pub(super) struct Flat<F> {
    pub file: F,
    pub start: u64,
    pub layout: Layout,
}

impl<F: ReadAt> Flat<F> {
    /// Reads a region whose values lie between those of other channels or times.
    fn gather(&self, region: &Region, voxels: &mut [u8]) -> Result<()> {
        let Layout { info, steps, .. } = &self.layout;
        let (width, voxel_bytes) = (info.voxel_type.bytes(), info.voxel_bytes());
        let step = steps[Axis::X as usize].max(width as u64);
        let at_once = (GATHER_BYTES / step).max(1);
        let mut span = Vec::new();
        for (row, (_, voxels)) in region.block().rows().zip(region.rows(voxels)) {
            for (part, voxels) in (0..).zip(voxels.chunks_mut(at_once as usize * voxel_bytes)) {
                let offset = self.start + self.layout.offset(region, row) + part * at_once * step;
                span.resize((voxels.len() / voxel_bytes - 1) * step as usize + width, 0);
                for component in 0..info.components() {
                    self.file
                        .read_at(offset + component as u64 * steps[Axis::Channel as usize], &mut span)?;
                    let targets = voxels[component * width..].chunks_mut(voxel_bytes);
                    for (target, value) in targets.zip(span.chunks(step as usize)) {
                        target[..width].copy_from_slice(&value[..width]);
                    }
                }
            }
        }
        Ok(())
    }
}

impl<F: ReadAt> VoxelSource for Flat<F> {
    fn info(&self) -> &VolumeInfo {
        &self.layout.info
    }

    fn read(&self, region: &Region, voxels: &mut [u8]) -> Result<()> {
        if self.layout.has_packed_rows() {
            let (length, offsets) = self.layout.runs(region);
            for (offset, run) in offsets.zip(voxels.chunks_exact_mut(length)) {
                self.file.read_at(self.start + offset, run)?;
            }
        } else {
            self.gather(region, voxels)?;
        }
        match (self.layout.big_endian, self.info().voxel_type.bytes()) {
            (true, 2) => reverse_each::<2>(voxels),
            (true, 4) => reverse_each::<4>(voxels),
            (true, 8) => reverse_each::<8>(voxels),
            _ => {}
        }
        Ok(())
    }
}

impl<F: Borrow<NamedFile>> Flat<F> {
    /// Writes a region of a [`Layout::stacked`] array.
    pub fn write(&self, region: &Region, voxels: &[u8]) -> Result<()> {
        let (length, offsets) = self.layout.runs(region);
        offsets
            .zip(voxels.chunks_exact(length))
            .try_for_each(|(offset, run)| self.file.borrow().write_at(self.start + offset, run))
    }
}

fn reverse_each<const WIDTH: usize>(values: &mut [u8]) {
    values.as_chunks_mut::<WIDTH>().0.iter_mut().for_each(|value| value.reverse());
}
