//! Turns Vulkan's result codes into errors for users.

use ash::prelude::VkResult;
use ash::vk;

use crate::error::{Error, ErrorKind, Result};

pub(super) trait Check<T> {
    /// Names what was attempted, as in "create a buffer".
    fn or_cannot(self, action: &str) -> Result<T>;
}

impl<T> Check<T> for VkResult<T> {
    fn or_cannot(self, action: &str) -> Result<T> {
        self.map_err(|code| match code {
            vk::Result::ERROR_OUT_OF_DEVICE_MEMORY | vk::Result::ERROR_OUT_OF_HOST_MEMORY => {
                out_of_memory(action)
            }
            vk::Result::ERROR_DEVICE_LOST => {
                Error::new(ErrorKind::Device, format!("cannot {action}: the GPU was lost; make a new engine"))
            }
            _ => Error::new(ErrorKind::Device, format!("cannot {action}: Vulkan reports {code:?}")),
        })
    }
}

pub(super) fn out_of_memory(action: &str) -> Error {
    let remedy = "lower the GPU budget or the picture size";
    Error::new(ErrorKind::Memory, format!("cannot {action}: the Vulkan device is out of memory; {remedy}"))
}

pub(super) fn unsupported(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Unsupported, message)
}
