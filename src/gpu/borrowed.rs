//! A host's own Vulkan device: what Scoria asks of it, and its import.
//!
//! Handles cross this interface as plain integers and pointers, so any Vulkan binding can be used.

use std::ffi::c_void;
use std::mem::offset_of;
use std::sync::Arc;

use ash::vk::{self, Handle, PhysicalDeviceFeatures as Features};

use super::adapter::Adapter;
use super::check::unsupported;
use super::instance::{API_VERSION, Instance};
use super::roles::{QueueOffer, Role};
use crate::error::{Error, Result};

/// A feature that Scoria asks of a borrowed device. It needs no device extension.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeviceFeature {
    /// The field's name in the Vulkan specification.
    pub name: &'static str,
    /// Whether Scoria cannot run without it. Without the others, its pools are dense.
    pub required: bool,
    /// The `VkStructureType` of `VkPhysicalDeviceFeatures2` or `VkPhysicalDeviceVulkan12Features`.
    pub structure_type: i32,
    /// Where the feature's `VkBool32` is in that struct.
    pub offset: usize,
}

impl DeviceFeature {
    const fn of_1_0(name: &'static str, required: bool, offset: usize) -> Self {
        let structure_type = vk::StructureType::PHYSICAL_DEVICE_FEATURES_2.as_raw();
        let offset = offset_of!(vk::PhysicalDeviceFeatures2<'_>, features) + offset;
        Self { name, required, structure_type, offset }
    }
}

/// One of the host's queues, as `vkGetDeviceQueue` names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HostQueue {
    /// The queue family.
    pub family: u32,
    /// The queue's index in its family.
    pub index: u32,
}

/// Keeps the host off a queue while Scoria submits to it or binds sparse memory on it.
pub trait QueueLock: Send + Sync {
    /// Called before each use of `queue`.
    fn lock(&self, queue: HostQueue);
    /// Called after it, on the same thread.
    fn unlock(&self, queue: HostQueue);
}

/// A Vulkan device that belongs to the host. Scoria never idles or destroys it.
#[derive(Clone)]
#[non_exhaustive]
pub struct HostDevice {
    /// The queues that Scoria may use. One must be able to compute; it can use up to four.
    pub queues: Vec<HostQueue>,
    /// Needed if the host uses one of those queues while a call into Scoria runs.
    pub lock: Option<Arc<dyn QueueLock>>,
    /// Whether the instance has `VK_EXT_debug_utils`, so that Scoria can name objects and passes.
    pub debug_utils: bool,
    get_instance_proc_addr: vk::PFN_vkGetInstanceProcAddr,
    instance: vk::Instance,
    physical_device: vk::PhysicalDevice,
    device: vk::Device,
    enabled: Enabled,
}

/// What the host turned on when it made the device.
#[derive(Clone, Default)]
struct Enabled {
    features: Features,
    timelines: bool,
    queues: Vec<HostQueue>,
}

impl HostDevice {
    /// The lowest Vulkan version of instance and device, as `VK_MAKE_API_VERSION` writes it.
    pub const API_VERSION: u32 = API_VERSION;

    /// The most queues that Scoria can put to use.
    pub const MOST_QUEUES: u32 = Role::ALL.len() as u32;

    /// The features to enable.
    pub const FEATURES: &[DeviceFeature] = &[
        DeviceFeature {
            name: "timelineSemaphore",
            required: true,
            structure_type: vk::StructureType::PHYSICAL_DEVICE_VULKAN_1_2_FEATURES.as_raw(),
            offset: offset_of!(vk::PhysicalDeviceVulkan12Features<'_>, timeline_semaphore),
        },
        DeviceFeature::of_1_0(
            "shaderStorageImageWriteWithoutFormat",
            true,
            offset_of!(Features, shader_storage_image_write_without_format),
        ),
        DeviceFeature::of_1_0("sparseBinding", false, offset_of!(Features, sparse_binding)),
        DeviceFeature::of_1_0(
            "sparseResidencyImage3D",
            false,
            offset_of!(Features, sparse_residency_image3_d),
        ),
    ];

    /// Describes a device, and offers Scoria the first queue that `create_info` lists.
    ///
    /// # Safety
    ///
    /// `get_instance_proc_addr` is a `PFN_vkGetInstanceProcAddr`. The handles are those of a
    /// `VkInstance` made for at least [`API_VERSION`](Self::API_VERSION), one of its
    /// `VkPhysicalDevice`s, and a `VkDevice` on that, and they outlive every engine made from this
    /// value with its views and readers. `create_info` points to the `VkDeviceCreateInfo` that the
    /// device was made with; it is read only during this call.
    pub unsafe fn new(
        get_instance_proc_addr: *const c_void,
        instance: u64,
        physical_device: u64,
        device: u64,
        create_info: *const c_void,
    ) -> Result<Self> {
        if get_instance_proc_addr.is_null()
            || create_info.is_null()
            || [instance, physical_device, device].contains(&0)
        {
            return Err(Error::invalid(
                "a borrowed device needs vkGetInstanceProcAddr, an instance, a physical device, a device and its \
                 VkDeviceCreateInfo, and one of them is null",
            ));
        }
        // SAFETY: the caller vouches for both pointers.
        let (get_instance_proc_addr, enabled) = unsafe {
            (
                std::mem::transmute::<*const c_void, vk::PFN_vkGetInstanceProcAddr>(get_instance_proc_addr),
                Enabled::read(&*create_info.cast())?,
            )
        };
        Ok(Self {
            queues: enabled.queues.iter().copied().take(1).collect(),
            lock: None,
            debug_utils: false,
            get_instance_proc_addr,
            instance: Handle::from_raw(instance),
            physical_device: Handle::from_raw(physical_device),
            device: Handle::from_raw(device),
            enabled,
        })
    }

    pub(super) fn import(&self) -> Result<(Instance, Adapter, ash::Device)> {
        let features = &self.enabled.features;
        let enabled =
            [self.enabled.timelines, features.shader_storage_image_write_without_format == vk::TRUE];
        if let Some((feature, _)) = Self::FEATURES.iter().zip(enabled).find(|(_, enabled)| !enabled) {
            return Err(unsupported(format!(
                "the borrowed device was made without the feature {}",
                feature.name
            )));
        }
        let loader = ash::StaticFn { get_instance_proc_addr: self.get_instance_proc_addr };
        // SAFETY: `new` has the caller's word for the function and the handles.
        let instance =
            Instance::borrowed(unsafe { ash::Instance::load(&loader, self.instance) }, self.debug_utils);
        let mut adapter = Adapter::new(&instance, self.physical_device).usable()?;
        adapter.info.sparse &=
            features.sparse_binding == vk::TRUE && features.sparse_residency_image3_d == vk::TRUE;
        let functions = instance.raw.fp_v1_0();
        // SAFETY: as above. A function that is newer than the instance comes back null.
        let (device, has_timelines) = unsafe {
            let wait = (functions.get_device_proc_addr)(self.device, c"vkWaitSemaphores".as_ptr());
            (ash::Device::load(functions, self.device), wait.is_some())
        };
        if !has_timelines {
            return Err(unsupported("the borrowed instance must be made with an apiVersion of at least 1.2"));
        }
        Ok((instance, adapter, device))
    }

    pub(super) fn offers(&self, adapter: &Adapter) -> Result<Vec<QueueOffer>> {
        let offer = |queue @ &HostQueue { family, index }| match adapter.families.get(family as usize) {
            Some(properties) if self.enabled.queues.contains(queue) => {
                Ok(QueueOffer { family, index, flags: properties.queue_flags })
            }
            _ => Err(Error::invalid(format!(
                "the borrowed device was made without queue {index} of family {family}"
            ))),
        };
        self.queues.iter().map(offer).collect()
    }
}

impl Enabled {
    /// # Safety
    /// Every pointer in `create` and its chain is valid.
    unsafe fn read(create: &vk::DeviceCreateInfo<'_>) -> Result<Self> {
        if create.s_type != vk::StructureType::DEVICE_CREATE_INFO || create.p_queue_create_infos.is_null() {
            return Err(Error::invalid(
                "the borrowed device's create info is not a whole VkDeviceCreateInfo",
            ));
        }
        let mut enabled = Self::default();
        // SAFETY: the caller vouches for the pointers, and each struct is read as the type it states.
        unsafe {
            let families = std::slice::from_raw_parts(
                create.p_queue_create_infos,
                create.queue_create_info_count as usize,
            );
            for made in families.iter().filter(|made| made.flags.is_empty()) {
                let family = made.queue_family_index;
                enabled.queues.extend((0..made.queue_count).map(|index| HostQueue { family, index }));
            }
            enabled.features = create.p_enabled_features.as_ref().copied().unwrap_or_default();
            let mut link = create.p_next.cast::<vk::BaseInStructure<'_>>();
            while !link.is_null() {
                match (*link).s_type {
                    vk::StructureType::PHYSICAL_DEVICE_FEATURES_2 => {
                        enabled.features = (*link.cast::<vk::PhysicalDeviceFeatures2<'_>>()).features;
                    }
                    vk::StructureType::PHYSICAL_DEVICE_VULKAN_1_2_FEATURES => {
                        enabled.timelines |=
                            (*link.cast::<vk::PhysicalDeviceVulkan12Features<'_>>()).timeline_semaphore != 0;
                    }
                    vk::StructureType::PHYSICAL_DEVICE_TIMELINE_SEMAPHORE_FEATURES => {
                        let features = link.cast::<vk::PhysicalDeviceTimelineSemaphoreFeatures<'_>>();
                        enabled.timelines |= (*features).timeline_semaphore != 0;
                    }
                    _ => {}
                }
                link = (*link).p_next;
            }
        }
        Ok(enabled)
    }
}
