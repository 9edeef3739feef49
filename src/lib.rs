//! Scoria looks at, and computes on, volumes far larger than GPU or host memory.
//!
//! A [`Volume`] is a source of voxels: a file, a URL, a generator or your own [`VoxelSource`]. A [`Scene`] says
//! how volumes look. An [`Engine`] is a Vulkan device with caches of bricks, within the budgets of its
//! [`EngineOptions`], and makes a [`View`] of a scene.
//!
//! ```no_run
//! use scoria::{Engine, EngineOptions, Scene, Volume};
//!
//! let scene = Scene::new(&Volume::open("scan.nii.gz")?)?;
//! let mut view = Engine::new(&EngineOptions::default())?.view(&scene)?;
//! view.render()?;
//! let rgba: &[u8] = view.pixels()?;
//! # Ok::<(), scoria::Error>(())
//! ```
//!
//! | to | use |
//! |---|---|
//! | draw without waiting for I/O | [`View::draw`] |
//! | draw on your own Vulkan device | [`Engine::on_device`], [`View::draw_into`] |
//! | read voxels, also in your own shaders | [`Reader`] |
//! | filter and measure | [`Engine::process`], [`Engine::measure`] |
//! | work on files, without a device | [`inspect`], [`convert`], [`verify`] |
//!
//! Later versions may add fields to most structs. Make one by its constructor or `default`, then set its fields.
//! The API names no other crate but serde 1, whose traits the parts of a scene file have.
//!
//! The default features build the `scoria` tool too. A program needs none of them, or only `remote` for URLs.

#[cfg(target_endian = "big")]
compile_error!("Scoria needs a little-endian host");

mod engine;
mod error;
mod ffi;
mod glsl;
mod gpu;
mod implicit;
mod process;
mod render;
mod residency;
mod source;
mod stream;
mod volume;

pub use engine::{
    Engine, EngineOptions, FrameReport, Histogram, Job, Measure, Measurement, Reader, ShaderAccess,
    Statistics, View,
};
pub use error::{Error, ErrorKind, Result};
pub use gpu::{DeviceFeature, DeviceInfo, DeviceKind, HostDevice, HostQueue, QueueLock, devices};
pub use implicit::{Form, Pattern, Polyhedron, Shape, Surface, Texture, TextureReport};
pub use process::{ChannelMeasurement, Kernel, Operator, Process, VoxelBox, WholeNumbers};
pub use render::{
    Camera, ClipPlane, Crop, HostFrame, HostImage, Layer, Lod, Matrices, Mode, Scene, TimelinePoint,
    TransferPoint,
};
pub use residency::{CacheSizes, PoolKind};
pub use source::{
    CachePart, CacheUsage, Combination, ConvertOptions, Inspection, Instance, OpenOptions, PointOptions,
    Progress, ProgressCallback, RawLayout, Region, Volume, VoxelSource, cache_usage, clear_cache, convert,
    inspect, public_name, verify,
};
pub use stream::{Policy, Replay, ReplayOptions, Trace};
pub use volume::{Channel, Geometry, VolumeInfo, VoxelType};
