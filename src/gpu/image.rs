//! Images, their views, and samplers.

use std::sync::Arc;

use ash::vk;
use glam::UVec3;
use gpu_allocator::MemoryLocation;
use gpu_allocator::vulkan::AllocationScheme;

use super::check::Check;
use super::device::Device;
use super::heap::Purpose;
use super::memory::{Memory, MemoryDesc};
use crate::error::Result;

#[derive(Clone, Copy)]
pub(crate) struct ImageDesc<'a> {
    pub name: &'a str,
    pub kind: vk::ImageType,
    pub format: vk::Format,
    pub size: UVec3,
    pub usage: vk::ImageUsageFlags,
    pub purpose: Purpose,
}

/// An image with memory of its own.
pub(crate) struct Image {
    pub view: ImageView,
    _handle: ImageHandle,
    _memory: Memory,
}

impl Image {
    pub fn new(device: &Arc<Device>, desc: &ImageDesc<'_>) -> Result<Self> {
        let handle = ImageHandle::new(device, desc, vk::ImageCreateFlags::empty())?;
        let memory = MemoryDesc {
            name: desc.name,
            purpose: desc.purpose,
            requirements: handle.requirements(),
            location: MemoryLocation::GpuOnly,
            scheme: AllocationScheme::DedicatedImage(handle.raw),
        };
        let memory = Memory::new(device, memory)?;
        let (raw, offset) = memory.raw();
        // SAFETY: the memory meets the image's requirements and lives as long.
        unsafe { device.raw().bind_image_memory(handle.raw, raw, offset) }.or_cannot("bind an image")?;
        Ok(Self { view: handle.view(desc)?, _handle: handle, _memory: memory })
    }

    /// The memory that such an image would take, with the driver's padding.
    pub fn bytes_for(device: &Arc<Device>, desc: &ImageDesc<'_>) -> Result<u64> {
        Ok(ImageHandle::new(device, desc, vk::ImageCreateFlags::empty())?.requirements().size)
    }
}

pub(super) struct ImageHandle {
    pub device: Arc<Device>,
    pub raw: vk::Image,
}

impl ImageHandle {
    pub fn new(device: &Arc<Device>, desc: &ImageDesc<'_>, flags: vk::ImageCreateFlags) -> Result<Self> {
        let (sharing, families) = device.sharing();
        let create = vk::ImageCreateInfo::default()
            .flags(flags)
            .image_type(desc.kind)
            .format(desc.format)
            .extent(extent(desc.size))
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(desc.usage)
            .sharing_mode(sharing)
            .queue_family_indices(families);
        // SAFETY: `create` is complete, and `drop` destroys the image.
        let raw = unsafe { device.raw().create_image(&create, None) }.or_cannot("create an image")?;
        device.name(raw, desc.name);
        Ok(Self { device: device.clone(), raw })
    }

    pub fn requirements(&self) -> vk::MemoryRequirements {
        // SAFETY: the image is alive.
        unsafe { self.device.raw().get_image_memory_requirements(self.raw) }
    }

    pub fn view(&self, desc: &ImageDesc<'_>) -> Result<ImageView> {
        let kind = match desc.kind {
            vk::ImageType::TYPE_3D => vk::ImageViewType::TYPE_3D,
            _ => vk::ImageViewType::TYPE_2D,
        };
        ImageView::new(&self.device, desc.name, self.raw, kind, desc.format)
    }
}

impl Drop for ImageHandle {
    fn drop(&mut self) {
        // SAFETY: the owner has waited for the work that used it.
        unsafe { self.device.raw().destroy_image(self.raw, None) };
    }
}

/// The first level and layer of an image, ours or a host's.
pub(crate) struct ImageView {
    device: Arc<Device>,
    pub(super) raw: vk::ImageView,
    pub(super) image: vk::Image,
    pub(super) name: String,
    /// What a barrier must cover: with depth, also the stencil.
    pub(super) range: vk::ImageSubresourceRange,
}

impl ImageView {
    /// `image` must be alive, bound and of this format for as long as the view is used.
    pub fn new(
        device: &Arc<Device>,
        name: &str,
        image: vk::Image,
        kind: vk::ImageViewType,
        format: vk::Format,
    ) -> Result<Self> {
        use vk::{Format, ImageAspectFlags as Aspect};
        let aspects = match format {
            Format::D16_UNORM | Format::X8_D24_UNORM_PACK32 | Format::D32_SFLOAT => Aspect::DEPTH,
            Format::D16_UNORM_S8_UINT | Format::D24_UNORM_S8_UINT | Format::D32_SFLOAT_S8_UINT => {
                Aspect::DEPTH | Aspect::STENCIL
            }
            _ => Aspect::COLOR,
        };
        let range = vk::ImageSubresourceRange::default().aspect_mask(aspects).level_count(1).layer_count(1);
        let create = vk::ImageViewCreateInfo::default()
            .image(image)
            .view_type(kind)
            .format(format)
            .subresource_range(range.aspect_mask(aspects & !Aspect::STENCIL));
        // SAFETY: the image is as stated above, and `drop` destroys the view.
        let raw =
            unsafe { device.raw().create_image_view(&create, None) }.or_cannot("create an image view")?;
        device.name(raw, name);
        Ok(Self { device: device.clone(), raw, image, name: name.into(), range })
    }
}

impl Drop for ImageView {
    fn drop(&mut self) {
        // SAFETY: the owner has waited for the work that used it.
        unsafe { self.device.raw().destroy_image_view(self.raw, None) };
    }
}

/// Clamps to the edge.
pub(crate) struct Sampler {
    device: Arc<Device>,
    pub(super) raw: vk::Sampler,
}

impl Sampler {
    pub fn new(device: &Arc<Device>, filter: vk::Filter) -> Result<Self> {
        let edge = vk::SamplerAddressMode::CLAMP_TO_EDGE;
        let create = vk::SamplerCreateInfo::default()
            .mag_filter(filter)
            .min_filter(filter)
            .address_mode_u(edge)
            .address_mode_v(edge)
            .address_mode_w(edge);
        // SAFETY: `create` is complete, and `drop` destroys the sampler.
        let raw = unsafe { device.raw().create_sampler(&create, None) }.or_cannot("create a sampler")?;
        device.name(raw, if filter == vk::Filter::LINEAR { "trilinear" } else { "nearest" });
        Ok(Self { device: device.clone(), raw })
    }
}

impl Drop for Sampler {
    fn drop(&mut self) {
        // SAFETY: the owner has waited for the work that used it.
        unsafe { self.device.raw().destroy_sampler(self.raw, None) };
    }
}

pub(super) fn extent(size: UVec3) -> vk::Extent3D {
    vk::Extent3D { width: size.x, height: size.y, depth: size.z }
}
