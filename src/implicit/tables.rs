//! The GPU memory of one hash cache: H, C, the two images of D, and the histogram of ages.

use std::sync::Arc;

use ash::vk::{self, DescriptorType as Kind};
use glam::UVec3;

use crate::error::Result;
use crate::glsl;
use crate::gpu::{
    Binding, BindingLayout, BindingSet, Buffer, Device, Gpu, Image, ImageDesc, Place, Purpose, Role, Sampler,
};

const HEIGHTS: vk::Format = vk::Format::R32_SFLOAT;
const KEY_BYTES: u64 = 16;
/// An entry of H, a key, and eight corners of a height and a colour.
const CELL_BYTES: u64 = 4 + KEY_BYTES + 8 * (4 + 4);
/// What a driver may add to each buffer.
const BUFFER_PADDING: u64 = 4096;

pub(super) struct Tables {
    /// They hold the cube of this many cells.
    pub side: u32,
    pub layout: BindingLayout,
    pub set: BindingSet,
    #[cfg_attr(not(test), expect(dead_code, reason = "shaders reach them through the set"))]
    pub buffers: [Buffer; 3],
    _data: [Image; 2],
    _samplers: [Sampler; 2],
}

/// Who blends the heights at a cell's corners: one of the shaders' `BLEND_` constants.
pub(super) fn blending(device: &Device) -> u32 {
    match device.supports(HEIGHTS, vk::FormatFeatureFlags::SAMPLED_IMAGE_FILTER_LINEAR) {
        false => glsl::BLEND_IN_SHADER,
        // Its weights are floats.
        true if device.is_software() => glsl::BLEND_IN_SAMPLER,
        true => glsl::BLEND_IN_SHADER_IF_EXACT,
    }
}

fn data_images(side: u32, purpose: Purpose) -> [ImageDesc<'static>; 2] {
    [("cached heights", HEIGHTS), ("cached colours", vk::Format::R8G8B8A8_UNORM)].map(|(name, format)| {
        let usage = vk::ImageUsageFlags::STORAGE | vk::ImageUsageFlags::SAMPLED;
        ImageDesc { name, kind: vk::ImageType::TYPE_3D, format, size: UVec3::splat(2 * side), usage, purpose }
    })
}

impl Tables {
    /// The largest side up to the wished one that the device and a budget allow, with its bytes.
    pub fn fitting(device: &Arc<Device>, wished: u32, budget: u64) -> Result<Option<(u32, u64)>> {
        let limits = device.limits();
        let cells = (budget / CELL_BYTES).min(u64::from(limits.max_storage_buffer_range) / KEY_BYTES);
        let most = wished.min(limits.max_image_dimension3_d / 2).min((cells as f64).cbrt() as u32);
        for side in (2..=most).rev() {
            let mut bytes = u64::from(side).pow(3) * (4 + KEY_BYTES) + 3 * BUFFER_PADDING;
            for image in data_images(side, Purpose::Cache) {
                bytes += Image::bytes_for(device, &image)?;
            }
            if bytes <= budget {
                return Ok(Some((side, bytes)));
            }
        }
        Ok(None)
    }

    /// Makes empty tables.
    pub fn new(gpu: &mut Gpu, side: u32, purpose: Purpose) -> Result<Self> {
        let (device, cells) = (&gpu.device, u64::from(side).pow(3));
        let buffer = |name, bytes| Buffer::new(device, name, bytes, Place::Device, purpose);
        let buffers = [
            buffer("hash table", 4 * cells)?,
            buffer("cached keys", KEY_BYTES * cells)?,
            buffer("ages", 64)?,
        ];
        let [heights, colors] = data_images(side, purpose).map(|image| Image::new(device, &image));
        let data = [heights?, colors?];
        let filter =
            if blending(device) == glsl::BLEND_IN_SHADER { vk::Filter::NEAREST } else { vk::Filter::LINEAR };
        let samplers = [Sampler::new(device, filter)?, Sampler::new(device, vk::Filter::LINEAR)?];

        const BUFFER: Kind = Kind::STORAGE_BUFFER;
        const FILTERED: Kind = Kind::COMBINED_IMAGE_SAMPLER;
        let kinds = &[BUFFER, BUFFER, BUFFER, Kind::STORAGE_IMAGE, Kind::STORAGE_IMAGE, FILTERED, FILTERED];
        let layout = BindingLayout::new(device, "hash cache", kinds, vk::ShaderStageFlags::COMPUTE)?;
        let bindings: Vec<_> = (buffers.iter().map(Binding::Storage))
            .chain(data.iter().map(|image| Binding::StorageImage(&image.view)))
            .chain(data.iter().zip(&samplers).map(|(image, sampler)| Binding::Filtered(&image.view, sampler)))
            .collect();
        let set = BindingSet::new(&layout, &bindings)?;
        let emptied = gpu.queues.submit(Role::Render, &[], |commands| {
            [&buffers[0], &buffers[2]].iter().for_each(|buffer| commands.zero(buffer, 0..buffer.size()));
            data.iter().for_each(|image| commands.prepare(&image.view));
        })?;
        gpu.queues.wait(emptied)?;
        Ok(Self { side, layout, set, buffers, _data: data, _samplers: samplers })
    }
}
