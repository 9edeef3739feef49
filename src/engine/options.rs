//! What a caller can choose about an engine.

use std::path::PathBuf;

use crate::error::Result;
use crate::residency::{Footprint, Limits, PoolKind};
use crate::stream::{Policy, SlotShape, TexelCode};
use crate::volume::{Pyramid, VolumeInfo};

pub(super) const RAM_BUDGET: u64 = 1 << 30;
pub(super) const MOST_DEFAULT_GPU_BUDGET: u64 = 4 << 30;

/// How to set an engine up. The default suits most programs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct EngineOptions {
    /// The most bytes of device memory for all volumes together: everything but the images and ray
    /// state of views. An eighth is kept for jobs. The default is half of the device's memory, up to 4 GiB.
    pub gpu_budget: Option<u64>,
    /// The most bytes of host memory for decoded bricks. The default is 1 GiB.
    pub ram_budget: Option<u64>,
    /// The kind of brick pool. The default is sparse wherever that works.
    pub pool: Option<PoolKind>,
    /// The device, by its place in [`devices`](crate::devices). The default is the most capable.
    pub device: Option<usize>,
    /// Where compiled pipelines are kept. The default is that of
    /// [`OpenOptions::cache_dir`](crate::OpenOptions::cache_dir).
    pub cache_dir: Option<PathBuf>,
    /// What is read ahead, and which bricks leave RAM.
    pub policy: Policy,
    /// A file to [`record`](crate::Engine::record) a trace into, from the first picture on.
    pub record: Option<PathBuf>,
}

impl EngineOptions {
    /// The bytes of tables, stamps and lists that such a volume would take out of the GPU budget, on
    /// a desktop GPU with room for all of it. No device is needed.
    pub fn management_bytes(&self, info: &VolumeInfo) -> Result<u64> {
        info.check()?;
        let (pyramid, budget) = (Pyramid::new(info), self.gpu_budget.unwrap_or(MOST_DEFAULT_GPU_BUDGET));
        let budget = budget - super::hub::reserve(budget, false);
        let slot = SlotShape::new(&pyramid, TexelCode::new(info).format);
        Ok(Footprint::new(&pyramid, info.stacks(), slot, budget, &Limits::DESKTOP)?.management_bytes())
    }
}
