//! Edits a surface's texture, how it is laid on, and its cache.

use std::slice::from_mut as one;

use egui::{CollapsingHeader, ComboBox, DragValue, TextEdit, Ui};
use scoria::{Pattern, Surface, Texture};

use super::numbers;
use crate::viewer::ui::slider;

const FIRST_GLSL: &str = "vec4 solid_texture(vec3 p) {
    float wave = sin(60.0 * p.z + 6.0 *
        spot_noise(5.0 * p, 1.0, 0u).x);
    return vec4(vec3(0.7 - 0.2 * wave), wave);
}";

#[derive(Default)]
pub struct Editor {
    /// A texture's GLSL, and what the user has made of it without compiling yet.
    draft: [String; 2],
}

fn pattern_name(pattern: Option<&Pattern>) -> &'static str {
    match pattern {
        None => "smooth",
        Some(Pattern::Spots) => "spots",
        Some(Pattern::Stone) => "stone",
        Some(Pattern::Bark) => "bark",
        Some(_) => "GLSL",
    }
}

pub fn name(surface: &Surface) -> &'static str {
    pattern_name(surface.texture.as_ref().map(|texture| &texture.pattern))
}

impl Editor {
    /// `whole` is the size of the scene.
    pub fn show(&mut self, ui: &mut Ui, surface: &mut Surface, whole: f64) {
        ComboBox::from_label("Texture").selected_text(name(surface)).show_ui(ui, |ui| {
            let patterns = [Pattern::Spots, Pattern::Stone, Pattern::Bark, Pattern::Glsl(FIRST_GLSL.into())];
            for pattern in [None].into_iter().chain(patterns.map(Some)) {
                let (label, now) = (pattern_name(pattern.as_ref()), name(surface));
                if ui.selectable_label(label == now, label).clicked() && label != now {
                    let mut texture = surface.texture.take().unwrap_or_default();
                    surface.texture = pattern.map(|pattern| {
                        texture.pattern = pattern;
                        texture
                    });
                }
            }
        });
        let Some(texture) = &mut surface.texture else { return };
        if let Pattern::Glsl(source) = &mut texture.pattern {
            self.glsl(ui, source);
        }
        numbers(ui, "Weight", one(&mut surface.weight), whole / 10_000.0, -1e12);
        ui.add(slider(&mut surface.floor, -1.0..=1.0).text("Floor"));
        CollapsingHeader::new("Texture transform").show(ui, |ui| {
            numbers(ui, "Position", &mut surface.texture_position, whole / 500.0, -1e12);
            numbers(ui, "Rotation", &mut surface.texture_rotation, 0.5, -1e12);
            let speed = surface.texture_scale.iter().sum::<f64>() / 600.0;
            numbers(ui, "Scale", &mut surface.texture_scale, speed, whole * 1e-4);
        });
        CollapsingHeader::new("Noise and cache").show(ui, |ui| settings(ui, texture));
    }

    fn glsl(&mut self, ui: &mut Ui, source: &mut String) {
        if self.draft[0] != *source {
            self.draft = [source.clone(), source.clone()];
        }
        ui.add(TextEdit::multiline(&mut self.draft[1]).code_editor().desired_width(f32::INFINITY));
        if ui.add_enabled(self.draft[1] != *source, egui::Button::new("Compile")).clicked() {
            source.clone_from(&self.draft[1]);
        }
    }
}

fn settings(ui: &mut Ui, texture: &mut Texture) {
    ui.horizontal(|ui| {
        ui.checkbox(&mut texture.cached, "Cached");
        ui.add(DragValue::new(&mut texture.seed).speed(0.1).prefix("Seed "));
    });
    ui.add(slider(&mut texture.impulses, 1..=32).text("Impulses"));
    ui.add(slider(&mut texture.slope, 1.0..=1000.0).logarithmic(true).text("Slope"));
    let mut cells = texture.cell.recip();
    if ui.add(slider(&mut cells, 16.0..=1024.0).logarithmic(true).integer().text("Cells in 1")).changed() {
        texture.cell = cells.recip();
    }
    ui.add(slider(&mut texture.table_size, 16..=256).step_by(16.0).text("Table size"));
    ui.add(slider(&mut texture.max_age, 1..=16).text("Maximum age"));
    ui.add(slider(&mut texture.insertions, 256..=1 << 20).logarithmic(true).text("Insertions"));
}
