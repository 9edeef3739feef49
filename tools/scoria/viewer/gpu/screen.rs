//! Puts a frame on the screen: the picture, scaled into its place, under egui's triangles.

use std::sync::Arc;

use ash::vk::{self, AccessFlags as Access, ImageLayout as Layout, PipelineStageFlags as Stage};
use egui::epaint::ImageDelta;
use egui_ash_renderer::allocator::DefaultAllocator;
use egui_ash_renderer::{RenderMode, Renderer};

use super::swapchain::{Buffer, Swapchain, WHOLE, plain_format};
use super::{Device, Image, Purpose};
use crate::outcome::Outcome;

/// What the window shows.
pub struct Frame<'a> {
    /// The window's size in pixels.
    pub size: [u32; 2],
    /// Fills the rest. Clearing costs a software renderer far less than blending panels does.
    pub backdrop: egui::Color32,
    /// With the size that it is shown at, in the top left corner.
    pub picture: Option<(&'a Arc<Image>, [u32; 2])>,
    pub shapes: &'a [egui::ClippedPrimitive],
    pub pixels_per_point: f32,
}

/// Draws one frame at a time, and returns when the GPU has finished it.
pub struct Screen {
    chain: Option<Swapchain>,
    /// The size that the swapchain was asked to have, unless it is out of date.
    made_for: Option<[u32; 2]>,
    format: vk::SurfaceFormatKHR,
    painter: Renderer<DefaultAllocator>,
    pass: vk::RenderPass,
    pool: vk::CommandPool,
    commands: vk::CommandBuffer,
    acquired: vk::Semaphore,
    finished: vk::Fence,
    device: Arc<Device>,
}

impl Screen {
    pub fn new(device: &Arc<Device>) -> Outcome<Self> {
        let (format, raw) = (plain_format(device)?, &device.raw);
        let pass = device.named(c"panel", panel_pass(raw, format.format).to("make the panel's pass")?);
        let (instance, mode) = (&device.instance.raw, RenderMode::RenderPass(pass));
        let painter = Renderer::with_default_allocator(
            instance,
            device.physical,
            raw.clone(),
            mode,
            Default::default(),
        )
        .to("make the panel's pipeline")?;
        let pool = vk::CommandPoolCreateInfo::default().queue_family_index(device.family);
        // SAFETY: plain objects of a live device.
        unsafe {
            let pool = device.named(c"window", raw.create_command_pool(&pool, None)?);
            let one = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
            Ok(Self {
                chain: None,
                made_for: None,
                format,
                painter,
                pass,
                pool,
                commands: device.named(c"window", raw.allocate_command_buffers(&one)?[0]),
                acquired: device.named(c"window acquired", raw.create_semaphore(&Default::default(), None)?),
                finished: device.named(c"window finished", raw.create_fence(&Default::default(), None)?),
                device: device.clone(),
            })
        }
    }

    /// Replaces the font atlas, egui's only texture here. It is sent whole, since the renderer's
    /// partial updates allow the driver to discard the rest.
    pub fn set_fonts(&mut self, atlas: egui::ColorImage) -> Outcome {
        let whole = ImageDelta::full(atlas, egui::TextureOptions::LINEAR);
        self.device
            .with_queue(|queue| {
                self.painter.set_texture(queue, self.pool, egui::TextureId::default(), &whole)
            })
            .to("upload the fonts")
    }

    /// Returns false if the swapchain was out of date, so that the frame must be drawn again.
    pub fn show(&mut self, frame: &Frame) -> Outcome<bool> {
        if self.made_for.replace(frame.size) != Some(frame.size) || self.chain.is_none() {
            self.chain =
                Swapchain::new(&self.device, (self.format, self.pass), frame.size, self.chain.take())?;
        }
        let Some(chain) = self.chain.take() else { return Ok(true) };
        let shown = self.present(&chain, frame);
        self.chain = Some(chain);
        let fresh = shown?;
        self.made_for = self.made_for.filter(|_| fresh);
        Ok(fresh)
    }

    fn present(&mut self, chain: &Swapchain, frame: &Frame) -> Outcome<bool> {
        // SAFETY: the last frame has finished, so the semaphore is free.
        let index = match unsafe {
            chain.functions.acquire_next_image(chain.raw, u64::MAX, self.acquired, vk::Fence::null())
        } {
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => return Ok(false),
            acquired => acquired.to("get an image of the window")?.0,
        };
        let buffer = &chain.buffers[index as usize];
        self.record(buffer, chain.extent, frame)?;

        let waits = [(self.acquired, 0)].into_iter().chain(frame.picture.map(|(image, _)| image.filled()));
        let (waits, values): (Vec<_>, Vec<_>) = waits.unzip();
        let (commands, drawn, chains, indices) = ([self.commands], [buffer.drawn], [chain.raw], [index]);
        let mut timeline = vk::TimelineSemaphoreSubmitInfo::default().wait_semaphore_values(&values);
        let work = vk::SubmitInfo::default()
            .wait_semaphores(&waits)
            .wait_dst_stage_mask(&[Stage::TRANSFER; 2][..waits.len()])
            .command_buffers(&commands)
            .signal_semaphores(&drawn)
            .push_next(&mut timeline);
        let showing =
            vk::PresentInfoKHR::default().wait_semaphores(&drawn).swapchains(&chains).image_indices(&indices);
        let device = &self.device;
        // SAFETY: the queue is used in turns, and all that the work reads is borrowed until the fence.
        let stale = unsafe {
            device
                .with_queue(|queue| device.raw.queue_submit(queue, &[work], self.finished))
                .to("draw the window")?;
            let stale = device.with_queue(|queue| chain.functions.queue_present(queue, &showing));
            device.raw.wait_for_fences(&[self.finished], true, u64::MAX).to("finish the window's frame")?;
            device.raw.reset_fences(&[self.finished])?;
            stale
        };
        match stale {
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => Ok(false),
            // A swapchain that is merely not the best has shown the frame, and is replaced for the next.
            stale => {
                let stale = stale.to("show the window's frame")?;
                self.made_for = self.made_for.filter(|_| !stale);
                Ok(true)
            }
        }
    }

    fn record(&mut self, buffer: &Buffer, extent: vk::Extent2D, frame: &Frame) -> Outcome {
        let (raw, commands, written) = (&self.device.raw, self.commands, Layout::TRANSFER_DST_OPTIMAL);
        let backdrop = vk::ClearColorValue { float32: frame.backdrop.to_normalized_gamma_f32() };
        let panel = vk::RenderPassBeginInfo::default().render_pass(self.pass).framebuffer(buffer.framebuffer);
        // SAFETY: the last frame has finished, the image is acquired, and the blit stays within both images.
        unsafe {
            let order = |from, after| {
                let barrier = vk::ImageMemoryBarrier::default().image(buffer.image).subresource_range(WHOLE);
                let barrier = barrier.old_layout(from).new_layout(written);
                let barrier = [barrier.src_access_mask(after).dst_access_mask(Access::TRANSFER_WRITE)];
                let (stage, flags) = (Stage::TRANSFER, Default::default());
                raw.cmd_pipeline_barrier(commands, stage, stage, flags, &[], &[], &barrier);
            };
            raw.reset_command_pool(self.pool, Default::default())?;
            raw.begin_command_buffer(commands, &Default::default())?;
            order(Layout::UNDEFINED, Access::NONE);
            self.device.labelled(commands, c"clear window", || {
                raw.cmd_clear_color_image(commands, buffer.image, written, &backdrop, &[WHOLE]);
            });
            if let Some((image, [width, height])) = frame.picture {
                order(written, Access::TRANSFER_WRITE);
                let region = [stretch(image.size, [width.min(extent.width), height.min(extent.height)])];
                let read = Layout::TRANSFER_SRC_OPTIMAL;
                self.device.labelled(commands, c"copy picture to window", || {
                    let filter = vk::Filter::LINEAR;
                    raw.cmd_blit_image(commands, image.raw, read, buffer.image, written, &region, filter);
                });
            }
            raw.cmd_begin_render_pass(
                commands,
                &panel.render_area(extent.into()),
                vk::SubpassContents::INLINE,
            );
            let draw = || self.painter.cmd_draw(commands, extent, frame.pixels_per_point, frame.shapes);
            self.device.labelled(commands, c"panel", draw).to("draw the panel")?;
            raw.cmd_end_render_pass(commands);
            Ok(raw.end_command_buffer(commands)?)
        }
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        self.device.finish();
        self.chain = None;
        let raw = &self.device.raw;
        // SAFETY: the queue has finished with all of them.
        unsafe {
            raw.destroy_fence(self.finished, None);
            raw.destroy_semaphore(self.acquired, None);
            raw.destroy_command_pool(self.pool, None);
            raw.destroy_render_pass(self.pass, None);
        }
    }
}

fn stretch(from: [u32; 2], to: [u32; 2]) -> vk::ImageBlit {
    let color = vk::ImageSubresourceLayers::default().aspect_mask(WHOLE.aspect_mask).layer_count(1);
    let corners =
        |[x, y]: [u32; 2]| [vk::Offset3D::default(), vk::Offset3D { x: x as i32, y: y as i32, z: 1 }];
    vk::ImageBlit {
        src_subresource: color,
        src_offsets: corners(from),
        dst_subresource: color,
        dst_offsets: corners(to),
    }
}

/// Draws over what transfers have written, and leaves the image ready to be presented.
fn panel_pass(device: &ash::Device, format: vk::Format) -> Result<vk::RenderPass, vk::Result> {
    let window = [vk::AttachmentDescription::default()
        .format(format)
        .samples(vk::SampleCountFlags::TYPE_1)
        .initial_layout(Layout::TRANSFER_DST_OPTIMAL)
        .final_layout(Layout::PRESENT_SRC_KHR)];
    let color = [vk::AttachmentReference { attachment: 0, layout: Layout::COLOR_ATTACHMENT_OPTIMAL }];
    let steps = [vk::SubpassDescription::default().color_attachments(&color)];
    let after_transfers = [vk::SubpassDependency::default()
        .src_subpass(vk::SUBPASS_EXTERNAL)
        .src_stage_mask(Stage::TRANSFER)
        .src_access_mask(Access::TRANSFER_WRITE)
        .dst_stage_mask(Stage::COLOR_ATTACHMENT_OUTPUT)
        .dst_access_mask(Access::COLOR_ATTACHMENT_READ | Access::COLOR_ATTACHMENT_WRITE)];
    let recipe = vk::RenderPassCreateInfo::default().attachments(&window).subpasses(&steps);
    // SAFETY: what the recipe points to outlives the call.
    unsafe { device.create_render_pass(&recipe.dependencies(&after_transfers), None) }
}
