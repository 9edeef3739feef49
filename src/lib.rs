//! Scoria looks at volumes far larger than GPU or host memory.

#[cfg(target_endian = "big")]
compile_error!("Scoria needs a little-endian host");

mod error;
mod source;
mod volume;

pub use error::{Error, ErrorKind, Result};
pub use source::{
    ConvertOptions, Inspection, OpenOptions, Progress, ProgressCallback, RawLayout, Region, Volume,
    VoxelSource, convert, inspect, verify,
};
pub use volume::{Geometry, VolumeInfo, VoxelType};
