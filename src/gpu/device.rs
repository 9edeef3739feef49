//! The logical device, with what every resource needs from it: memory, names and a pipeline cache.

use std::ffi::CString;
use std::sync::{Arc, Mutex};

use ash::ext::debug_utils;
use ash::vk;

use super::adapter::{Adapter, DeviceInfo};
use super::borrowed::{HostDevice, QueueLock};
use super::check::{Check, unsupported};
use super::heap::{Heap, Ledger};
use super::instance::Instance;
use super::roles::{self, QueueOffer, Role};
use crate::error::Result;

/// About a second's work for the integrated GPU of an old laptop. Watchdogs allow two.
pub(crate) const SAFE_INSTRUCTIONS: u64 = 1 << 38;

pub(crate) struct Device {
    // The heap frees its blocks before `handle` destroys the device, and the instance goes last.
    pub(super) heap: Heap,
    handle: Handle,
    pub(super) instance: Instance,
    pub(super) adapter: Adapter,
    pub(super) roles: [QueueOffer; 4],
    /// The distinct families of the roles that run commands.
    families: Vec<u32>,
    pub(super) debug: Option<debug_utils::Device>,
    pub(super) queue_lock: Option<Arc<dyn QueueLock>>,
    /// Views and jobs have timelines of their own, and may share a queue.
    pub(super) submitting: Mutex<()>,
    /// The bytes of all our sparse images, bound or not.
    pub(super) sparse_space: Mutex<u64>,
}

struct Handle {
    raw: ash::Device,
    owned: bool,
}

impl Device {
    /// Makes a device of our own on the adapter with this number, or on the best one.
    pub fn new(number: Option<usize>) -> Result<Arc<Self>> {
        let instance = Instance::new()?;
        let adapter = Adapter::choose(&instance, number)?;
        let roles = assign_roles(&adapter.queues())?;
        let raw = create_device(&instance, &adapter, &roles)?;
        Self::assemble(instance, adapter, Handle { raw, owned: true }, roles, None)
            .inspect(|device| device.name(device.raw().handle(), "Scoria"))
    }

    /// Works on a host's device.
    pub fn borrow(host: &HostDevice) -> Result<Arc<Self>> {
        let (instance, adapter, raw) = host.import()?;
        let roles = assign_roles(&host.offers(&adapter)?)?;
        Self::assemble(instance, adapter, Handle { raw, owned: false }, roles, host.lock.clone())
    }

    fn assemble(
        instance: Instance,
        mut adapter: Adapter,
        handle: Handle,
        roles: [QueueOffer; 4],
        queue_lock: Option<Arc<dyn QueueLock>>,
    ) -> Result<Arc<Self>> {
        adapter.info.sparse &= roles[Role::Bind as usize].flags.contains(vk::QueueFlags::SPARSE_BINDING);
        let mut families =
            [Role::Render, Role::Process, Role::Upload].map(|role| roles[role as usize].family).to_vec();
        families.sort_unstable();
        families.dedup();
        let (DeviceInfo { name, driver, sparse, .. }, whose) =
            (&adapter.info, if handle.owned { "own" } else { "borrowed" });
        tracing::info!(
            "{whose} device: {name}, {driver}, {} sparse images",
            if *sparse { "with" } else { "without" }
        );
        for (role, QueueOffer { family, index, .. }) in Role::ALL.iter().zip(roles) {
            tracing::debug!("{role:?} work goes to queue {index} of family {family}");
        }
        let heap = Heap::new(&instance.raw, adapter.raw, &handle.raw)?;
        let debug = instance.debug_names.then(|| debug_utils::Device::new(&instance.raw, &handle.raw));
        Ok(Arc::new(Self {
            heap,
            handle,
            instance,
            adapter,
            roles,
            families,
            debug,
            queue_lock,
            submitting: Mutex::default(),
            sparse_space: Mutex::default(),
        }))
    }

    pub(super) fn raw(&self) -> &ash::Device {
        &self.handle.raw
    }

    pub fn info(&self) -> &DeviceInfo {
        &self.adapter.info
    }

    /// Whether its work runs on the host's own cores.
    pub fn is_software(&self) -> bool {
        self.adapter.properties.device_type == vk::PhysicalDeviceType::CPU
    }

    pub fn is_borrowed(&self) -> bool {
        !self.handle.owned
    }

    /// Whether Scoria's own threads may submit work while the host goes on with its own.
    pub fn works_in_background(&self) -> bool {
        self.handle.owned || self.queue_lock.is_some()
    }

    pub fn limits(&self) -> &vk::PhysicalDeviceLimits {
        &self.adapter.properties.limits
    }

    pub fn ledger(&self) -> Ledger {
        self.heap.lock().1
    }

    pub fn largest_allocation(&self) -> u64 {
        self.adapter.largest_allocation
    }

    /// The shader instructions that one submission may come to at worst, without tripping a watchdog.
    pub fn most_instructions(&self) -> u64 {
        match self.adapter.properties.device_type {
            vk::PhysicalDeviceType::CPU => u64::MAX,
            vk::PhysicalDeviceType::DISCRETE_GPU => 4 * SAFE_INSTRUCTIONS,
            _ => SAFE_INSTRUCTIONS,
        }
    }

    /// The queue family on which a role runs.
    pub fn family(&self, role: Role) -> u32 {
        self.roles[role as usize].family
    }

    /// Whether two roles can run side by side.
    pub fn are_separate(&self, one: Role, other: Role) -> bool {
        self.roles[one as usize] != self.roles[other as usize]
    }

    /// How resources are shared, so that no queue needs an ownership transfer.
    pub(super) fn sharing(&self) -> (vk::SharingMode, &[u32]) {
        match self.families.len() {
            1 => (vk::SharingMode::EXCLUSIVE, &[]),
            _ => (vk::SharingMode::CONCURRENT, &self.families),
        }
    }

    /// Gives an object the name that debuggers show.
    pub(super) fn name(&self, object: impl vk::Handle, name: &str) {
        if let (Some(debug), Ok(name)) = (&self.debug, CString::new(name)) {
            let naming = vk::DebugUtilsObjectNameInfoEXT::default().object_handle(object).object_name(&name);
            // SAFETY: the object belongs to this device, and its creator is still its only user.
            let _ = unsafe { debug.set_debug_utils_object_name(&naming) };
        }
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if self.owned {
            // SAFETY: every resource holds the `Device`, so none is left, and nothing is in flight.
            unsafe { self.raw.destroy_device(None) };
        }
    }
}

fn assign_roles(offers: &[QueueOffer]) -> Result<[QueueOffer; 4]> {
    roles::assign(offers).ok_or_else(|| unsupported("Scoria needs a queue that can run compute shaders"))
}

fn create_device(instance: &Instance, adapter: &Adapter, roles: &[QueueOffer]) -> Result<ash::Device> {
    let priorities = [1.0; Role::ALL.len()];
    let family_queues = |family| {
        let last = roles.iter().filter(|offer| offer.family == family).map(|offer| offer.index).max()?;
        let priorities = &priorities[..=last as usize];
        Some(vk::DeviceQueueCreateInfo::default().queue_family_index(family).queue_priorities(priorities))
    };
    let queues: Vec<_> = (0..adapter.families.len() as u32).filter_map(family_queues).collect();

    // A device that offers this extension may only be used with it.
    let subset = ash::khr::portability_subset::NAME;
    let extensions = Vec::from_iter(adapter.offers(subset).then_some(subset.as_ptr()));

    let features = vk::PhysicalDeviceFeatures::default()
        .shader_storage_image_write_without_format(true)
        .sparse_binding(adapter.info.sparse)
        .sparse_residency_image3_d(adapter.info.sparse);
    let mut timelines = vk::PhysicalDeviceTimelineSemaphoreFeatures::default().timeline_semaphore(true);
    let create = vk::DeviceCreateInfo::default()
        .queue_create_infos(&queues)
        .enabled_extension_names(&extensions)
        .enabled_features(&features)
        .push_next(&mut timelines);
    // SAFETY: the adapter has these queues, extensions and features.
    unsafe { instance.raw.create_device(adapter.raw, &create, None) }.or_cannot("open the Vulkan device")
}
