//! The compute kernels that manage one volume's tables, and how each is dispatched.

use std::sync::Arc;

use ash::vk::{self, DescriptorType as Kind};
use bytemuck::bytes_of;
use glam::{UVec3, uvec3};

use super::footprint::Footprint;
use crate::error::Result;
use crate::glsl::{Batch, Focus, GROUP, Measuring, UPLOAD_TURNS, UseReport};
use crate::gpu::{BindingLayout, BindingSet, Commands, Device, Gpu, Pipeline, PipelineDesc, shader};
use crate::stream::TexelFormat;

/// The layout of the set that `scoria.glsl` declares. It is the same for every volume. Shaders that
/// read several have an array of each binding but the first, which holds all their layouts.
pub(crate) fn volume_layout(device: &Arc<Device>, volumes: u32) -> Result<BindingLayout> {
    const KINDS: &[Kind] = &[
        Kind::UNIFORM_BUFFER,
        Kind::STORAGE_BUFFER,
        Kind::STORAGE_BUFFER,
        Kind::STORAGE_BUFFER,
        Kind::COMBINED_IMAGE_SAMPLER,
    ];
    let stages = if volumes == 1 { vk::ShaderStageFlags::ALL } else { vk::ShaderStageFlags::COMPUTE };
    BindingLayout::of_arrays(device, "volume", KINDS, stages, volumes)
}

pub(super) struct Kernels {
    pub batch_layout: BindingLayout,
    evict: Arc<Pipeline>,
    upload: Arc<Pipeline>,
    map: Arc<Pipeline>,
    free_orphans: Arc<Pipeline>,
    clear: Arc<Pipeline>,
    sort: Arc<Pipeline>,
    compact: Arc<Pipeline>,
    report: Arc<Pipeline>,
    lines: u32,
    pages: u32,
}

impl Kernels {
    pub fn new(gpu: &mut Gpu, volume: &BindingLayout, footprint: &Footprint) -> Result<Self> {
        let kinds = &[Kind::STORAGE_BUFFER, Kind::STORAGE_IMAGE];
        let batch_layout = BindingLayout::new(&gpu.device, "batch", kinds, vk::ShaderStageFlags::COMPUTE)?;
        let limits = gpu.device.limits();
        // A software device runs a few invocations at a time, and each barrier costs it a turn for all.
        let (most_sorters, lanes) = if gpu.device.is_software() { (32, 8) } else { (256, GROUP) };
        let sorters = limits
            .max_compute_work_group_invocations
            .min(limits.max_compute_work_group_size[0])
            .min(most_sorters);
        let (format, size) = (footprint.slot.format, footprint.slot.size);
        let texels =
            [4 / format.bytes(), (format == TexelFormat::Color).into(), size.x, size.y, size.z, lanes];
        let (alone, with_batch) = (&[volume][..], &[volume, &batch_layout][..]);
        let mut get = |shader, sets, constants| gpu.pipelines.get(&PipelineDesc { shader, sets, constants });
        Ok(Self {
            evict: get(shader!("residency/evict_bricks"), with_batch, &[])?,
            upload: get(shader!("residency/upload_bricks"), with_batch, &texels)?,
            map: get(shader!("residency/map_bricks"), with_batch, &[])?,
            free_orphans: get(shader!("residency/free_orphans"), alone, &[])?,
            clear: get(shader!("residency/measure_clearance"), alone, &[])?,
            sort: get(shader!("residency/sort_caches"), alone, std::slice::from_ref(&sorters))?,
            compact: get(shader!("residency/compact_requests"), alone, &[])?,
            report: get(shader!("residency/report_use"), alone, &[])?,
            lines: footprint.blocks + footprint.slots(),
            pages: footprint.entries() / footprint.table.block_entries(),
            batch_layout,
        })
    }

    /// One workgroup for each block's worth of entries.
    pub fn page_groups(&self) -> UVec3 {
        uvec3(self.pages, 1, 1)
    }

    pub fn evict(&self, commands: &Commands<'_>, sets: &[&BindingSet], batch: &Batch) {
        commands.dispatch(&self.evict, sets, bytes_of(batch), uvec3(batch.bricks.div_ceil(GROUP), 1, 1));
    }

    pub fn upload(&self, commands: &Commands<'_>, sets: &[&BindingSet], batch: &Batch) {
        let groups = uvec3(batch.texel_words.div_ceil(GROUP * UPLOAD_TURNS), batch.bricks, 1);
        commands.dispatch(&self.upload, sets, bytes_of(batch), groups);
    }

    pub fn map(&self, commands: &Commands<'_>, sets: &[&BindingSet], batch: &Batch) {
        commands.dispatch(&self.map, sets, bytes_of(batch), UVec3::ONE);
    }

    /// Measures the clearance in so many slots: those of the latest `batch`, or else the pool's first.
    pub fn measure_clearance(
        &self,
        commands: &Commands<'_>,
        volume: &BindingSet,
        (&channel, focus): (&u32, &Focus),
        slots: u32,
        batch: bool,
    ) {
        const MOST_GROUPS: u32 = 65535;
        for first in (0..slots).step_by(MOST_GROUPS as usize) {
            let push = Measuring { focus: *focus, first, batch: batch.into(), channel, unused: 0 };
            commands.dispatch(
                &self.clear,
                &[volume],
                bytes_of(&push),
                uvec3((slots - first).min(MOST_GROUPS), 1, 1),
            );
        }
    }

    pub fn free_orphans(&self, commands: &Commands<'_>, volume: &BindingSet) {
        commands.dispatch(&self.free_orphans, &[volume], &[], uvec3(self.lines.div_ceil(GROUP), 1, 1));
    }

    pub fn sort_caches(&self, commands: &Commands<'_>, volume: &BindingSet, work: u32) {
        commands.dispatch(&self.sort, &[volume], bytes_of(&work), uvec3(2, 1, 1));
    }

    pub fn report_use(&self, commands: &Commands<'_>, volume: &BindingSet, report: &UseReport) {
        commands.dispatch(
            &self.report,
            &[volume],
            bytes_of(report),
            uvec3(report.rows.div_ceil(GROUP), 1, 1),
        );
    }

    pub fn compact_requests(&self, commands: &Commands<'_>, volume: &BindingSet) {
        for listing in [0u32, 1] {
            commands.dispatch(&self.compact, &[volume], bytes_of(&listing), self.page_groups());
        }
    }
}
