//! A device with its queues and pipelines: all that it takes to run work.

use std::path::Path;
use std::sync::Arc;

use super::device::Device;
use super::pipeline_cache::PipelineCache;
use super::queues::Queues;
use crate::error::Result;

pub(crate) struct Gpu {
    // Dropped first, which waits for the work that uses the pipelines.
    pub queues: Queues,
    pub pipelines: PipelineCache,
    pub device: Arc<Device>,
}

impl Gpu {
    /// Compiled pipelines are kept in `cache_dir`.
    pub fn new(device: Arc<Device>, cache_dir: Option<&Path>) -> Result<Self> {
        Ok(Self { queues: Queues::new(&device)?, pipelines: PipelineCache::new(&device, cache_dir)?, device })
    }
}
