//! The procedural surfaces: their list, the selected one's shape and texture, and what the caches hold.

mod shape;
mod texture;

use egui::{Align2, Button, Color32, DragValue, FontId, Rect, Sense, Ui, pos2, vec2};
use scoria::{Form, Pattern, Scene, Shape, Surface, Texture, TextureReport};

use super::{ACCENT, WELL, color_button, section};
use crate::viewer::document::Document;
use crate::viewer::navigate;

#[derive(Default)]
pub struct Panel {
    selected: usize,
    texture: texture::Editor,
}

impl Panel {
    pub fn show(&mut self, ui: &mut Ui, document: &mut Document) {
        let Some(scene) = &mut document.scene else { return };
        let report = document.picture.as_ref().map(|picture| picture.report.textures);
        section(ui, "Surfaces", !scene.surfaces.is_empty(), |ui| {
            self.list(ui, scene);
            if let Some(report) = report.filter(|report| report.capacity > 0) {
                let ages =
                    scene.surfaces.iter().filter_map(|surface| Some(surface.texture.as_ref()?.max_age)).max();
                cache(ui, &report, ages.unwrap_or(1) as usize);
                ui.checkbox(&mut scene.show_misses, "Misses in red");
            }
            let whole = navigate::diagonal(scene);
            if let Some(surface) = scene.surfaces.get_mut(self.selected) {
                self.texture.show(ui, surface, whole);
                shape::edit(ui, &mut surface.shape, whole);
            }
        });
    }

    fn list(&mut self, ui: &mut Ui, scene: &mut Scene) {
        let (mut removed, removable) = (None, scene.layers.len() + scene.surfaces.len() > 1);
        for (place, surface) in scene.surfaces.iter_mut().enumerate() {
            ui.horizontal(|ui| {
                ui.checkbox(&mut surface.visible, "").on_hover_text("Visible");
                color_button(ui, &mut surface.color);
                let name = format!(
                    "{}  {}, {}",
                    place + 1,
                    shape::name(&surface.shape.form),
                    texture::name(surface)
                );
                if ui.add(Button::selectable(place == self.selected, name)).clicked() {
                    self.selected = place;
                }
                if removable && ui.small_button("×").on_hover_text("Remove").clicked() {
                    removed = Some(place);
                }
            });
        }
        if let Some(place) = removed {
            scene.surfaces.remove(place);
        }
        if ui.button("Add surface").clicked() {
            self.selected = scene.surfaces.len();
            scene.surfaces.push(ball(scene));
        }
        self.selected = self.selected.min(scene.surfaces.len().saturating_sub(1));
    }
}

/// A stone ball in the middle of the scene, whose texture suits its size.
fn ball(scene: &Scene) -> Surface {
    let across = navigate::diagonal(scene) / 3.0;
    let mut surface = Surface::new(Shape::new(Form::Sphere { radius: across / 2.0 }));
    (surface.shape.position, surface.texture_position) =
        (navigate::centre(scene).into(), navigate::centre(scene).into());
    (surface.weight, surface.texture_scale) = (surface.weight * across, [across; 3]);
    surface.texture = Some(Texture::new(Pattern::Stone));
    surface
}

/// The histogram of ages, and the latest frame's counts.
fn cache(ui: &mut Ui, report: &TextureReport, ages: usize) {
    let TextureReport { misses, insertions, deletions, capacity, .. } = *report;
    let (response, painter) = ui.allocate_painter(vec2(ui.available_width(), 44.0), Sense::hover());
    let (rect, most) = (response.rect, report.ages.into_iter().max().unwrap_or(0).max(1));
    painter.rect_filled(rect, 2.0, WELL);
    let width = rect.width() / ages as f32;
    for (age, &count) in report.ages.iter().take(ages).enumerate() {
        let (left, floor) = (rect.left() + width * age as f32, rect.bottom() - 12.0);
        let top = floor - (rect.height() - 14.0) * count as f32 / most as f32;
        painter.rect_filled(
            Rect::from_min_max(pos2(left + 2.0, top), pos2(left + width - 2.0, floor)),
            0.0,
            ACCENT,
        );
        let label = if ages <= 8 { format!("age {age}") } else { age.to_string() };
        painter.text(
            pos2(left + width / 2.0, rect.bottom()),
            Align2::CENTER_BOTTOM,
            label,
            FontId::proportional(10.0),
            Color32::LIGHT_GRAY,
        );
    }
    let full = 100.0 * f64::from(report.ages.iter().sum::<u32>()) / f64::from(capacity);
    ui.small(format!("{full:.0}% full, {misses} misses, {insertions} in, {deletions} out"));
}

/// A row of numbers that are dragged at this speed, and are at least `least`.
fn numbers(ui: &mut Ui, label: &str, values: &mut [f64], speed: f64, least: f64) {
    ui.horizontal(|ui| {
        for value in values {
            ui.add(DragValue::new(value).speed(speed).range(least..=1e12).clamp_existing_to_range(false));
        }
        ui.label(label);
    });
}
