//! Thin Vulkan: a device (owned or borrowed), queues and timelines, memory, images and pipelines.
//! It knows nothing of volumes.
//!
//! Images stay in `GENERAL`, barriers are global, and resources are shared by all queue families.
//! A resource is destroyed when it is dropped, so its owner first calls [`Queues::finish`].

mod adapter;
mod bindings;
mod borrowed;
mod buffer;
mod capture;
mod check;
mod commands;
mod context;
mod copies;
mod device;
mod formats;
mod glslc;
mod heap;
mod image;
mod instance;
mod memory;
mod pipeline;
mod pipeline_cache;
mod queues;
mod roles;
mod sparse;
mod timer;

pub use adapter::{DeviceInfo, DeviceKind, devices};
pub(crate) use bindings::{Binding, BindingLayout, BindingSet};
pub use borrowed::{DeviceFeature, HostDevice, HostQueue, QueueLock};
pub(crate) use buffer::{Buffer, Place};
pub(crate) use commands::Commands;
pub(crate) use context::Gpu;
pub(crate) use copies::Patch;
pub(crate) use device::{Device, SAFE_INSTRUCTIONS};
pub(crate) use glslc::compile_glsl;
pub(crate) use heap::Purpose;
pub(crate) use image::{Image, ImageDesc, ImageView, Sampler};
pub(crate) use pipeline::{Pipeline, PipelineDesc, Shader, shader};
pub(crate) use queues::{Queues, Ticket};
pub(crate) use roles::Role;
pub(crate) use sparse::SparseImage;
pub(crate) use timer::Timer;
