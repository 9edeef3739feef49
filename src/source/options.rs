//! What a caller can say about how an input is opened or converted.

use std::fmt;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crate::volume::VoxelType;

/// How to open an input. The default suits every file that has a header.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OpenOptions {
    /// Where converted files and downloads are kept. The default is `SCORIA_CACHE_DIR`, or else `scoria` in the
    /// user's cache folder.
    pub cache_dir: Option<PathBuf>,
    /// The most bytes that those may take together. The default is 20 GiB.
    pub disk_budget: Option<u64>,
    /// Whether a local store or Zarr is read through the disk cache too, for the sake of a slow disk.
    pub cache_local: bool,
    /// How long a server may stay silent. The default is 15 seconds.
    pub timeout: Option<Duration>,
    /// Whether the machine's metadata service may be asked for S3 credentials, if the environment
    /// has none. Otherwise access is then anonymous.
    pub instance_credentials: bool,
    /// The most bytes that a conversion may use for its buffers. The default is 256 MiB.
    pub ram_budget: Option<u64>,
    /// The layout of a file without a header.
    pub raw: RawLayout,
    /// Whether the values name objects, so that a conversion builds coarser levels by mode.
    pub labels: bool,
    /// Which volume to open, counted from 0, of DICOM files, a TIFF file or a folder of slices that
    /// hold several. The default is the largest, with a warning that lists them all. Of a
    /// bioformats2raw Zarr, the default is the first.
    pub series: Option<u32>,
    /// How a point set becomes a field.
    pub points: PointOptions,
    /// Hears about long work, and can cancel it.
    pub progress: Option<ProgressCallback>,
}

/// How to [`convert`](crate::convert).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ConvertOptions {
    /// How to read the input, with the RAM budget and the progress callback.
    pub open: OpenOptions,
    /// The one channel to keep. The default is all, or channel 0 for `.raw`.
    pub channel: Option<u32>,
    /// The one time point to keep. The default is all, or time 0 for `.raw`.
    pub time: Option<u32>,
    /// Whether an existing output is replaced.
    pub force: bool,
}

/// The layout of a file without a header. What is left out is taken from a file name such as
/// `head_48x62x42_uint8.raw`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RawLayout {
    /// Voxels along x, y and z. With this set, any file but a store is read as raw voxels.
    pub size: Option<[u32; 3]>,
    /// The type of the values.
    pub voxel_type: Option<VoxelType>,
    /// The distance between voxels. The default is 1.
    pub spacing: Option<[f64; 3]>,
    /// Bytes before the first voxel.
    pub offset: u64,
    /// Whether the most significant byte of a value comes first.
    pub big_endian: bool,
}

/// How a point set becomes a field.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PointOptions {
    /// How far each point reaches. The default is its property `radius`, or else follows from how closely the
    /// points lie.
    pub radius: Option<f64>,
    /// Whether points with colours open as those without do: as channels of `float32`, first the field and
    /// then each property. Otherwise they are a colour volume, whose alpha is 64 times the field.
    pub without_colors: bool,
}

/// How far one stage of some long work has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// A word for people, such as `converting`.
    pub stage: &'static str,
    /// Bytes of voxels dealt with.
    pub done: u64,
    /// What `done` will be at the end of the stage.
    pub total: u64,
}

/// A function that hears about [`Progress`].
#[derive(Clone)]
pub struct ProgressCallback(pub(crate) Arc<dyn Fn(Progress) -> ControlFlow<()> + Send + Sync>);

impl ProgressCallback {
    /// `callback` is called from the working threads, one call at a time. If it breaks, the work
    /// ends with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled) and leaves no file.
    pub fn new(callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self(Arc::new(callback))
    }
}

impl fmt::Debug for ProgressCallback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ProgressCallback")
    }
}
