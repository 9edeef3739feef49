//! Scoria looks at, and computes on, volumes far larger than GPU or host memory.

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
pub use gpu::{DeviceFeature, DeviceInfo, HostDevice, HostQueue, QueueLock, devices};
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
