//! Allocations of device memory.

use std::sync::Arc;

use ash::vk;
use gpu_allocator::MemoryLocation;
use gpu_allocator::vulkan::{Allocation, AllocationCreateDesc, AllocationScheme};

use super::device::Device;
use super::heap::{Purpose, failure};
use crate::error::{Error, ErrorKind, Result};

pub(super) struct MemoryDesc<'a> {
    pub name: &'a str,
    pub purpose: Purpose,
    pub requirements: vk::MemoryRequirements,
    pub location: MemoryLocation,
    pub scheme: AllocationScheme,
}

/// One allocation, freed on drop.
pub(super) struct Memory {
    device: Arc<Device>,
    pub allocation: Allocation,
    purpose: Purpose,
}

impl Memory {
    pub fn new(device: &Arc<Device>, desc: MemoryDesc<'_>) -> Result<Self> {
        let MemoryDesc { name, purpose, requirements, location, scheme } = desc;
        let (allocator, ledger) = &mut *device.heap.lock();
        let most = device.limits().max_memory_allocation_count;
        if ledger.allocations >= most {
            let problem = format!(
                "cannot allocate the {name}: this device allows {most} allocations; close some views or volumes"
            );
            return Err(Error::new(ErrorKind::Memory, problem));
        }
        let linear = matches!(scheme, AllocationScheme::DedicatedBuffer(_));
        let allocation = allocator
            .allocate(&AllocationCreateDesc {
                name,
                requirements,
                location,
                linear,
                allocation_scheme: scheme,
            })
            .map_err(|cause| {
                failure(&format!("allocate {} bytes for the {name}", requirements.size), &cause)
            })?;
        ledger.enter(purpose, allocation.size() as i64);
        let memory = Self { device: device.clone(), allocation, purpose };
        // Every allocation is dedicated, so nothing else goes by this name.
        device.name(memory.raw().0, name);
        Ok(memory)
    }

    pub fn raw(&self) -> (vk::DeviceMemory, u64) {
        // SAFETY: the handle is used only to bind, never to free or map.
        (unsafe { self.allocation.memory() }, self.allocation.offset())
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        let (allocator, ledger) = &mut *self.device.heap.lock();
        ledger.enter(self.purpose, -(self.allocation.size() as i64));
        if let Err(cause) = allocator.free(std::mem::take(&mut self.allocation)) {
            tracing::warn!("cannot free device memory: {cause}");
        }
    }
}
