//! Operators and measurements on the selected layer's volume.

use std::path::PathBuf;

use scoria::{ConvertOptions, Layer, Measure, Measurement, Operator, Process, Volume};

use super::{Document, MOST_LAYERS};
use crate::viewer::jobs::{Change, Task};

pub const MEASURING: &str = "Measuring";

/// Where a result goes.
pub enum Destination {
    Layer,
    File { path: PathBuf, replace: bool },
    Store,
}

impl Document {
    /// `process` is made on another thread, since a kernel has to be compiled.
    pub fn process(
        &mut self,
        destination: Destination,
        process: impl FnOnce() -> scoria::Result<Process> + Send + 'static,
    ) {
        let (Some(scene), Some(layer)) = (&self.scene, self.layer().cloned()) else { return };
        let mode = scene.mode;
        self.jobs.start_task("Processing", move |engine, task| {
            let (process, volume) = (process()?, layer.volume.clone());
            Ok(match destination {
                Destination::Layer => {
                    let result =
                        Layer::new(&engine.process(&volume, &process)?, layer.channel, layer.time, mode)?;
                    Box::new(move |document: &mut Self| document.add_result(result, &layer, &process))
                        as Change
                }
                Destination::File { path, replace } => {
                    let mut options = ConvertOptions::default();
                    options.force = replace;
                    task.follow(engine.process_to(&volume, &process, &path, &options)?)?;
                    Box::new(move |document| document.notice = Some(format!("Saved {}", path.display())))
                }
                Destination::Store => {
                    let changed =
                        task.follow(engine.process_in_place(&volume, &process, &Default::default())?)?;
                    Box::new(move |document| document.swap_volume(&volume, &changed))
                }
            })
        });
    }

    fn add_result(&mut self, mut result: Layer, of: &Layer, process: &Process) {
        let (Some(scene), Some(operator)) = (&mut self.scene, process.operators.last()) else { return };
        let has_room = scene.layers.len() < MOST_LAYERS;
        let Some(source) = scene.layers.iter_mut().find(|layer| super::is_same_stack(layer, of)) else {
            return;
        };
        result.transform = source.transform;
        let looks_alike = matches!(operator, Operator::Gaussian { .. } | Operator::Median { .. });
        if looks_alike {
            (result.transfer, result.iso) = (source.transfer.clone(), source.iso);
        }
        // Labels and the edges in a box are seen over their source. Other results would be lost in it.
        source.visible &= !has_room || !looks_alike && (result.labels || process.region.is_some());
        let name =
            self.memory.names.iter().find(|(volume, _)| *volume == of.volume).map_or("", |(_, name)| name);
        let name = format!("{} of {name}", operator.name());
        self.memory.names.push((result.volume.clone(), name));
        self.add(result, true);
    }

    /// What to add to the news that the scene has been saved.
    pub(super) fn unsaved_results(&self) -> &'static str {
        match self.scene.iter().flat_map(|scene| &scene.layers).any(|layer| layer.volume.is_transient()) {
            true => ", without its computed layers",
            false => "",
        }
    }

    fn swap_volume(&mut self, old: &Volume, new: &Volume) {
        let looks = self.memory.looks.iter_mut().flat_map(|(_, layers)| layers);
        let layers = self.scene.iter_mut().flat_map(|scene| &mut scene.layers).chain(looks);
        let volumes = layers
            .map(|layer| &mut layer.volume)
            .chain(self.memory.names.iter_mut().map(|(volume, _)| volume));
        volumes.filter(|volume| *volume == old).for_each(|volume| *volume = new.clone());
        self.notice = Some("The store has been changed".into());
    }

    /// Has the selected layer's volume measured, unless this is what was asked last. `None` stops it.
    pub fn measure(&mut self, measure: Option<Measure>) {
        let asked = self.layer().map(|layer| layer.volume.clone()).zip(measure);
        if asked == self.memory.asked {
            return;
        }
        self.jobs.tasks().filter(|task| task.title == MEASURING).for_each(Task::cancel);
        let volume_of = |asked: &Option<(Volume, Measure)>| asked.as_ref().map(|(volume, _)| volume.clone());
        self.memory.measured.take_if(|_| volume_of(&asked) != volume_of(&self.memory.asked));
        self.memory.asked.clone_from(&asked);
        let Some((volume, measure)) = asked else { return };
        self.jobs.start_task(MEASURING, move |engine, task| {
            let measured = (task.follow(engine.measure(&volume, &measure)?)?, measure.level);
            Ok(Box::new(move |document| {
                if document.memory.asked == Some((volume, measure)) {
                    document.memory.measured = Some(measured);
                }
            }))
        });
    }

    /// The latest measurement, and its level.
    pub fn measured(&self) -> Option<&(Measurement, u32)> {
        self.memory.measured.as_ref()
    }
}
