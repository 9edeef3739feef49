//! The buffers in which a tile is gathered and swept, a short piece of work at a time. Every call waits for its work.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ash::vk;
use bytemuck::{bytes_of, cast_slice};
use glam::{IVec3, UVec3, uvec3};

use super::{Cost, Plan, Program, Sweep};
use crate::error::{Error, ErrorKind, Result};
use crate::glsl::{self, Found, GATHER_BRICKS, Gathering, KERNEL_VERSION};
use crate::gpu::{
    Binding, BindingLayout, BindingSet, Buffer, Commands, Gpu, Patch, Pipeline, PipelineDesc, Place, Purpose,
    Role, Ticket, Timer, shader,
};
use crate::residency::Residency;
use crate::source::Block;
use crate::stream::TexelFormat;

const PAGE: u64 = 4096;
/// So much is still in the processor's cache when the host comes to read it.
const MOST_READBACK_BYTES: u64 = 2 << 20;
/// The least that a device must allow along each axis.
const MOST_GROUPS: u32 = 65535;

pub(crate) struct Tiles {
    /// Each reads one buffer and writes the other.
    sets: [BindingSet; 2],
    layout: BindingLayout,
    buffers: [Buffer; 2],
    /// The buffer that has the latest values.
    current: usize,
    /// Whether those are still the texels that were gathered.
    has_texels: bool,
    readback: Buffer,
    status: [Buffer; 2],
    timer: Timer,
    kernels: HashMap<Arc<[u8]>, (Arc<Pipeline>, Cost)>,
    costs: HashMap<(&'static str, Vec<u32>, UVec3), Cost>,
    pub gather_cost: Cost,
    /// The time of the latest piece of work.
    pub took: Duration,
}

impl Tiles {
    pub fn new(gpu: &Gpu, budget: u64) -> Result<Self> {
        let [each, readback] = Self::divide(budget);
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
            readback: buffer("tile readback", readback, Place::Readback)?,
            timer: Timer::new(&gpu.device, "processing time", Role::Process)?,
            layout,
            buffers,
            current: 0,
            has_texels: false,
            status,
            kernels: HashMap::new(),
            costs: HashMap::new(),
            gather_cost: Cost::default(),
            took: Duration::ZERO,
        })
    }

    /// The bytes of each tile, and of the readback.
    fn divide(budget: u64) -> [u64; 2] {
        let pages = |bytes: u64| (bytes / PAGE).max(1) * PAGE;
        let readback = pages((budget / 8).min(MOST_READBACK_BYTES));
        [pages(budget.saturating_sub(readback + 2 * PAGE) / 2), readback]
    }

    /// The values that a tile can have within a budget.
    pub fn capacity(budget: u64) -> usize {
        Self::divide(budget)[0] as usize / 4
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
        piece: Duration,
    ) -> Result<Ticket> {
        let sets = &[residency.layout(), &self.layout];
        let pipeline =
            gpu.pipelines.get(&PipelineDesc { shader: shader!("process/gather"), sets, constants: &[] })?;
        let push = Gathering {
            wanted: bytemuck::cast(*wanted),
            origin: plan.tile.start.as_uvec3().into(),
            stack: plan.stack,
            size: plan.tile.size.into(),
            level: plan.level.0,
            bricks: plan.tile.coarsened(brick.map(u32::ilog2)).size.into(),
            first_brick: first,
            pitch: pitch(plan.tile),
            texel_bytes: plan.format.bytes(),
            unused: 0,
        };
        let groups = uvec3(GATHER_BRICKS - wanted.leading_zeros(), 1, 1);
        (self.current, self.has_texels) = (0, true);
        let mut ticket = self.run(gpu, residency, |commands, tiles| {
            commands.dispatch(&pipeline, &[residency.set(), &tiles.sets[1]], bytes_of(&push), groups);
        })?;
        let (before, looking, mut patches) = (wanted.count_ones(), self.took, Vec::new());
        for (bit, found) in (0..groups.x).zip(cast_slice::<_, Found>(self.status())) {
            *wanted &= !(u128::from(found.state != glsl::UNMAPPED) << bit);
            patches.extend((found.state == glsl::MAPPED).then(|| patch(plan, brick, found)));
        }
        if !patches.is_empty() {
            ticket = self.run(gpu, residency, |commands, tiles| {
                commands.read_patches(residency.pool(), &tiles.buffers[0], &patches);
            })?;
            self.took += looking;
        }
        self.gather_cost.learn((before - wanted.count_ones()).into(), self.took, piece);
        Ok(ticket)
    }

    /// Runs as many of these workgroups as fit in a piece, from the first on. Returns how many.
    pub fn sweep(
        &mut self,
        (gpu, residency): (&mut Gpu, &mut Residency),
        plan: &Plan,
        sweep: &Sweep,
        groups: Range<u32>,
        piece: Duration,
    ) -> Result<(Ticket, u32)> {
        let (pipeline, cost) = self.pipeline(gpu, residency, plan, sweep)?;
        let (mut cost, (count, run)) = (*cost, sweep.invocations());
        let taken = (cost.affordable(piece) / run).clamp(1, MOST_GROUPS).min(groups.len() as u32);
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
        cost.learn(u64::from(taken) * u64::from(run), self.took, piece);
        *self.pipeline(gpu, residency, plan, sweep)?.1 = cost;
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
        (self.current, self.has_texels) = (1 - self.current, false);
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

    /// Brings some of the latest values to the host: the first, and as many more as there is room for.
    pub fn read_back(&mut self, gpu: &mut Gpu, residency: &Residency, values: Range<usize>) -> Result<()> {
        let bytes = self.readback.size().min(4 * values.len() as u64);
        let run = [4 * values.start as u64, 0, bytes];
        self.run(gpu, residency, |commands, tiles| {
            commands.copy_runs(&tiles.buffers[tiles.current], &tiles.readback, [run]);
        })
        .map(drop)
    }

    /// Starts with what was [read back](Self::read_back).
    pub fn values(&self) -> &[u32] {
        cast_slice(self.readback.bytes())
    }

    /// Where the rows of the plan's output start among the latest values, once its sweeps are done.
    pub fn rows(plan: &Plan) -> impl Iterator<Item = (IVec3, usize)> {
        let padded = Block { size: plan.tile.size.with_x(plan.tile.size.x.next_multiple_of(4)), ..plan.tile };
        plan.output.rows().map(move |row| (row - plan.output.start, padded.index(row)))
    }

    fn pipeline(
        &mut self,
        gpu: &mut Gpu,
        residency: &Residency,
        plan: &Plan,
        Sweep { program, halo, .. }: &Sweep,
    ) -> Result<(Arc<Pipeline>, &mut Cost)> {
        let input = match (self.has_texels, plan.format) {
            (true, TexelFormat::Color) => [4, plan.component],
            (true, format) => [format.bytes(), u32::MAX],
            (false, _) => [0, u32::MAX],
        };
        let (shader, own) = program.shader();
        let constants = if let Program::User(_) = program { own } else { [&input[..], &own].concat() };
        let desc = PipelineDesc { shader, sets: &[residency.layout(), &self.layout], constants: &constants };
        let Program::User(kernel) = program else {
            let pipeline = gpu.pipelines.get(&desc)?;
            return Ok((pipeline, self.costs.entry((shader.name, constants, *halo)).or_default()));
        };
        if !self.kernels.contains_key(&kernel.spirv) {
            let pipeline = gpu.pipelines.make(&desc).map_err(|failure| failure.about(&kernel.name))?;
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

/// The part of a mapped brick that lies in the plan's tile.
fn patch(plan: &Plan, brick: UVec3, found: &Found) -> Patch {
    let (place, tile) = (UVec3::from(found.place), plan.tile.size);
    let size = (brick - (plan.tile.start.as_uvec3() + place) % brick).min(tile - place);
    let pitch = tile.with_x(tile.x.next_multiple_of(4)).truncate();
    let offset = (place.x + pitch.x * (place.y + pitch.y * place.z)) * plan.format.bytes();
    Patch { corner: found.texel.into(), size, offset: offset.into(), pitch }
}

fn pitch(tile: Block) -> [i32; 2] {
    let row = tile.size.x.div_ceil(4);
    [row as i32, (row * tile.size.y) as i32]
}
