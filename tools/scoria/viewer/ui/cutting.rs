//! The crop box and the clip planes.

use egui::{Button, Ui};
use glam::DVec3;
use scoria::{ClipPlane, Scene};

use super::{AXIS_COLORS, optional, slider};
use crate::viewer::navigate::{self, Basis};

const MOST_PLANES: usize = 6;

pub fn show(ui: &mut Ui, scene: &mut Scene) {
    crop(ui, scene);
    let (ahead, centre, reach) =
        (Basis::of(&scene.camera).ahead, navigate::centre(scene), navigate::diagonal(scene) / 2.0);
    scene.clip_planes.retain_mut(|plane| ui.horizontal(|ui| edit(ui, plane, ahead, centre, reach)).inner);
    let add = ui.add_enabled(scene.clip_planes.len() < MOST_PLANES, Button::new("Add a clip plane"));
    if add.on_hover_text("Cuts away what is nearer than the centre of the view").clicked() {
        scene.clip_planes.push(ClipPlane { point: scene.camera.target, normal: ahead.into() });
    }
}

fn crop(ui: &mut Ui, scene: &mut Scene) {
    let whole = scene.bounds();
    optional(ui, "Crop", &mut scene.crop, || whole);
    let Some(crop) = &mut scene.crop else { return };
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        let (first, last) = (whole.min[axis], whole.max[axis]);
        let thinnest = (last - first) * 1e-6;
        ui.horizontal(|ui| {
            ui.spacing_mut().slider_width = 70.0;
            ui.colored_label(AXIS_COLORS[axis], name);
            if ui.add(slider(&mut crop.min[axis], first..=last)).changed() {
                crop.min[axis] = crop.min[axis].min(crop.max[axis] - thinnest);
            }
            if ui.add(slider(&mut crop.max[axis], first..=last)).changed() {
                crop.max[axis] = crop.max[axis].max(crop.min[axis] + thinnest);
            }
        });
    }
}

/// Returns whether the plane stays.
fn edit(ui: &mut Ui, plane: &mut ClipPlane, ahead: DVec3, centre: DVec3, reach: f64) -> bool {
    let normal = DVec3::from(plane.normal).normalize();
    let mut depth = (DVec3::from(plane.point) - centre).dot(normal);
    if ui.add(slider(&mut depth, -reach..=reach).show_value(false)).changed() {
        plane.point = (centre + normal * depth).into();
    }
    if ui.button("Flip").clicked() {
        plane.normal = (-normal).into();
    }
    if ui.button("Face me").clicked() {
        plane.normal = ahead.into();
    }
    !ui.button("×").on_hover_text("Remove").clicked()
}
