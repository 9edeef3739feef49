//! A small volume with tiny bricks, so that it needs deep tables. Its voxels can be changed.

use std::sync::RwLock;

use glam::{IVec3, UVec3, uvec3};

use crate::error::Result;
use crate::source::BrickSource;
use crate::volume::{BrickId, Level, Pyramid, Summary, VolumeInfo, VoxelType, places};

/// Five bricks deep, so that table blocks straddle the two stacks.
pub const SIZE: UVec3 = uvec3(61, 30, 18);
pub const STACKS: u32 = 2;
pub const BRICK: u32 = 4;
pub const LEVELS: u32 = 5;

pub struct Patchwork {
    info: VolumeInfo,
    pyramid: Pyramid,
    has_summaries: bool,
    /// The stacks follow each other along z.
    voxels: RwLock<Vec<u8>>,
}

fn index(stack: u32, at: UVec3) -> usize {
    (at.x + SIZE.x * (at.y + SIZE.y * (at.z + SIZE.z * stack))) as usize
}

impl Patchwork {
    /// One end is uniform. In the rest, each brick has a narrow range of its own.
    pub fn new(has_summaries: bool) -> Self {
        let value = |at: UVec3| if at.x < 16 { 7 } else { at.element_sum() + at.dot(uvec3(5, 3, 7)) % 11 };
        let voxels = places(SIZE.with_z(SIZE.z * STACKS)).map(|at| value(at) as u8).collect();
        let shifts: Vec<_> = (0..LEVELS).map(UVec3::splat).collect();
        Self {
            info: VolumeInfo { timepoints: STACKS, ..VolumeInfo::new(SIZE.into(), VoxelType::U8) },
            pyramid: Pyramid::from_shifts(SIZE, UVec3::splat(BRICK), &shifts),
            has_summaries,
            voxels: RwLock::new(voxels),
        }
    }

    pub fn voxel(&self, stack: u32, level: u32, at: UVec3) -> u8 {
        self.voxels.read().unwrap()[index(stack, at << level)]
    }

    /// Fills a box of every stack.
    pub fn fill(&self, first: UVec3, last: UVec3, value: u8) {
        let mut voxels = self.voxels.write().unwrap();
        for stack in 0..STACKS {
            places(last + 1 - first).for_each(|at| voxels[index(stack, first + at)] = value);
        }
    }
}

impl BrickSource for Patchwork {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn pyramid(&self) -> &Pyramid {
        &self.pyramid
    }

    fn summary(&self, BrickId { stack, level: Level(level), at }: BrickId) -> Result<Option<Summary>> {
        let (voxels, apron) = (self.voxels.read().unwrap(), self.pyramid.apron());
        let first = (at * BRICK).saturating_sub(apron) << level;
        let end = (((at + 1) * BRICK + apron) << level).min(SIZE);
        let values = places(end - first).map(|at| voxels[index(stack, first + at)]);
        Ok(self.has_summaries.then(|| {
            let (min, max) = values.fold((255, 0), |(min, max), value| (value.min(min), value.max(max)));
            let uniform = (min == max).then_some(u64::from(min).to_le_bytes());
            Summary { min: min.into(), max: max.into(), entropy: 0.0, uniform }
        }))
    }

    fn read(&self, BrickId { stack, level, at }: BrickId, voxels: &mut [u8]) -> Result<()> {
        let first = (at * BRICK).as_ivec3() - self.pyramid.apron().as_ivec3();
        let last = self.pyramid.level(level).size.as_ivec3() - 1;
        for (voxel, at) in voxels.iter_mut().zip(places(self.pyramid.padded())) {
            *voxel = self.voxel(stack, level.0, (first + at.as_ivec3()).clamp(IVec3::ZERO, last).as_uvec3());
        }
        Ok(())
    }
}
