//! Decoders that deliver as many bytes as they are asked for, however long their input is.

use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;

use weezl::decode::{Configuration, Decoder};
use weezl::{BitOrder, LzwStatus};

use crate::source::file::{NamedFile, ReadAt};

/// A part of a file, with a position of its own.
pub(crate) struct Span<'a> {
    file: &'a NamedFile,
    rest: Range<u64>,
    /// Whether the bits of each byte are in reverse order.
    reversed: bool,
}

impl<'a> Span<'a> {
    /// The part must be known to lie inside the file.
    pub(in crate::source) fn open(file: &'a NamedFile, rest: Range<u64>, reversed: bool) -> BufReader<Self> {
        let capacity = (rest.end - rest.start).min(32 << 10) as usize;
        BufReader::with_capacity(capacity, Self { file, rest, reversed })
    }
}

impl Read for Span<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let length = (self.rest.end - self.rest.start).min(bytes.len() as u64) as usize;
        self.file.read_at(self.rest.start, &mut bytes[..length]).map_err(io::Error::other)?;
        if self.reversed {
            bytes[..length].iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        }
        self.rest.start += length as u64;
        Ok(length)
    }
}

/// The run-length code of TIFF and DICOM.
pub(crate) struct PackBits<R> {
    input: R,
    /// The bytes left of the current run, and its value unless it is literal.
    left: usize,
    repeated: Option<u8>,
}

impl<R: BufRead> PackBits<R> {
    pub fn new(input: R) -> Self {
        Self { input, left: 0, repeated: None }
    }

    fn byte(&mut self) -> io::Result<u8> {
        let mut byte = [0];
        self.input.read_exact(&mut byte).map(|()| byte[0])
    }
}

impl<R: BufRead> Read for PackBits<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.left == 0 {
            (self.left, self.repeated) = match usize::from(self.byte()?) {
                code @ ..128 => (code + 1, None),
                128 => (0, None),
                code => (257 - code, Some(self.byte()?)),
            };
        }
        let length = self.left.min(bytes.len());
        match self.repeated {
            Some(value) => bytes[..length].fill(value),
            None => self.input.read_exact(&mut bytes[..length])?,
        }
        self.left -= length;
        Ok(length)
    }
}

/// TIFF's LZW.
pub(crate) struct Lzw<R> {
    input: R,
    decoder: Decoder,
}

impl<R: BufRead> Lzw<R> {
    pub fn new(mut input: R) -> io::Result<Self> {
        // The opening clear code gives away the bit order of writers before TIFF 6.
        let configuration = match input.fill_buf()? {
            [0, second, ..] if second & 1 == 1 => Configuration::new(BitOrder::Lsb, 8),
            _ => Configuration::with_tiff_size_switch(BitOrder::Msb, 8),
        };
        Ok(Self { input, decoder: configuration.with_yield_on_full_buffer(true).build() })
    }
}

impl<R: BufRead> Read for Lzw<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            let step = self.decoder.decode_bytes(self.input.fill_buf()?, bytes);
            self.input.consume(step.consumed_in);
            let status = step.status.map_err(io::Error::other)?;
            let goes_on = match status {
                LzwStatus::Ok => true,
                LzwStatus::NoProgress => step.consumed_in > 0,
                LzwStatus::Done => false,
            };
            if step.consumed_out > 0 || bytes.is_empty() || !goes_on {
                return Ok(step.consumed_out);
            }
        }
    }
}
