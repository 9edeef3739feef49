//! Volumes in memory, and ways to get voxels back out of a file.

use std::fs;
use std::io::Write;
use std::path::Path;

use proptest::test_runner::{Config, RngSeed};
use scoria::{ConvertOptions, OpenOptions, Region, Volume, VolumeInfo, VoxelSource};

/// Stack after stack, x fastest, with the channels of a colour side by side.
#[derive(Clone)]
pub struct Array {
    pub info: VolumeInfo,
    pub bytes: Vec<u8>,
}

impl Array {
    /// `voxel` gives the bytes at a place of a stack.
    pub fn new(info: VolumeInfo, mut voxel: impl FnMut([u32; 3], u32) -> Vec<u8>) -> Self {
        let stacks = info.timepoints * if info.color { 1 } else { info.channels };
        let all = (0..stacks).flat_map(|stack| places(info.size).map(move |at| (at, stack)));
        let bytes = all.flat_map(|(at, stack)| voxel(at, stack)).collect();
        Self { info, bytes }
    }

    pub fn voxel_bytes(&self) -> usize {
        self.info.voxel_type.bytes() * if self.info.color { self.info.channels as usize } else { 1 }
    }

    pub fn voxel(&self, [x, y, z]: [u32; 3], stack: u32) -> &[u8] {
        let [width, height, depth] = self.info.size;
        let index = ((stack * depth + z) * height + y) * width + x;
        &self.bytes[index as usize * self.voxel_bytes()..][..self.voxel_bytes()]
    }

    pub fn save(&self, path: &Path, options: &ConvertOptions) {
        Volume::from_source(self.clone()).unwrap().save(path, options).unwrap();
    }
}

impl VoxelSource for Array {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: &Region, voxels: &mut [u8]) -> scoria::Result<()> {
        let stack = region.time * if self.info.color { 1 } else { self.info.channels } + region.channel;
        for ([x, y, z], row) in region.rows(voxels) {
            for (step, voxel) in (0..).zip(row.chunks_exact_mut(self.voxel_bytes())) {
                voxel.copy_from_slice(self.voxel([x + step * region.stride[0], y, z], stack));
            }
        }
        Ok(())
    }
}

/// Every place in a box, x fastest.
pub fn places([width, height, depth]: [u32; 3]) -> impl Iterator<Item = [u32; 3]> {
    (0..depth).flat_map(move |z| (0..height).flat_map(move |y| (0..width).map(move |x| [x, y, z])))
}

/// The same bytes on every run, which do not compress.
pub fn noise() -> impl Iterator<Item = u8> {
    let next = |state: &u64| Some(state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407));
    std::iter::successors(Some(0x9e37_79b9_7f4a_7c15), next).map(|state| (state >> 56) as u8)
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn info_of(path: &Path) -> VolumeInfo {
    scoria::inspect(path, &OpenOptions::default()).unwrap().info
}

/// One channel at one time, through a conversion to `.raw`.
pub fn values_of(path: &Path, channel: u32, time: u32) -> scoria::Result<Vec<u8>> {
    let folder = tempfile::tempdir().unwrap();
    let mut options = ConvertOptions::default();
    (options.channel, options.time) = (Some(channel), Some(time));
    scoria::convert(path, folder.path().join("out.raw"), &options)?;
    Ok(fs::read(folder.path().join("out.raw")).unwrap())
}

/// Expects a file to be refused with a message that names it and has `phrase`.
pub fn assert_refused(path: &Path, phrase: &str) {
    let message = values_of(path, 0, 0).map(drop).expect_err(phrase).to_string();
    let name = path.file_stem().unwrap().to_str().unwrap();
    assert!(message.contains(phrase) && message.contains(name), "no {phrase:?} in {message:?}");
}

/// Property tests run the same cases every time.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
