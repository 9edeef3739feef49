//! The panel's section for operators and statistics.

mod region;
mod statistics;

use std::path::PathBuf;

use egui::{Button, DragValue, ProgressBar, TextEdit, Ui};
pub use region::Marks;
use scoria::{Kernel, Measure, Operator, Process};

use crate::viewer::document::{Destination, Document, MEASURING};

#[derive(Clone, Copy, Default, PartialEq)]
enum Kind {
    #[default]
    Gaussian,
    Sobel,
    Median,
    Threshold,
    Kernel,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Measured {
    #[default]
    Nothing,
    Region,
    Seen,
}

#[derive(Clone)]
struct Settings {
    kind: Kind,
    sigma: f64,
    median: u32,
    /// Taken from the layer's values when first shown.
    threshold: Option<[f64; 2]>,
    kernel: String,
    halo: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self { kind: Kind::default(), sigma: 2.0, median: 3, threshold: None, kernel: String::new(), halo: 1 }
    }
}

#[derive(Default)]
pub struct Panel {
    region: region::Chooser,
    settings: Settings,
    output: String,
    /// What would destroy data, until the user has said yes or no.
    question: Option<Destination>,
    measured: Measured,
}

impl Panel {
    pub fn show(&mut self, ui: &mut Ui, document: &mut Document) {
        let (Some(scene), Some(layer)) = (&document.scene, document.layer().cloned()) else { return };
        if self.region.turn_to(&layer.volume) {
            (self.settings.threshold, self.question) = (None, None);
        }
        self.region.show(ui, scene, &layer);
        let values = document.histogram(layer.channel).map(|histogram| histogram.range);
        self.settings.show(ui, values, layer.iso);
        if let Some(destination) = self.destination(ui) {
            let (settings, region) = (self.settings.clone(), self.region.chosen());
            document.process(destination, move || {
                let mut process = Process::new([settings.operator()?]);
                process.region = region;
                Ok(process)
            });
        }
        self.statistics(ui, document);
        for task in document.jobs.tasks() {
            ui.horizontal(|ui| {
                if ui.button("Cancel").clicked() {
                    task.cancel();
                    self.measured = if task.title == MEASURING { Measured::Nothing } else { self.measured };
                }
                ui.add(ProgressBar::new(task.share_done()).text(task.title));
            });
        }
    }

    fn destination(&mut self, ui: &mut Ui) -> Option<Destination> {
        let mut chosen = None;
        ui.horizontal(|ui| {
            if ui
                .button("Add as a layer")
                .on_hover_text("Computed as far as it is looked at, and never stored")
                .clicked()
            {
                chosen = Some(Destination::Layer);
            }
            if ui.button("Change the store…").clicked() {
                self.question = Some(Destination::Store);
            }
        });
        ui.horizontal(|ui| {
            if ui.add_enabled(!self.output.trim().is_empty(), Button::new("Save as")).clicked() {
                let path = PathBuf::from(self.output.trim());
                let replace = path.exists();
                *(if replace { &mut self.question } else { &mut chosen }) =
                    Some(Destination::File { path, replace });
            }
            if ui.add(TextEdit::singleline(&mut self.output).hint_text("result.scoria")).changed() {
                self.question = None;
            }
        });
        chosen.inspect(|_| self.question = None).or_else(|| self.ask(ui))
    }

    /// In a row of its own, where the second half of a double click cannot answer.
    fn ask(&mut self, ui: &mut Ui) -> Option<Destination> {
        let warning = match self.question.as_ref()? {
            Destination::Store => "This cannot be undone.",
            _ => "That file exists.",
        };
        let row = ui.horizontal(|ui| {
            ui.colored_label(ui.visuals().warn_fg_color, warning);
            [ui.button("Overwrite").clicked(), ui.button("Keep").clicked()]
        });
        let [yes, no] = row.inner;
        self.question.take_if(|_| yes || no).filter(|_| yes)
    }

    fn statistics(&mut self, ui: &mut Ui, document: &mut Document) {
        ui.horizontal(|ui| {
            ui.label("Statistics");
            ui.selectable_value(&mut self.measured, Measured::Nothing, "Off");
            ui.selectable_value(&mut self.measured, Measured::Region, "Region");
            ui.selectable_value(&mut self.measured, Measured::Seen, "In view");
        });
        let (Some(scene), Some(layer)) = (&document.scene, document.layer()) else { return };
        let (channel, coarsest) = (layer.channel, layer.volume.levels() - 1);
        let picture = document
            .picture
            .as_ref()
            .filter(|picture| picture.serial == document.serial && picture.is_final());
        match (self.measured, picture) {
            (Measured::Nothing, _) => document.measure(None),
            (Measured::Region, _) if !ui.input(|input| input.pointer.any_down()) => {
                let mut measure = Measure::default();
                (measure.region, measure.time) = (self.region.chosen(), layer.time);
                document.measure(Some(measure));
            }
            // On the coarsest level of the picture, which costs about as much as drawing it.
            (Measured::Seen, Some(picture)) => {
                let level = picture.report.levels.map_or(coarsest, |[_, shown]| shown.min(coarsest));
                document.measure(Measure::seen(scene, document.selected, level).ok());
            }
            _ => {}
        }
        if let Some((measurement, level)) = document.measured() {
            statistics::show(ui, measurement, channel, *level);
        }
    }
}

impl Settings {
    fn show(&mut self, ui: &mut Ui, values: Option<[f64; 2]>, iso: f64) {
        ui.horizontal(|ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            for (kind, name) in [
                (Kind::Gaussian, "Gaussian"),
                (Kind::Sobel, "Sobel"),
                (Kind::Median, "Median"),
                (Kind::Threshold, "Threshold"),
                (Kind::Kernel, "Kernel"),
            ] {
                ui.selectable_value(&mut self.kind, kind, name);
            }
        });
        ui.horizontal(|ui| match self.kind {
            Kind::Gaussian => {
                ui.add(super::slider(&mut self.sigma, 0.25..=16.0).logarithmic(true).text("Sigma, voxels"));
            }
            Kind::Sobel => drop(ui.label("The length of the gradient")),
            Kind::Median => {
                for size in [3, 5, 7] {
                    ui.selectable_value(&mut self.median, size, format!("{size} × {size} × {size}"));
                }
            }
            Kind::Threshold => {
                // A coarse level has averaged the highest values away, so there is no upper end at first.
                let [min, max] = self.threshold.get_or_insert([iso, f64::INFINITY]);
                let [low, high] = values.unwrap_or([0.0, 1.0]);
                let (speed, mut upper) = ((high - low) / 300.0, max.is_finite().then_some(*max));
                ui.add(DragValue::new(min).speed(speed).prefix("from "));
                super::optional(ui, "up to", &mut upper, || high);
                upper.iter_mut().for_each(|max| drop(ui.add(DragValue::new(max).speed(speed))));
                *max = upper.unwrap_or(f64::INFINITY);
            }
            Kind::Kernel => {
                ui.add(DragValue::new(&mut self.halo).range(0..=64).speed(0.05).prefix("halo "));
                ui.add(TextEdit::singleline(&mut self.kernel).hint_text("kernel.glsl or .spv"));
            }
        });
    }

    fn operator(&self) -> scoria::Result<Operator> {
        let [min, max] = self.threshold.unwrap_or_default();
        Ok(match self.kind {
            Kind::Gaussian => Operator::Gaussian { sigma: [self.sigma; 3] },
            Kind::Sobel => Operator::Sobel,
            Kind::Median => Operator::Median { size: self.median },
            Kind::Threshold => Operator::Threshold { min, max },
            Kind::Kernel => Operator::Kernel(Kernel::load(self.kernel.trim(), [self.halo; 3])?),
        })
    }
}
