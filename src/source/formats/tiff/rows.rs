//! Turns the rows of a strip or tile into values: byte order, packed bits and predictors.

use std::io::{self, Read};

use crate::source::formats::codecs::{swap_bytes, unpack_bits};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Predictor {
    None,
    /// A value is stored as its difference from the one to its left.
    Horizontal,
    /// A row is split by byte, highest first, and then stored as differences of bytes.
    Float,
}

pub(super) struct Rows {
    pub bits: u32,
    pub signed: bool,
    /// The bytes of a decoded value.
    pub width: usize,
    pub samples: usize,
    pub big_endian: bool,
    pub predictor: Predictor,
    /// Room for one row as it is stored.
    pub stored: Vec<u8>,
}

impl Rows {
    pub fn read(&mut self, input: &mut dyn Read, row: &mut [u8]) -> io::Result<()> {
        if self.bits as usize != self.width * 8 {
            input.read_exact(&mut self.stored)?;
            if self.bits == 24 && !self.big_endian {
                swap_bytes(&mut self.stored, 3);
            }
            unpack_bits(&self.stored, self.bits, self.signed, row, self.width);
        } else if self.predictor == Predictor::Float {
            input.read_exact(&mut self.stored)?;
            accumulate::<1>(&mut self.stored, self.samples);
            for (byte, bytes) in self.stored.chunks_exact(row.len() / self.width).rev().enumerate() {
                row[byte..].iter_mut().step_by(self.width).zip(bytes).for_each(|(to, from)| *to = *from);
            }
        } else {
            input.read_exact(row)?;
            if self.big_endian {
                swap_bytes(row, self.width);
            }
            match (self.predictor, self.width) {
                (Predictor::None, _) => {}
                (_, 1) => accumulate::<1>(row, self.samples),
                (_, 2) => accumulate::<2>(row, self.samples),
                (_, 4) => accumulate::<4>(row, self.samples),
                _ => accumulate::<8>(row, self.samples),
            }
        }
        Ok(())
    }
}

/// Adds to each integer the one `distance` before it.
fn accumulate<const WIDTH: usize>(row: &mut [u8], distance: usize) {
    let values = row.as_chunks_mut::<WIDTH>().0;
    for first in 0..distance {
        let mut sum = 0u64;
        for value in values[first..].iter_mut().step_by(distance) {
            let mut wide = [0; 8];
            wide[..WIDTH].copy_from_slice(value);
            sum = sum.wrapping_add(u64::from_le_bytes(wide));
            value.copy_from_slice(&sum.to_le_bytes()[..WIDTH]);
        }
    }
}
