//! Device memory, and the ledger of what it is used for.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ash::vk;
use gpu_allocator::vulkan::{
    Allocation, AllocationCreateDesc, AllocationScheme, Allocator, AllocatorCreateDesc,
};
use gpu_allocator::{AllocationError, AllocationSizes, MemoryLocation};

use super::check::out_of_memory;
use super::device::Device;
use crate::error::{Error, ErrorKind, Result};

/// The allocator's smallest block, so that little memory is held beyond what the ledger shows.
const BLOCK_BYTES: u64 = 4 << 20;

/// What memory is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Cached data, and the staging on its way there.
    Cache,
    /// Tables, stamps and lists.
    Management,
    /// What grows with the picture. It is outside the budget.
    Picture,
}

/// Bytes of device memory.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Ledger {
    /// Everything that counts against the budget.
    pub budgeted: u64,
    pub budgeted_peak: u64,
    pub management: u64,
    /// Not bytes, but a count. Devices may allow as few as 4,096.
    allocations: u32,
}

pub(super) struct Heap(Mutex<(Allocator, Ledger)>);

impl Heap {
    pub fn new(
        instance: &ash::Instance,
        physical_device: vk::PhysicalDevice,
        device: &ash::Device,
    ) -> Result<Self> {
        let allocator = Allocator::new(&AllocatorCreateDesc {
            instance: instance.clone(),
            device: device.clone(),
            physical_device,
            debug_settings: Default::default(),
            buffer_device_address: false,
            allocation_sizes: AllocationSizes::new(BLOCK_BYTES, BLOCK_BYTES),
        });
        let allocator = allocator.map_err(|cause| failure("start the allocator", &cause))?;
        Ok(Self(Mutex::new((allocator, Ledger::default()))))
    }

    fn lock(&self) -> MutexGuard<'_, (Allocator, Ledger)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Device {
    pub fn ledger(&self) -> Ledger {
        self.heap.lock().1
    }
}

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

impl Ledger {
    fn enter(&mut self, purpose: Purpose, bytes: i64) {
        self.allocations = self.allocations.saturating_add_signed(bytes.signum() as i32);
        if purpose == Purpose::Management {
            self.management = self.management.saturating_add_signed(bytes);
        }
        if purpose != Purpose::Picture {
            self.budgeted = self.budgeted.saturating_add_signed(bytes);
            self.budgeted_peak = self.budgeted_peak.max(self.budgeted);
        }
    }
}

fn failure(action: &str, cause: &AllocationError) -> Error {
    // The allocator tells of these in words alone.
    let shortages = [vk::Result::ERROR_OUT_OF_HOST_MEMORY, vk::Result::ERROR_TOO_MANY_OBJECTS];
    match cause {
        AllocationError::OutOfMemory | AllocationError::FailedToMap(_) => out_of_memory(action),
        AllocationError::Internal(words)
            if shortages.iter().any(|code| words.contains(&format!("{code:?}"))) =>
        {
            out_of_memory(action)
        }
        _ => Error::new(ErrorKind::Device, format!("cannot {action}: {cause}")),
    }
}
