//! PNG pictures, alone or as the slices of a folder.

use std::fs::File;
use std::io::{self, BufReader};
use std::path::Path;
use std::sync::Arc;

use ::png::{ColorType, Decoder, DecodingError, Info};

use super::Format;
use super::codecs::{swap_bytes, unpack_bits};
use super::plane::{Patch, Plane};
use super::stack::{Picture, Place, Stack};
use crate::error::{Error, Result};
use crate::source::file::NamedFile;
use crate::volume::{VolumeInfo, VoxelType};

pub(super) const FORMAT: Format = Format {
    name: "PNG",
    endings: &[".png"],
    has_signature: |probe| probe.head.starts_with(b"\x89PNG\r\n\x1a\n"),
    open: |probe, _| read(probe.path)?.open(probe.path),
};

struct Png {
    path: Arc<Path>,
    size: [u32; 2],
    samples: u32,
    bits: u32,
    interlaced: bool,
}

pub(super) fn read(path: &Path) -> Result<Stack> {
    let reader = open(path)?;
    let header = reader.info();
    let samples = palette(header).map_or(header.color_type.samples(), |colors| colors[0].len()) as u32;
    let (size, bits) = ([header.width, header.height], header.bit_depth as u32);
    let mut info =
        VolumeInfo::new([size[0], size[1], 1], if bits == 16 { VoxelType::U16 } else { VoxelType::U8 });
    (info.channels, info.color) = (samples, samples >= 3 && bits < 16);
    let mut stack = Stack::new(info, samples);
    let picture = Png { path: path.into(), size, samples, bits, interlaced: header.interlaced };
    stack.pictures.insert(Place::default(), Box::new(picture));
    Ok(stack)
}

fn open(path: &Path) -> Result<::png::Reader<BufReader<File>>> {
    let mut decoder = Decoder::new(BufReader::new(NamedFile::open(path)?.file));
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    decoder
        .read_info()
        .map_err(|cause| Error::data(path, format!("the PNG is truncated or corrupt ({cause})")))
}

/// The pixel of each of 256 indices: grey if all are, and otherwise RGB. Each slice has its own
/// palette, so its indices mean nothing in a volume.
fn palette(header: &Info) -> Option<Vec<Vec<u8>>> {
    let colors = header.palette.as_deref().unwrap_or_default().as_chunks::<3>().0;
    let samples = if colors.iter().all(|[red, green, blue]| red == green && green == blue) { 1 } else { 3 };
    let pixel = |index| colors.get(index).unwrap_or(&[0; 3])[..samples].to_vec();
    (header.color_type == ColorType::Indexed).then(|| (0..256).map(pixel).collect())
}

fn to_io(cause: DecodingError) -> io::Error {
    match cause {
        DecodingError::IoError(cause) => cause,
        other => io::Error::other(other),
    }
}

impl Picture for Png {
    fn path(&self) -> &Arc<Path> {
        &self.path
    }

    fn working_bytes(&self) -> u64 {
        let rows = 12 + if self.interlaced { u64::from(self.size[1]) } else { 0 };
        (u64::from(self.size[0]) * u64::from(self.samples * self.bits.div_ceil(8))).saturating_mul(rows)
    }

    fn decode(&self, plane: &Plane) -> Result<()> {
        let failed = |cause| plane.error(&to_io(cause));
        let mut reader = open(&self.path)?;
        let (palette, stored_bytes) = (palette(reader.info()), reader.info().raw_row_length() - 1);
        let mut whole = Vec::new();
        if self.interlaced {
            whole.resize(stored_bytes * self.size[1] as usize, 0);
            reader.next_frame(&mut whole).map_err(failed)?;
        }
        let (mut rows, mut indices) = (whole.chunks_exact(stored_bytes), vec![0; self.size[0] as usize]);
        plane.fill(Patch::whole(self.size, self.samples), |row| {
            let stored = if self.interlaced {
                rows.next()
            } else {
                reader.next_row().map_err(to_io)?.map(|row| row.data())
            };
            let stored = stored.ok_or(io::ErrorKind::UnexpectedEof)?;
            if let Some(palette) = &palette {
                unpack_bits(stored, self.bits, false, &mut indices, 1);
                for (pixel, &index) in row.chunks_exact_mut(palette[0].len()).zip(&indices) {
                    pixel.copy_from_slice(&palette[usize::from(index)]);
                }
            } else if self.bits < 8 {
                unpack_bits(stored, self.bits, false, row, 1);
            } else {
                row.copy_from_slice(stored);
                swap_bytes(row, self.bits as usize / 8);
            }
            Ok(())
        })?;
        reader.finish().map_err(failed)
    }
}
