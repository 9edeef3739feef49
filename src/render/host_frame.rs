//! A host's own images and semaphores, for one frame.

use std::sync::Arc;

use ash::vk::{self, Format, Handle};

use crate::error::{Error, ErrorKind, Result};
use crate::gpu::{Device, ImageView, Ticket};

const TARGET_FORMATS: &[Format] = &[
    Format::R8G8B8A8_UNORM,
    Format::B8G8R8A8_UNORM,
    Format::R16G16B16A16_UNORM,
    Format::R16G16B16A16_SFLOAT,
    Format::R32G32B32A32_SFLOAT,
];
const DEPTH_FORMATS: &[Format] = &[
    Format::D32_SFLOAT,
    Format::D32_SFLOAT_S8_UINT,
    Format::D24_UNORM_S8_UINT,
    Format::X8_D24_UNORM_PACK32,
    Format::D16_UNORM,
    Format::D16_UNORM_S8_UINT,
    Format::R32_SFLOAT,
];

/// A value of a timeline `VkSemaphore`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimelinePoint {
    /// The `VkSemaphore`.
    pub semaphore: u64,
    /// The value that is waited for or signalled.
    pub value: u64,
}

impl From<TimelinePoint> for Ticket {
    fn from(point: TimelinePoint) -> Self {
        Self { semaphore: Handle::from_raw(point.semaphore), value: point.value }
    }
}

impl From<Ticket> for TimelinePoint {
    fn from(ticket: Ticket) -> Self {
        Self { semaphore: ticket.semaphore.as_raw(), value: ticket.value }
    }
}

/// The first level and layer of a host's 2D image: optimally tiled, with one sample, and at least as
/// large as the scene.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HostImage {
    /// The `VkImage`.
    pub image: u64,
    /// Its `VkFormat`.
    pub format: i32,
    /// The `VkImageLayout` that it has when Scoria's work begins.
    pub layout_before: i32,
    /// The `VkImageLayout` that Scoria leaves it in.
    pub layout_after: i32,
}

/// Where a picture goes on a borrowed device, and how it is ordered with the host's work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HostFrame {
    /// Gets the picture, with premultiplied alpha. It has storage usage and an RGBA or BGRA format, UNORM or float.
    pub target: HostImage,
    /// Ends each ray at the host's own geometry. It has sampled usage, and the scene has matrices.
    pub depth: Option<HostImage>,
    /// Whether `depth` holds the same values as in the last frame, so that rays need not start again.
    pub depth_unchanged: bool,
    /// Waited for before the images are touched. Its signal must have been submitted.
    pub wait: Option<TimelinePoint>,
    /// Signalled when the images are the host's again.
    pub signal: Option<TimelinePoint>,
}

impl HostFrame {
    /// A frame with no depth and no semaphores.
    pub fn new(target: HostImage) -> Self {
        Self { target, depth: None, depth_unchanged: false, wait: None, signal: None }
    }
}

/// Views of a frame's images. They must live until the frame's work has finished.
pub(crate) struct HostImages {
    pub frame: HostFrame,
    pub(super) target: ImageView,
    pub(super) depth: Option<ImageView>,
}

impl HostImages {
    /// The handles in `frame` are live objects of this device.
    pub fn new(device: &Arc<Device>, frame: &HostFrame) -> Result<Self> {
        if frame.depth.is_some_and(|depth| is_undefined(depth.layout_before)) {
            return Err(Error::invalid(
                "the depth image needs the layout that it is in, since its content is read",
            ));
        }
        if frame.wait.iter().chain(&frame.signal).any(|point| point.semaphore == 0) {
            return Err(Error::invalid("a semaphore of the frame is null"));
        }
        if let (Some(wait), Some(signal)) = (frame.wait, frame.signal)
            && wait.semaphore == signal.semaphore
            && wait.value >= signal.value
        {
            return Err(Error::invalid(format!(
                "the frame would signal {} on the timeline where it waits for {}; signal a larger value",
                signal.value, wait.value
            )));
        }
        let view = |name, image: &HostImage, formats: &[Format], usage| {
            let format = Format::from_raw(image.format);
            if image.image == 0 || is_undefined(image.layout_after) {
                return Err(Error::invalid(format!("the {name} needs a VkImage and a layout to be left in")));
            }
            let usable: Vec<_> = formats.iter().filter(|&&format| device.supports(format, usage)).collect();
            if !usable.contains(&&format) {
                let message =
                    format!("the {name} cannot be {format:?}; on this device it can be one of {usable:?}");
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
            ImageView::new(device, name, Handle::from_raw(image.image), vk::ImageViewType::TYPE_2D, format)
        };
        let depth = frame
            .depth
            .map(|depth| view("depth image", &depth, DEPTH_FORMATS, vk::FormatFeatureFlags::SAMPLED_IMAGE));
        Ok(Self {
            frame: *frame,
            target: view(
                "target image",
                &frame.target,
                TARGET_FORMATS,
                vk::FormatFeatureFlags::STORAGE_IMAGE,
            )?,
            depth: depth.transpose()?,
        })
    }
}

impl HostImage {
    /// An image and its format, with its layouts before and after Scoria's work.
    pub fn new(image: u64, format: i32, layout_before: i32, layout_after: i32) -> Self {
        Self { image, format, layout_before, layout_after }
    }

    pub(super) fn layouts(&self) -> [vk::ImageLayout; 2] {
        [self.layout_before, self.layout_after].map(vk::ImageLayout::from_raw)
    }
}

fn is_undefined(layout: i32) -> bool {
    matches!(vk::ImageLayout::from_raw(layout), vk::ImageLayout::UNDEFINED | vk::ImageLayout::PREINITIALIZED)
}
