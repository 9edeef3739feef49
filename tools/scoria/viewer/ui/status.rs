//! The line under the picture: how good the picture is, and what lies under the cursor.

use egui::{Align, Color32, Label, Layout, Ui};

use super::{ACCENT, words};
use crate::viewer::document::Document;

const DONE: Color32 = Color32::from_rgb(120, 208, 112);

pub fn show(ui: &mut Ui, document: &Document) {
    ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
        if let Some((color, text)) = quality(document) {
            ui.colored_label(color, text);
        }
        let hint = || "Drop a file to open it. H lists the keys.".into();
        let text = reading(document).or_else(|| document.notice.clone()).unwrap_or_else(hint);
        ui.with_layout(Layout::left_to_right(Align::Center), |ui| ui.add(Label::new(text).truncate()));
    });
}

fn quality(document: &Document) -> Option<(Color32, String)> {
    let Some(picture) = &document.picture else {
        return document.scene.as_ref().map(|_| (ACCENT, "Preparing".into()));
    };
    let (levels, percent) = (words::levels(picture.report.levels), (100.0 * picture.report.progress).floor());
    Some(if picture.scale < 1.0 {
        let loading = if picture.report.complete { "" } else { ", loading" };
        (ACCENT, format!("Preview at {:.0}% resolution, {levels}{loading}", 100.0 * picture.scale))
    } else if !picture.report.complete {
        (ACCENT, format!("Refining: {percent}% of pixels final, {levels}"))
    } else if picture.serial != document.serial {
        (ACCENT, "Drawing".into())
    } else if let missing @ 1.. = picture.report.missing_bricks {
        (Color32::LIGHT_RED, format!("Damaged bricks left out: {missing}; {levels}"))
    } else {
        (DONE, format!("Complete, {levels}"))
    })
}

fn reading(document: &Document) -> Option<String> {
    let (scene, probe) = (document.scene.as_ref()?, document.probe.as_ref()?);
    let list =
        |values: &[f64]| values.iter().map(|&value| words::number(value)).collect::<Vec<_>>().join(", ");
    let [x, y, z] = probe.readings.iter().min_by_key(|reading| reading.layer != document.selected)?.voxel;
    let values = probe.readings.iter().map(|reading| match scene.layers.len() {
        1 => list(&reading.values),
        _ => format!("{} (layer {})", list(&reading.values), reading.layer + 1),
    });
    let (values, unit) = (values.collect::<Vec<_>>().join(", "), words::unit(scene).unwrap_or(""));
    Some(format!("Value {values}     Voxel {x}, {y}, {z}     Position {} {unit}", list(&probe.world)))
}
