//! The two kinds of resource that a picture holds outside the GPU budget: images and uniform blocks.

use ash::vk::{self, ImageUsageFlags as Usage};
use glam::uvec3;

use crate::error::{Error, ErrorKind, Result};
use crate::gpu::{Buffer, Gpu, Image, ImageDesc, Place, Purpose};

pub(super) fn pixel_image(
    gpu: &Gpu,
    [width, height]: [u32; 2],
    name: &str,
    format: vk::Format,
    usage: Usage,
) -> Result<Image> {
    let (size, usage) = (uvec3(width, height, 1), Usage::STORAGE | usage);
    Image::new(
        &gpu.device,
        &ImageDesc { name, kind: vk::ImageType::TYPE_2D, format, size, usage, purpose: Purpose::Picture },
    )
}

/// As much of a block as the device can bind, which may be as little as 16 KiB.
pub(super) fn uniform_block(gpu: &Gpu, name: &str, bytes: u64) -> Result<Buffer> {
    let bytes = bytes.min(gpu.device.limits().max_uniform_buffer_range.into());
    Buffer::new(&gpu.device, name, bytes, Place::Device, Purpose::Picture)
}

pub(super) fn check_room(block: &Buffer, bytes: u64, what: &str) -> Result<()> {
    match block.size() {
        most if bytes > most => Err(Error::new(
            ErrorKind::Unsupported,
            format!("so many {what} need a uniform block of {bytes} bytes, and this device allows {most}"),
        )),
        _ => Ok(()),
    }
}
