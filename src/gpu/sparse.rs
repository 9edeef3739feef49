//! A sparse-resident 3D image whose memory is bound in slabs along z.

use std::sync::{Arc, PoisonError};

use ash::vk;
use glam::UVec3;
use gpu_allocator::MemoryLocation;
use gpu_allocator::vulkan::AllocationScheme;

use super::check::unsupported;
use super::device::Device;
use super::heap::Purpose;
use super::image::{ImageDesc, ImageHandle, ImageView, extent};
use super::memory::{Memory, MemoryDesc};
use super::queues::{Queues, Ticket};
use crate::error::Result;

pub(crate) struct SparseImage {
    pub view: ImageView,
    handle: ImageHandle,
    size: UVec3,
    block: UVec3,
    purpose: Purpose,
    /// From z = 0 up, without gaps.
    slabs: Vec<Slab>,
    _space: AddressSpace,
}

/// A part of the address space that all sparse resources of a device share.
struct AddressSpace {
    device: Arc<Device>,
    bytes: u64,
}

impl AddressSpace {
    fn take(device: &Arc<Device>, bytes: u64) -> Result<Self> {
        let mut taken = device.sparse_space.lock().unwrap_or_else(PoisonError::into_inner);
        if *taken + bytes > device.limits().sparse_address_space_size {
            let name = &device.info().name;
            return Err(unsupported(format!(
                "{name} has no room for another sparse image of {bytes} bytes; use the dense pool"
            )));
        }
        *taken += bytes;
        Ok(Self { device: device.clone(), bytes })
    }
}

impl Drop for AddressSpace {
    fn drop(&mut self) {
        *self.device.sparse_space.lock().unwrap_or_else(PoisonError::into_inner) -= self.bytes;
    }
}

struct Slab {
    start: u32,
    end: u32,
    _memory: Memory,
}

impl SparseImage {
    pub const FLAGS: vk::ImageCreateFlags = vk::ImageCreateFlags::from_raw(
        vk::ImageCreateFlags::SPARSE_BINDING.as_raw() | vk::ImageCreateFlags::SPARSE_RESIDENCY.as_raw(),
    );

    /// The texels of one block of memory, if the device has sparse 3D images of this kind.
    pub fn block_shape(device: &Device, format: vk::Format, usage: vk::ImageUsageFlags) -> Option<UVec3> {
        if !device.info().sparse || device.largest_3d_image(format, usage, Self::FLAGS).is_none() {
            return None;
        }
        // SAFETY: a query on a live adapter.
        let aspects = unsafe {
            device.instance.raw.get_physical_device_sparse_image_format_properties(
                device.adapter.raw,
                format,
                vk::ImageType::TYPE_3D,
                vk::SampleCountFlags::TYPE_1,
                usage,
                vk::ImageTiling::OPTIMAL,
            )
        };
        // A second aspect would be metadata, which needs binds of another kind.
        let [only] = aspects[..] else { return None };
        let vk::Extent3D { width, height, depth } = only.image_granularity;
        Some(UVec3::new(width, height, depth))
    }

    /// Makes an image of so many bytes, with no memory. Its sides are multiples of `block`.
    pub fn new(device: &Arc<Device>, desc: &ImageDesc<'_>, block: UVec3, bytes: u64) -> Result<Self> {
        let space = AddressSpace::take(device, bytes)?;
        let handle = ImageHandle::new(device, desc, Self::FLAGS)?;
        // SAFETY: the image was just made.
        let aspects = unsafe { device.raw().get_image_sparse_memory_requirements(handle.raw) };
        if aspects.len() != 1
            || (aspects[0].image_mip_tail_first_lod == 0 && aspects[0].image_mip_tail_size > 0)
        {
            return Err(unsupported(format!(
                "{} cannot bind this sparse image block by block",
                device.info().name
            )));
        }
        Ok(Self {
            view: handle.view(desc)?,
            handle,
            size: desc.size,
            block,
            purpose: desc.purpose,
            slabs: Vec::new(),
            _space: space,
        })
    }

    /// The texels along z that have memory.
    pub fn bound_depth(&self) -> u32 {
        self.slabs.last().map_or(0, |slab| slab.end)
    }

    /// Binds one more slab, up to `depth`, a multiple of the block's. Users wait for the ticket.
    pub fn grow(&mut self, queues: &mut Queues, depth: u32) -> Result<Ticket> {
        let start = self.bound_depth();
        let blocks = self.size.with_z(depth - start) / self.block;
        let mut requirements = self.handle.requirements();
        requirements.size = u64::from(blocks.element_product()) * requirements.alignment;
        let desc = MemoryDesc {
            name: "sparse slab",
            purpose: self.purpose,
            requirements,
            location: MemoryLocation::GpuOnly,
            // Memory of its own, so that no spare part of a shared block exceeds the budget. It is
            // dedicated to no image, since Vulkan forbids that for sparse ones.
            scheme: AllocationScheme::DedicatedImage(vk::Image::null()),
        };
        let memory = Memory::new(&self.handle.device, desc)?;
        let (raw, offset) = memory.raw();
        let ticket =
            queues.bind(self.handle.raw, self.region(start, depth).memory(raw).memory_offset(offset))?;
        self.slabs.push(Slab { start, end: depth, _memory: memory });
        Ok(ticket)
    }

    /// Unbinds and frees every slab that reaches past `depth`. Nothing may be using the image.
    pub fn shrink(&mut self, queues: &mut Queues, depth: u32) -> Result<()> {
        let kept = self.slabs.iter().take_while(|slab| slab.end <= depth).count();
        if let Some(first) = self.slabs.get(kept) {
            let unbound = queues.bind(self.handle.raw, self.region(first.start, self.bound_depth()))?;
            queues.wait(unbound)?;
            self.slabs.truncate(kept);
        }
        Ok(())
    }

    fn region(&self, start: u32, end: u32) -> vk::SparseImageMemoryBind {
        vk::SparseImageMemoryBind::default()
            .subresource(vk::ImageSubresource::default().aspect_mask(vk::ImageAspectFlags::COLOR))
            .offset(vk::Offset3D { x: 0, y: 0, z: start as i32 })
            .extent(extent(self.size.with_z(end - start)))
    }
}
