//! The controls of the whole scene: mode, camera, time, light and quality.

use std::time::Duration;

use egui::{DragValue, Ui};
use glam::DVec3;
use scoria::{Lod, Mode, Scene};

use super::{color_button, optional, slider};
use crate::viewer::document::Document;
use crate::viewer::navigate::{self, Basis, Depth};
use crate::viewer::script::Script;

/// Each with whether it has three slices.
pub const MODES: [(&str, Mode, bool); 5] = [
    ("Volume", Mode::Dvr, false),
    ("MIP", Mode::Mip, false),
    ("Surface", Mode::Iso, false),
    ("Slice", Mode::Slice, false),
    ("3 slices", Mode::Slice, true),
];

pub fn modes(ui: &mut Ui, document: &mut Document) {
    let Some(now) = document.scene.as_ref().map(|scene| (scene.mode, scene.orthogonal)) else { return };
    ui.horizontal(|ui| {
        for (name, mode, orthogonal) in MODES {
            if ui.selectable_label(now == (mode, orthogonal), name).clicked() {
                document.set_mode(mode, orthogonal);
            }
        }
    });
    if let Some(scene) = &mut document.scene {
        ui.horizontal(|ui| camera(ui, scene));
        if scene.mode == Mode::Slice {
            slices(ui, scene);
        }
    }
    if document.scene.as_ref().is_some_and(|scene| navigate::timepoints(scene) > 1) {
        ui.horizontal(|ui| time(ui, document));
    }
}

fn camera(ui: &mut Ui, scene: &mut Scene) {
    for (axis, name) in ["X", "Y", "Z"].into_iter().enumerate() {
        if ui.button(name).on_hover_text("Look along this voxel axis").clicked() {
            navigate::face(scene, axis);
        }
    }
    if ui.button("Fit").clicked() {
        navigate::fit(scene);
    }
    if ui.button("Reset").clicked() {
        navigate::home(scene);
    }
    let mut parallel = scene.camera.ortho_height.is_some();
    if scene.mode != Mode::Slice && ui.checkbox(&mut parallel, "Orthographic").changed() {
        navigate::set_orthographic(scene, parallel);
    }
}

fn slices(ui: &mut Ui, scene: &mut Scene) {
    for pane in Basis::of_panes(scene) {
        let depth = Depth::along(scene, pane.ahead);
        let now = depth.index.round() as i64;
        let (mut index, name) = (now, format!("Slice in {}", ["x", "y", "z"][depth.axis]));
        if depth.count > 1 && ui.add(slider(&mut index, 0..=i64::from(depth.count) - 1).text(name)).changed()
        {
            navigate::scroll(scene, pane.ahead, index - now);
        }
    }
}

fn time(ui: &mut Ui, document: &mut Document) {
    let Some(scene) = &mut document.scene else { return };
    let mut now = scene.layers.iter().map(|layer| layer.time).max().unwrap_or(0);
    ui.spacing_mut().slider_width = 100.0;
    ui.label("Time");
    if ui.add(slider(&mut now, 0..=navigate::timepoints(scene) - 1)).changed() {
        scene.layers.iter_mut().for_each(|layer| layer.time = now.min(layer.volume.info().timepoints - 1));
    }
    let playing = document.script.as_mut().filter(|script| script.name == Script::TIME);
    let pressed = ui.button(if playing.is_some() { "Stop" } else { "Play" }).clicked();
    if let Some(script) = playing {
        let mut rate = script.period.as_secs_f64().recip();
        if ui.add(DragValue::new(&mut rate).range(0.2..=60.0).max_decimals(1).suffix("/s")).changed() {
            script.period = Duration::from_secs_f64(rate.recip());
        }
    }
    if pressed {
        document.toggle(Script::time());
    }
}

pub fn quality(ui: &mut Ui, scene: &mut Scene, budget_ms: &mut u64) {
    ui.horizontal(|ui| {
        color_button(ui, &mut scene.background);
        ui.label("Background");
        ui.add_enabled(scene.mode == Mode::Dvr, egui::Checkbox::new(&mut scene.shading, "Shading"));
    });
    if matches!(scene.mode, Mode::Dvr | Mode::Iso) {
        shadows(ui, scene);
    }
    let info = scene.grid();
    let (voxel, whole) =
        (info.geometry.spacing().into_iter().fold(f64::MAX, f64::min), navigate::diagonal(scene));
    if scene.mode != Mode::Slice && !scene.layers.is_empty() {
        let mut step = scene.step / voxel;
        if ui.add(slider(&mut step, 0.1..=4.0).logarithmic(true).text("Step, voxels")).changed() {
            scene.step = step * voxel;
        }
    }
    if scene.mode == Mode::Dvr && !scene.layers.is_empty() {
        let depth = slider(&mut scene.opacity_unit, (voxel / 8.0).min(whole / 4096.0)..=whole / 8.0);
        ui.add(depth.logarithmic(true).text("Opacity unit"));
    }
    level(ui, scene);
    ui.add(slider(budget_ms, 5..=500).logarithmic(true).text("Frame, ms"))
        .on_hover_text("While the view moves, resolution and level drop to keep to this time");
}

fn shadows(ui: &mut Ui, scene: &mut Scene) {
    let Basis { right, up, ahead } = Basis::of(&scene.camera);
    let over_shoulder = || (0.8 * up - 0.6 * right - ahead).normalize().to_array();
    ui.horizontal(|ui| {
        optional(ui, "Shadows", &mut scene.shadows, over_shoulder);
        let Some(light) = &mut scene.shadows else { return };
        let way = DVec3::from(*light).normalize();
        let (mut around, mut above) = (way.y.atan2(way.x).to_degrees(), way.z.asin().to_degrees());
        let turned = ui.add(DragValue::new(&mut around).max_decimals(0).suffix("° about z")).changed();
        if ui.add(DragValue::new(&mut above).range(-90..=90).max_decimals(0).suffix("° up")).changed()
            || turned
        {
            let ((y, x), (z, flat)) = (around.to_radians().sin_cos(), above.to_radians().sin_cos());
            *light = [x * flat, y * flat, z];
        }
    });
}

fn level(ui: &mut Ui, scene: &mut Scene) {
    let coarsest = navigate::coarsest_level(&scene.layers);
    let mut locked = if let Lod::Fixed(level) = scene.lod { Some(level) } else { None };
    optional(ui, "Lock the level", &mut locked, || coarsest);
    match &mut locked {
        Some(level) => ui.add(slider(level, 0..=coarsest).text("Level")),
        None => ui.add(slider(&mut scene.lod_bias, -2.0..=4.0).text("Level bias")),
    };
    scene.lod = locked.map_or(Lod::Auto, Lod::Fixed);
}
