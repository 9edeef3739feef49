//! Reads single voxels through the GPU's page tables.

use std::sync::Arc;

use ash::vk;
use bytemuck::bytes_of;
use glam::{UVec3, uvec3};

use crate::error::Result;
use crate::glsl::{PROBE_GROUP, Probe, Probing};
use crate::gpu::{
    Binding, BindingLayout, BindingSet, Buffer, Gpu, Pipeline, PipelineDesc, Place, Purpose, Role, Ticket,
    shader,
};
use crate::residency::Residency;
use crate::volume::Level;

/// A list of voxels that fills in over one or more passes.
pub(crate) struct Probes {
    pipeline: Arc<Pipeline>,
    set: BindingSet,
    _layout: BindingLayout,
    probes: Buffer,
    readback: Buffer,
    probing: Probing,
}

impl Probes {
    /// The longest list.
    pub const MOST: usize = 1 << 16;

    pub fn new(
        gpu: &mut Gpu,
        residency: &Residency,
        stack: u32,
        level: Level,
        voxels: &[[u32; 3]],
    ) -> Result<Self> {
        let probe = |&voxel| Probe { value: [0.0; 4], voxel: UVec3::from(voxel).as_ivec3().into(), done: 0 };
        let list: Vec<Probe> = voxels.iter().map(probe).collect();
        let buffer = |name, place| {
            Buffer::new(&gpu.device, name, size_of_val(&list[..]) as u64, place, Purpose::Picture)
        };
        let (probes, readback) =
            (buffer("probes", Place::Device)?, buffer("probe readback", Place::Readback)?);
        let layout = BindingLayout::new(
            &gpu.device,
            "probes",
            &[vk::DescriptorType::STORAGE_BUFFER],
            vk::ShaderStageFlags::COMPUTE,
        )?;
        let set = BindingSet::new(&layout, &[Binding::Storage(&probes)])?;
        let desc = PipelineDesc {
            shader: shader!("process/probe"),
            sets: &[residency.layout(), &layout],
            constants: &[],
        };
        let pipeline = gpu.pipelines.get(&desc)?;
        gpu.queues.submit(Role::Process, &[], |commands| commands.write(&probes, 0, &list))?;
        let probing = Probing { stack, level: level.0, count: list.len() as u32 };
        Ok(Self { pipeline, set, _layout: layout, probes, readback, probing })
    }

    /// Reads the voxels that are resident, and asks for the rest.
    pub fn pass(&self, gpu: &mut Gpu, residency: &Residency) -> Result<Ticket> {
        let groups = uvec3(self.probing.count.div_ceil(PROBE_GROUP), 1, 1);
        gpu.queues.submit(Role::Process, &[residency.ready()], |commands| {
            commands.dispatch(&self.pipeline, &[residency.set(), &self.set], bytes_of(&self.probing), groups);
            commands.copy(&self.probes, &self.readback);
        })
    }

    /// Each voxel's value, if it has been read. The latest pass must have finished.
    pub fn values(&self) -> impl Iterator<Item = Option<[f32; 4]>> {
        bytemuck::cast_slice::<u8, Probe>(self.readback.bytes())
            .iter()
            .map(|probe| (probe.done != 0).then_some(probe.value))
    }
}
