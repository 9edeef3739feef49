//! One picture of a TIFF file: what its pixels are, and how its strips or tiles are decoded.

use std::io::{self, BufRead, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use flate2::bufread::ZlibDecoder;

use super::directory::{Directory, Entry, Tiff, tag};
use super::rows::{Predictor, Rows};
use crate::error::Result;
use crate::source::formats::codecs::{Jpeg, Lzw, PackBits, Raster, Span, drain};
use crate::source::formats::plane::{Patch, Plane};
use crate::source::formats::stack::{Picture, Plain, Stack};
use crate::volume::VoxelType::{self, F16, F32, F64, I8, I16, I32, I64, U8, U16, U32, U64};
use crate::volume::{Geometry, VolumeInfo};

const MIN_IS_WHITE: u32 = 0;
const RGB: u32 = 2;
const PALETTE: u32 = 3;
const YCBCR: u32 = 6;

/// What the pages of one volume have in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Shape {
    pub size: [u32; 2],
    pub samples: u32,
    pub bits: u32,
    /// 1 for unsigned integers, 2 for signed ones, 3 for floats.
    pub format: u32,
}

impl Shape {
    pub fn read(tiff: &Tiff, directory: &Directory) -> Result<Self> {
        let number = |tag, default| tiff.number(directory, tag, default);
        Ok(Self {
            size: [number(tag::WIDTH, 0)?, number(tag::HEIGHT, 0)?],
            samples: number(tag::SAMPLES, 1)?,
            bits: number(tag::BITS, 1)?,
            format: number(tag::SAMPLE_FORMAT, 1)?,
        })
    }

    pub fn values(self) -> f64 {
        f64::from(self.size[0]) * f64::from(self.size[1]) * f64::from(self.samples)
    }

    fn voxel_type(self) -> Option<VoxelType> {
        let width = match self.bits {
            1..=8 => 0,
            9..=16 => 1,
            17..=32 => 2,
            64 => 3,
            _ => return None,
        };
        match self.format {
            1 | 4 => Some([U8, U16, U32, U64][width]),
            2 => Some([I8, I16, I32, I64][width]),
            3 => [F16, F32, F64].into_iter().find(|float| float.bytes() as u32 * 8 == self.bits),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Compression {
    None,
    Lzw,
    Deflate,
    PackBits,
    Zstd,
    Jpeg(Jpeg),
}

impl Compression {
    /// The error is the name of one that is not read.
    fn new(code: u32, photometric: u32) -> Result<Self, String> {
        Ok(match code {
            1 => Self::None,
            5 => Self::Lzw,
            7 => Self::Jpeg(Jpeg::Classic { ycbcr: photometric == YCBCR }),
            8 | 32946 => Self::Deflate,
            32773 => Self::PackBits,
            33005 | 34712 => Self::Jpeg(Jpeg::TwoThousand),
            34926 | 50000 => Self::Zstd,
            2..=4 => return Err("CCITT".into()),
            6 => return Err("old-style JPEG".into()),
            34925 => return Err("LZMA".into()),
            50001 => return Err("WebP".into()),
            _ => return Err(format!("type {code}")),
        })
    }
}

#[derive(Clone)]
pub(super) struct Page {
    path: Arc<Path>,
    pub shape: Shape,
    voxel_type: VoxelType,
    photometric: u32,
    compression: Compression,
    predictor: Predictor,
    planar: bool,
    bits_reversed: bool,
    /// The size of a strip or tile.
    chunk: [u32; 2],
    offsets: Entry,
    lengths: Option<Entry>,
    jpeg_tables: Option<Entry>,
    /// How far the pixels lie behind those that the directory describes.
    shift: u64,
}

impl Page {
    pub fn read(tiff: &Tiff, directory: &Directory) -> Result<Self> {
        let number = |tag, default| tiff.number(directory, tag, default);
        let refuse =
            |what: String| tiff.error(format!("Scoria does not read TIFF with {what}; save it another way"));
        let shape = Shape::read(tiff, directory)?;
        let Shape { size: [width, height], samples, bits, format } = shape;
        let voxel_type =
            shape.voxel_type().ok_or_else(|| refuse(format!("{bits}-bit samples of format {format}")))?;
        let photometric = number(tag::PHOTOMETRIC, 1)?;
        let compression = Compression::new(number(tag::COMPRESSION, 1)?, photometric)
            .map_err(|name| refuse(format!("{name} compression")))?;
        let predictor = match (number(tag::PREDICTOR, 1)?, voxel_type.bytes() as u32 * 8 == bits) {
            (0 | 1, _) => Predictor::None,
            _ if matches!(compression, Compression::None | Compression::Jpeg(_)) => Predictor::None,
            (2, true) => Predictor::Horizontal,
            (3, true) => Predictor::Float,
            (other, _) => return Err(refuse(format!("predictor {other} on {bits} bits"))),
        };
        let planar = samples > 1 && number(tag::PLANAR, 1)? == 2;
        if photometric == YCBCR && (planar || !matches!(compression, Compression::Jpeg(Jpeg::Classic { .. })))
        {
            return Err(refuse("YCbCr outside of JPEG".into()));
        }
        if number(tag::DEPTH, 1)? != 1 {
            return Err(refuse("pages that have a depth".into()));
        }
        for tag in [tag::BITS, tag::SAMPLE_FORMAT] {
            let each = directory.entry(tag).map(|entry| tiff.integers(entry, samples.min(1 << 16).into()));
            if each.transpose()?.is_some_and(|each| each.iter().any(|&value| value != each[0])) {
                return Err(refuse("samples of different types".into()));
            }
        }
        let chunk = match directory.entry(tag::TILE_WIDTH) {
            Some(_) => [number(tag::TILE_WIDTH, 0)?, number(tag::TILE_HEIGHT, 0)?],
            None => [
                width,
                Some(number(tag::ROWS_PER_STRIP, 0)?)
                    .filter(|&rows| rows > 0)
                    .map_or(height, |rows| rows.min(height)),
            ],
        };
        let sides = [width, height, chunk[0], chunk[1]];
        if !sides.iter().all(|side| (1..=1 << 30).contains(side)) || !(1..1 << 16).contains(&samples) {
            let [across, down] = chunk;
            return Err(tiff.error(format!("a page has {width}×{height} pixels of {samples} samples, in pieces of {across}×{down}; the file is corrupt")));
        }
        let either = |tile, strip| directory.entry(tile).or_else(|| directory.entry(strip));
        let unlisted = || tiff.error("a page lists too few strips or tiles; the file is corrupt");
        let page = Self {
            path: tiff.path.clone(),
            shape,
            voxel_type,
            photometric,
            compression,
            predictor,
            planar,
            bits_reversed: number(tag::FILL_ORDER, 1)? == 2,
            chunk,
            offsets: either(tag::TILE_OFFSETS, tag::STRIP_OFFSETS).ok_or_else(unlisted)?,
            lengths: either(tag::TILE_BYTES, tag::STRIP_BYTES),
            jpeg_tables: directory.entry(tag::JPEG_TABLES),
            shift: 0,
        };
        let listed = page.lengths.map_or(u64::MAX, |lengths| lengths.count).min(page.offsets.count);
        if listed.min(tiff.length) < page.chunks() { Err(unlisted()) } else { Ok(page) }
    }

    /// An empty stack for pages like this one: `counts` of them along z, channels and time.
    pub fn stack(&self, [depth, channels, timepoints]: [u32; 3]) -> Stack {
        let Shape { size: [width, height], samples, bits, format } = self.shape;
        let mut info = VolumeInfo::new([width, height, depth], self.voxel_type);
        (info.channels, info.timepoints) = (channels.saturating_mul(samples), timepoints);
        info.color = matches!(self.photometric, RGB | YCBCR)
            && (self.voxel_type, bits, channels) == (U8, 8, 1)
            && matches!(samples, 3 | 4);
        if self.photometric == MIN_IS_WHITE {
            (info.slope, info.intercept) =
                (-1.0, if format == 1 { f64::from(bits).exp2() - 1.0 } else { 0.0 });
        }
        let mut stack = Stack::new(info, samples);
        if self.photometric == PALETTE {
            stack.warnings.push("the values are indices into a palette, whose colours are not used".into());
        }
        stack
    }

    /// The `count` pictures of a file that has a directory for the first alone.
    pub fn with_followers(&self, tiff: &Tiff, count: u64) -> Result<Vec<Self>> {
        let Some(start) = self.unbroken(tiff)? else {
            return Err(tiff.error(format!(
                "its description calls for {count} pages, but it has one; the file is truncated"
            )));
        };
        let bytes = self.row_bytes() * u64::from(self.shape.size[1]) * u64::from(self.planes());
        tiff.check_span(start, bytes.saturating_mul(count))?;
        Ok((0..count).map(|index| Self { shift: index * bytes, ..self.clone() }).collect())
    }

    fn planes(&self) -> u32 {
        if self.planar { self.shape.samples } else { 1 }
    }

    fn grid(&self) -> [u64; 2] {
        [0, 1].map(|axis| self.shape.size[axis].div_ceil(self.chunk[axis]).into())
    }

    fn chunks(&self) -> u64 {
        (self.grid()[0] * self.grid()[1]).saturating_mul(self.planes().into())
    }

    fn patch(&self, index: u64) -> Patch {
        let [across, down] = self.grid();
        let start = [(index % across) as u32 * self.chunk[0], (index / across % down) as u32 * self.chunk[1]];
        Patch {
            start,
            size: self.chunk,
            sample: (index / across / down) as u32,
            samples: self.shape.samples / self.planes(),
        }
    }

    fn row_values(&self) -> u64 {
        u64::from(self.chunk[0]) * u64::from(self.shape.samples / self.planes())
    }

    /// The stored length of a row of a chunk.
    fn row_bytes(&self) -> u64 {
        (self.row_values() * u64::from(self.shape.bits)).div_ceil(8)
    }

    fn rows_inside(&self, patch: Patch) -> u32 {
        patch.size[1].min(self.shape.size[1] - patch.start[1])
    }

    /// Where each chunk is. An empty span stands for zeros.
    fn spans(&self, tiff: &Tiff) -> Result<Vec<Range<u64>>> {
        let offsets = tiff.integers(self.offsets, self.chunks())?;
        let lengths = self.lengths.map(|entry| tiff.integers(entry, self.chunks())).transpose()?;
        let span = |(index, offset): (usize, u64)| {
            let (start, listed) = (offset.saturating_add(self.shift), lengths.as_ref().map(|all| all[index]));
            let length = match self.compression {
                _ if offset == 0 && listed.unwrap_or(0) == 0 => return Ok(0..0),
                Compression::None => {
                    let needed =
                        self.row_bytes().saturating_mul(self.rows_inside(self.patch(index as u64)).into());
                    // Writers of one huge strip let its length overflow.
                    if offsets.len() > 1 && listed.is_some_and(|listed| listed < needed) {
                        return Err(
                            tiff.error("a strip or tile is shorter than its pixels; the file is corrupt")
                        );
                    }
                    needed
                }
                _ => listed.filter(|&length| length > 0).unwrap_or(tiff.length.saturating_sub(start).max(1)),
            };
            tiff.check_span(start, length).map(|()| start..start + length)
        };
        offsets.iter().copied().enumerate().map(span).collect()
    }

    /// The start of uncompressed rows that all follow each other.
    fn unbroken(&self, tiff: &Tiff) -> Result<Option<u64>> {
        if self.compression != Compression::None || self.chunk[0] != self.shape.size[0] {
            return Ok(None);
        }
        let spans = self.spans(tiff)?;
        let joined = spans.windows(2).all(|pair| pair[0].end == pair[1].start) && !spans[0].is_empty();
        Ok(joined.then_some(spans[0].start))
    }

    /// The bytes of a chunk before its rows are taken apart.
    fn unpacked<'a>(
        &self,
        mut input: impl BufRead + 'a,
        tables: &[u8],
        patch: Patch,
    ) -> io::Result<Box<dyn Read + 'a>> {
        Ok(match self.compression {
            Compression::None => Box::new(input),
            Compression::Lzw => Box::new(Lzw::new(input)?),
            Compression::Deflate => Box::new(ZlibDecoder::new(input)),
            Compression::PackBits => Box::new(PackBits::new(input)),
            Compression::Zstd => Box::new(zstd::Decoder::with_buffer(input)?.single_frame()),
            Compression::Jpeg(codec) => {
                // The shared tables are a stream of their own, whose end and the chunk's start go.
                let mut stream = tables[..tables.len().saturating_sub(2)].to_vec();
                drain(&mut input, stream.len().min(2) as u64)?;
                input.take(self.working_bytes() / 2 + (64 << 10)).read_to_end(&mut stream)?;
                let heights = self.rows_inside(patch)..=patch.size[1];
                let raster = Raster {
                    width: patch.size[0],
                    heights,
                    samples: patch.samples,
                    value_bytes: self.voxel_type.bytes(),
                };
                Box::new(io::Cursor::new(codec.decode(&stream, &raster)?))
            }
        })
    }
}

impl Picture for Page {
    fn path(&self) -> &Arc<Path> {
        &self.path
    }

    fn is_planar(&self) -> bool {
        self.planar
    }

    fn working_bytes(&self) -> u64 {
        let row_value_bytes = match self.compression {
            Compression::Jpeg(_) => u64::from(self.chunk[1]) * Jpeg::BYTES_PER_VALUE,
            _ => 3 * self.voxel_type.bytes() as u64,
        };
        self.row_values().saturating_mul(row_value_bytes).saturating_add(self.chunks().saturating_mul(32))
    }

    fn plain(&self) -> Result<Option<Plain>> {
        if self.planar || self.bits_reversed || self.voxel_type.bytes() as u32 * 8 != self.shape.bits {
            return Ok(None);
        }
        let tiff = Tiff::open(&self.path)?;
        Ok(self.unbroken(&tiff)?.map(|start| Plain { start, big_endian: tiff.big_endian }))
    }

    fn decode(&self, plane: &Plane) -> Result<()> {
        let tiff = Tiff::open(&self.path)?;
        let tables =
            self.jpeg_tables.map(|entry| tiff.bytes(entry, 64 << 10)).transpose()?.unwrap_or_default();
        let is_jpeg = matches!(self.compression, Compression::Jpeg(_));
        let mut rows = Rows {
            bits: self.shape.bits,
            signed: self.shape.format == 2,
            width: self.voxel_type.bytes(),
            samples: self.patch(0).samples as usize,
            big_endian: tiff.big_endian,
            predictor: self.predictor,
            stored: vec![0; self.row_bytes() as usize],
        };
        for (index, span) in (0..).zip(self.spans(&tiff)?) {
            let patch = self.patch(index);
            if span.is_empty() {
                plane.fill(patch, |_| Ok(()))?;
                continue;
            }
            let input = Span::open(&tiff.file, span, self.bits_reversed && !is_jpeg);
            let mut input = self.unpacked(input, &tables, patch).map_err(|cause| plane.error(&cause))?;
            plane.fill(
                patch,
                |row| if is_jpeg { input.read_exact(row) } else { rows.read(&mut input, row) },
            )?;
            if matches!(self.compression, Compression::Deflate | Compression::Zstd) {
                let padding = self.row_bytes().saturating_mul(patch.size[1].into());
                // That reaches the checksum, unless a tile is absurdly larger than its picture.
                drain(input, padding.min(16 << 20)).map_err(|cause| plane.error(&cause))?;
            }
        }
        Ok(())
    }
}

/// The geometry of a TIFF that has nothing but its resolution. Slices are as far apart as columns.
pub(super) fn geometry(tiff: &Tiff, directory: &Directory) -> Result<Geometry> {
    let Some([x, y]) = tiff.pixel_size(directory) else { return Ok(Geometry::default()) };
    let unit = match tiff.number(directory, tag::RESOLUTION_UNIT, 2)? {
        2 => Some("inch"),
        3 => Some("cm"),
        4 => Some("mm"),
        5 => Some("µm"),
        _ => None,
    };
    Ok(Geometry { unit: unit.map(Into::into), ..Geometry::from_spacing([x, y, x]) })
}
