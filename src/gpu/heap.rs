//! A device's allocator, and the ledger of what its memory is used for.

use std::sync::{Mutex, MutexGuard, PoisonError};

use ash::vk;
use gpu_allocator::vulkan::{Allocator, AllocatorCreateDesc};
use gpu_allocator::{AllocationError, AllocationSizes};

use super::check::out_of_memory;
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
    pub(super) allocations: u32,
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

    pub fn lock(&self) -> MutexGuard<'_, (Allocator, Ledger)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Ledger {
    pub(super) fn enter(&mut self, purpose: Purpose, bytes: i64) {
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

pub(super) fn failure(action: &str, cause: &AllocationError) -> Error {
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
