//! The engine itself.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use glam::UVec3;

use super::hub::SharedHub;
use super::options::EngineOptions;
use super::reader::Reader;
use super::report::Statistics;
use super::view::View;
use crate::error::{Error, Result};
use crate::gpu::{Device, DeviceInfo, HostDevice, Role};
use crate::render::Scene;
use crate::source::Volume;
use crate::stream::Policy;

/// A Vulkan device with the caches of the volumes in use on it.
///
/// An engine, its views and its readers may be used from any thread; their calls take turns. Clones
/// refer to the same engine, which lives until the last of them, and of its views and readers, is dropped.
#[derive(Clone)]
pub struct Engine {
    pub(super) hub: SharedHub,
}

impl Engine {
    /// Makes an engine on a Vulkan device of its own.
    pub fn new(options: &EngineOptions) -> Result<Self> {
        Self::with(Device::new(options.device)?, options)
    }

    /// Makes an engine on the host's device. [`EngineOptions::device`] is not used.
    pub fn on_device(host: &HostDevice, options: &EngineOptions) -> Result<Self> {
        Self::with(Device::borrow(host)?, options)
    }

    fn with(device: Arc<Device>, options: &EngineOptions) -> Result<Self> {
        let engine = Self { hub: SharedHub::new(device, options)? };
        engine.set_policy(options.policy);
        engine.record(options.record.as_deref()).map(|()| engine)
    }

    /// The device that the engine runs on.
    pub fn device(&self) -> DeviceInfo {
        self.hub.peek().gpu.device.info().clone()
    }

    /// The queue family on which the engine touches a host's images.
    pub fn queue_family(&self) -> u32 {
        self.hub.peek().gpu.device.family(Role::Render)
    }

    /// Makes a view of a scene. All views and readers of one volume share one cache.
    pub fn view(&self, scene: &Scene) -> Result<View> {
        View::new(self.hub.clone(), scene)
    }

    /// Makes a reader of a volume, for single voxels or for the host's own shaders.
    pub fn reader(&self, volume: &Volume) -> Result<Reader> {
        Reader::new(self.hub.clone(), volume)
    }

    /// Changes the budgets that are not `None`. When the GPU budget shrinks, the memory is given
    /// back before the call returns. A budget that is too small is refused, and the old one stays.
    pub fn set_budgets(&self, gpu_bytes: Option<u64>, ram_bytes: Option<u64>) -> Result<()> {
        self.hub.lock()?.set_budgets(gpu_bytes, ram_bytes)
    }

    /// What the engine reads ahead, and drops from RAM.
    pub fn policy(&self) -> Policy {
        self.hub.peek().policy()
    }

    /// Changes that. The caches keep their bricks, and what the old policy has learned is forgotten.
    pub fn set_policy(&self, policy: Policy) {
        self.hub.peek().set_policy(policy);
    }

    /// Appends the camera and the bricks of every picture from now on to a [`Trace`](crate::Trace)
    /// file, or with `None` stops. It fails if a part of the last trace could not be written.
    pub fn record(&self, path: Option<&Path>) -> Result<()> {
        self.hub.lock()?.record(path)
    }

    /// Says that a box of level-0 voxels has changed, in any channel or time point. Whatever held
    /// them, on any level, is read again when next needed, and views of the volume start anew.
    pub fn invalidate(&self, volume: &Volume, first: [u32; 3], size: [u32; 3]) -> Result<()> {
        let (whole, end) = (volume.info().size, UVec3::from(first).saturating_add(size.into()));
        if size.contains(&0) || end.cmpgt(whole.into()).any() {
            return Err(Error::invalid(format!(
                "the box of {size:?} voxels at {first:?} is empty or leaves the volume of {whole:?}"
            )));
        }
        self.hub.lock()?.invalidate_with_results(volume, first.into(), end - 1)
    }

    /// Memory in use, and work done so far.
    pub fn statistics(&self) -> Statistics {
        self.hub.peek().statistics()
    }

    /// Forgets all bricks on the GPU and keeps those in RAM, and views start anew: for timing.
    pub fn empty_pools(&self) -> Result<()> {
        self.hub.lock()?.empty_pools()
    }

    /// Has RenderDoc record all work on the engine's device, a host's too, until
    /// [`end_capture`](Self::end_capture). The file's path starts with `prefix`, or is RenderDoc's choice.
    ///
    /// RenderDoc must have launched the program, or its layer must be enabled. Scoria never loads it.
    pub fn begin_capture(&self, prefix: Option<&Path>) -> Result<()> {
        self.hub.lock()?.gpu.device.begin_capture(prefix)
    }

    /// Waits for the engine's work, and has RenderDoc write the capture. Returns its path.
    pub fn end_capture(&self) -> Result<PathBuf> {
        let hub = self.hub.lock()?;
        hub.gpu.queues.finish()?;
        hub.gpu.device.end_capture()
    }
}
