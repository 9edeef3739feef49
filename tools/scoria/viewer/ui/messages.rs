//! Boxes over the picture: the progress of an input that is opening, and errors.

use egui::{Align2, Context, ProgressBar, Ui, Window};

use crate::viewer::document::{Document, short_name};

pub fn show(context: &Context, document: &mut Document) {
    if let Some(opening) = document.jobs.opening() {
        let (name, progress) = (short_name(&opening.path), opening.progress());
        message(context, "Opening", Align2::CENTER_CENTER, |ui| {
            ui.label(name);
            if let Some(progress) = progress {
                let share = progress.done as f32 / progress.total.max(1) as f32;
                ui.add(ProgressBar::new(share).text(format!("{}, {:.0}%", progress.stage, 100.0 * share)));
            }
            if ui.button("Cancel").clicked() {
                document.jobs.cancel();
            }
        });
    }
    if let Some(error) = document.error.clone() {
        message(context, "Error", Align2::CENTER_TOP, |ui| {
            ui.colored_label(egui::Color32::from_rgb(255, 128, 112), error);
            if ui.button("Close").clicked() {
                document.error = None;
            }
        });
    }
}

fn message(context: &Context, title: &str, anchor: Align2, contents: impl FnOnce(&mut Ui)) {
    let window = Window::new(title).anchor(anchor, [0.0, 16.0]).collapsible(false).resizable(false);
    window.default_width(380.0).show(context, contents);
}
