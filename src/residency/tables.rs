//! The buffers behind `scoria.glsl`, and their state before anything is resident.

use ash::vk;
use bytemuck::Zeroable;
use glam::{BVec3, UVec3, Vec3};

use super::footprint::Footprint;
use super::pool::BrickPool;
use crate::error::Result;
use crate::glsl::{self, Entry, Key, Layout, Line};
use crate::gpu::{Binding, BindingLayout, BindingSet, Buffer, Gpu, Place, Purpose, Role, Sampler};
use crate::stream::{Feed, Outline};

pub(super) struct Tables {
    pub set: BindingSet,
    pub entries: Buffer,
    /// Feedback, buckets and victims, then the lines of both caches.
    pub caches: Buffer,
    pub constants: Buffer,
    pub cells: Buffer,
    sampler: Sampler,
}

impl Tables {
    /// Reads the summaries for the directories, so this is the one place here that waits for I/O.
    pub fn new(
        gpu: &mut Gpu,
        layout: &BindingLayout,
        feed: &Feed,
        footprint: &Footprint,
        pool: &BrickPool,
    ) -> Result<Self> {
        let mut directory = Vec::new();
        feed.prepare(footprint.table.directories())?;
        for survey in footprint.table.directories() {
            directory.extend(feed.survey(survey)?.iter().map(entry));
        }
        let buffer = |name, bytes, purpose| Buffer::new(&gpu.device, name, bytes, Place::Device, purpose);
        let constants = buffer("volume layout", Footprint::LAYOUT_BYTES, Purpose::Management)?;
        let entries = buffer("page tables", footprint.entry_bytes(), Purpose::Management)?;
        let caches = buffer("cache lines", footprint.cache_bytes(), Purpose::Management)?;
        let cells = buffer("cell ranges", footprint.cell_bytes(), Purpose::Cache)?;
        let sampler = Sampler::new(&gpu.device, vk::Filter::LINEAR)?;
        let set =
            BindingSet::new(layout, &bindings([&constants, &entries, &caches, &cells], pool, &sampler))?;

        let free =
            |order| Line { owner: Key { at: [0; 3], level_and_depth: glsl::FREE }, order, ..Line::zeroed() };
        let lines: Vec<Line> = (0..footprint.blocks + footprint.slots()).map(free).collect();
        let written = gpu.queues.submit(Role::Render, &[], |commands| {
            commands.write(&constants, 0, &[describe(feed, footprint, pool.size)]);
            commands.zero(&entries, 0..entries.size());
            commands.write(&entries, 0, &directory);
            commands.zero(&caches, 0..Footprint::FIRST_LINE);
            commands.write(&caches, Footprint::FIRST_LINE, &lines);
        })?;
        gpu.queues.wait(written)?;
        Ok(Self { set, entries, caches, constants, cells, sampler })
    }

    pub fn bindings<'a>(&'a self, pool: &'a BrickPool) -> [Binding<'a>; 5] {
        bindings([&self.constants, &self.entries, &self.caches, &self.cells], pool, &self.sampler)
    }
}

/// The entry of something that has no slot.
pub(super) fn entry(outline: &Outline) -> Entry {
    let word = outline.uniform.map_or(glsl::UNMAPPED, |color| glsl::UNIFORM << glsl::STATE_SHIFT | color);
    Entry { word, low: outline.range[0], high: outline.range[1], request: 0 }
}

fn bindings<'a>(
    [constants, entries, caches, cells]: [&'a Buffer; 4],
    pool: &'a BrickPool,
    sampler: &'a Sampler,
) -> [Binding<'a>; 5] {
    use Binding::{Filtered, Storage, Uniform};
    [Uniform(constants), Storage(entries), Storage(caches), Storage(cells), Filtered(pool.view(), sampler)]
}

fn describe(feed: &Feed, footprint: &Footprint, pool_size: UVec3) -> Layout {
    let (info, pyramid) = (feed.source.info(), feed.source.pyramid());
    let Footprint { slot, table, .. } = footprint;
    let texel = 1.0 / pool_size.as_vec3();
    // A flat axis is held twice over, and always sampled between the two.
    let flat: BVec3 = slot.apron.cmpeq(UVec3::ZERO);
    let mut levels = [glsl::Level::zeroed(); glsl::LEVELS as usize];
    levels[..table.levels.len()].copy_from_slice(&table.levels);
    Layout {
        brick_shift: pyramid.brick().map(u32::ilog2).into(),
        level_count: table.levels.len() as u32,
        block_shift: table.block_shift.into(),
        block_entries: table.block_entries(),
        slot_size: slot.size.into(),
        directory_entries: table.directory_entries,
        pool_slots: footprint.pool.grid.into(),
        blocks: footprint.blocks,
        slot_pitch: (slot.size.as_vec3() * texel).into(),
        slots: footprint.slots(),
        voxel_pitch: Vec3::select(flat, Vec3::ZERO, texel).into(),
        first_voxel: (Vec3::select(flat, Vec3::ONE, slot.apron.as_vec3() + 0.5) * texel).into(),
        channel_stride: (!info.color).into(),
        time_stride: info.stacks_per_time(),
        stacks: info.stacks(),
        color: info.color.into(),
        texel_steps: slot.format.steps().unwrap_or(0.0) as f32,
        stored_scale: feed.code.sign as f32,
        stored_offset: feed.code.offset as f32,
        unused: 0,
        unused_too: [0; 2],
        levels,
    }
}
