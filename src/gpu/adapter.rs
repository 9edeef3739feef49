//! Physical devices: what each can do, and which one to use.

use std::ffi::CStr;

use ash::vk;

use super::check::{Check, unsupported};
use super::instance::{API_VERSION, Instance, NO_DRIVER};
use super::roles::QueueOffer;
use crate::error::{Error, Result};

/// A Vulkan device of this machine.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DeviceInfo {
    /// The device's own name.
    pub name: String,
    /// Whether it is a GPU, and of which kind.
    pub kind: DeviceKind,
    /// The driver's name and version.
    pub driver: String,
    /// The size of the largest device-local heap.
    pub memory_bytes: u64,
    /// Whether it has sparse-resident 3D images.
    pub sparse: bool,
    /// Why Scoria cannot run on it, if it cannot.
    pub unusable: Option<String>,
}

/// What a device is. Kinds are ordered, with the one that is usually fastest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum DeviceKind {
    /// A GPU with memory of its own.
    Discrete,
    /// A GPU that shares the host's memory.
    Integrated,
    /// A GPU as a virtual machine sees it.
    Virtual,
    /// None of the others.
    Other,
    /// A driver that runs on the host's cores.
    Software,
}

impl DeviceKind {
    /// `discrete`, `integrated`, `virtual`, `other` or `software`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Discrete => "discrete",
            Self::Integrated => "integrated",
            Self::Virtual => "virtual",
            Self::Other => "other",
            Self::Software => "software",
        }
    }

    fn of(kind: vk::PhysicalDeviceType) -> Self {
        match kind {
            vk::PhysicalDeviceType::DISCRETE_GPU => Self::Discrete,
            vk::PhysicalDeviceType::INTEGRATED_GPU => Self::Integrated,
            vk::PhysicalDeviceType::VIRTUAL_GPU => Self::Virtual,
            vk::PhysicalDeviceType::CPU => Self::Software,
            _ => Self::Other,
        }
    }
}

/// Lists the Vulkan devices. A device's place in the list is its number.
pub fn devices() -> Result<Vec<DeviceInfo>> {
    Ok(Adapter::all(&Instance::new()?)?.into_iter().map(|adapter| adapter.info).collect())
}

pub(super) struct Adapter {
    pub raw: vk::PhysicalDevice,
    pub info: DeviceInfo,
    pub properties: vk::PhysicalDeviceProperties,
    pub families: Vec<vk::QueueFamilyProperties>,
    pub largest_allocation: u64,
    extensions: Vec<vk::ExtensionProperties>,
}

impl Adapter {
    /// The device with the given number, or else the most capable one.
    pub fn choose(instance: &Instance, number: Option<usize>) -> Result<Self> {
        let mut all = Self::all(instance)?;
        let rank = |Self { info, .. }: &Self| (info.unusable.is_some(), info.kind, !info.sparse);
        let number = number.or_else(|| (0..all.len()).min_by_key(|&number| rank(&all[number]))).unwrap_or(0);
        if number >= all.len() {
            let count = all.len();
            return Err(Error::invalid(format!(
                "there is no device {number}; this machine has {count}, counted from 0 (see `scoria devices`)"
            )));
        }
        all.swap_remove(number).usable()
    }

    fn all(instance: &Instance) -> Result<Vec<Self>> {
        // SAFETY: the instance is alive.
        match unsafe { instance.raw.enumerate_physical_devices() } {
            Ok(found) if !found.is_empty() => {
                Ok(found.into_iter().map(|raw| Self::new(instance, raw)).collect())
            }
            Ok(_) | Err(vk::Result::ERROR_INITIALIZATION_FAILED) => {
                Err(unsupported(format!("no Vulkan device was found; {NO_DRIVER}")))
            }
            Err(code) => Err(code).or_cannot("list the Vulkan devices"),
        }
    }

    pub fn new(instance: &Instance, raw: vk::PhysicalDevice) -> Self {
        // SAFETY: `raw` belongs to the instance, and these are queries.
        let (properties, features, memory, families, extensions) = unsafe {
            (
                instance.raw.get_physical_device_properties(raw),
                instance.raw.get_physical_device_features(raw),
                instance.raw.get_physical_device_memory_properties(raw),
                instance.raw.get_physical_device_queue_family_properties(raw),
                instance.raw.enumerate_device_extension_properties(raw).unwrap_or_default(),
            )
        };
        let mut driver = vk::PhysicalDeviceDriverProperties::default();
        let mut maintenance = vk::PhysicalDeviceMaintenance3Properties::default();
        let mut subgroups = vk::PhysicalDeviceSubgroupProperties::default();
        if properties.api_version >= API_VERSION {
            let all = vk::PhysicalDeviceProperties2::default();
            let mut all = all.push_next(&mut driver).push_next(&mut maintenance).push_next(&mut subgroups);
            // SAFETY: these structs are core in this version.
            unsafe { instance.raw.get_physical_device_properties2(raw, &mut all) };
        }
        let has_queue = |flags| families.iter().any(|family| family.queue_flags.contains(flags));
        let lacks = [
            (properties.api_version < API_VERSION, "Vulkan 1.2"),
            (!has_queue(vk::QueueFlags::COMPUTE), "a compute queue"),
            (
                features.shader_storage_image_write_without_format == vk::FALSE,
                "shaderStorageImageWriteWithoutFormat",
            ),
            (
                !subgroups.supported_operations.contains(vk::SubgroupFeatureFlags::ARITHMETIC),
                "arithmetic across subgroups",
            ),
        ];
        let local = |heap: &&vk::MemoryHeap| heap.flags.contains(vk::MemoryHeapFlags::DEVICE_LOCAL);
        let info = DeviceInfo {
            name: text(properties.device_name_as_c_str()),
            kind: DeviceKind::of(properties.device_type),
            driver: format!(
                "{} {}",
                text(driver.driver_name_as_c_str()),
                text(driver.driver_info_as_c_str())
            ),
            memory_bytes: memory
                .memory_heaps_as_slice()
                .iter()
                .filter(local)
                .map(|heap| heap.size)
                .max()
                .unwrap_or(0),
            sparse: features.sparse_binding == vk::TRUE
                && features.sparse_residency_image3_d == vk::TRUE
                && has_queue(vk::QueueFlags::SPARSE_BINDING),
            unusable: lacks.iter().find(|(lacking, _)| *lacking).map(|(_, what)| format!("it lacks {what}")),
        };
        let largest_allocation = maintenance.max_memory_allocation_size;
        Self { raw, info, properties, families, largest_allocation, extensions }
    }

    pub fn offers(&self, extension: &CStr) -> bool {
        self.extensions.iter().any(|offer| offer.extension_name_as_c_str() == Ok(extension))
    }

    pub fn usable(self) -> Result<Self> {
        match &self.info.unusable {
            Some(reason) => Err(unsupported(format!("Scoria cannot run on {}: {reason}", self.info.name))),
            None => Ok(self),
        }
    }

    /// Every queue that a device of our own could have.
    pub fn queues(&self) -> Vec<QueueOffer> {
        let of_family = |(family, properties): (u32, &vk::QueueFamilyProperties)| {
            let flags = properties.queue_flags;
            (0..properties.queue_count).map(move |index| QueueOffer { family, index, flags })
        };
        (0..).zip(&self.families).flat_map(of_family).collect()
    }
}

fn text<E>(name: Result<&CStr, E>) -> String {
    name.map(|name| name.to_string_lossy().into_owned()).unwrap_or_default()
}
