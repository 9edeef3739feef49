//! A host on the simulated GPU, which keeps one queue and lends Scoria the other three.

use std::ffi::c_void;
use std::slice::from_ref as one;

use ash::vk::{self, Handle};
use scoria::{Engine, HostDevice, HostFrame, HostImage, HostQueue, TimelinePoint};

use crate::drawing::{changed, fractions, open, options, waves, worst};
use crate::reference;
use crate::simulation::needs_each_wait;

const SIZE: [u32; 2] = [16, 12];
const BYTES: usize = (4 * SIZE[0] * SIZE[1]) as usize;
const FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;
const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;
/// The simulation's memory types.
const DEVICE_ONLY: u32 = 0;
const COHERENT: u32 = 2;

/// Its objects live until the process ends.
struct Host {
    _loader: ash::Entry,
    device: ash::Device,
    lent: HostDevice,
    pool: vk::CommandPool,
    timeline: vk::Semaphore,
    time: u64,
}

impl Host {
    fn new() -> Self {
        let application = vk::ApplicationInfo::default().api_version(HostDevice::API_VERSION);
        let queues = [(0, &[1.0][..]), (1, &[1.0; 2]), (2, &[1.0])].map(|(family, priorities)| {
            vk::DeviceQueueCreateInfo::default().queue_family_index(family).queue_priorities(priorities)
        });
        let names = [ash::ext::debug_utils::NAME.as_ptr()];
        let create =
            vk::InstanceCreateInfo::default().application_info(&application).enabled_extension_names(&names);
        let mut timelines = vk::PhysicalDeviceVulkan12Features::default().timeline_semaphore(true);
        let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        // SAFETY: each call gets complete structs, and handles that the calls before it have made.
        unsafe {
            let loader = ash::Entry::load().unwrap();
            let instance = loader.create_instance(&create, None).unwrap();
            let physical = instance.enumerate_physical_devices().unwrap()[0];
            let features = instance.get_physical_device_features(physical);
            let create =
                vk::DeviceCreateInfo::default().queue_create_infos(&queues).enabled_features(&features);
            let create = create.push_next(&mut timelines);
            let device = instance.create_device(physical, &create, None).unwrap();
            let mut lent = HostDevice::new(
                loader.static_fn().get_instance_proc_addr as *const c_void,
                instance.handle().as_raw(),
                physical.as_raw(),
                device.handle().as_raw(),
                (&raw const create).cast(),
            )
            .unwrap();
            (lent.queues, lent.debug_utils) =
                ((0..3).map(|family| HostQueue { family, index: 0 }).collect(), true);
            let pool = vk::CommandPoolCreateInfo::default().queue_family_index(1);
            let pool = device.create_command_pool(&pool, None).unwrap();
            let timeline = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
            let timeline = device.create_semaphore(&timeline, None).unwrap();
            Self { _loader: loader, device, lent, pool, timeline, time: 0 }
        }
    }

    fn memory(&self, needs: vk::MemoryRequirements, kind: u32) -> vk::DeviceMemory {
        let allocate = vk::MemoryAllocateInfo::default().allocation_size(needs.size).memory_type_index(kind);
        // SAFETY: the device has this type of memory.
        unsafe { self.device.allocate_memory(&allocate, None) }.unwrap()
    }

    /// An image that both the host's family and Scoria's may use.
    fn image(&self) -> vk::Image {
        use vk::ImageUsageFlags as Usage;
        let create = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(FORMAT)
            .extent(vk::Extent3D { width: SIZE[0], height: SIZE[1], depth: 1 })
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(Usage::STORAGE | Usage::TRANSFER_SRC | Usage::TRANSFER_DST)
            .sharing_mode(vk::SharingMode::CONCURRENT)
            .queue_family_indices(&[0, 1]);
        // SAFETY: `create` is complete, and the memory meets the image's needs.
        unsafe {
            let image = self.device.create_image(&create, None).unwrap();
            let memory = self.memory(self.device.get_image_memory_requirements(image), DEVICE_ONLY);
            self.device.bind_image_memory(image, memory, 0).map(|()| image).unwrap()
        }
    }

    fn mapped_buffer(&self) -> (vk::Buffer, *const [u8; BYTES]) {
        let create =
            vk::BufferCreateInfo::default().size(BYTES as u64).usage(vk::BufferUsageFlags::TRANSFER_DST);
        // SAFETY: as above.
        unsafe {
            let buffer = self.device.create_buffer(&create, None).unwrap();
            let memory = self.memory(self.device.get_buffer_memory_requirements(buffer), COHERENT);
            self.device.bind_buffer_memory(buffer, memory, 0).unwrap();
            (buffer, self.device.map_memory(memory, 0, vk::WHOLE_SIZE, Default::default()).unwrap().cast())
        }
    }

    fn next(&mut self) -> TimelinePoint {
        self.time += 1;
        TimelinePoint { semaphore: self.timeline.as_raw(), value: self.time }
    }

    /// On the host's own queue.
    fn submit(
        &mut self,
        after: TimelinePoint,
        record: impl FnOnce(&ash::Device, vk::CommandBuffer),
    ) -> TimelinePoint {
        let (done, device) = (self.next(), &self.device);
        let allocate =
            vk::CommandBufferAllocateInfo::default().command_pool(self.pool).command_buffer_count(1);
        let mut values = vk::TimelineSemaphoreSubmitInfo::default()
            .wait_semaphore_values(one(&after.value))
            .signal_semaphore_values(one(&done.value));
        let awaited = vk::Semaphore::from_raw(after.semaphore);
        // SAFETY: the buffer is new, and nobody else uses this queue.
        unsafe {
            let commands = device.allocate_command_buffers(&allocate).unwrap()[0];
            device.begin_command_buffer(commands, &Default::default()).unwrap();
            record(device, commands);
            device.end_command_buffer(commands).unwrap();
            let submit = vk::SubmitInfo::default()
                .wait_semaphores(one(&awaited))
                .wait_dst_stage_mask(&[vk::PipelineStageFlags::ALL_COMMANDS])
                .command_buffers(one(&commands))
                .signal_semaphores(one(&self.timeline))
                .push_next(&mut values);
            device.queue_submit(device.get_device_queue(1, 1), &[submit], vk::Fence::null()).unwrap();
        }
        done
    }

    fn clear(&mut self, image: vk::Image) -> TimelinePoint {
        let all = vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR);
        let all = all.level_count(1).layer_count(1);
        let prepare = vk::ImageMemoryBarrier::default()
            .dst_access_mask(vk::AccessFlags::TRANSFER_WRITE)
            .new_layout(GENERAL)
            .image(image)
            .subresource_range(all);
        let (stage, latest) = (
            vk::PipelineStageFlags::ALL_COMMANDS,
            TimelinePoint { semaphore: self.timeline.as_raw(), value: self.time },
        );
        // SAFETY: the buffer is recording, and the image is the host's.
        self.submit(latest, |device, commands| unsafe {
            device.cmd_pipeline_barrier(commands, stage, stage, Default::default(), &[], &[], &[prepare]);
            device.cmd_clear_color_image(commands, image, GENERAL, &Default::default(), &[all]);
        })
    }

    fn copy_and_wait(&mut self, after: TimelinePoint, image: vk::Image, buffer: vk::Buffer) {
        let layer =
            vk::ImageSubresourceLayers::default().aspect_mask(vk::ImageAspectFlags::COLOR).layer_count(1);
        let region = vk::BufferImageCopy::default().image_subresource(layer).image_extent(vk::Extent3D {
            width: SIZE[0],
            height: SIZE[1],
            depth: 1,
        });
        // SAFETY: the buffer is recording, and holds the image.
        let done = self.submit(after, |device, commands| unsafe {
            device.cmd_copy_image_to_buffer(commands, image, GENERAL, buffer, &[region]);
        });
        let wait = vk::SemaphoreWaitInfo::default().semaphores(one(&self.timeline)).values(one(&done.value));
        // SAFETY: the signal is submitted.
        unsafe { self.device.wait_semaphores(&wait, u64::MAX) }.unwrap();
    }
}

#[test]
fn frames_and_lent_volumes_keep_in_step_with_a_queue_of_the_hosts() {
    let waits = needs_each_wait("second compute", |simulation| {
        let array = fractions([128, 96, 33], waves);
        let scene = changed(&open(&array), |scene| (scene.size, scene.step) = (SIZE, 2.0));
        let (expected, mut host, mut options) = (reference::picture(&array, &scene), Host::new(), options());
        options.gpu_budget = Some(2 << 20);
        let engine = Engine::on_device(&host.lent, &options).unwrap();
        let (mut view, mut reader) =
            (engine.view(&scene).unwrap(), engine.reader(&scene.layers[0].volume).unwrap());
        let (image, (buffer, pixels)) = (host.image(), host.mapped_buffer());
        let set = Handle::from_raw(reader.descriptor_set_layout());
        let layout = vk::PipelineLayoutCreateInfo::default().set_layouts(one(&set));
        // SAFETY: the set's layout lives as long as the engine.
        let layout = unsafe { host.device.create_pipeline_layout(&layout, None) }.unwrap();

        for seed in 0..81 {
            simulation.reseed(seed);
            view.restart();
            view.draw().unwrap();
            // To the simulation, binding the set is a use of all that it holds.
            let access = reader.begin(seed % 2 == 0).unwrap();
            let (point, set) = (vk::PipelineBindPoint::COMPUTE, Handle::from_raw(access.set));
            // SAFETY: the buffer is recording, and the set has this layout.
            let read = host.submit(access.wait, |device, commands| unsafe {
                device.cmd_bind_descriptor_sets(commands, point, layout, 0, &[set], &[]);
            });
            // SAFETY: that signal is submitted, and follows the set's use.
            unsafe { reader.end(Some(read)) }.unwrap();

            let general = GENERAL.as_raw();
            let mut frame = HostFrame::new(HostImage::new(image.as_raw(), FORMAT.as_raw(), general, general));
            (frame.wait, frame.signal) = (Some(host.clear(image)), Some(host.next()));
            // SAFETY: the image and the semaphore are alive, and the image is shared.
            assert!(unsafe { view.render_into(&frame) }.unwrap().complete);
            host.copy_and_wait(frame.signal.unwrap(), image, buffer);
            // SAFETY: the memory is mapped, and the copy has finished.
            assert!(worst(&unsafe { pixels.read() }, &expected) <= 2, "seed {seed}");
        }
        assert!(engine.statistics().bricks_evicted > 0, "it all fits");
    });
    assert!(waits.is_none_or(|waits| waits >= 2));
}
