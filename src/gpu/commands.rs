//! Recording. Every command sees all that came before it on its queue, and has a label for debuggers.
//!
//! The resources given to a command must live until the submission has finished.

use std::cell::OnceCell;
use std::ffi::CString;
use std::fmt::Display;

use ash::vk;
use bytemuck::NoUninit;
use glam::UVec3;

use super::bindings::BindingSet;
use super::buffer::Buffer;
use super::check::Check;
use super::device::Device;
use super::image::ImageView;
use super::pipeline::Pipeline;
use crate::error::{Error, Result};

const ALL: vk::PipelineStageFlags = vk::PipelineStageFlags::ALL_COMMANDS;
const WRITE: vk::AccessFlags = vk::AccessFlags::MEMORY_WRITE;
const READ_WRITE: vk::AccessFlags =
    vk::AccessFlags::from_raw(WRITE.as_raw() | vk::AccessFlags::MEMORY_READ.as_raw());

pub(crate) struct Commands<'a> {
    pub(super) device: &'a Device,
    pub(super) raw: vk::CommandBuffer,
    /// Of the first pipeline that did not compile. Then nothing is submitted.
    failure: OnceCell<Error>,
}

impl Commands<'_> {
    pub(super) fn record(
        device: &Device,
        raw: vk::CommandBuffer,
        record: impl FnOnce(&Commands<'_>),
    ) -> Result<()> {
        let begin = vk::CommandBufferBeginInfo::default().flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        // SAFETY: the buffer is idle, and its pool lets it be reset.
        unsafe { device.raw().begin_command_buffer(raw, &begin) }.or_cannot("start a command buffer")?;
        let commands = Commands { device, raw, failure: OnceCell::new() };
        record(&commands);
        commands.barrier_before(vk::PipelineStageFlags::HOST, vk::AccessFlags::HOST_READ);
        // SAFETY: the buffer is recording.
        unsafe { device.raw().end_command_buffer(raw) }.or_cannot("record commands")?;
        commands.failure.into_inner().map_or(Ok(()), Err)
    }

    /// Runs a compute shader, under its name as a label.
    pub fn dispatch(&self, pipeline: &Pipeline, sets: &[&BindingSet], push: &[u8], groups: UVec3) {
        let Ok(compiled) = pipeline.finish().map_err(|failure| self.failure.set(failure)) else { return };
        let (raw, point) = (self.device.raw(), vk::PipelineBindPoint::COMPUTE);
        let sets: Vec<_> = sets.iter().map(|set| set.raw).collect();
        self.barrier();
        // SAFETY: the buffer is recording, and the sets and constants are those of the pipeline's layout.
        self.labelled(pipeline.name, || unsafe {
            raw.cmd_bind_pipeline(self.raw, point, compiled);
            raw.cmd_bind_descriptor_sets(self.raw, point, pipeline.layout, 0, &sets, &[]);
            if !push.is_empty() {
                raw.cmd_push_constants(self.raw, pipeline.layout, vk::ShaderStageFlags::COMPUTE, 0, push);
            }
            raw.cmd_dispatch(self.raw, groups.x, groups.y, groups.z);
        });
    }

    /// Writes values that travel in the command buffer.
    pub fn write<T: NoUninit>(&self, buffer: &Buffer, offset: u64, values: &[T]) {
        const MOST_BYTES: usize = 65536;
        self.barrier();
        let pieces = bytemuck::cast_slice::<T, u8>(values).chunks(MOST_BYTES);
        self.labelled(format_args!("write {}", buffer.name), || {
            for (offset, piece) in (offset..).step_by(MOST_BYTES).zip(pieces) {
                // SAFETY: the buffer is recording, and the piece is within the command's limit.
                unsafe { self.device.raw().cmd_update_buffer(self.raw, buffer.raw, offset, piece) };
            }
        });
    }

    pub fn zero(&self, buffer: &Buffer, bytes: std::ops::Range<u64>) {
        self.barrier();
        // SAFETY: the buffer is recording.
        self.labelled(format_args!("clear {}", buffer.name), || unsafe {
            self.device.raw().cmd_fill_buffer(self.raw, buffer.raw, bytes.start, bytes.end - bytes.start, 0)
        });
    }

    /// Brings a new image into the layout that it keeps.
    pub fn prepare(&self, image: &ImageView) {
        self.labelled(format_args!("prepare {}", image.name), || {
            self.change_layout(image, vk::ImageLayout::UNDEFINED, vk::ImageLayout::GENERAL);
        });
    }

    pub fn change_layout(&self, image: &ImageView, from: vk::ImageLayout, to: vk::ImageLayout) {
        let barrier = vk::ImageMemoryBarrier::default()
            .src_access_mask(WRITE)
            .dst_access_mask(READ_WRITE)
            .old_layout(from)
            .new_layout(to)
            .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
            .image(image.image)
            .subresource_range(image.range);
        // SAFETY: the buffer is recording.
        unsafe {
            self.device.raw().cmd_pipeline_barrier(
                self.raw,
                ALL,
                ALL,
                Default::default(),
                &[],
                &[],
                &[barrier],
            )
        };
    }

    pub(super) fn barrier(&self) {
        self.barrier_before(ALL, READ_WRITE);
    }

    fn barrier_before(&self, stage: vk::PipelineStageFlags, access: vk::AccessFlags) {
        let barrier = vk::MemoryBarrier::default().src_access_mask(WRITE).dst_access_mask(access);
        // SAFETY: the buffer is recording.
        unsafe {
            self.device.raw().cmd_pipeline_barrier(
                self.raw,
                ALL,
                stage,
                Default::default(),
                &[barrier],
                &[],
                &[],
            )
        };
    }

    /// Groups commands under the name that debuggers show.
    pub fn labelled(&self, name: impl Display, record: impl FnOnce()) {
        let Some(debug) = &self.device.debug else { return record() };
        let name = CString::new(name.to_string()).unwrap_or_default();
        // SAFETY: the buffer is recording, and the label is closed below.
        unsafe {
            debug.cmd_begin_debug_utils_label(self.raw, &vk::DebugUtilsLabelEXT::default().label_name(&name))
        };
        record();
        // SAFETY: a label is open.
        unsafe { debug.cmd_end_debug_utils_label(self.raw) };
    }
}
