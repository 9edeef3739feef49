//! Buffers, on the device or mapped for the host.

use std::sync::Arc;

use ash::vk;
use gpu_allocator::MemoryLocation;
use gpu_allocator::vulkan::AllocationScheme;

use super::check::Check;
use super::device::Device;
use super::heap::Purpose;
use super::memory::{Memory, MemoryDesc};
use crate::error::Result;

/// Where a buffer lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Device,
    /// Pinned, coherent and mapped; the host writes it.
    Upload,
    /// Pinned, coherent and mapped; the host reads it.
    Readback,
}

pub(crate) struct Buffer {
    device: Arc<Device>,
    pub(super) raw: vk::Buffer,
    pub(super) name: String,
    size: u64,
    memory: Option<Memory>,
}

impl Buffer {
    pub fn new(device: &Arc<Device>, name: &str, size: u64, place: Place, purpose: Purpose) -> Result<Self> {
        use vk::BufferUsageFlags as Usage;
        let (usage, location) = match place {
            Place::Device => (
                Usage::STORAGE_BUFFER | Usage::UNIFORM_BUFFER | Usage::TRANSFER_SRC | Usage::TRANSFER_DST,
                MemoryLocation::GpuOnly,
            ),
            Place::Upload => (Usage::STORAGE_BUFFER | Usage::TRANSFER_SRC, MemoryLocation::CpuToGpu),
            Place::Readback => (Usage::TRANSFER_DST, MemoryLocation::GpuToCpu),
        };
        let (sharing, families) = device.sharing();
        let create = vk::BufferCreateInfo::default()
            .size(size)
            .usage(usage)
            .sharing_mode(sharing)
            .queue_family_indices(families);
        // SAFETY: `create` is complete, and `drop` destroys the buffer.
        let raw = unsafe { device.raw().create_buffer(&create, None) }.or_cannot("create a buffer")?;
        let mut buffer = Self { device: device.clone(), raw, name: name.into(), size, memory: None };
        device.name(raw, name);

        // SAFETY: the buffer was just made.
        let requirements = unsafe { device.raw().get_buffer_memory_requirements(raw) };
        let scheme = AllocationScheme::DedicatedBuffer(raw);
        let memory = Memory::new(device, MemoryDesc { name, purpose, requirements, location, scheme })?;
        let (handle, offset) = buffer.memory.insert(memory).raw();
        // SAFETY: the memory meets the buffer's requirements and lives as long.
        unsafe { device.raw().bind_buffer_memory(raw, handle, offset) }.or_cannot("bind a buffer")?;
        Ok(buffer)
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// The bytes of a mapped buffer; none for one on the device. The GPU must be done writing them.
    pub fn bytes(&self) -> &[u8] {
        let mapped = self.memory.as_ref().and_then(|memory| memory.allocation.mapped_slice());
        mapped.map_or(&[], |bytes| &bytes[..self.size as usize])
    }

    /// As [`bytes`](Self::bytes). The GPU must be done with those that are changed.
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        let mapped = self.memory.as_mut().and_then(|memory| memory.allocation.mapped_slice_mut());
        mapped.map_or(&mut [], |bytes| &mut bytes[..self.size as usize])
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: the owner has waited for the work that used it.
        unsafe { self.device.raw().destroy_buffer(self.raw, None) };
    }
}
