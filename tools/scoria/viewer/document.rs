//! The scene that is being looked at, what is known about it, and the edits that take more than a field.

mod processing;

use std::path::{Path, PathBuf};
use std::time::Instant;

pub use processing::{Destination, MEASURING};
use scoria::{Camera, Histogram, Layer, Measure, Measurement, Mode, Scene, Volume};

use super::jobs::Jobs;
use super::navigate;
use super::paint::{Picture, Probe};
use super::palette;
use super::script::{Progress, Script};

pub const MOST_LAYERS: usize = 8;
const BINS: usize = 128;

pub struct Document {
    pub scene: Option<Scene>,
    /// Counts the scenes that have gone to the painter.
    pub serial: u64,
    pub title: String,
    /// The layer that the panel edits.
    pub selected: usize,
    pub picture: Option<Picture>,
    pub probe: Option<Probe>,
    pub script: Option<Script>,
    pub error: Option<String>,
    pub notice: Option<String>,
    /// Where the next complete picture is to be saved.
    pub screenshot: Option<PathBuf>,
    /// Whether the camera has yet to be fitted to the window.
    pub unframed: bool,
    pub jobs: Jobs,
    memory: Memory,
}

/// What is forgotten when another input is opened.
#[derive(Default)]
struct Memory {
    names: Vec<(Volume, String)>,
    /// Of a volume's channel; `None` while it is being read.
    histograms: Vec<(Volume, u32, Option<Histogram>)>,
    /// The layers as they were in each mode that has been left.
    looks: Vec<(Mode, Vec<Layer>)>,
    /// The last camera in space, and the last on a slice.
    cameras: [Option<Camera>; 2],
    /// The mode that is waiting for its transfer functions, with its number of slices.
    wish: Option<(Mode, bool)>,
    /// What was last asked to be measured, and the latest answer with its level.
    asked: Option<(Volume, Measure)>,
    measured: Option<(Measurement, u32)>,
}

impl Document {
    pub fn new(jobs: Jobs) -> Self {
        let (scene, picture, probe, script, error, notice, screenshot) = Default::default();
        let (serial, title, selected, unframed, memory) = Default::default();
        Self {
            scene,
            serial,
            title,
            selected,
            picture,
            probe,
            script,
            error,
            notice,
            screenshot,
            unframed,
            jobs,
            memory,
        }
    }

    pub fn finish_jobs(&mut self) {
        for result in self.jobs.finished() {
            match result {
                Ok(change) => change(self),
                Err(failure) => self.fail(failure.to_string()),
            }
        }
    }

    pub fn fail(&mut self, message: String) {
        if self.error.as_ref() != Some(&message) && self.scene.is_some() {
            tracing::error!("{message}");
        }
        (self.error, self.script) = (Some(message), None);
    }

    pub fn replace(&mut self, scene: Scene, path: &Path) {
        (self.memory, self.selected, self.script, self.error, self.probe) = Default::default();
        (self.title, self.unframed) = (short_name(path), !crate::engine_args::is_scene(path));
        self.memory.names.extend(scene.layers.iter().map(|layer| (layer.volume.clone(), short_name(path))));
        self.scene = Some(scene);
    }

    /// Adds another scene's layers.
    pub fn merge(&mut self, other: Scene, path: &Path) {
        let Some(scene) = &mut self.scene else { return self.replace(other, path) };
        let keeps_look = other.mode == scene.mode;
        if scene.layers.is_empty() {
            (scene.step, scene.opacity_unit) = (other.step, other.opacity_unit);
        }
        scene.surfaces.extend(other.surfaces);
        for layer in other.layers {
            self.memory.names.push((layer.volume.clone(), short_name(path)));
            self.add(layer, keeps_look);
        }
    }

    /// Adds the first channel of the selected volume that is not shown yet, or else a copy of the layer.
    pub fn add_channel(&mut self) {
        let (Some(scene), Some(layer)) = (&self.scene, self.layer()) else { return };
        let is_free = |&channel: &u32| {
            !scene.layers.iter().any(|it| it.volume == layer.volume && it.channel == channel)
        };
        let (info, mut layer) = (layer.volume.info(), layer.clone());
        let free = (0..info.channels).find(is_free).filter(|_| !info.color);
        layer.channel = free.unwrap_or(layer.channel);
        self.add(layer, free.is_none());
    }

    fn add(&mut self, layer: Layer, keeps_look: bool) {
        let Some(scene) = &mut self.scene else { return };
        if scene.layers.len() == MOST_LAYERS {
            return self.fail(format!("a scene can have {MOST_LAYERS} layers; remove one first"));
        }

        self.selected = scene.layers.len();
        scene.layers.push(layer);
        if !keeps_look {
            self.reset_look(true);
        }
    }

    pub fn layer(&self) -> Option<&Layer> {
        self.scene.as_ref()?.layers.get(self.selected)
    }

    pub fn name(&self, layer: &Layer) -> String {
        let info = layer.volume.info();
        let file = self.memory.names.iter().find(|(volume, _)| *volume == layer.volume);
        let file = file.map_or("", |(_, name)| name);
        match info.channel_info.get(layer.channel as usize).and_then(|channel| channel.name.as_ref()) {
            _ if info.color || info.channels == 1 => file.into(),
            Some(name) => format!("{name}, {file}"),
            None => format!("channel {}, {file}", layer.channel),
        }
    }

    /// Of a channel of the selected layer's volume. The first call starts reading it.
    pub fn histogram(&mut self, channel: u32) -> Option<&Histogram> {
        let mut layer = self.layer()?.clone();
        layer.channel = channel;
        let known = &mut self.memory.histograms;
        if let Some(place) = known.iter().position(|it| it.0 == layer.volume && it.1 == layer.channel) {
            return known[place].2.as_ref();
        }
        known.push((layer.volume.clone(), layer.channel, None));
        self.jobs.start(move || {
            let histogram = gapless_histogram(&layer)?;
            Ok(Box::new(move |document| {
                let mut known = document.memory.histograms.iter_mut();
                if let Some(entry) = known.find(|it| it.0 == layer.volume && it.1 == layer.channel) {
                    entry.2 = Some(histogram);
                }
            }))
        });
        None
    }

    /// Gives the selected layer the contrast that its values suggest.
    pub fn reset_look(&mut self, with_iso: bool) {
        let (Some(scene), Some(layer)) = (&self.scene, self.layer().cloned()) else { return };
        let (mode, place) = (scene.mode, self.selected);
        self.jobs.start(move || {
            let fresh = automatic(&layer, mode)?;
            Ok(Box::new(move |document| {
                let scene = document.scene.as_mut().filter(|scene| scene.mode == mode);
                let layer = scene.and_then(|scene| scene.layers.get_mut(place));
                if let Some(layer) = layer.filter(|layer| is_same_stack(layer, &fresh)) {
                    layer.transfer = fresh.transfer;
                    layer.iso = if with_iso { fresh.iso } else { layer.iso };
                }
            }))
        });
    }

    /// Each mode has transfer functions of its own: those that it last had, or else its defaults.
    pub fn set_mode(&mut self, mode: Mode, orthogonal: bool) {
        let Some(scene) = &self.scene else { return };
        let remembered = self.memory.looks.iter().rfind(|(of, _)| *of == mode).map(|(_, layers)| layers);
        let known = if mode == scene.mode { Some(&scene.layers) } else { remembered };
        let (known, layers) = (known.cloned().unwrap_or_default(), scene.layers.clone());
        self.memory.wish = Some((mode, orthogonal));
        self.jobs.start(move || {
            let look = |(place, layer): (usize, &Layer)| match known
                .get(place)
                .into_iter()
                .chain(&known)
                .find(|it| is_same_stack(it, layer))
            {
                Some(known) => Ok(known.clone()),
                None => automatic(layer, mode),
            };
            let looks: Vec<_> = layers.iter().enumerate().map(look).collect::<Result<_, _>>()?;
            Ok(Box::new(move |document| document.enter(mode, orthogonal, looks)))
        });
    }

    fn enter(&mut self, mode: Mode, orthogonal: bool, looks: Vec<Layer>) {
        let (Some(scene), memory) = (&mut self.scene, &mut self.memory) else { return };
        if memory.wish.take_if(|wish| *wish == (mode, orthogonal)).is_none() {
            return;
        }
        memory.looks.retain(|(of, _)| *of != scene.mode);
        memory.looks.push((scene.mode, scene.layers.clone()));
        for (layer, look) in
            scene.layers.iter_mut().zip(looks).filter(|(layer, look)| is_same_stack(layer, look))
        {
            layer.transfer = look.transfer;
        }
        let (was_flat, is_flat) = (scene.mode == Mode::Slice, mode == Mode::Slice);
        let splits = orthogonal != scene.orthogonal;
        (scene.mode, scene.orthogonal) = (mode, orthogonal);
        if was_flat != is_flat {
            memory.cameras[usize::from(was_flat)] = Some(scene.camera);
            self.script.take_if(|script| script.name == Script::SPIN);
            match memory.cameras[usize::from(is_flat)] {
                Some(camera) => scene.camera = camera,
                None => return navigate::home(scene),
            }
        }
        if splits && orthogonal {
            navigate::stand_upright(scene);
        }
        if splits && is_flat {
            navigate::fit(scene);
        }
    }

    pub fn is_playing(&self) -> bool {
        self.script.is_some()
    }

    /// Starts a script, or stops it if it is the one that is running.
    pub fn toggle(&mut self, script: Script) {
        self.script = self.script.take().is_none_or(|running| running.name != script.name).then_some(script);
    }

    /// Lets the script go on, if it can. Returns when it next wants to.
    pub fn play(&mut self) -> Option<Instant> {
        let picture = self.picture.as_ref().filter(|picture| picture.serial == self.serial);
        match self.script.as_mut()?.advance(self.scene.as_mut()?, picture) {
            Progress::Waiting => None,
            Progress::Until(due) => Some(due),
            Progress::Stepped => Some(Instant::now()),
            Progress::Over => self.script.take().map(|_| Instant::now()),
        }
    }

    pub fn save(&mut self, path: &Path) {
        match self.scene.as_ref().map(|scene| scene.save(path)) {
            Some(Ok(())) => self.notice = Some(format!("Saved {}{}", path.display(), self.unsaved_results())),
            Some(Err(error)) => self.fail(error.to_string()),
            None => {}
        }
    }
}

/// Whole numbers get no more bins than they can fill.
fn gapless_histogram(layer: &Layer) -> scoria::Result<Histogram> {
    let (histogram, info) = (layer.histogram(BINS)?, layer.volume.info());
    let values = ((histogram.range[1] - histogram.range[0]) / info.slope).abs().round() as usize + 1;
    let is_whole = !info.voxel_type.name().starts_with("float");
    if is_whole && values < 2 * BINS { layer.histogram(values) } else { Ok(histogram) }
}

/// The layer's channel, with the look that its values suggest.
fn automatic(layer: &Layer, mode: Mode) -> scoria::Result<Layer> {
    let mut fresh = Layer::new(&layer.volume, layer.channel, layer.time, mode)?;
    if let Some(channel) = layer.color_channel.filter(|_| mode == Mode::Iso) {
        let painter = Layer::new(&layer.volume, channel, layer.time, Mode::Slice)?;
        fresh.transfer = palette::recolor(&painter.transfer, palette::COOL_TO_WARM);
    } else if layer.labels && !fresh.labels {
        fresh.transfer = palette::LABELS.to_vec();
    }
    Ok(fresh)
}

fn is_same_stack(one: &Layer, other: &Layer) -> bool {
    one.volume == other.volume && one.channel == other.channel
}

pub fn short_name(path: &Path) -> String {
    let name = scoria::public_name(path);
    Path::new(&name).file_name().unwrap_or(name.as_ref()).to_string_lossy().into()
}
