//! The device that the window and the engine share, and who gets which of its queues.

use std::ffi::{CStr, c_void};
use std::sync::Arc;

use ash::khr::{portability_subset, swapchain};
use ash::vk::{self, Handle, QueueFlags};
use crossbeam::channel::{Receiver, Sender, bounded};
use scoria::{DeviceInfo, Engine, EngineOptions, HostDevice, HostQueue, QueueLock};
use winit::window::Window;

use super::Purpose;
use super::instance::Instance;
use crate::outcome::{Failure, Outcome};

pub struct Device {
    pub(super) raw: ash::Device,
    pub(super) physical: vk::PhysicalDevice,
    /// Of the window's queue, and of the one on which the engine renders.
    pub(super) family: u32,
    pub info: DeviceInfo,
    host: HostDevice,
    turns: Arc<Turns>,
    pub(super) instance: Instance,
}

/// A lock on the window's queue, which the engine uses too if the family has no other.
struct Turns {
    queue: HostQueue,
    token: (Sender<()>, Receiver<()>),
}

impl QueueLock for Turns {
    fn lock(&self, queue: HostQueue) {
        if queue == self.queue {
            self.token.0.send(()).ok();
        }
    }

    fn unlock(&self, queue: HostQueue) {
        if queue == self.queue {
            self.token.1.recv().ok();
        }
    }
}

impl Device {
    /// Opens the device with this number, or the most capable one that can draw in the window.
    pub fn new(window: &Arc<Window>, number: Option<usize>) -> Outcome<Arc<Self>> {
        let known = scoria::devices()?;
        let instance = Instance::new(window)?;
        let (physical, family, info) = choose(&instance, known, number)?;
        // SAFETY: queries on a live device.
        let (families, offered) = unsafe {
            (
                instance.raw.get_physical_device_queue_family_properties(physical),
                instance.raw.enumerate_device_extension_properties(physical).unwrap_or_default(),
            )
        };
        let counts = queue_counts(&families, family);
        let queues = counts.iter().map(|&(family, count)| {
            let priorities = &[1.0, 0.5, 0.5][..count as usize];
            vk::DeviceQueueCreateInfo::default().queue_family_index(family).queue_priorities(priorities)
        });
        let queues: Vec<_> = queues.collect();
        let has = |name: &&CStr| offered.iter().any(|offer| offer.extension_name_as_c_str() == Ok(name));
        let extensions = [swapchain::NAME].into_iter().chain(Some(portability_subset::NAME).filter(has));
        let extensions: Vec<_> = extensions.map(CStr::as_ptr).collect();
        let features = vk::PhysicalDeviceFeatures {
            shader_storage_image_write_without_format: vk::TRUE,
            sparse_binding: info.sparse.into(),
            sparse_residency_image3_d: info.sparse.into(),
            ..Default::default()
        };
        let mut newer = vk::PhysicalDeviceVulkan12Features::default().timeline_semaphore(true);
        let recipe = vk::DeviceCreateInfo::default().queue_create_infos(&queues).push_next(&mut newer);
        let recipe = recipe.enabled_features(&features).enabled_extension_names(&extensions);

        // SAFETY: the device has what the recipe lists, and whoever holds an engine holds `Self` too.
        let (raw, mut host) = unsafe {
            let raw = instance.raw.create_device(physical, &recipe, None).to("open the Vulkan device")?;
            let loader = instance.entry.static_fn().get_instance_proc_addr as *const c_void;
            let handles = (instance.raw.handle().as_raw(), physical.as_raw(), raw.handle().as_raw());
            (raw, HostDevice::new(loader, handles.0, handles.1, handles.2, (&raw const recipe).cast())?)
        };
        let turns = Arc::new(Turns { queue: HostQueue { family, index: 0 }, token: bounded(1) });
        host.lock = Some(turns.clone());
        (host.queues, host.debug_utils) = (lent(&counts), instance.debug_utils);
        Ok(Arc::new(Self { raw, physical, family, info, host, turns, instance }))
    }

    /// An engine on this device, which must be dropped before it.
    pub fn engine(&self, options: &EngineOptions) -> Outcome<Engine> {
        Engine::on_device(&self.host, options).map_err(Failure::of_arguments)
    }

    /// Whether the window's frames have to queue behind the engine's.
    pub fn shares_queue(&self) -> bool {
        self.host.queues.contains(&self.turns.queue)
    }

    /// Lends out the window's queue.
    pub(super) fn with_queue<T>(&self, work: impl FnOnce(vk::Queue) -> T) -> T {
        struct Turn<'a>(&'a Turns);
        impl Drop for Turn<'_> {
            fn drop(&mut self) {
                self.0.unlock(self.0.queue);
            }
        }
        self.turns.lock(self.turns.queue);
        let _turn = Turn(&self.turns);
        // SAFETY: the device was made with this queue.
        work(unsafe { self.raw.get_device_queue(self.family, 0) })
    }

    /// Waits for all that the window has submitted. A lost device has nothing left to wait for.
    pub(super) fn finish(&self) {
        // SAFETY: it is our turn on the queue.
        self.with_queue(|queue| unsafe { self.raw.queue_wait_idle(queue) }).ok();
    }

    /// Labels an object for debuggers, and hands it back.
    pub(super) fn named<T: Handle + Copy>(&self, name: &CStr, object: T) -> T {
        if self.instance.debug_utils {
            let label = vk::DebugUtilsObjectNameInfoEXT::default().object_name(name).object_handle(object);
            let functions = ash::ext::debug_utils::Device::new(&self.instance.raw, &self.raw);
            // SAFETY: the object is new, so no other thread has it.
            unsafe { functions.set_debug_utils_object_name(&label) }.ok();
        }
        object
    }

    /// Labels what is recorded into a command buffer, for debuggers.
    ///
    /// # Safety
    ///
    /// The buffer is recording, on this thread.
    pub(super) unsafe fn labelled<T>(
        &self,
        commands: vk::CommandBuffer,
        name: &CStr,
        record: impl FnOnce() -> T,
    ) -> T {
        if !self.instance.debug_utils {
            return record();
        }
        let functions = ash::ext::debug_utils::Device::new(&self.instance.raw, &self.raw);
        // SAFETY: the caller's word, and the label is closed again.
        unsafe {
            functions
                .cmd_begin_debug_utils_label(commands, &vk::DebugUtilsLabelEXT::default().label_name(name));
            let recorded = record();
            functions.cmd_end_debug_utils_label(commands);
            recorded
        }
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        // SAFETY: whatever was made on the device held it, and is gone.
        unsafe { self.raw.destroy_device(None) };
    }
}

/// A device, with a queue family that draws, computes and presents.
fn choose(
    instance: &Instance,
    known: Vec<DeviceInfo>,
    number: Option<usize>,
) -> Outcome<(vk::PhysicalDevice, u32, DeviceInfo)> {
    if let Some(number) = number.filter(|&number| number >= known.len()) {
        return Err(Failure::usage(format!(
            "there is no device {number}; `scoria devices` lists those there are"
        )));
    }
    // SAFETY: the instance and its surface are alive, and these are queries.
    let family = |physical| unsafe {
        let families = instance.raw.get_physical_device_queue_family_properties(physical);
        (0..families.len() as u32).find(|&family| {
            families[family as usize].queue_flags.contains(QueueFlags::GRAPHICS | QueueFlags::COMPUTE)
                && instance.surfaces.get_physical_device_surface_support(physical, family, instance.surface)
                    == Ok(true)
        })
    };
    // SAFETY: as above.
    let mut all = unsafe { instance.raw.enumerate_physical_devices() }.to("list the Vulkan devices")?;
    // Instances need not list devices in one order, and with Mesa one that has a window does not.
    let is_named = |physical, name: &str| {
        // SAFETY: as above.
        let properties = unsafe { instance.raw.get_physical_device_properties(physical) };
        properties.device_name_as_c_str().is_ok_and(|own| own.to_string_lossy() == name)
    };
    let paired = known.into_iter().enumerate().filter_map(|(place, info)| {
        let physical = all.remove(all.iter().position(|&physical| is_named(physical, &info.name))?);
        Some((place, (physical, info)))
    });
    paired
        .filter(|(place, (_, info))| number.is_none_or(|number| number == *place) && info.unusable.is_none())
        .filter_map(|(_, (physical, info))| Some((physical, family(physical)?, info)))
        .min_by_key(|(.., info)| (info.kind, !info.sparse))
        .ok_or_else(|| {
            let which =
                number.map_or("no Vulkan device can".into(), |number| format!("device {number} cannot"));
            Failure::new(format!("{which} both run Scoria and draw in this window; see `scoria devices`"))
        })
}

/// How many queues to make of each family, the window's family first.
fn queue_counts(families: &[vk::QueueFamilyProperties], own: u32) -> Vec<(u32, u32)> {
    let helpful = |&(family, properties): &(u32, &vk::QueueFamilyProperties)| {
        family != own && properties.queue_flags.intersects(QueueFlags::COMPUTE | QueueFlags::SPARSE_BINDING)
    };
    let others = (0..).zip(families).filter(helpful).map(|(family, it)| (family, it.queue_count.min(2)));
    [(own, families[own as usize].queue_count.min(3))].into_iter().chain(others).collect()
}

/// The engine's queues: all but the window's, unless that is the only one of its family.
fn lent(counts: &[(u32, u32)]) -> Vec<HostQueue> {
    let all =
        counts.iter().flat_map(|&(family, count)| (0..count).map(move |index| HostQueue { family, index }));
    all.skip(usize::from(counts[0].1 > 1)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_window_keeps_a_queue_to_itself_where_there_is_a_second() {
        let shared = |families: &[(QueueFlags, u32)], own| {
            let family = |&(queue_flags, queue_count)| vk::QueueFamilyProperties {
                queue_flags,
                queue_count,
                ..Default::default()
            };
            let queues = lent(&queue_counts(&families.iter().map(family).collect::<Vec<_>>(), own));
            queues.iter().map(|queue| (queue.family, queue.index)).collect::<Vec<_>>()
        };
        let general = QueueFlags::GRAPHICS | QueueFlags::COMPUTE;
        assert_eq!(shared(&[(general, 1), (QueueFlags::TRANSFER, 2)], 0), [(0, 0)]);
        assert_eq!(shared(&[(QueueFlags::COMPUTE, 8), (general, 16)], 1), [(1, 1), (1, 2), (0, 0), (0, 1)]);
    }
}
