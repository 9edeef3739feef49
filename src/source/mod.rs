//! Where bricks come from: stores, file readers and generators, and the converter. No Vulkan.

mod bricks;

pub(crate) use bricks::BrickSource;
