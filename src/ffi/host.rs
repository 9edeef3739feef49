//! A host's own device, and what Scoria asks of it.

use std::ffi::{CString, c_char, c_void};
use std::ptr;
use std::sync::{Arc, LazyLock};

use ash::vk::{self, Handle};

use super::call::{Failure, Outcome, Status, call, inside};
use super::pointers::{Bool, In, Out, User, tagged};
use crate::{DeviceFeature, HostQueue, QueueLock};

type QueueFn = extern "C" fn(User, u32, u32);

#[repr(C)]
struct Feature {
    name: *const c_char,
    structure_type: i32,
    offset: u32,
}

#[repr(C)]
struct Requirements {
    struct_size: usize,
    required_features: *const Feature,
    wanted_features: *const Feature,
    required_device_extensions: *const *const c_char,
    wanted_device_extensions: *const *const c_char,
    wanted_instance_extensions: *const *const c_char,
    api_version: u32,
    required_queue_flags: u32,
    wanted_queue_flags: u32,
    wanted_queue_count: u32,
}
tagged!(Requirements, "scoria_requirements");

#[repr(C)]
struct Queue {
    family: u32,
    index: u32,
}

#[repr(C)]
pub(super) struct HostDevice {
    struct_size: usize,
    get_instance_proc_addr: Option<vk::PFN_vkGetInstanceProcAddr>,
    instance: vk::Instance,
    physical_device: vk::PhysicalDevice,
    device: vk::Device,
    create_info: *const vk::DeviceCreateInfo<'static>,
    queues: In<Queue>,
    queue_count: u32,
    debug_utils: Bool,
    lock_queue: Option<QueueFn>,
    unlock_queue: Option<QueueFn>,
    user: User,
}
tagged!(HostDevice, "scoria_host_device");

/// Features as C reads them, ended by a null name.
struct FeatureList {
    features: Vec<Feature>,
    _names: Vec<CString>,
}

// SAFETY: the pointers lead into `_names`, and nothing is ever changed.
unsafe impl Send for FeatureList {}
// SAFETY: as above.
unsafe impl Sync for FeatureList {}

impl FeatureList {
    fn new(required: bool) -> Self {
        let chosen = crate::HostDevice::FEATURES.iter().filter(|feature| feature.required == required);
        let names: Vec<_> =
            chosen.clone().map(|feature| CString::new(feature.name).unwrap_or_default()).collect();
        let translate = |(feature, name): (&DeviceFeature, &CString)| Feature {
            name: name.as_ptr(),
            structure_type: feature.structure_type,
            offset: feature.offset as u32,
        };
        let end = Feature { name: ptr::null(), structure_type: 0, offset: 0 };
        Self { features: chosen.zip(&names).map(translate).chain([end]).collect(), _names: names }
    }
}

#[unsafe(no_mangle)]
extern "C" fn scoria_get_requirements(requirements: Out<Requirements>) -> Status {
    static FEATURES: LazyLock<[FeatureList; 2]> = LazyLock::new(|| [true, false].map(FeatureList::new));
    const NONE: &[*const c_char] = &[ptr::null()];
    const FOR_INSTANCE: &[*const c_char] = &[ash::ext::debug_utils::NAME.as_ptr(), ptr::null()];
    call(|| {
        requirements.fill(|| {
            Ok(Requirements {
                struct_size: 0,
                required_features: FEATURES[0].features.as_ptr(),
                wanted_features: FEATURES[1].features.as_ptr(),
                required_device_extensions: NONE.as_ptr(),
                wanted_device_extensions: NONE.as_ptr(),
                wanted_instance_extensions: FOR_INSTANCE.as_ptr(),
                api_version: crate::HostDevice::API_VERSION,
                required_queue_flags: vk::QueueFlags::COMPUTE.as_raw(),
                wanted_queue_flags: vk::QueueFlags::SPARSE_BINDING.as_raw(),
                wanted_queue_count: crate::HostDevice::MOST_QUEUES,
            })
        })
    })
}

impl HostDevice {
    pub fn translate(&self) -> Outcome<crate::HostDevice> {
        // SAFETY: the header asks the same of the host as this function does of us.
        let mut host = unsafe {
            crate::HostDevice::new(
                self.get_instance_proc_addr.map_or(ptr::null(), |function| function as *const c_void),
                self.instance.as_raw(),
                self.physical_device.as_raw(),
                self.device.as_raw(),
                self.create_info.cast(),
            )
        }?;
        let queues = self.queues.slice("scoria_host_device.queues", self.queue_count as usize)?;
        if !queues.is_empty() {
            host.queues = queues.iter().map(|&Queue { family, index }| HostQueue { family, index }).collect();
        }
        host.debug_utils = self.debug_utils != 0;
        host.lock = match (self.lock_queue, self.unlock_queue) {
            (Some(lock), Some(unlock)) => Some(Arc::new(Locks { lock, unlock, user: self.user })),
            (None, None) => None,
            _ => return Err(Failure::invalid("give both lock_queue and unlock_queue, or neither")),
        };
        Ok(host)
    }
}

struct Locks {
    lock: QueueFn,
    unlock: QueueFn,
    user: User,
}

impl QueueLock for Locks {
    fn lock(&self, queue: HostQueue) {
        inside(|| (self.lock)(self.user, queue.family, queue.index));
    }

    fn unlock(&self, queue: HostQueue) {
        inside(|| (self.unlock)(self.user, queue.family, queue.index));
    }
}
