//! What an engine tells about a frame, and about all its work.

use std::time::Duration;

use crate::implicit::TextureReport;
use crate::residency::PoolKind;

/// The state of a view's picture.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FrameReport {
    /// Whether the picture is final: every sample came from the level that the scene asks for.
    pub complete: bool,
    /// The share of pixels that are final, in 0..1.
    pub progress: f32,
    /// The finest and the coarsest level in the picture, stand-ins included. `None` while no voxel shows.
    pub levels: Option<[u32; 2]>,
    /// The kind of pool that holds the bricks.
    pub pool: PoolKind,
    /// The bricks of its volumes that have been found corrupt or unreadable. They are drawn as empty.
    pub missing_bricks: u32,
    /// The caches of the textures of its procedural surfaces.
    pub textures: TextureReport,
}

/// An engine's memory now, and its work since it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// Device memory that counts against the GPU budget.
    pub gpu_bytes: u64,
    /// The most that `gpu_bytes` has been.
    pub gpu_bytes_peak: u64,
    /// The part of `gpu_bytes` in tables, stamps and lists.
    pub management_bytes: u64,
    /// Host memory in decoded bricks and chunks.
    pub ram_bytes: u64,
    /// Passes of a client over a volume. A frame whose bricks are all resident takes one.
    pub passes: u64,
    /// Distinct bricks of each picture or read, added up.
    pub bricks_used: u64,
    /// Bricks that were in neither the pool nor RAM when asked for.
    pub bricks_missed: u64,
    /// Bricks that had been used or left behind, and were still in RAM when asked for again.
    pub bricks_rescued: u64,
    /// Bricks that the policy has read before any client asked for them.
    pub bricks_prefetched: u64,
    /// Those of them that were then used while they were in RAM.
    pub prefetches_used: u64,
    /// The reads that are queued or under way now, asked for or not.
    pub loads_pending: u64,
    /// Bricks written into a pool.
    pub bricks_uploaded: u64,
    /// Bricks that lost their slot.
    pub bricks_evicted: u64,
    /// Bricks with voxels that have been read from sources, asked for or not.
    pub bricks_loaded: u64,
    /// Voxels read from sources, in bytes of their stored type.
    pub bytes_loaded: u64,
    /// What has returned from the GPU, but for pixels and voxels.
    pub readback_bytes: u64,
    /// GPU time for LRU, request and table work, by timestamps.
    pub management_time: Duration,
    /// GPU time for casting rays, by timestamps. A frame counts once its view reports or draws again.
    pub render_time: Duration,
    /// GPU time for writing bricks into pools, by timestamps.
    pub upload_time: Duration,
    /// The time that loader threads have spent reading and decoding, added up over the threads.
    pub load_time: Duration,
    /// The time that the policy has taken on the threads that draw.
    pub policy_time: Duration,
}
