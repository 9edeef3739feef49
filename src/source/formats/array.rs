//! The reader behind every format that is a header and one array of values, which may be encoded
//! and may be spread evenly over several files.

use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::Reader;
use super::encoding::Encoding;
use crate::error::{Error, Result};
use crate::source::file::{NamedFile, ReadAt, size_text};
use crate::source::flat::{Flat, Layout};
use crate::source::task::Stage;
use crate::source::{OpenOptions, VoxelSource};
use crate::volume::VolumeInfo;

const CHUNK_BYTES: usize = 256 << 10;
/// The most decoded bytes besides the values that are waded through in one file.
const SURPLUS_BYTES_MAX: u64 = 1 << 30;

/// A file that holds values.
#[derive(Clone)]
pub(super) struct Part {
    pub path: PathBuf,
    /// Where the encoded data starts.
    pub start: u64,
}

/// Where the values are in the decoded data of each part.
#[derive(Clone, Copy)]
pub(super) enum Skip {
    Bytes(u64),
    /// The values are the last thing.
    ToEnd,
}

pub(super) struct Array {
    header: PathBuf,
    layout: Layout,
    parts: Vec<Part>,
    encoding: Encoding,
    skip: Skip,
}

impl Array {
    /// Checks as much as can be checked without decoding. The parts hold equal shares.
    pub fn open(
        header: &Path,
        layout: Layout,
        mut parts: Vec<Part>,
        encoding: Encoding,
        skip: Skip,
    ) -> Result<Box<dyn Reader>> {
        let share = layout.bytes / parts.len() as u64;
        for part in &mut parts {
            let length = NamedFile::open(&part.path)?.length()?;
            if encoding == Encoding::Raw {
                part.start = match skip {
                    Skip::Bytes(bytes) => part.start.saturating_add(bytes),
                    Skip::ToEnd => part.start.max(length.saturating_sub(share)),
                };
                if length.saturating_sub(part.start) < share {
                    return Err(truncated(&part.path, share, length.saturating_sub(part.start)));
                }
            }
        }
        Ok(Box::new(Self { header: header.into(), layout, parts, encoding, skip }))
    }

    fn share(&self) -> u64 {
        self.layout.bytes / self.parts.len() as u64
    }

    fn decoder(&self, part: &Part) -> Result<Box<dyn Read>> {
        let mut file = NamedFile::open(&part.path)?.file;
        file.seek(SeekFrom::Start(part.start)).map_err(|cause| Error::io(&part.path, &cause))?;
        Ok(self.encoding.decoder(BufReader::with_capacity(64 << 10, file), self.layout.info.voxel_type))
    }

    /// Decodes one part into `spool` at `offset`.
    fn decode(&self, part: &Part, spool: &NamedFile, offset: u64, stage: &Stage) -> Result<()> {
        let share = self.share();
        let failed = |cause: io::Error| self.encoding.error(&part.path, &cause);
        let discard =
            |from: &mut dyn Read, most| io::copy(&mut from.take(most), &mut io::sink()).map_err(failed);
        let skip = match self.skip {
            Skip::Bytes(bytes) => bytes,
            Skip::ToEnd => {
                discard(&mut self.decoder(part)?, share + SURPLUS_BYTES_MAX + 1)?.saturating_sub(share)
            }
        };
        if skip > SURPLUS_BYTES_MAX {
            return Err(Error::data(
                &part.path,
                "over 1 GiB of compressed data precede the voxels; unpack it",
            ));
        }
        let mut decoder = self.decoder(part)?;
        discard(&mut decoder, skip)?;

        let mut chunk = vec![0; CHUNK_BYTES];
        let mut done = 0;
        while done < share {
            let wanted = (share - done).min(CHUNK_BYTES as u64) as usize;
            let length = decoder.read(&mut chunk[..wanted]).map_err(failed)?;
            if length == 0 {
                return Err(truncated(&part.path, share, done));
            }
            spool.write_at(offset + done, &chunk[..length])?;
            done += length as u64;
            stage.advance(length)?;
        }
        if self.encoding.is_compressed() {
            // The checksum comes last.
            discard(&mut decoder, SURPLUS_BYTES_MAX)?;
        }
        Ok(())
    }
}

impl Reader for Array {
    fn info(&self) -> &VolumeInfo {
        &self.layout.info
    }

    fn files(&self) -> Vec<&Path> {
        [&*self.header].into_iter().chain(self.parts.iter().map(|part| &*part.path)).collect()
    }

    fn voxels(&self, scratch: &Path, options: &OpenOptions) -> Result<Box<dyn VoxelSource>> {
        let layout = self.layout.clone();
        match (self.encoding, &self.parts[..]) {
            (Encoding::Raw, [part]) => {
                Ok(Box::new(Flat { file: NamedFile::open(&part.path)?, start: part.start, layout }))
            }
            (Encoding::Raw, parts) => Ok(Box::new(Flat {
                file: Joined { parts: parts.into(), share: self.share() },
                start: 0,
                layout,
            })),
            (_, parts) => {
                let stage = Stage::begin("unpacking", layout.bytes, options)?;
                let spool = NamedFile::scratch(scratch)?;
                for (index, part) in (0..).zip(parts) {
                    self.decode(part, &spool, index * self.share(), &stage)?;
                }
                Ok(Box::new(Flat { file: spool, start: 0, layout }))
            }
        }
    }
}

/// Raw parts as one file. Each is open only while it is read, since there may be many thousands.
struct Joined {
    parts: Vec<Part>,
    share: u64,
}

impl ReadAt for Joined {
    fn read_at(&self, mut offset: u64, mut bytes: &mut [u8]) -> Result<()> {
        while !bytes.is_empty() {
            let (part, within) = (&self.parts[(offset / self.share) as usize], offset % self.share);
            let (now, later) = bytes.split_at_mut((self.share - within).min(bytes.len() as u64) as usize);
            NamedFile::open(&part.path)?.read_at(part.start + within, now)?;
            (offset, bytes) = (offset + now.len() as u64, later);
        }
        Ok(())
    }
}

fn truncated(path: &Path, promised: u64, found: u64) -> Error {
    let (promised, found) = (size_text(promised), size_text(found));
    Error::data(
        path,
        format!("the header promises {promised} of voxels but {found} follow; the file is truncated"),
    )
}
