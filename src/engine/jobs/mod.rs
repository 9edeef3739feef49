//! Processing on demand: results that are computed as they are looked at, and jobs on threads of their own.

mod derived;
mod job;
mod measure;
mod sight;

use std::path::Path;

use derived::Derived;
pub use job::Job;
pub use measure::{Measure, Measurement};

use super::Engine;
use super::hub::Pace;
use crate::error::{Error, Result};
use crate::process::{Process, VoxelBox};
use crate::source::{ConvertOptions, OpenOptions, Revision, Volume};

/// Scoria's own threads do this work, so an engine on a host's device needs a
/// [`QueueLock`](crate::QueueLock) for it.
impl Engine {
    /// A transient result: a volume whose bricks are computed whenever they are needed, for as long as
    /// the engine lives. It lies where its region does, and can be shown, measured, saved or processed.
    ///
    /// ```no_run
    /// use scoria::{Engine, Layer, Operator, Process, Scene, Volume};
    ///
    /// let (engine, scan) = (Engine::new(&Default::default())?, Volume::open("scan.scoria")?);
    /// let chain = Process::new([Operator::Gaussian { sigma: [1.0; 3] }, Operator::Sobel]);
    /// let mut scene = Scene::new(&scan)?;
    /// scene.layers.push(Layer::new(&engine.process(&scan, &chain)?, 0, 0, scene.mode)?);
    /// # Ok::<(), scoria::Error>(())
    /// ```
    pub fn process(&self, volume: &Volume, process: &Process) -> Result<Volume> {
        Ok(Derived::new(&self.hub, volume, process, false, Pace::new(process.time_slice, None))?
            .into_volume())
    }

    /// Starts writing the result to a file, as [`convert`](crate::convert) would, with all its levels.
    ///
    /// It writes within the engine's RAM budget, of which `options` can only give it less.
    pub fn process_to(
        &self,
        volume: &Volume,
        process: &Process,
        output: impl AsRef<Path>,
        options: &ConvertOptions,
    ) -> Result<Job<()>> {
        let (watch, output) = (job::Watch::new(&options.open), output.as_ref().to_owned());
        let result = Derived::new(&self.hub, volume, process, false, watch.pace(process.time_slice))?;
        let (desk, result) = (result.desk(Some(&output), &options.open)?, result.into_volume());
        let options = ConvertOptions { open: watch.options(&desk, process.time_slice), ..options.clone() };
        watch.start(self, move || {
            let _desk = desk;
            result.save(output, &options)
        })
    }

    /// Starts writing the result over its region of the store that `volume` was opened from, in the
    /// store's type. It works on the store's latest state, and changes it by one atomic commit.
    ///
    /// The job gives the changed volume. Those that are open, `volume` too, stay as they were. A store
    /// with values that `float32` would round is refused.
    pub fn process_in_place(
        &self,
        volume: &Volume,
        process: &Process,
        options: &OpenOptions,
    ) -> Result<Job<Volume>> {
        let refused = |problem| Error::invalid(problem).about(volume.name());
        let store = volume.store_path().ok_or_else(|| {
            refused("only a local .scoria store can be changed in place; convert it first, or name an output")
        })?;
        if process.level != 0 {
            return Err(refused("a store is changed on level 0, and its coarser levels follow"));
        }
        let (revision, watch) = (Revision::begin(store)?, job::Watch::new(options));
        let before = revision.before();
        if process.voxel_type.is_some_and(|wished| wished != before.info().voxel_type) {
            return Err(refused("a store keeps its voxel type; name an output to get another"));
        }
        if before.info().color && process.channel.is_some() {
            return Err(refused("the channels of a colour are changed together"));
        }
        let whole = Process { region: None, channel: None, time: None, ..process.clone() };
        let result = Derived::new(&self.hub, &before, &whole, true, watch.pace(process.time_slice))?;
        let changed = before.info().selected(process.channel, process.time);
        let changed = changed.and_then(|info| VoxelBox::inside(process.region, info.size.into()));
        let changed = changed.map_err(|failure| failure.about(volume.name()))?;
        let desk = result.desk(None, options)?;
        let (stacks, options) = ([process.channel, process.time], watch.options(&desk, process.time_slice));
        watch.start(self, move || {
            let _desk = desk;
            revision.commit(
                changed,
                stacks,
                &|stack, block, voxels| result.read_replacement(stack, block, voxels),
                &options,
            )
        })
    }

    /// Starts measuring the values of a volume.
    pub fn measure(&self, volume: &Volume, measure: &Measure) -> Result<Job<Measurement>> {
        let watch = job::Watch::new(&OpenOptions::default());
        let survey = measure::Census::new(&self.hub, volume, measure, &watch);
        let survey = survey.map_err(|failure| failure.about(volume.name()))?;
        watch.start(self, move || survey.run())
    }
}
