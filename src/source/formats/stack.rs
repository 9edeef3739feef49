//! The reader behind every format that is a pile of 2D pictures, in one file or in many.
//!
//! Pictures that lie in their files as plain arrays are read in place. Otherwise all are decoded
//! into a scratch file, row by row where the codec allows it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use super::Reader;
use super::plane::{BATCH_BYTES, Plane};
use crate::error::{Error, Result};
use crate::source::file::NamedFile;
use crate::source::flat::Axis::{Channel, Time, X, Y, Z};
use crate::source::flat::{Flat, Layout};
use crate::source::task::{Stage, Workers};
use crate::source::{OpenOptions, Region, VoxelSource};
use crate::volume::VolumeInfo;

/// The buffers of a plane and of a streaming decoder.
const BUFFER_BYTES: u64 = 4 * BATCH_BYTES as u64;

/// One slice, with all samples of its pixels. Its file is open only while it is read.
pub(super) trait Picture: Send + Sync {
    fn path(&self) -> &Arc<Path>;

    /// Whether the decoder delivers one sample after the other, not side by side.
    fn is_planar(&self) -> bool {
        false
    }

    /// The memory that decoding takes, besides buffers of a fixed size.
    fn working_bytes(&self) -> u64;

    /// Where the picture is, if it needs no decoding.
    fn plain(&self) -> Result<Option<Plain>> {
        Ok(None)
    }

    fn decode(&self, plane: &Plane) -> Result<()>;
}

/// The start of a picture whose rows follow each other, with samples side by side.
#[derive(Clone, Copy)]
pub(super) struct Plain {
    pub start: u64,
    pub big_endian: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    pub time: u32,
    /// The channel of the picture's first sample.
    pub channel: u32,
    pub z: u32,
}

pub(super) struct Stack {
    pub info: VolumeInfo,
    /// The channels that each picture holds.
    pub samples: u32,
    /// Places without a picture are zero.
    pub pictures: BTreeMap<Place, Box<dyn Picture>>,
    /// Files that only describe the volume.
    pub headers: Vec<Arc<Path>>,
    pub warnings: Vec<String>,
}

impl Stack {
    pub fn new(info: VolumeInfo, samples: u32) -> Self {
        Self { info, samples, pictures: BTreeMap::new(), headers: Vec::new(), warnings: Vec::new() }
    }

    /// Checks the description and tells the user what there is to know about the input at `path`.
    pub fn open(self, path: &Path) -> Result<Box<dyn Reader>> {
        Layout::stacked(self.info.clone()).map_err(|error| Error::data(path, error))?;
        for warning in &self.warnings {
            tracing::warn!("{}: {warning}", path.display());
        }
        Ok(Box::new(self))
    }

    /// The number of pictures that leave no place empty.
    pub fn places(&self) -> u64 {
        let counts = [self.info.size[2], self.info.channels / self.samples, self.info.timepoints];
        counts.into_iter().map(u64::from).fold(1, u64::saturating_mul)
    }

    fn in_place(&self) -> Result<Option<InPlace>> {
        if self.pictures.len() as u64 != self.places() {
            return Ok(None);
        }
        let mut pictures = BTreeMap::new();
        for (&place, picture) in &self.pictures {
            let Some(plain) = picture.plain()? else { return Ok(None) };
            pictures.insert(place, (picture.path().clone(), plain));
        }
        let size = [self.info.size[0], self.info.size[1], 1];
        let one = VolumeInfo {
            channels: self.samples,
            color: self.info.color,
            ..VolumeInfo::new(size, self.info.voxel_type)
        };
        Ok(Some(InPlace { info: self.info.clone(), layout: Layout::new(one, &[Channel, X, Y])?, pictures }))
    }

    fn unpack(&self, scratch: &Path, options: &OpenOptions) -> Result<Flat<NamedFile>> {
        let pictures: Vec<_> = self.pictures.iter().collect();
        let planar = pictures.iter().any(|(_, picture)| picture.is_planar());
        let layout = Layout::stacked(VolumeInfo { color: self.info.color && !planar, ..self.info.clone() })?;
        let largest = self.pictures.values().max_by_key(|picture| picture.working_bytes());
        let (path, least) = largest.map_or((scratch, 0), |picture| (picture.path(), picture.working_bytes()));
        let least = usize::try_from(least.saturating_add(BUFFER_BYTES)).unwrap_or(usize::MAX);
        let workers = Workers::new(options, least).map_err(|error| error.about(path.display()))?;

        let stage = Stage::begin("unpacking", layout.bytes / self.places() * pictures.len() as u64, options)?;
        let mut spool = Flat { file: NamedFile::scratch(scratch)?, start: 0, layout };
        workers.run(pictures.len() as u64, |index, (): &mut ()| {
            let (place, picture) = pictures[index as usize];
            let stack = spool.layout.info.stack(place.channel, place.time)?;
            picture.decode(&Plane { spool: &spool, stage: &stage, path: picture.path(), z: place.z, stack })
        })?;
        spool.file.file.set_len(spool.layout.bytes).map_err(|cause| spool.file.error(&cause))?;
        if planar {
            spool.layout = Layout::new(self.info.clone(), &[X, Y, Z, Channel, Time])?;
        }
        Ok(spool)
    }
}

impl Reader for Stack {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn files(&self) -> Vec<&Path> {
        let all = self.pictures.values().map(|picture| picture.path()).chain(&self.headers);
        all.map(|path| &**path).collect::<BTreeSet<_>>().into_iter().collect()
    }

    fn voxels(&self, scratch: &Path, options: &OpenOptions) -> Result<Box<dyn VoxelSource>> {
        Ok(match self.in_place()? {
            Some(in_place) => Box::new(in_place),
            None => Box::new(self.unpack(scratch, options)?),
        })
    }
}

struct InPlace {
    info: VolumeInfo,
    /// Of one picture.
    layout: Layout,
    pictures: BTreeMap<Place, (Arc<Path>, Plain)>,
}

impl VoxelSource for InPlace {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: &Region, voxels: &mut [u8]) -> Result<()> {
        let ([x, y, first_z], [width, height, depth]) = (region.first, region.size);
        let sample = region.channel % self.layout.info.channels;
        let part = Region { channel: sample, time: 0, first: [x, y, 0], size: [width, height, 1], ..*region };
        for (z, voxels) in (first_z..).zip(voxels.chunks_exact_mut(voxels.len() / depth as usize)) {
            let (path, plain) =
                &self.pictures[&Place { time: region.time, channel: region.channel - sample, z }];
            let mut picture =
                Flat { file: NamedFile::open(path)?, start: plain.start, layout: self.layout.clone() };
            picture.layout.big_endian = plain.big_endian;
            picture.read(&part, voxels)?;
        }
        Ok(())
    }
}
