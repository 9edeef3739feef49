//! Decoders of the ways in which an array's bytes can be written.

use std::io::{self, BufRead, Read};
use std::path::Path;

use bzip2::bufread::MultiBzDecoder;
use flate2::bufread::{GzDecoder, ZlibDecoder};
use flate2::{Decompress, FlushDecompress, Status};

use crate::error::Error;
use crate::source::sample::{Sample, with_sample};
use crate::volume::VoxelType;

pub(super) const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
const NUMBER_LETTERS_MAX: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::source) enum Encoding {
    Raw,
    Gzip,
    Zlib,
    /// A zlib stream of which only so many bytes count. What the rest holds is read as zeros.
    ZlibUpTo(u64),
    Bzip2,
    /// Decimal numbers, which decode to little-endian values.
    Text,
    Hex,
}

impl Encoding {
    pub fn is_compressed(self) -> bool {
        matches!(self, Self::Gzip | Self::Zlib | Self::ZlibUpTo(_) | Self::Bzip2)
    }

    /// Text decoders must be asked for whole values.
    pub fn decoder<'a>(self, input: impl BufRead + 'a, voxel_type: VoxelType) -> Box<dyn Read + 'a> {
        match self {
            Self::Raw => Box::new(input),
            Self::Gzip => Box::new(Gzip::new(input)),
            Self::Zlib => Box::new(ZlibDecoder::new(input)),
            Self::ZlibUpTo(counted) => {
                Box::new(CutZlib { input, inflater: Decompress::new(true), counted, blank: false })
            }
            Self::Bzip2 => Box::new(MultiBzDecoder::new(input)),
            Self::Text => Box::new(Numbers { input, voxel_type }),
            Self::Hex => Box::new(Hex(input)),
        }
    }

    /// Words a decoder's failure for the user.
    pub fn error(self, path: &Path, cause: &io::Error) -> Error {
        if cause.raw_os_error().is_some() {
            Error::io(path, cause)
        } else if cause.kind() == io::ErrorKind::UnexpectedEof {
            Error::data(path, "the data ends early; the file is truncated")
        } else if self.is_compressed() {
            Error::data(path, format!("the compressed data is corrupt ({cause}); copy the file again"))
        } else {
            Error::data(path, cause)
        }
    }
}

/// Reads one gzip member after the other and, as gzip does, ignores whatever else follows.
struct Gzip<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Gzip<R> {
    fn new(input: R) -> Self {
        Self(Some(GzDecoder::new(input)))
    }
}

impl<R: BufRead> Read for Gzip<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let length = member.read(bytes)?;
            if length > 0 || bytes.is_empty() {
                return Ok(length);
            }
            let continues = member.get_mut().fill_buf()?.first() == GZIP_MAGIC.first();
            self.0 = self.0.take().filter(|_| continues).map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}

/// Decodes past the bytes that count all the same, so that damage there is noticed.
struct CutZlib<R> {
    input: R,
    inflater: Decompress,
    counted: u64,
    blank: bool,
}

impl<R: BufRead> Read for CutZlib<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            let (before_in, before_out) = (self.inflater.total_in(), self.inflater.total_out());
            let (input, most) =
                (self.input.fill_buf()?, if self.blank { u64::MAX } else { self.counted - before_in });
            let input = &input[..most.min(input.len() as u64) as usize];
            let status = self.inflater.decompress(input, bytes, FlushDecompress::None)?;
            let (used, length) =
                (self.inflater.total_in() - before_in, (self.inflater.total_out() - before_out) as usize);
            self.input.consume(used as usize);
            if self.blank {
                bytes[..length].fill(0);
            }
            if length > 0 || bytes.is_empty() || status == Status::StreamEnd {
                return Ok(length);
            }
            if used == 0 && std::mem::replace(&mut self.blank, true) {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
    }
}

struct Numbers<R> {
    input: R,
    voxel_type: VoxelType,
}

impl<R: BufRead> Read for Numbers<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let is_gap = |letter: &u8| letter.is_ascii_whitespace() || b",\x0b".contains(letter);
        let mut letters = self.input.by_ref().bytes();
        let mut word = Vec::new();
        let mut length = 0;
        for value in bytes.chunks_exact_mut(self.voxel_type.bytes()) {
            word.clear();
            for letter in letters.by_ref() {
                match letter? {
                    letter if !is_gap(&letter) && word.len() < NUMBER_LETTERS_MAX => word.push(letter),
                    _ if word.is_empty() => {}
                    _ => break,
                }
            }
            if word.is_empty() {
                break;
            }
            let word = String::from_utf8_lossy(&word);
            with_sample!(self.voxel_type, T => parse::<T>(&word, value)).ok_or_else(|| {
                io::Error::other(format!("{word:.20?} in the data is not a {} value", self.voxel_type))
            })?;
            length += value.len();
        }
        Ok(length)
    }
}

fn parse<T: Sample>(word: &str, value: &mut [u8]) -> Option<()> {
    let number: T = word.trim_start_matches('\u{feff}').parse().ok()?;
    (word.len() < NUMBER_LETTERS_MAX).then(|| value.copy_from_slice(bytemuck::bytes_of(&number)))
}

struct Hex<R>(R);

impl<R: BufRead> Read for Hex<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let letters =
            self.0.by_ref().bytes().filter(|letter| !letter.as_ref().is_ok_and(u8::is_ascii_whitespace));
        let mut digits = letters.map(|letter| {
            let letter = char::from(letter?);
            letter
                .to_digit(16)
                .ok_or_else(|| io::Error::other(format!("{letter:?} in the data is no hex digit")))
        });
        for (length, byte) in bytes.iter_mut().enumerate() {
            let (Some(high), Some(low)) = (digits.next(), digits.next()) else { return Ok(length) };
            *byte = (high? << 4 | low?) as u8;
        }
        Ok(bytes.len())
    }
}
