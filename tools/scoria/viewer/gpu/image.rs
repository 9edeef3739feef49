//! The images that the engine fills and the window shows.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use ash::vk::{self, Handle};
use scoria::{HostFrame, HostImage, TimelinePoint, View};

use super::{Device, Purpose};
use crate::outcome::{Failure, Outcome};

const FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;

/// Whoever has work in flight that reads an image holds on to it.
pub struct Image {
    pub(super) raw: vk::Image,
    pub size: [u32; 2],
    memory: vk::DeviceMemory,
    /// The timeline's value once the image is filled.
    filled: AtomicU64,
    timeline: Arc<Timeline>,
}

struct Timeline {
    raw: vk::Semaphore,
    device: Arc<Device>,
}

/// Hands out images that nobody reads any more.
pub struct Targets {
    images: Vec<Arc<Image>>,
    timeline: Arc<Timeline>,
    signals: u64,
}

impl Targets {
    pub fn new(device: &Arc<Device>) -> Outcome<Self> {
        let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let recipe = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
        // SAFETY: the device has timeline semaphores.
        let raw = unsafe { device.raw.create_semaphore(&recipe, None) }.to("make a semaphore")?;
        let timeline = Timeline { raw: device.named(c"picture filled", raw), device: device.clone() };
        Ok(Self { images: Vec::new(), timeline: Arc::new(timeline), signals: 0 })
    }

    /// Starts a frame of a view on this device. [`Image::wait`] must follow, before the image is dropped.
    pub fn draw(&mut self, view: &mut View) -> Outcome<Arc<Image>> {
        let image = self.spare(view.scene().size)?;
        let [before, after] = [vk::ImageLayout::UNDEFINED, vk::ImageLayout::TRANSFER_SRC_OPTIMAL];
        let mut frame = HostFrame::new(HostImage::new(
            image.raw.as_raw(),
            FORMAT.as_raw(),
            before.as_raw(),
            after.as_raw(),
        ));
        self.signals += 1;
        frame.signal = Some(TimelinePoint { semaphore: self.timeline.raw.as_raw(), value: self.signals });
        // SAFETY: the image has the view's size and no reader, and the engine renders on the window's family.
        unsafe { view.draw_into(&frame) }?;
        image.filled.store(self.signals, Ordering::Relaxed);
        Ok(image)
    }

    fn spare(&mut self, size: [u32; 2]) -> Outcome<Arc<Image>> {
        // The window may let go of one at any moment, so those of another size are forgotten even while it reads them.
        self.images.retain(|image| image.size == size);
        if let Some(image) = self.images.iter().find(|image| Arc::strong_count(image) == 1) {
            return Ok(image.clone());
        }
        let image = Arc::new(Image::new(&self.timeline, size)?);
        self.images.push(image.clone());
        Ok(image)
    }
}

impl Image {
    fn new(timeline: &Arc<Timeline>, size @ [width, height]: [u32; 2]) -> Outcome<Self> {
        let device = &timeline.device;
        let recipe = vk::ImageCreateInfo {
            image_type: vk::ImageType::TYPE_2D,
            format: FORMAT,
            extent: vk::Extent3D { width, height, depth: 1 },
            mip_levels: 1,
            array_layers: 1,
            samples: vk::SampleCountFlags::TYPE_1,
            usage: vk::ImageUsageFlags::STORAGE | vk::ImageUsageFlags::TRANSFER_SRC,
            ..Default::default()
        };
        // SAFETY: the view has images of this size, so the device allows it; the memory is what the image asks for.
        unsafe {
            let raw =
                device.named(c"picture", device.raw.create_image(&recipe, None).to("make the picture")?);
            let (memory, filled) = Default::default();
            let mut image = Self { raw, size, memory, filled, timeline: timeline.clone() };
            let needs = device.raw.get_image_memory_requirements(raw);
            let types =
                device.instance.raw.get_physical_device_memory_properties(device.physical).memory_types;
            let kind = (0..32)
                .filter(|kind| needs.memory_type_bits >> kind & 1 != 0)
                .min_by_key(|&kind| {
                    !types[kind].property_flags.contains(vk::MemoryPropertyFlags::DEVICE_LOCAL)
                })
                .ok_or_else(|| Failure::new("the device has no memory for images"))?;
            let wish =
                vk::MemoryAllocateInfo::default().allocation_size(needs.size).memory_type_index(kind as u32);
            image.memory = device.raw.allocate_memory(&wish, None).to("find memory for the picture")?;
            device
                .raw
                .bind_image_memory(raw, device.named(c"picture", image.memory), 0)
                .to("bind the picture")?;
            Ok(image)
        }
    }

    /// What a reader's submission waits for.
    pub(super) fn filled(&self) -> (vk::Semaphore, u64) {
        (self.timeline.raw, self.filled.load(Ordering::Relaxed))
    }

    /// Waits until the image is filled.
    pub fn wait(&self) -> Outcome {
        let (semaphore, value) = self.filled();
        let (semaphores, values) = ([semaphore], [value]);
        let point = vk::SemaphoreWaitInfo::default().semaphores(&semaphores).values(&values);
        // SAFETY: the image holds the semaphore, whose signal is submitted.
        unsafe { self.timeline.device.raw.wait_semaphores(&point, u64::MAX) }.to("wait for the picture")
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        self.wait().ok();
        let device = &self.timeline.device.raw;
        // SAFETY: the writer has finished, and no reader holds the image.
        unsafe {
            device.destroy_image(self.raw, None);
            device.free_memory(self.memory, None);
        }
    }
}

impl Drop for Timeline {
    fn drop(&mut self) {
        // SAFETY: every image that it was signalled for has been waited for.
        unsafe { self.device.raw.destroy_semaphore(self.raw, None) };
    }
}
