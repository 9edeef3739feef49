//! Decodes one frame: its transfer syntax, its unused bits and its colour model.

use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::elements::{BIG_ENDIAN, DEFLATED, EXPLICIT, IMPLICIT, Pixels, inflate};
use super::image::Image;
use super::tags;
use crate::error::Result;
use crate::source::file::NamedFile;
use crate::source::formats::codecs::{Jpeg, PackBits, Raster, Span, drain, low_bits, swap_bytes};
use crate::source::formats::plane::{Patch, Plane};
use crate::source::formats::stack::{Picture, Plain};
use crate::volume::VoxelType::{self, F32, F64, I8, I16, I32, I64, U8, U16, U32, U64};

const RLE_HEADER_BYTES: usize = 64;

#[derive(Clone, Copy, PartialEq)]
enum Codec {
    Native,
    Rle,
    Jpeg(Jpeg),
}

/// How the frames of one image are stored.
pub(super) struct Storage {
    path: Arc<Path>,
    size: [u32; 2],
    pub voxel_type: VoxelType,
    pub samples: u32,
    /// The bits of a word that count, and how many lie below them.
    pub bits: u32,
    shift: u32,
    pub signed: bool,
    codec: Codec,
    planar: bool,
    big_endian: bool,
    /// Whether the codec delivers YCbCr.
    ycbcr: bool,
    deflated_from: Option<u64>,
    /// The pieces of each frame.
    frames: Vec<Vec<Range<u64>>>,
}

impl Storage {
    pub fn new(image: &Image) -> Result<Self> {
        let refuse = |what: String| {
            image.error(format!(
                "Scoria does not read DICOM with {what}; save it uncompressed, as grey or RGB"
            ))
        };
        let (syntax, photometric) = (&*image.set.syntax, image.text(tags::PHOTOMETRIC).to_uppercase());
        let (allocated, samples) =
            (image.integer(tags::BITS_ALLOCATED).unwrap_or(0), image.integer(tags::SAMPLES).unwrap_or(1));
        let signed = image.integer(tags::SIGNED) == Some(1);
        let (native, float, in_words) = match image.set.pixels {
            Some(Pixels::Native { float, in_words, .. }) => (true, float, in_words),
            _ => (false, false, false),
        };
        let types: &[VoxelType] = if float {
            &[F32, F64]
        } else if signed {
            &[I8, I16, I32, I64]
        } else {
            &[U8, U16, U32, U64]
        };
        let voxel_type = types
            .iter()
            .copied()
            .find(|kind| kind.bytes() as u32 * 8 == allocated && matches!(samples, 1 | 3 | 4));
        let voxel_type = voxel_type.ok_or_else(|| refuse(format!("{samples} × {allocated} bits a pixel")))?;
        let ycbcr = samples == 3 && photometric.starts_with("YBR_FULL");
        let codec = match (syntax, syntax.strip_prefix(IMPLICIT)) {
            (IMPLICIT | EXPLICIT | DEFLATED | BIG_ENDIAN, _) if native => Codec::Native,
            _ if native => return Err(refuse(format!("plain pixels in the transfer syntax {syntax:.64}"))),
            (_, Some(".5")) => Codec::Rle,
            (_, Some(".4.50" | ".4.51")) => Codec::Jpeg(Jpeg::Classic { ycbcr }),
            (_, Some(".4.57" | ".4.70")) => Codec::Jpeg(Jpeg::Classic { ycbcr: false }),
            (_, Some(".4.80" | ".4.81")) => Codec::Jpeg(Jpeg::Ls),
            (_, Some(".4.90" | ".4.91")) => Codec::Jpeg(Jpeg::TwoThousand),
            _ => return Err(refuse(format!("the transfer syntax {syntax:.64}"))),
        };
        let ycbcr = ycbcr && codec != Codec::Jpeg(Jpeg::Classic { ycbcr: true });
        if (native && photometric.starts_with("YBR") && photometric != "YBR_FULL")
            || (ycbcr && voxel_type != U8)
        {
            return Err(refuse(format!("the colour model {photometric:.20}")));
        }
        let big_endian = syntax == BIG_ENDIAN;
        if big_endian && in_words && allocated == 8 {
            return Err(refuse("bytes in big-endian words".into()));
        }
        let bits = image
            .integer(tags::BITS_STORED)
            .filter(|bits| !float && (1..allocated).contains(bits))
            .unwrap_or(allocated);
        let high_bit = image
            .integer(tags::HIGH_BIT)
            .filter(|&high| high < allocated && !matches!(codec, Codec::Jpeg(_)));
        Ok(Self {
            path: image.path.clone(),
            size: image.size,
            voxel_type,
            samples,
            bits,
            shift: high_bit.map_or(0, |high| (high + 1).saturating_sub(bits)),
            signed,
            codec,
            planar: native && samples > 1 && image.integer(tags::PLANAR) == Some(1),
            big_endian,
            ycbcr,
            deflated_from: image.set.deflated_from,
            frames: frames(image, u64::from(samples * allocated / 8))?,
        })
    }

    fn pixel_bytes(&self) -> usize {
        self.samples as usize * self.voxel_type.bytes()
    }

    fn has_spare_bits(&self) -> bool {
        self.bits as usize != self.voxel_type.bytes() * 8
    }

    /// Readers that each deliver some bytes of every pixel, with the place of the first of these.
    fn strands<'a>(
        &self,
        file: &'a NamedFile,
        pieces: &[Range<u64>],
    ) -> io::Result<Vec<(usize, Box<dyn Read + 'a>)>> {
        let (span, width) = (&pieces[0], self.voxel_type.bytes());
        match self.codec {
            Codec::Native => {
                let count = if self.planar { u64::from(self.samples) } else { 1 };
                let length = (span.end - span.start) / count;
                let strand = |index| {
                    let start = span.start + index * length;
                    let input: Box<dyn Read> = match self.deflated_from {
                        None => Box::new(Span::open(file, start..start + length, false)),
                        Some(from) => {
                            let mut input = inflate(std::fs::File::open(&self.path)?, from)?;
                            drain(&mut input, start)?;
                            Box::new(input)
                        }
                    };
                    Ok((index as usize * width, input))
                };
                (0..count).map(strand).collect()
            }
            Codec::Rle => {
                let mut header = [0; RLE_HEADER_BYTES];
                Span::open(file, span.clone(), false).read_exact(&mut header)?;
                let words: Vec<_> =
                    header.as_chunks().0.iter().map(|&word| u64::from(u32::from_le_bytes(word))).collect();
                let starts =
                    words[1..].get(..self.pixel_bytes()).filter(|starts| starts.len() as u64 == words[0]);
                let starts = starts.ok_or_else(|| io::Error::other("the number of RLE segments is wrong"))?;
                let inside = |offset: u64| (span.start + offset).min(span.end);
                // A segment holds one byte of one sample, the highest first.
                let strand = |(index, &start): (usize, &u64)| {
                    let end = starts.get(index + 1).map_or(span.end, |&next| inside(next.max(start)));
                    let input: Box<dyn Read> =
                        Box::new(PackBits::new(Span::open(file, inside(start)..end, false)));
                    (index / width * width + width - 1 - index % width, input)
                };
                Ok(starts.iter().enumerate().map(strand).collect())
            }
            Codec::Jpeg(codec) => {
                let mut stream = Vec::new();
                for piece in pieces {
                    Span::open(file, piece.clone(), false).read_to_end(&mut stream)?;
                }
                let [columns, rows] = self.size;
                let raster = Raster {
                    width: columns,
                    heights: rows..=rows,
                    samples: self.samples,
                    value_bytes: width,
                };
                Ok(vec![(0, Box::new(io::Cursor::new(codec.decode(&stream, &raster)?)))])
            }
        }
    }

    /// Makes little-endian grey or RGB values of a row as it was stored.
    fn tidy(&self, row: &mut [u8]) {
        let width = self.voxel_type.bytes();
        if self.big_endian {
            swap_bytes(row, width);
        }
        match width {
            _ if !self.has_spare_bits() => {}
            1 => self.keep_stored_bits::<1>(row),
            2 => self.keep_stored_bits::<2>(row),
            4 => self.keep_stored_bits::<4>(row),
            _ => self.keep_stored_bits::<8>(row),
        }
        if self.ycbcr {
            for pixel in row.as_chunks_mut().0 {
                let [luma, blue, red] = pixel.map(f32::from);
                let (blue, red) = (blue - 128.0, red - 128.0);
                let rgb = [1.402 * red, -0.344136 * blue - 0.714136 * red, 1.772 * blue];
                *pixel = rgb.map(|difference| (luma + difference + 0.5) as u8);
            }
        }
    }

    fn keep_stored_bits<const WIDTH: usize>(&self, row: &mut [u8]) {
        for value in row.as_chunks_mut::<WIDTH>().0 {
            let mut word = [0; 8];
            word[..WIDTH].copy_from_slice(value);
            let stored = low_bits(u64::from_le_bytes(word) >> self.shift, self.bits, self.signed);
            value.copy_from_slice(&stored.to_le_bytes()[..WIDTH]);
        }
    }
}

fn frames(image: &Image, pixel_bytes: u64) -> Result<Vec<Vec<Range<u64>>>> {
    let count = image.frames as usize;
    let pieces = |fragments: &[(Range<u64>, bool)]| fragments.iter().map(|(span, _)| span.clone()).collect();
    let frames: Vec<Vec<_>> = match &image.set.pixels {
        Some(Pixels::Native { bytes, .. }) => {
            let length = u64::from(image.size[0]) * u64::from(image.size[1]) * pixel_bytes;
            let starts = (0..(bytes.end - bytes.start) / length).map(|index| bytes.start + index * length);
            starts.take(count).map(|start| Vec::from_iter(Some(start..start + length))).collect()
        }
        Some(Pixels::Fragments(all)) if all.len() == count => all.chunks(1).map(pieces).collect(),
        Some(Pixels::Fragments(all)) => {
            all.chunk_by(|_, &(_, opens)| count == 1 || !opens).map(pieces).collect()
        }
        None => Vec::new(),
    };
    if frames.len() != count {
        return Err(image
            .error(format!("it claims {count} frames but holds {}; the file is truncated", frames.len())));
    }
    Ok(frames)
}

pub(super) struct Slice {
    pub storage: Arc<Storage>,
    pub frame: usize,
    /// The slope and intercept that turn the values into `float32`, where slices differ in them.
    pub rescale: Option<[f64; 2]>,
}

impl Picture for Slice {
    fn path(&self) -> &Arc<Path> {
        &self.storage.path
    }

    fn working_bytes(&self) -> u64 {
        let Storage { size: [columns, rows], samples, codec, ref frames, .. } = *self.storage;
        let row = u64::from(columns * samples);
        let Codec::Jpeg(_) = codec else { return 32 * row };
        row * u64::from(rows) * Jpeg::BYTES_PER_VALUE
            + frames[self.frame].iter().map(|piece| piece.end - piece.start).sum::<u64>()
    }

    fn plain(&self) -> Result<Option<Plain>> {
        let storage = &*self.storage;
        let as_stored =
            !(storage.planar || storage.ycbcr || storage.has_spare_bits()) && self.rescale.is_none();
        let plain = Plain { start: storage.frames[self.frame][0].start, big_endian: storage.big_endian };
        Ok((as_stored && storage.codec == Codec::Native && storage.deflated_from.is_none()).then_some(plain))
    }

    fn decode(&self, plane: &Plane) -> Result<()> {
        let (storage, file) = (&*self.storage, NamedFile::open(self.path())?);
        let mut strands =
            storage.strands(&file, &storage.frames[self.frame]).map_err(|cause| plane.error(&cause))?;
        let (columns, pixel_bytes) = (storage.size[0] as usize, storage.pixel_bytes());
        let share = pixel_bytes / strands.len();
        let (mut stored, mut part) = (vec![0; columns * pixel_bytes], vec![0; columns * share]);
        plane.fill(Patch::whole(storage.size, storage.samples), |row| {
            if let [(_, input)] = &mut strands[..] {
                input.read_exact(&mut stored)?;
            } else {
                for (first, input) in &mut strands {
                    input.read_exact(&mut part)?;
                    for (to, from) in stored[*first..].chunks_mut(pixel_bytes).zip(part.chunks(share)) {
                        to[..share].copy_from_slice(from);
                    }
                }
            }
            storage.tidy(&mut stored);
            match self.rescale {
                None => row.copy_from_slice(&stored),
                Some([slope, intercept]) => {
                    for (to, from) in
                        row.as_chunks_mut().0.iter_mut().zip(stored.chunks(storage.voxel_type.bytes()))
                    {
                        *to = ((storage.voxel_type.value(from) * slope + intercept) as f32).to_le_bytes();
                    }
                }
            }
            Ok(())
        })
    }
}
