//! The buffers in which a tile is gathered and swept, a time slice at a time. Every call waits for its work.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ash::vk;
use bytemuck::{bytes_of, cast_slice};
use glam::{IVec3, UVec3, uvec3};

use super::{Plan, Program, Sweep};
use crate::error::{Error, ErrorKind, Result};
use crate::glsl::{self, GATHER_BRICKS, GATHER_GROUP, Gathering, KERNEL_VERSION};
use crate::gpu::{
    Binding, BindingLayout, BindingSet, Buffer, Commands, Gpu, Pipeline, PipelineDesc, Place, Purpose, Role,
    Ticket, Timer, shader,
};
use crate::residency::Residency;
use crate::source::Block;

const PAGE: u64 = 4096;
/// The least that a device must allow along each axis.
const MOST_GROUPS: u32 = 65535;

/// The seconds that one item of some work has lately taken.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cost(Option<f64>);

impl Cost {
    /// The items that should fill most of a slice; at least one.
    pub fn affordable(self, slice: Duration) -> u32 {
        self.0.map_or(1, |each| (0.7 * slice.as_secs_f64() / each) as u32).max(1)
    }

    /// Rises at once, and falls step by step. A short piece of work is mostly overhead, and raises nothing.
    pub fn learn(&mut self, items: u64, took: Duration, slice: Duration) {
        let each = took.as_secs_f64() / items as f64;
        if items > 0 && !took.is_zero() && (took > slice / 2 || self.0.is_none_or(|before| each < before)) {
            self.0 = Some(each.max(self.0.unwrap_or(0.0) / 4.0));
        }
    }
}

pub(crate) struct Tiles {
    /// Each reads one buffer and writes the other.
    sets: [BindingSet; 2],
    layout: BindingLayout,
    buffers: [Buffer; 2],
    /// The buffer that has the latest values.
    current: usize,
    readback: Buffer,
    status: [Buffer; 2],
    timer: Timer,
    kernels: HashMap<Arc<[u8]>, (Arc<Pipeline>, Cost)>,
    costs: HashMap<(&'static str, Vec<u32>), Cost>,
    pub gather_cost: Cost,
    /// The time of the latest gathering or sweep.
    pub took: Duration,
}

impl Tiles {
    pub fn new(gpu: &Gpu, budget: u64) -> Result<Self> {
        let each = (budget.saturating_sub(2 * PAGE) / 3 / PAGE).max(1) * PAGE;
        let buffer = |name, bytes, place| Buffer::new(&gpu.device, name, bytes, place, Purpose::Cache);
        let buffers = [buffer("tile", each, Place::Device)?, buffer("other tile", each, Place::Device)?];
        let status =
            [buffer("tile status", PAGE, Place::Device)?, buffer("status readback", PAGE, Place::Readback)?];
        let kinds = &[vk::DescriptorType::STORAGE_BUFFER; 4];
        let layout = BindingLayout::new(&gpu.device, "tiles", kinds, vk::ShaderStageFlags::COMPUTE)?;
        let set = |from: usize| {
            let bound = [&buffers[from], &buffers[from], &buffers[1 - from], &status[0]];
            BindingSet::new(&layout, &bound.map(Binding::Storage))
        };
        Ok(Self {
            sets: [set(0)?, set(1)?],
            readback: buffer("tile readback", each, Place::Readback)?,
            timer: Timer::new(&gpu.device, "processing time", Role::Process)?,
            layout,
            buffers,
            current: 0,
            status,
            kernels: HashMap::new(),
            costs: HashMap::new(),
            gather_cost: Cost::default(),
            took: Duration::ZERO,
        })
    }

    /// The values that a buffer holds.
    pub fn capacity(&self) -> usize {
        self.readback.size() as usize / 4
    }

    /// The values that a tile takes.
    pub fn needed(tile: Block) -> u128 {
        let size = tile.size.with_x(tile.size.x.next_multiple_of(4));
        size.to_array().map(u128::from).iter().product()
    }

    /// Copies those of the tile's bricks that are resident, and asks for the others. `wanted` has a
    /// bit for each from `first` on, and loses the bits of those that are done.
    pub fn gather(
        &mut self,
        (gpu, residency): (&mut Gpu, &mut Residency),
        plan: &Plan,
        brick: UVec3,
        first: u32,
        wanted: &mut u128,
        slice: Duration,
    ) -> Result<Ticket> {
        let sets = &[residency.layout(), &self.layout];
        let pipeline = gpu.pipelines.get(&PipelineDesc {
            shader: shader!("process/gather"),
            sets,
            constants: &[plan.component],
        })?;
        let push = Gathering {
            wanted: bytemuck::cast(*wanted),
            origin: plan.tile.start.as_uvec3().into(),
            stack: plan.stack,
            size: plan.tile.size.into(),
            level: plan.level.0,
            bricks: plan.tile.coarsened(brick.map(u32::ilog2)).size.into(),
            first_brick: first,
            pitch: pitch(plan.tile),
            unused: [0; 2],
        };
        let rows = brick.min(plan.tile.size);
        let groups =
            uvec3((rows.y * rows.z).div_ceil(GATHER_GROUP), GATHER_BRICKS - wanted.leading_zeros(), 1);
        self.current = 0;
        let ticket = self.run(gpu, residency, |commands, tiles| {
            commands.dispatch(&pipeline, &[residency.set(), &tiles.sets[1]], bytes_of(&push), groups);
        })?;
        let copied = (0..GATHER_BRICKS)
            .zip(self.status())
            .fold(0, |bits, (bit, &done)| bits | u128::from(done) << bit);
        self.gather_cost.learn(copied.count_ones().into(), self.took, slice);
        *wanted &= !copied;
        Ok(ticket)
    }

    /// Runs as many of these workgroups as fit in a slice, from the first on. Returns how many.
    pub fn sweep(
        &mut self,
        (gpu, residency): (&mut Gpu, &mut Residency),
        plan: &Plan,
        sweep: &Sweep,
        groups: std::ops::Range<u32>,
        slice: Duration,
    ) -> Result<(Ticket, u32)> {
        let (pipeline, cost) = self.pipeline(gpu, residency, &sweep.program)?;
        let (mut cost, (count, run)) = (*cost, sweep.invocations());
        let taken = (cost.affordable(slice) / run).clamp(1, MOST_GROUPS).min(groups.len() as u32);
        let (origin, quads) = (plan.tile.start, sweep.quads());
        let mut arguments = sweep.arguments;
        if let Program::Gaussian { axis, .. } = sweep.program {
            arguments[1] = quads.size[axis] as f32;
        }
        let push = glsl::Sweep {
            origin: origin.into(),
            version: KERNEL_VERSION,
            low: (sweep.input.start - origin).into(),
            first_group: groups.start,
            high: (sweep.high() - origin).into(),
            stack: plan.stack,
            first: (quads.start - origin / IVec3::new(4, 1, 1)).into(),
            level: plan.level.0,
            count: count.into(),
            run,
            halo: sweep.halo.as_ivec3().into(),
            component: plan.component,
            pitch: pitch(plan.tile),
            arguments,
            finish: sweep.finish,
        };
        let ticket = self.run(gpu, residency, |commands, tiles| {
            let sets = [residency.set(), &tiles.sets[tiles.current]];
            commands.dispatch(&pipeline, &sets, bytes_of(&push), uvec3(taken, 1, 1));
        })?;
        cost.learn(u64::from(taken) * u64::from(run), self.took, slice);
        *self.pipeline(gpu, residency, &sweep.program)?.1 = cost;
        match &sweep.program {
            Program::User(kernel) if self.status()[0] != 0 => {
                let problem =
                    format!("the kernel reads beyond its halo of {:?}; declare a larger one", kernel.halo());
                Err(Error::new(ErrorKind::Data, problem).about(&kernel.name))
            }
            _ => Ok((ticket, taken)),
        }
    }

    /// Makes the output of a finished sweep the input of the next.
    pub fn swap(&mut self) {
        self.current = 1 - self.current;
    }

    /// Readies the output for [`Sweep::counting`]: zeroed counts, then each row's span.
    pub fn prepare_counts(&mut self, gpu: &mut Gpu, values: u32, spans: &[u32]) -> Result<()> {
        let (counts, bytes) = (&self.buffers[1 - self.current], 4 * u64::from(values));
        let written = gpu.queues.submit(Role::Process, &[], |commands| {
            commands.zero(counts, 0..bytes);
            commands.write(counts, bytes, spans);
        })?;
        gpu.queues.wait(written)
    }

    /// Brings the first of the latest values to the host.
    pub fn read_back(&mut self, gpu: &mut Gpu, values: usize) -> Result<&[u32]> {
        let copied = gpu.queues.submit(Role::Process, &[], |commands| {
            commands.copy_start(&self.buffers[self.current], &self.readback, 4 * values as u64);
        })?;
        gpu.queues.wait(copied).map(|()| &cast_slice(self.readback.bytes())[..values])
    }

    /// Shows each row of the plan's output, once its sweeps are done.
    pub fn rows(&mut self, gpu: &mut Gpu, plan: &Plan, mut look: impl FnMut(IVec3, &[f32])) -> Result<()> {
        let padded = Block { size: plan.tile.size.with_x(plan.tile.size.x.next_multiple_of(4)), ..plan.tile };
        let values: &[f32] = cast_slice(self.read_back(gpu, padded.index(plan.output.end() - 1) + 1)?);
        for row in plan.output.rows() {
            look(row - plan.output.start, &values[padded.index(row)..][..plan.output.size.x as usize]);
        }
        Ok(())
    }

    fn pipeline(
        &mut self,
        gpu: &mut Gpu,
        residency: &Residency,
        program: &Program,
    ) -> Result<(Arc<Pipeline>, &mut Cost)> {
        let (shader, constants) = program.shader();
        let desc = PipelineDesc { shader, sets: &[residency.layout(), &self.layout], constants: &constants };
        let Program::User(kernel) = program else {
            return Ok((gpu.pipelines.get(&desc)?, self.costs.entry((shader.name, constants)).or_default()));
        };
        if !self.kernels.contains_key(&kernel.spirv) {
            let pipeline =
                Pipeline::new(&gpu.pipelines, &desc).map_err(|failure| failure.about(&kernel.name))?;
            self.kernels.insert(kernel.spirv.clone(), (Arc::new(pipeline), Cost::default()));
        }
        let (pipeline, cost) = self.kernels.get_mut(&kernel.spirv).expect("inserted above");
        Ok((pipeline.clone(), cost))
    }

    /// Takes the GPU's own time if it tells, since the host's includes the turns of views.
    fn run(
        &mut self,
        gpu: &mut Gpu,
        residency: &Residency,
        record: impl FnOnce(&Commands<'_>, &Self),
    ) -> Result<Ticket> {
        let (begun, [status, readback]) = (Instant::now(), &self.status);
        let ticket = gpu.queues.submit(Role::Process, &[residency.ready()], |commands| {
            commands.zero(status, 0..PAGE);
            self.timer.time(commands, "process a tile", || record(commands, self));
            commands.copy(status, readback);
        })?;
        gpu.queues.wait(ticket)?;
        let took = self.timer.take()?.0;
        self.took = if took.is_zero() { begun.elapsed() } else { took };
        Ok(ticket)
    }

    fn status(&self) -> &[u32] {
        cast_slice(self.status[1].bytes())
    }
}

fn pitch(tile: Block) -> [i32; 2] {
    let row = tile.size.x.div_ceil(4);
    [row as i32, (row * tile.size.y) as i32]
}
