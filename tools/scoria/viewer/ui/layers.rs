//! The list of layers, and the controls of the selected one.

use egui::{Align, Button, DragValue, Layout, Ui};
use scoria::{Layer, Lod, Mode};

use super::files::{Dialog, Purpose};
use super::{optional, slider, words};
use crate::viewer::document::{Document, MOST_LAYERS};
use crate::viewer::navigate;

pub fn show(ui: &mut Ui, document: &mut Document, dialog: &mut Option<Dialog>) {
    let count = list(ui, document);
    ui.add_enabled_ui(count < MOST_LAYERS, |ui| {
        ui.horizontal(|ui| {
            if ui
                .add_enabled(count > 0, Button::new("Add layer"))
                .on_hover_text("Another channel of this volume, or a copy")
                .clicked()
            {
                document.add_channel();
            }
            if ui.button(Purpose::AddLayers.label()).clicked() {
                *dialog = Some(Dialog::new(Purpose::AddLayers));
            }
        });
    });
    let Some(before) = document.layer().cloned() else { return };
    let range = document.histogram(before.channel).map(|histogram| histogram.range);
    let Some(scene) = &mut document.scene else { return };
    let (mode, layer) = (scene.mode, &mut scene.layers[document.selected]);

    details(ui, layer);
    if mode == Mode::Iso {
        surface(ui, layer, range);
    }
    let has_moved = layer.channel != before.channel;
    if has_moved || (layer.color_channel, layer.labels) != (before.color_channel, before.labels) {
        document.reset_look(has_moved);
    }
}

/// Returns how many there are.
fn list(ui: &mut Ui, document: &mut Document) -> usize {
    let layers = document.scene.iter().flat_map(|scene| &scene.layers);
    let names: Vec<_> = layers.map(|layer| document.name(layer)).collect();
    let Some(scene) = &mut document.scene else { return 0 };
    let (mut removed, removable) = (None, names.len() + scene.surfaces.len() > 1);
    for (place, (layer, name)) in scene.layers.iter_mut().zip(&names).enumerate() {
        ui.horizontal(|ui| {
            ui.checkbox(&mut layer.visible, "").on_hover_text("Visible");
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                if removable && ui.small_button("×").on_hover_text("Remove").clicked() {
                    removed = Some(place);
                }
                let button = Button::selectable(place == document.selected, format!("{}  {name}", place + 1));
                if ui
                    .with_layout(Layout::left_to_right(Align::Center), |ui| ui.add(button.truncate()))
                    .inner
                    .clicked()
                {
                    document.selected = place;
                }
            });
        });
    }
    if let Some(place) = removed {
        scene.layers.remove(place);
        if let Lod::Fixed(level) = &mut scene.lod {
            *level = navigate::coarsest_level(&scene.layers).min(*level);
        }
        document.selected -= usize::from(document.selected >= place.max(1));
    }
    scene.layers.len()
}

fn details(ui: &mut Ui, layer: &mut Layer) {
    let volume = layer.volume.clone();
    let (info, [x, y, z]) = (volume.info(), volume.info().size);
    let spacing = info.geometry.spacing().map(words::number).join(" × ");
    let unit = info.geometry.unit.as_deref().unwrap_or("");
    ui.small(format!("{x} × {y} × {z} {}, spacing {spacing} {unit}", info.voxel_type.name()));
    if info.channels > 1 && !info.color {
        ui.add(slider(&mut layer.channel, 0..=info.channels - 1).text("Channel"));
    }
    if info.timepoints > 1 {
        ui.add(slider(&mut layer.time, 0..=info.timepoints - 1).text("Layer's time"));
    }
    ui.horizontal(|ui| {
        ui.checkbox(&mut layer.nearest, "Nearest voxel");
        if !info.color {
            ui.checkbox(&mut layer.labels, "Labels").on_hover_text("Each value names an object");
        }
    });
}

fn surface(ui: &mut Ui, layer: &mut Layer, range: Option<[f64; 2]>) {
    let [low, high] = range.unwrap_or([layer.iso; 2]);
    ui.add(slider(&mut layer.iso, low..=high).text("Iso value"));
    let (channels, color) = (layer.volume.info().channels, layer.volume.info().color);
    if channels > 1 && !color {
        ui.horizontal(|ui| {
            optional(ui, "Colour by channel", &mut layer.color_channel, || (layer.channel + 1) % channels);
            if let Some(channel) = &mut layer.color_channel {
                ui.add(DragValue::new(channel).range(0..=channels - 1).speed(0.05));
            }
        });
    }
}
