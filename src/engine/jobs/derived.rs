//! A volume whose voxels are computed in the workshop whenever they are read.

use glam::{IVec3, UVec3};

use crate::engine::hub::{Lease, Pace, SharedHub};
use crate::error::{Error, ErrorKind, Result};
use crate::process::{Plan, Process, Recipe, Tiles};
use crate::source::{Block, BrickSource, Region, Volume, VoxelSource, copy_padded};
use crate::volume::{BrickId, Level, Pyramid, Summary, VolumeInfo, VoxelType};

/// A smaller box would be nearly all halo, and its job would seem to hang.
const LEAST_SIDE: u32 = 8;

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
        warn_of_rounding(&recipe.input);
        Ok(Self { recipe, ..before })
    }

    pub fn into_volume(self) -> Volume {
        let (name, input) = (self.recipe.name(), self.recipe.input.clone());
        Volume::derived(self, &name, &input)
    }

    pub fn read_finest(&self, stack: u32, block: Block, voxels: &mut [u8]) -> Result<()> {
        self.read_box(stack, Level(0), block, voxels)
    }

    /// Fills `voxels` with a box inside a level.
    pub fn read_box(&self, stack: u32, level: Level, block: Block, voxels: &mut [u8]) -> Result<()> {
        let info = &self.recipe.info;
        let (voxel_type, voxel_bytes) = (info.voxel_type, info.voxel_bytes());
        let (channel, time) = (stack % info.stacks_per_time(), stack / info.stacks_per_time());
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
                self.lease.work(&self.pace, |bench| match self.fits(&plan, bench.capacity())? {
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

    /// Whether a plan's tile has room. It is an error if a smaller one would not be worth having.
    pub fn fits(&self, plan: &Plan, capacity: usize) -> Result<bool> {
        let needed = Tiles::needed(plan.tile);
        if needed > capacity as u128 && plan.output.size.max_element() <= LEAST_SIDE {
            return Err(Error::new(
                ErrorKind::Memory,
                format!(
                    "{}: a tile with its halo has {needed} voxels, and there is room for {capacity}; raise the GPU budget, or take a smaller halo on a coarser level",
                    self.recipe.name()
                ),
            ));
        }
        Ok(needed <= capacity as u128)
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

/// Says so if the GPU's `float32` does not hold all of a volume's values, or may not.
fn warn_of_rounding(input: &Volume) {
    let (source, voxel_type) = (input.source(), input.info().voxel_type);
    let top = |stack| source.summary(BrickId { stack, level: source.pyramid().coarsest(), at: UVec3::ZERO });
    let is_small =
        |stack| matches!(top(stack), Ok(Some(range)) if range.max.max(-range.min) <= f64::from(1 << 24));
    let is_wide_integer = voxel_type.bytes() >= 4 && voxel_type != VoxelType::F32;
    if voxel_type == VoxelType::F64 || is_wide_integer && !(0..input.info().stacks().min(64)).all(is_small) {
        tracing::warn!(
            "{}: operators work in float32, which keeps about 7 digits of a {voxel_type}",
            input.name()
        );
    }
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
        self.read_finest(self.recipe.info.stack(region.channel, region.time)?, block, voxels)
    }
}
