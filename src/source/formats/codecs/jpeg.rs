//! The JPEG family, whose decoders work on a whole picture at once.

use std::io;
use std::ops::RangeInclusive;
use std::panic::catch_unwind;

use hayro_jpeg2000::{DecodeSettings, DecoderContext, Image};
use jpeg_decoder::ColorTransform;

use super::unsupported;

const LOSSLESS_FRAME: u8 = 0xc3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Jpeg {
    /// Baseline, progressive or lossless. `ycbcr` says that three samples are to be turned into RGB.
    Classic {
        ycbcr: bool,
    },
    Ls,
    TwoThousand,
}

/// What the container says a picture is. A stream that disagrees is refused before it is decoded.
pub(crate) struct Raster {
    pub width: u32,
    /// The last strip of a picture may or may not be padded.
    pub heights: RangeInclusive<u32>,
    pub samples: u32,
    pub value_bytes: usize,
}

impl Raster {
    fn check(&self, width: u32, height: u32, samples: u32, bits: u8) -> io::Result<()> {
        let fits = (width, samples) == (self.width, self.samples) && self.heights.contains(&height);
        if fits && (1..=self.value_bytes.min(3) * 8).contains(&bits.into()) {
            return Ok(());
        }
        Err(io::Error::other(format!(
            "{width}×{height} pixels of {samples}×{bits} bits contradict the header"
        )))
    }

    fn pack(&self, values: impl Iterator<Item = i64>) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(values.size_hint().0 * self.value_bytes);
        values.for_each(|value| bytes.extend_from_slice(&value.to_le_bytes()[..self.value_bytes]));
        bytes
    }
}

impl Jpeg {
    /// A bound on the memory that a decoder takes for each value.
    pub const BYTES_PER_VALUE: u64 = 20;

    /// Returns little-endian values, with samples side by side.
    pub fn decode(self, stream: &[u8], raster: &Raster) -> io::Result<Vec<u8>> {
        // Not all of the decoders are proof against damaged streams.
        catch_unwind(|| match self {
            Self::Classic { ycbcr } => classic(stream, raster, ycbcr),
            Self::Ls => ls(stream, raster),
            Self::TwoThousand => two_thousand(stream, raster),
        })
        .unwrap_or_else(|_| Err(io::Error::other("the decoder gave up")))
    }
}

/// What the markers up to the first scan say.
#[derive(Default)]
struct Markers {
    frame: u8,
    bits: u8,
    height: u32,
    has_restarts: bool,
    has_point_transform: bool,
}

impl Markers {
    fn read(mut stream: &[u8], raster: &Raster) -> io::Result<Self> {
        let mut markers = Self::default();
        let number = |high, low| u32::from(u16::from_be_bytes([high, low]));
        loop {
            let (marker, body);
            (marker, body, stream) = match *stream {
                [0xff, 0xff, ..] => (0, &[][..], &stream[1..]),
                [0xff, 0xd8 | 0xd9, ref rest @ ..] => (0, &[][..], rest),
                [0xff, marker, high, low, ref rest @ ..] => {
                    let split = rest.split_at_checked(number(high, low).saturating_sub(2) as usize);
                    split.map(|(body, rest)| (marker, body, rest)).ok_or(io::ErrorKind::UnexpectedEof)?
                }
                _ => return Err(io::Error::other("a JPEG marker is missing")),
            };
            match (marker, body) {
                (0xc0..=0xc3 | 0xf7, &[bits, y0, y1, x0, x1, samples, ..]) => {
                    raster.check(number(x0, x1), number(y0, y1), samples.into(), bits)?;
                    markers = Self { frame: marker, bits, height: number(y0, y1), ..markers };
                }
                (0xdd, interval) => markers.has_restarts = interval.iter().any(|&byte| byte != 0),
                (0xda, _) if markers.frame == 0 => {
                    return Err(unsupported("arithmetic or hierarchical JPEG"));
                }
                (0xda, [.., last]) => return Ok(Self { has_point_transform: last & 15 != 0, ..markers }),
                _ => {}
            }
        }
    }
}

fn classic(stream: &[u8], raster: &Raster, ycbcr: bool) -> io::Result<Vec<u8>> {
    let markers = Markers::read(stream, raster)?;
    if markers.frame != LOSSLESS_FRAME && markers.bits != 8 {
        return Err(unsupported("lossy JPEG of more than 8 bits"));
    }
    // The decoder would give wrong values for these.
    if markers.frame == LOSSLESS_FRAME && (markers.has_restarts || markers.has_point_transform) {
        return Err(unsupported("lossless JPEG with restart markers or a point transform"));
    }
    let mut decoder = jpeg_decoder::Decoder::new(stream);
    decoder.set_color_transform(match raster.samples {
        1 => ColorTransform::Grayscale,
        3 if ycbcr => ColorTransform::YCbCr,
        3 => ColorTransform::RGB,
        _ => return Err(unsupported("JPEG that is neither grey nor RGB")),
    });
    let bytes = decoder.decode().map_err(io::Error::other)?;
    if markers.bits == 8 {
        return Ok(raster.pack(bytes.into_iter().map(i64::from)));
    }
    Ok(raster.pack(bytes.as_chunks().0.iter().map(|&pair| u16::from_ne_bytes(pair).into())))
}

fn ls(stream: &[u8], raster: &Raster) -> io::Result<Vec<u8>> {
    let markers = Markers::read(stream, raster)?;
    if raster.samples != 1 {
        return Err(unsupported("JPEG-LS in colour"));
    }
    let (values, ..) = jpegls::decode(stream, raster.width, markers.height).map_err(io::Error::other)?;
    Ok(raster.pack(values.into_iter().map(i64::from)))
}

fn two_thousand(stream: &[u8], raster: &Raster) -> io::Result<Vec<u8>> {
    let start = stream.windows(4).position(|bytes| bytes == b"\xff\x4f\xff\x51");
    let stream = &stream[start.ok_or_else(|| io::Error::other("a JPEG 2000 marker is missing"))?..];
    // The end of the SIZ marker: the number of components, and the sign and depth of the first.
    let &[high, low, depth] = stream.get(40..43).unwrap_or_default() else {
        return Err(io::ErrorKind::UnexpectedEof.into());
    };
    let settings = DecodeSettings { strict: true, ..DecodeSettings::default() };
    let image = Image::new(stream, &settings).map_err(io::Error::other)?;
    let bits = image.original_bit_depth();
    raster.check(image.width(), image.height(), u16::from_be_bytes([high, low]).into(), bits)?;

    let mut context = DecoderContext::default();
    let decoded = image.decode(&mut context).map_err(io::Error::other)?;
    let (planes, pixels) = (decoded.components(), image.width() as usize * image.height() as usize);
    if planes.iter().any(|plane| plane.samples().len() < pixels) {
        return Err(unsupported("subsampled JPEG 2000"));
    }
    // The decoder shifts signed values up as if they were unsigned.
    let (highest, shift) = ((1 << bits) - 1, if depth & 0x80 == 0 { 0 } else { 1 << (bits - 1) });
    let values =
        (0..pixels * planes.len()).map(|index| planes[index % planes.len()].samples()[index / planes.len()]);
    Ok(raster.pack(values.map(|value| (value.round() as i64).clamp(0, highest) - shift)))
}
