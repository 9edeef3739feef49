//! Compresses bricks with LZ4.
//!
//! Neighbouring values of a scan mostly differ in their low bytes. So wide values are *shuffled*
//! first: all their first bytes, then all their second bytes, and so on, which gives LZ4 its runs.

use lz4_flex::block::{compress_into, decompress_into, get_maximum_output_size};

use super::layout::encoding::{LZ4, PLAIN, SHUFFLED_LZ4};
use crate::source::block::Buffer;
use crate::volume::VolumeInfo;

#[derive(Default)]
pub(super) struct Encoder {
    shuffled: Buffer,
    compressed: Buffer,
}

impl Encoder {
    /// Returns the encoding and the bytes to store.
    pub fn encode<'a>(&'a mut self, info: &VolumeInfo, voxels: &'a [u8]) -> (u32, &'a [u8]) {
        let width = info.voxel_type.bytes();
        // Labels come in long runs already, which shuffling would only repeat.
        let (encoding, input) = if width == 1 || info.labels {
            (LZ4, voxels)
        } else {
            let planes = self.shuffled.bytes(voxels.len());
            shuffle(width, voxels, planes);
            (SHUFFLED_LZ4, &*planes)
        };
        let output = self.compressed.bytes(get_maximum_output_size(input.len()));
        match compress_into(input, output) {
            Ok(length) if length < voxels.len() => (encoding, &output[..length]),
            _ => (PLAIN, voxels),
        }
    }
}

/// Fails unless `stored` decodes to exactly as many bytes as `voxels` has.
pub(super) fn decode(encoding: u32, width: usize, stored: &[u8], voxels: &mut [u8]) -> Option<()> {
    let expand = |into: &mut [u8]| (decompress_into(stored, into).ok()? == into.len()).then_some(());
    match encoding {
        PLAIN if stored.len() == voxels.len() => voxels.copy_from_slice(stored),
        LZ4 => expand(voxels)?,
        SHUFFLED_LZ4 => {
            let mut planes = vec![0; voxels.len()];
            expand(&mut planes)?;
            match width {
                2 => unshuffle::<2>(&planes, voxels),
                4 => unshuffle::<4>(&planes, voxels),
                8 => unshuffle::<8>(&planes, voxels),
                _ => return None,
            }
        }
        _ => return None,
    }
    Some(())
}

fn shuffle(width: usize, values: &[u8], planes: &mut [u8]) {
    // Shifting whole values vectorises, and picking every nth byte does not.
    for (byte, plane) in planes.chunks_exact_mut(values.len() / width).enumerate() {
        match width {
            2 => fill_plane(values, plane, |value| (u16::from_le_bytes(value) >> (8 * byte)) as u8),
            4 => fill_plane(values, plane, |value| (u32::from_le_bytes(value) >> (8 * byte)) as u8),
            _ => fill_plane(values, plane, |value| (u64::from_le_bytes(value) >> (8 * byte)) as u8),
        }
    }
}

fn fill_plane<const WIDTH: usize>(values: &[u8], plane: &mut [u8], pick: impl Fn([u8; WIDTH]) -> u8) {
    for (byte, value) in plane.iter_mut().zip(values.as_chunks().0) {
        *byte = pick(*value);
    }
}

fn unshuffle<const WIDTH: usize>(planes: &[u8], values: &mut [u8]) {
    let values = values.as_chunks_mut::<WIDTH>().0;
    let count = values.len();
    let planes: [&[u8]; WIDTH] = std::array::from_fn(|byte| &planes[byte * count..][..count]);
    for (index, value) in values.iter_mut().enumerate() {
        for (byte, plane) in value.iter_mut().zip(planes) {
            *byte = plane[index];
        }
    }
}
