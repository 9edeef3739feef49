//! How a result follows from a volume. A chain of any length runs in one tile, with the sum of its halos.
//!
//! A coarser level of a result is the chain applied to that level of the input, so it costs no more
//! than any other.

use glam::UVec3;

use super::sweep::{Program, Sweep, UNFINISHED};
use super::{Operator, Process, VoxelBox};
use crate::error::{Error, Result};
use crate::source::{Block, Volume};
use crate::stream::{TexelCode, TexelFormat};
use crate::volume::{Level, Pyramid, VolumeInfo, VoxelType};

/// A smaller box would be nearly all halo, and its job would seem to hang.
const LEAST_SIDE: u32 = 8;

#[derive(Clone)]
pub(crate) struct Recipe {
    /// Never a result itself.
    pub input: Volume,
    pub info: VolumeInfo,
    pub pyramid: Pyramid,
    steps: Vec<Step>,
    /// What the result's level 0, first voxel, first channel and first time point are in the input.
    level: u32,
    first: UVec3,
    channel: u32,
    time: u32,
}

#[derive(Clone)]
struct Step {
    operator: Operator,
    /// The voxels that it can read, on the level of the input that has this shift.
    domain: Block,
    shift: UVec3,
    finish: [f32; 4],
}

/// All that gives one box of a result. Boxes are in the coordinates of the input's level.
pub(crate) struct Plan {
    pub stack: u32,
    pub level: Level,
    pub(super) format: TexelFormat,
    /// The channel of a colour.
    pub(super) component: u32,
    /// What is gathered. Along x it starts at a whole quad.
    pub tile: Block,
    pub sweeps: Vec<Sweep>,
    pub output: Block,
}

impl Recipe {
    /// Gives the volume as it is.
    pub fn of(input: &Volume) -> Self {
        let (info, pyramid) = (input.info().clone(), input.source().pyramid().clone());
        Self {
            input: input.clone(),
            info,
            pyramid,
            steps: Vec::new(),
            level: 0,
            first: UVec3::ZERO,
            channel: 0,
            time: 0,
        }
    }

    /// Goes on with more operators. With `in_place`, values keep their type, slope and intercept.
    pub fn then(mut self, process: &Process, in_place: bool) -> Result<Self> {
        if process.operators.is_empty() {
            return Err(Error::invalid("there is no operator to apply"));
        }
        process.operators.iter().try_for_each(Operator::check)?;
        self.select(process.channel, process.time)?;
        self.crop(process.level, None)?;
        let (before, domain) = (self.info.clone(), Block::new(self.first, self.info.size.into()));
        let shift = self.input.source().pyramid().level(Level(self.level)).shift;
        let mut is_whole = !is_float(before.voxel_type);
        for operator in &process.operators {
            let (operator, scale) = in_stored_values(operator, &mut self.info, is_whole);
            is_whole = matches!(operator, Operator::Threshold { .. })
                || is_whole && matches!(operator, Operator::Median { .. });
            self.steps.push(Step { operator, domain, shift, finish: [scale as f32, 0.0, 0.0, 0.0] });
        }

        let (info, finish) =
            (&mut self.info, &mut self.steps.last_mut().expect("there is an operator").finish);
        if in_place {
            if process.operators.iter().any(|operator| matches!(operator, Operator::Threshold { .. })) {
                check_room_for_labels(&before)?;
            }
            finish[0] *= (info.slope / before.slope) as f32;
            finish[1] = ((info.intercept - before.intercept) / before.slope) as f32;
            *info = before;
        } else {
            info.voxel_type = process.voxel_type.unwrap_or(info.voxel_type);
            info.color &= info.voxel_type == VoxelType::U8;
        }
        [finish[2], finish[3]] = whole_range(info.voxel_type).unwrap_or([UNFINISHED[2], UNFINISHED[3]]);
        self.crop(0, process.region).map(|()| self)
    }

    fn select(&mut self, channel: Option<u32>, time: Option<u32>) -> Result<()> {
        self.info = self.info.selected(channel, time)?;
        self.channel += channel.unwrap_or(0);
        self.time += time.unwrap_or(0);
        Ok(())
    }

    /// Makes a box of a level the whole result, in the same place in the world.
    fn crop(&mut self, level: u32, region: Option<VoxelBox>) -> Result<()> {
        let shape = self.pyramid.named_level(level)?;
        let block = VoxelBox::inside(region, shape.size)?;
        let (stride, geometry) = ((UVec3::ONE << shape.shift).as_dvec3(), &mut self.info.geometry);
        let to_world = geometry.voxel_to_world();
        geometry.origin = to_world.transform_point3((block.start.as_dvec3() + 0.5) * stride - 0.5).into();
        geometry.axes = [0, 1, 2].map(|axis| (to_world.matrix3.col(axis) * stride[axis]).into());
        self.info.size = block.size.into();
        self.first = (self.first >> shape.shift) + block.start.as_uvec3();
        self.level += level;

        let brick = self.pyramid.brick().min(block.size.map(u32::next_power_of_two));
        let shifts =
            self.pyramid.levels()[level as usize..].iter().map(|coarser| coarser.shift - shape.shift);
        let mut shifts: Vec<_> = shifts.collect();
        let is_one_brick = |&shift: &UVec3| ((block.size - 1) >> shift).cmplt(brick).all();
        shifts.truncate(shifts.iter().position(is_one_brick).map_or(usize::MAX, |last| last + 1));
        self.pyramid = Pyramid::from_shifts(block.size, brick, &shifts);
        Ok(())
    }

    /// What messages call the result.
    pub fn name(&self) -> String {
        self.steps
            .iter()
            .fold(self.input.name().into(), |name, step| format!("{} of {name}", step.operator.name()))
    }

    /// For a box of one channel of the result.
    pub fn plan(&self, channel: u32, time: u32, level: Level, block: Block) -> Result<Plan> {
        let (info, own_shift) = (self.input.info(), self.pyramid.level(level).shift);
        let (channel, level) = (self.channel + channel, Level(self.level + level.0));
        let shift = self.input.source().pyramid().level(level).shift;
        let output = Block { start: block.start + (self.first >> own_shift).as_ivec3(), ..block };
        let (mut tile, mut sweeps) = (output, Vec::new());
        for step in self.steps.iter().rev() {
            let halvings = shift - step.shift;
            let mut own =
                Sweep::of(&step.operator, UVec3::ONE << halvings, step.domain.coarsened(halvings), tile);
            (own[0].finish, tile) = (step.finish, own[own.len() - 1].input);
            sweeps.append(&mut own);
        }
        if let Some(Sweep { program: Program::User(_), .. }) = sweeps.last() {
            sweeps.push(Sweep::unpacking(tile));
        }
        sweeps.reverse();
        tile.size.x += tile.start.x as u32 % 4;
        tile.start.x -= tile.start.x % 4;
        let (stack, component) =
            (info.stack(channel, self.time + time)?, if info.color { channel } else { 0 });
        Ok(Plan { stack, level, format: TexelCode::new(info).format, component, tile, sweeps, output })
    }

    /// The values of the smallest tile of a level that is worth computing, wherever it lies.
    pub fn least_tile(&self, level: Level) -> u128 {
        let input = self.input.source().pyramid().level(Level(self.level + level.0));
        let sweeps = |step: &Step| {
            Sweep::of(&step.operator, UVec3::ONE << (input.shift - step.shift), step.domain, step.domain)
        };
        let halo: UVec3 = self.steps.iter().flat_map(sweeps).map(|sweep| sweep.halo).sum();
        let size = (self.pyramid.level(level).size.min(UVec3::splat(LEAST_SIDE)) + 2 * halo).min(input.size);
        // It starts at a whole quad.
        tile_values(Block::whole(size + 3 * UVec3::X))
    }
}

/// The values that a tile takes.
pub(crate) fn tile_values(tile: Block) -> u128 {
    let size = tile.size.with_x(tile.size.x.next_multiple_of(4));
    size.to_array().map(u128::from).iter().product()
}

/// Makes `info` that of an operator's result. Returns the operator for stored values, and a factor for
/// its result.
fn in_stored_values(operator: &Operator, info: &mut VolumeInfo, is_whole: bool) -> (Operator, f64) {
    let (slope, intercept) = (info.slope, info.intercept);
    let mut becomes = |voxel_type, labels| {
        *info = VolumeInfo { voxel_type, labels, color: false, slope: 1.0, intercept: 0.0, ..info.clone() };
    };
    match *operator {
        Operator::Sobel => {
            becomes(VoxelType::F32, false);
            return (Operator::Sobel, slope.abs());
        }
        Operator::Threshold { min, max } => {
            becomes(VoxelType::U8, true);
            let [min, max] =
                if slope < 0.0 { [max, min] } else { [min, max] }.map(|end| (end - intercept) / slope);
            // The division may have missed a whole number by a rounding.
            let [min, max] = if is_whole { [(min - 1e-9).ceil(), (max + 1e-9).floor()] } else { [min, max] };
            return (Operator::Threshold { min, max }, 1.0);
        }
        Operator::Gaussian { .. } => info.labels = false,
        Operator::Median { .. } | Operator::Kernel(_) => {}
    }
    (operator.clone(), 1.0)
}

pub(super) fn is_float(voxel_type: VoxelType) -> bool {
    matches!(voxel_type, VoxelType::F16 | VoxelType::F32 | VoxelType::F64)
}

pub(super) fn is_signed(voxel_type: VoxelType) -> bool {
    matches!(voxel_type, VoxelType::I8 | VoxelType::I16 | VoxelType::I32 | VoxelType::I64)
}

fn whole_range(voxel_type: VoxelType) -> Option<[f32; 2]> {
    let values = 256f32.powi(voxel_type.bytes() as i32);
    let lowest = if is_signed(voxel_type) { -values / 2.0 } else { 0.0 };
    (!is_float(voxel_type)).then_some([lowest, lowest + values - 1.0])
}

/// Slope and intercept may round 0 and 1 to the same stored value, and the voxels would be gone for nothing.
fn check_room_for_labels(info: &VolumeInfo) -> Result<()> {
    let holds = |[low, high]: [f32; 2]| {
        let stored = [0.0, 1.0].map(|label| (label - info.intercept) / info.slope);
        stored.iter().all(|value| {
            (value - value.round()).abs() < 1e-3 && (low..=high).contains(&(value.round() as f32))
        })
    };
    match whole_range(info.voxel_type).is_none_or(holds) {
        true => Ok(()),
        false => Err(Error::invalid(format!(
            "with a slope of {} and an intercept of {}, the store cannot hold the labels 0 and 1; name an output",
            info.slope, info.intercept
        ))),
    }
}
