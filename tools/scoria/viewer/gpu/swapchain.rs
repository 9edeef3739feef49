//! The window's images at one size.

use std::sync::Arc;

use ash::khr::swapchain;
use ash::vk;

use super::{Device, Purpose};
use crate::outcome::{Failure, Outcome};

pub(super) const WHOLE: vk::ImageSubresourceRange = vk::ImageSubresourceRange {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    base_mip_level: 0,
    level_count: 1,
    base_array_layer: 0,
    layer_count: 1,
};

/// The picture is blitted to the window, and the panels are drawn over it.
const USAGE: vk::ImageUsageFlags = vk::ImageUsageFlags::from_raw(
    vk::ImageUsageFlags::COLOR_ATTACHMENT.as_raw() | vk::ImageUsageFlags::TRANSFER_DST.as_raw(),
);

pub(super) struct Swapchain {
    pub functions: swapchain::Device,
    pub raw: vk::SwapchainKHR,
    pub extent: vk::Extent2D,
    pub buffers: Vec<Buffer>,
    device: Arc<Device>,
}

#[derive(Default)]
pub(super) struct Buffer {
    pub image: vk::Image,
    view: vk::ImageView,
    pub framebuffer: vk::Framebuffer,
    /// What its presentation waits for.
    pub drawn: vk::Semaphore,
}

/// A format that takes colours as they are, as a PNG does.
pub(super) fn plain_format(device: &Device) -> Outcome<vk::SurfaceFormatKHR> {
    let (surfaces, surface) = (&device.instance.surfaces, device.instance.surface);
    // SAFETY: a query on live objects.
    let offered = unsafe { surfaces.get_physical_device_surface_formats(device.physical, surface) };
    let offered = offered.to("ask for the window's formats")?;
    let can_be_drawn = |format| {
        // SAFETY: as above.
        let has =
            unsafe { device.instance.raw.get_physical_device_format_properties(device.physical, format) };
        has.optimal_tiling_features
            .contains(vk::FormatFeatureFlags::BLIT_DST | vk::FormatFeatureFlags::COLOR_ATTACHMENT_BLEND)
    };
    use vk::Format;
    [
        Format::B8G8R8A8_UNORM,
        Format::R8G8B8A8_UNORM,
        Format::A2R10G10B10_UNORM_PACK32,
        Format::A2B10G10R10_UNORM_PACK32,
    ]
    .map(|format| vk::SurfaceFormatKHR { format, color_space: vk::ColorSpaceKHR::SRGB_NONLINEAR })
    .into_iter()
    .find(|format| offered.contains(format) && can_be_drawn(format.format))
    .ok_or_else(|| Failure::new("the display has no format of 8 or 10 bits a colour; set its depth to 24"))
}

impl Swapchain {
    /// Takes over from `old`. There is none while the window has no area.
    pub fn new(
        device: &Arc<Device>,
        (format, pass): (vk::SurfaceFormatKHR, vk::RenderPass),
        [width, height]: [u32; 2],
        old: Option<Self>,
    ) -> Outcome<Option<Self>> {
        let (surfaces, surface) = (&device.instance.surfaces, device.instance.surface);
        // SAFETY: a query on live objects.
        let can = unsafe { surfaces.get_physical_device_surface_capabilities(device.physical, surface) }
            .to("ask for the window's size")?;
        if !can.supported_usage_flags.contains(USAGE) {
            return Err(Failure::new(
                "this device cannot copy pictures to the window; choose another with --device",
            ));
        }
        let (least, most) = (can.min_image_extent, can.max_image_extent);
        let extent = vk::Extent2D {
            width: width.max(least.width).min(most.width),
            height: height.max(least.height).min(most.height),
        };
        if extent.width == 0 || extent.height == 0 {
            return Ok(None);
        }
        // The lowest bit is "opaque", wherever that is on offer.
        let alpha = 1 << can.supported_composite_alpha.as_raw().trailing_zeros();
        let recipe = vk::SwapchainCreateInfoKHR::default()
            .surface(surface)
            .min_image_count(can.min_image_count.max(2))
            .image_format(format.format)
            .image_color_space(format.color_space)
            .image_extent(extent)
            .image_array_layers(1)
            .image_usage(USAGE)
            .pre_transform(can.current_transform)
            .composite_alpha(vk::CompositeAlphaFlagsKHR::from_raw(alpha))
            .present_mode(vk::PresentModeKHR::FIFO)
            .clipped(true)
            .old_swapchain(old.as_ref().map(|old| old.raw).unwrap_or_default());
        let functions = swapchain::Device::new(&device.instance.raw, &device.raw);
        // SAFETY: the recipe keeps to what the surface can do.
        let raw = unsafe { functions.create_swapchain(&recipe, None) }.to("make the window's images")?;
        let mut chain = Self { functions, raw, extent, buffers: Vec::new(), device: device.clone() };
        chain.furnish(format.format, pass).to("prepare the window's images")?;
        Ok(Some(chain))
    }

    fn furnish(&mut self, format: vk::Format, pass: vk::RenderPass) -> Result<(), vk::Result> {
        let (device, vk::Extent2D { width, height }) = (&self.device, self.extent);
        // SAFETY: the pass has this format, and `drop` destroys each object from the moment it is made.
        unsafe {
            let images = self.functions.get_swapchain_images(self.raw)?;
            self.buffers = images.into_iter().map(|image| Buffer { image, ..Buffer::default() }).collect();
            for buffer in &mut self.buffers {
                let view = vk::ImageViewCreateInfo::default().image(buffer.image).format(format);
                let view = view.view_type(vk::ImageViewType::TYPE_2D).subresource_range(WHOLE);
                buffer.view = device.named(c"window", device.raw.create_image_view(&view, None)?);
                let views = [buffer.view];
                let frame = vk::FramebufferCreateInfo::default().render_pass(pass).attachments(&views);
                let frame = frame.width(width).height(height).layers(1);
                buffer.framebuffer = device.named(c"window", device.raw.create_framebuffer(&frame, None)?);
                buffer.drawn =
                    device.named(c"window drawn", device.raw.create_semaphore(&Default::default(), None)?);
            }
        }
        Ok(())
    }
}

impl Drop for Swapchain {
    fn drop(&mut self) {
        self.device.finish();
        // SAFETY: the queue has finished with all of them.
        unsafe {
            for buffer in &self.buffers {
                self.device.raw.destroy_framebuffer(buffer.framebuffer, None);
                self.device.raw.destroy_image_view(buffer.view, None);
                self.device.raw.destroy_semaphore(buffer.drawn, None);
            }
            self.functions.destroy_swapchain(self.raw, None);
        }
    }
}
