//! Writes OME-Zarr 0.5, one level after the other.
//!
//! A thread writes a whole shard, reading a row of its chunks at a time. As in a store's build, each
//! row is also halved into a scratch file, from which the next level is written.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use glam::UVec3;
use serde_json::Value;
use zstd::bulk::Compressor;

use super::downsample::downsample;
use super::summarize::summarize;
use crate::error::{Error, Result};
use crate::source::block::{Block, Buffer, copy_shared, place_in};
use crate::source::file::NamedFile;
use crate::source::flat::Flat;
use crate::source::staged::StagedFolder;
use crate::source::task::{Stage, Workers};
use crate::source::zarr::describe;
use crate::source::{OpenOptions, Region, VoxelSource};
use crate::volume::{Pyramid, VolumeInfo};

/// Chunks in a shard. Shards are slabs, which suits inputs that are stored slice by slice.
const SHARD: UVec3 = UVec3::new(8, 8, 1);
/// Beside its row and the halved row, a thread holds about this many chunks, and the compressor.
const SPARE_CHUNKS: usize = 4;
const COMPRESSOR_BYTES: usize = 2 << 20;

fn chunk_bytes(info: &VolumeInfo, pyramid: &Pyramid) -> usize {
    8 * pyramid.brick().element_product() as usize * info.voxel_bytes()
}

/// For one thread, with rows of one chunk.
pub(super) fn least_ram(info: &VolumeInfo, pyramid: &Pyramid) -> usize {
    (2 + SPARE_CHUNKS) * chunk_bytes(info, pyramid) + COMPRESSOR_BYTES
}

pub(super) fn write(
    source: &dyn VoxelSource,
    info: &VolumeInfo,
    output: &StagedFolder,
    options: &OpenOptions,
) -> Result<()> {
    let pyramid = Pyramid::new(info);
    let layouts = super::layouts(info, pyramid.levels().iter().map(|level| level.size))?;
    let (chunk_bytes, least) = (chunk_bytes(info, &pyramid), least_ram(info, &pyramid));
    let (workers, spare) = (Workers::new(options, least)?, least - 2 * chunk_bytes);
    let export = Export {
        info,
        row_chunks: ((workers.bytes_each - spare as u64) / (2 * chunk_bytes as u64)).min(SHARD.x.into())
            as u32,
        stage: Stage::begin("converting", layouts.iter().map(|layout| layout.bytes).sum(), options)?,
        ranges: Mutex::new(vec![
            [f64::INFINITY, f64::NEG_INFINITY];
            if info.color { info.channels as usize } else { info.channel_info.len() }
        ]),
    };

    let mut halved: Option<Flat<NamedFile>> = None;
    let mut coarser_layouts = layouts.into_iter().skip(1);
    for (index, level) in pyramid.levels().iter().enumerate() {
        let coarser = match coarser_layouts.next() {
            Some(layout) => Some(Flat { file: NamedFile::scratch(output.folder())?, start: 0, layout }),
            None => None,
        };
        let chunk = (2 * pyramid.brick()).min(level.size);
        let pass = Pass {
            source: halved.as_ref().map_or(source, |halved| halved),
            coarser: coarser.as_ref().map(|flat| (flat, pyramid.levels()[index + 1].shift - level.shift)),
            folder: output.content().join(index.to_string()),
            size: level.size,
            chunk,
            shard: SHARD.min((level.size - 1) / chunk + 1),
        };
        let grid = (level.size - 1) / (chunk * pass.shard) + 1;
        let shards = grid.as_u64vec3().element_product();
        workers.run(shards * u64::from(info.stacks()), |job, scratch| {
            export.write_shard(&pass, (job / shards) as u32, place_in(grid, job % shards), scratch)
        })?;
        write_document(&pass.folder, &describe::array(info, level.size, chunk, chunk * pass.shard))?;
        halved = coarser;
    }
    let ranges = export.ranges.into_inner().unwrap_or_else(PoisonError::into_inner);
    write_document(&output.content(), &describe::group(info, &pyramid, &ranges))
}

struct Export<'a> {
    info: &'a VolumeInfo,
    /// The most chunks that are read at once.
    row_chunks: u32,
    stage: Stage<'a>,
    /// The least and the greatest value of each channel, if the channels will be described.
    ranges: Mutex<Vec<[f64; 2]>>,
}

/// The writing of one level.
struct Pass<'a> {
    source: &'a dyn VoxelSource,
    /// Where the next level goes, and the axes that it halves.
    coarser: Option<(&'a Flat<NamedFile>, UVec3)>,
    folder: PathBuf,
    size: UVec3,
    chunk: UVec3,
    /// In chunks.
    shard: UVec3,
}

#[derive(Default)]
struct Scratch {
    row: Buffer,
    halved: Buffer,
    chunk: Buffer,
    plane: Vec<u8>,
    compressor: Option<Compressor<'static>>,
}

impl Export<'_> {
    /// A colour makes a shard for each of its channels.
    fn write_shard(&self, pass: &Pass, stack: u32, at: UVec3, scratch: &mut Scratch) -> Result<()> {
        let (info, voxel_bytes, level) = (self.info, self.info.voxel_bytes(), Block::whole(pass.size));
        let Region { channel, time, .. } = Region::new(info, stack, level);
        let file_of = |component| {
            let place = describe::in_order(info, time, channel + component, at.into());
            let path = place.iter().fold(pass.folder.join("c"), |path, index| path.join(index.to_string()));
            Shard::new(path, pass.shard)
        };
        let mut files: Vec<_> = (0..info.components() as u32).map(file_of).collect();
        let whole = Block::new(at * pass.shard, pass.shard);
        let chunks = whole.within(Block::whole((pass.size - 1) / pass.chunk + 1));

        let starts = chunks.places().filter(|place| (place.x % pass.shard.x).is_multiple_of(self.row_chunks));
        for start in starts {
            let row = Block::new(start, UVec3::new(self.row_chunks, 1, 1)).within(chunks);
            let held = Block::new(start * pass.chunk, row.size * pass.chunk).within(level);
            let voxels = scratch.row.bytes(held.voxels() * voxel_bytes);
            pass.source.read(&Region::new(info, stack, held), voxels)?;
            self.widen_range(channel, voxels);

            for place in row.places() {
                let block = Block::new(place * pass.chunk, pass.chunk);
                let chunk = scratch.chunk.bytes(block.voxels() * voxel_bytes);
                if block.within(level) != block {
                    chunk.fill(0);
                }
                copy_shared(held, voxels, block, chunk, voxel_bytes);
                for (component, file) in files.iter_mut().enumerate() {
                    if info.color {
                        scratch.plane.clear();
                        scratch.plane.extend(chunk[component..].iter().step_by(voxel_bytes));
                    }
                    let values = if info.color { &scratch.plane } else { &*chunk };
                    file.add(whole.index(place.as_ivec3()), values, &mut scratch.compressor)
                        .map_err(|cause| Error::io(&file.path, &cause))?;
                }
            }
            if let Some((coarser, step)) = pass.coarser {
                let part = Block::new(held.start.as_uvec3() >> step, ((held.size - 1) >> step) + 1);
                let halved = scratch.halved.bytes(part.voxels() * voxel_bytes);
                downsample(info, step, (held, voxels), (part, halved));
                coarser.write(&Region::new(info, stack, part), halved)?;
            }
            self.stage.advance(voxels.len())?;
        }
        files.into_iter().try_for_each(Shard::finish)
    }

    fn widen_range(&self, channel: u32, voxels: &[u8]) {
        if !self.info.color && !self.info.channel_info.is_empty() {
            let summary = summarize(self.info, voxels);
            let [min, max] =
                &mut self.ranges.lock().unwrap_or_else(PoisonError::into_inner)[channel as usize];
            (*min, *max) = (min.min(summary.min), max.max(summary.max));
        }
    }
}

/// A shard's file, which is made only once a chunk differs from the fill value.
struct Shard {
    path: PathBuf,
    file: Option<File>,
    length: u64,
    index: Vec<[u64; 2]>,
}

impl Shard {
    fn new(path: PathBuf, chunks: UVec3) -> Self {
        Self { path, file: None, length: 0, index: vec![[u64::MAX; 2]; chunks.element_product() as usize] }
    }

    fn add(&mut self, number: usize, values: &[u8], compressor: &mut Option<Compressor>) -> io::Result<()> {
        if values[0] == 0 && values[1..] == values[..values.len() - 1] {
            return Ok(());
        }
        let compressor = match compressor {
            Some(compressor) => compressor,
            None => {
                let new = compressor.insert(Compressor::new(describe::ZSTD_LEVEL)?);
                new.include_checksum(true)?;
                new
            }
        };
        let file = match &mut self.file {
            Some(file) => file,
            None => self.file.insert(create(&self.path)?),
        };
        let encoded = compressor.compress(values)?;
        self.index[number] = [self.length, encoded.len() as u64];
        self.length += encoded.len() as u64;
        file.write_all(&encoded)
    }

    fn finish(self) -> Result<()> {
        let Some(file) = self.file else { return Ok(()) };
        conclude(file, &describe::shard_index(&self.index)?).map_err(|cause| Error::io(&self.path, &cause))
    }
}

fn write_document(folder: &Path, document: &Value) -> Result<()> {
    let path = folder.join("zarr.json");
    let text = format!("{document:#}\n");
    create(&path).and_then(|file| conclude(file, text.as_bytes())).map_err(|cause| Error::io(&path, &cause))
}

fn create(path: &Path) -> io::Result<File> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    File::create_new(path)
}

fn conclude(mut file: File, last_bytes: &[u8]) -> io::Result<()> {
    file.write_all(last_bytes)?;
    file.sync_data()
}
