//! The viewer's own Vulkan: a device to lend to the engine, images for it to fill, and the swapchain.

mod device;
mod image;
mod instance;
mod screen;
mod swapchain;
mod xcb;

use std::fmt::Display;

pub use device::Device;
pub use image::{Image, Targets};
pub use screen::{Frame, Screen};

use crate::outcome::{Failure, Outcome};

/// Says what a failed call was for.
trait Purpose<T> {
    fn to(self, purpose: &str) -> Outcome<T>;
}

impl<T, E: Display> Purpose<T> for Result<T, E> {
    fn to(self, purpose: &str) -> Outcome<T> {
        self.map_err(|cause| Failure::new(format!("cannot {purpose}: {cause}")))
    }
}
