//! The ways in which the pixels of TIFF, DICOM and PNG pictures are packed.

mod jpeg;
mod streams;

pub(super) use jpeg::{Jpeg, Raster};
pub(super) use streams::{Lzw, PackBits, Span};

use std::io::{self, Read};

/// Turns big-endian values of `width` bytes into little-endian ones.
pub(super) fn swap_bytes(values: &mut [u8], width: usize) {
    match width {
        1 => {}
        2 => values.as_chunks_mut::<2>().0.iter_mut().for_each(|value| value.reverse()),
        _ => values.chunks_exact_mut(width).for_each(<[u8]>::reverse),
    }
}

/// Widens integers of up to 32 `bits`, packed with the highest bit first, to `width` bytes each.
pub(super) fn unpack_bits(packed: &[u8], bits: u32, signed: bool, values: &mut [u8], width: usize) {
    let (mut bytes, mut held, mut count) = (packed.iter(), 0u64, 0);
    for value in values.chunks_exact_mut(width) {
        while count < bits {
            held = held << 8 | u64::from(*bytes.next().unwrap_or(&0));
            count += 8;
        }
        count -= bits;
        value.copy_from_slice(&low_bits(held >> count, bits, signed).to_le_bytes()[..width]);
    }
}

/// The integer in the lowest `bits` of a word, with its sign extended.
pub(super) fn low_bits(word: u64, bits: u32, signed: bool) -> u64 {
    let top = word << (64 - bits);
    if signed { (top as i64 >> (64 - bits)) as u64 } else { top >> (64 - bits) }
}

/// Reads on for at most `bytes`, so that a decoder comes to its checksum.
pub(super) fn drain(input: impl Read, bytes: u64) -> io::Result<u64> {
    io::copy(&mut input.take(bytes), &mut io::sink())
}

pub(super) fn unsupported(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, what)
}
