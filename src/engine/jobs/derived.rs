//! A volume whose voxels are computed in the workshop whenever they are read.

use std::path::Path;

use glam::{IVec3, UVec3};

use crate::engine::hub::{Desk, Lease, Pace, SharedHub};
use crate::error::{Error, Result};
use crate::process::{Process, Recipe};
use crate::source::{Block, BrickSource, OpenOptions, Region, Volume, VoxelSource, copy_padded, least_ram};
use crate::stream::LARGEST_FLOAT;
use crate::volume::{BrickId, Level, Pyramid, Summary, VolumeInfo, VoxelType};

pub(super) struct Derived {
    pub recipe: Recipe,
    pub lease: Lease,
    pub pace: Pace,
}

impl Derived {
    /// The volume as it is, which may be a result already.
    pub fn of(hub: &SharedHub, volume: &Volume, pace: Pace) -> Result<Self> {
        let recipe = volume.derived_by::<Self>().map_or_else(|| Recipe::of(volume), |own| own.recipe.clone());
        let lease = hub.lock()?.lease(&recipe.input)?;
        Ok(Self { recipe, lease, pace })
    }

    pub fn new(
        hub: &SharedHub,
        volume: &Volume,
        process: &Process,
        in_place: bool,
        pace: Pace,
    ) -> Result<Self> {
        let before = Self::of(hub, volume, pace)?;
        let recipe = before.recipe.then(process, in_place).map_err(|failure| failure.about(volume.name()))?;
        if let Some(voxel_type) = rounded_type(&recipe.input) {
            let rounding = format!("operators work in float32, which keeps about 7 digits of a {voxel_type}");
            if in_place {
                return Err(lossy(&rounding).about(volume.name()));
            }
            tracing::warn!("{}: {rounding}", recipe.input.name());
        }
        Ok(Self { recipe, ..before })
    }

    /// RAM for writing it to a file, or else in place.
    pub fn desk(&self, output: Option<&Path>, options: &OpenOptions) -> Result<Desk> {
        let Recipe { info, pyramid, .. } = &self.recipe;
        // A result gets bricks of its own shape, and a store that changes keeps those that it has.
        let least = least_ram(info, &Pyramid::new(info), output).max(least_ram(info, pyramid, None));
        self.lease.desk(least, options.ram_budget)
    }

    pub fn into_volume(self) -> Volume {
        let (name, input) = (self.recipe.name(), self.recipe.input.clone());
        Volume::derived(self, &name, &input)
    }

    /// As [`read_box`](Self::read_box) on level 0, for voxels that will replace those of the input.
    pub fn read_replacement(&self, stack: u32, block: Block, voxels: &mut [u8]) -> Result<()> {
        self.read_box(stack, Level(0), block, voxels)?;
        let is_clamped = |bytes: &[u8; 4]| f32::from_le_bytes(*bytes).abs() >= LARGEST_FLOAT as f32;
        if self.recipe.info.voxel_type == VoxelType::F32 && voxels.as_chunks().0.iter().any(is_clamped) {
            let clamping = "operators take infinities, and all else beyond ±1e37, as ±1e37";
            return Err(lossy(clamping).about(self.recipe.input.name()));
        }
        Ok(())
    }

    /// Fills `voxels` with a box inside a level.
    pub fn read_box(&self, stack: u32, level: Level, block: Block, voxels: &mut [u8]) -> Result<()> {
        let info = &self.recipe.info;
        let (voxel_type, voxel_bytes) = (info.voxel_type, info.voxel_bytes());
        let (channel, time) = (stack % info.stacks_per_time(), stack / info.stacks_per_time());
        let least_tile = self.recipe.least_tile(level);
        for component in 0..info.components() {
            let mut parts = vec![block];
            while let Some(part) = parts.pop() {
                let plan = self.recipe.plan(channel + component as u32, time, level, part)?;
                let store = |row: IVec3, values: &[f32]| {
                    let target = &mut voxels[block.index(part.start + row) * voxel_bytes + component..];
                    match info.color {
                        true => values
                            .iter()
                            .zip(target.iter_mut().step_by(voxel_bytes))
                            .for_each(|(&value, byte)| *byte = value as u8),
                        false => convert(values, voxel_type, target),
                    }
                };
                self.lease.work(&self.pace, least_tile, |bench| match bench.has_room_for(&plan) {
                    true => bench.compute(&plan, &self.pace, store),
                    false => {
                        parts.extend(halves(part, UVec3::ONE).into_iter().rev());
                        Ok(())
                    }
                })?;
            }
        }
        Ok(())
    }
}

/// Cuts a box in two, along the axis on which it touches most cells of a grid, between two cells.
pub(super) fn halves(block: Block, cell: UVec3) -> [Block; 2] {
    let cells = block.coarsened(cell.map(u32::ilog2));
    let axis = (0..3).max_by_key(|&axis| cells.size[axis]).expect("there are axes");
    let middle = (cells.start[axis] + cells.size[axis] as i32 / 2) * cell[axis] as i32;
    let (mut low, mut high) = (block, block);
    low.size[axis] = (middle - block.start[axis]) as u32;
    (high.start[axis], high.size[axis]) = (middle, block.size[axis] - low.size[axis]);
    [low, high]
}

/// Integers come rounded and clamped from the GPU.
fn convert(values: &[f32], voxel_type: VoxelType, target: &mut [u8]) {
    fn each<const BYTES: usize>(values: &[f32], target: &mut [u8], bytes: impl Fn(f32) -> [u8; BYTES]) {
        target.as_chunks_mut().0.iter_mut().zip(values).for_each(|(target, &value)| *target = bytes(value));
    }
    // Adding this leaves a small integer in the low bits, which vectorises where a cast does not.
    let low_bits = |value: f32| (value + 12_582_912.0).to_bits();
    match voxel_type {
        VoxelType::U8 | VoxelType::I8 => each(values, target, |value| [low_bits(value) as u8]),
        VoxelType::U16 | VoxelType::I16 => {
            each(values, target, |value| (low_bits(value) as u16).to_le_bytes())
        }
        VoxelType::U32 => each(values, target, |value| (value as u32).to_le_bytes()),
        VoxelType::I32 => each(values, target, |value| (value as i32).to_le_bytes()),
        VoxelType::U64 => each(values, target, |value| (value as u64).to_le_bytes()),
        VoxelType::I64 => each(values, target, |value| (value as i64).to_le_bytes()),
        VoxelType::F16 => each(values, target, |value| half::f16::from_f32(value).to_le_bytes()),
        VoxelType::F32 => each(values, target, f32::to_le_bytes),
        VoxelType::F64 => each(values, target, |value| f64::from(value).to_le_bytes()),
    }
}

fn lossy(cause: &str) -> Error {
    Error::invalid(format!(
        "{cause}, so the store would lose values; write the result to a new file (-o) instead"
    ))
}

/// A volume's type, if the GPU's `float32` does not hold all of its values, or may not.
fn rounded_type(input: &Volume) -> Option<VoxelType> {
    const MOST_STACKS: u32 = 64;
    let (source, info) = (input.source(), input.info());
    let top = |stack| source.summary(BrickId { stack, level: source.pyramid().coarsest(), at: UVec3::ZERO });
    let is_small =
        |stack| matches!(top(stack), Ok(Some(range)) if range.max.max(-range.min) <= f64::from(1 << 24));
    let is_exact = match info.voxel_type {
        VoxelType::F64 => false,
        VoxelType::U32 | VoxelType::I32 | VoxelType::U64 | VoxelType::I64 => {
            (info.stacks() <= MOST_STACKS || !source.is_distant()) && (0..info.stacks()).all(is_small)
        }
        _ => true,
    };
    (!is_exact).then_some(info.voxel_type)
}

impl BrickSource for Derived {
    fn info(&self) -> &VolumeInfo {
        &self.recipe.info
    }

    fn pyramid(&self) -> &Pyramid {
        &self.recipe.pyramid
    }

    fn summary(&self, _: BrickId) -> Result<Option<Summary>> {
        Ok(None)
    }

    fn read(&self, brick: BrickId, voxels: &mut [u8]) -> Result<()> {
        let Recipe { info, pyramid, .. } = &self.recipe;
        let padded = Block::padded_brick(pyramid, brick.at);
        let inside = padded.within(Block::whole(pyramid.level(brick.level).size));
        let mut part = vec![0; inside.voxels() * info.voxel_bytes()];
        self.read_box(brick.stack, brick.level, inside, &mut part)?;
        copy_padded(inside, &part, padded, voxels, info.voxel_bytes());
        Ok(())
    }

    fn finest(&self) -> Option<&dyn VoxelSource> {
        Some(self)
    }

    /// Its reads wait for each other, and must not hold up those of other volumes.
    fn is_distant(&self) -> bool {
        true
    }
}

impl VoxelSource for Derived {
    fn info(&self) -> &VolumeInfo {
        &self.recipe.info
    }

    fn read(&self, region: &Region, voxels: &mut [u8]) -> Result<()> {
        let block = Block::new(region.first.into(), region.size.into());
        self.read_box(self.recipe.info.stack(region.channel, region.time)?, Level(0), block, voxels)
    }
}
