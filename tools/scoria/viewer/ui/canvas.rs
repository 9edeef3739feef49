//! What the pointer does in the picture.

use egui::{Event, MouseWheelUnit, PointerButton, Pos2, Rect, Response, Sense, Ui};
use glam::{DVec2, DVec3};
use scoria::{Mode, Scene};

use super::process::Marks;
use crate::viewer::navigate::{self, Basis, Depth};
use crate::viewer::paint::Probe;
use crate::viewer::palette;

const RADIANS_PER_POINT: f64 = 0.007;
const ZOOM_PER_NOTCH: f64 = 1.2;
/// Of a touchpad's scrolling.
const POINTS_PER_NOTCH: f64 = 40.0;

#[derive(Default)]
pub struct Canvas {
    /// Where the pointer was when the drag was last applied.
    gripped: Option<Pos2>,
    /// Scrolling that has not yet made up a slice.
    notches: f64,
}

/// The place of each picture that a scene has side by side.
pub fn panes(rect: Rect, scene: &Scene) -> Vec<(Rect, Basis)> {
    let bases = Basis::of_panes(scene);
    let size = egui::vec2(rect.width() / bases.len() as f32, rect.height());
    let place = |place: usize| Rect::from_min_size(rect.min + egui::vec2(size.x * place as f32, 0.0), size);
    (0..).map(place).zip(bases).collect()
}

/// The pane under a point, and the way in the world from the target to that point.
fn locate(ui: &Ui, scene: &Scene, at: Pos2) -> (Basis, DVec3) {
    let panes = panes(ui.max_rect(), scene);
    let (rect, basis) =
        *panes.iter().find(|(rect, _)| at.x < rect.right()).unwrap_or(&panes[panes.len() - 1]);
    (basis, basis.across(wide(at - rect.center()) * point_size(ui, scene)))
}

/// The world size of one of egui's points.
pub fn point_size(ui: &Ui, scene: &Scene) -> f64 {
    navigate::pixel(scene) * f64::from(ui.pixels_per_point())
}

fn wide(vector: egui::Vec2) -> DVec2 {
    DVec2::new(vector.x.into(), vector.y.into())
}

impl Canvas {
    /// Returns the pixel that the pointer hovers over.
    pub fn interact(
        &mut self,
        ui: &Ui,
        scene: &mut Scene,
        layer: usize,
        probe: Option<&Probe>,
    ) -> Option<[u32; 2]> {
        let response = ui.interact(ui.max_rect(), ui.id().with("canvas"), Sense::CLICK | Sense::DRAG);
        self.drag(ui, &response, scene, layer);
        let at = response.hover_pos().filter(|_| !response.dragged())?;
        self.scroll(ui, scene, at);
        if response.double_clicked() {
            let picked = probe.map(|probe| DVec3::from(probe.world) - DVec3::from(scene.camera.target));
            let way = if scene.mode == Mode::Slice { Some(locate(ui, scene, at).1) } else { picked };
            navigate::shift(&mut scene.camera, way.unwrap_or_default());
        }
        Some([at.x, at.y].map(|side| (side * ui.pixels_per_point()) as u32))
    }

    fn drag(&mut self, ui: &Ui, response: &Response, scene: &mut Scene, layer: usize) {
        let (origin, keys) = ui.input(|input| (input.pointer.press_origin(), input.modifiers));
        let (Some(origin), Some(at), true) = (origin, response.interact_pointer_pos(), response.dragged())
        else {
            self.gripped = None;
            return;
        };
        let by = wide(at - self.gripped.replace(at).unwrap_or(origin));
        if by == DVec2::ZERO {
            return;
        }
        let (basis, angle) = (locate(ui, scene, origin).0, by * RADIANS_PER_POINT);
        let is_other = response.dragged_by(PointerButton::Secondary) || keys.shift;
        let is_flat = scene.mode == Mode::Slice;
        if is_flat
            && response.dragged_by(PointerButton::Primary)
            && Marks::of(ui).is_some_and(|marks| marks.is_drawing)
        {
            let ends = [origin, at].map(|end| DVec3::from(scene.camera.target) + locate(ui, scene, end).1);
            Marks::note_drag(ui, ends);
        } else if keys.command && is_other {
            navigate::turn(&mut scene.camera, -basis.ahead * angle.x);
        } else if keys.command && scene.layers.get(layer).is_some_and(|layer| !layer.labels) {
            let points = &mut scene.layers[layer].transfer;
            let [low, high] = palette::span(points);
            let (middle, half) =
                (low.midpoint(high) + (high - low) * angle.y / 2.0, (high - low) / 2.0 * angle.x.exp());
            palette::stretch(points, [middle - half, middle + half]);
        } else if response.dragged_by(PointerButton::Middle) || is_other != is_flat {
            let way = basis.across(by * point_size(ui, scene));
            navigate::shift(&mut scene.camera, -way);
        } else if is_flat {
            navigate::turn(&mut scene.camera, -(basis.up * angle.x + basis.right * angle.y) / 2.0);
        } else {
            navigate::orbit(&mut scene.camera, angle.into());
        }
    }

    /// Reads the wheel's own events, since egui spreads each notch over several frames.
    fn scroll(&mut self, ui: &Ui, scene: &mut Scene, at: Pos2) {
        for event in ui.input(|input| input.events.clone()) {
            let (basis, way) = locate(ui, scene, at);
            let is_flat = scene.mode == Mode::Slice;
            let about = if is_flat { way } else { DVec3::ZERO };
            match event {
                Event::Zoom(factor) => navigate::zoom(scene, factor.into(), about),
                Event::MouseWheel { unit, delta, modifiers, .. } => {
                    let notches = f64::from(delta.y)
                        / if unit == MouseWheelUnit::Point { POINTS_PER_NOTCH } else { 1.0 };
                    if is_flat && !modifiers.command && Depth::along(scene, basis.ahead).count > 1 {
                        self.notches += notches * if modifiers.shift { 10.0 } else { 1.0 };
                        navigate::scroll(scene, basis.ahead, self.notches as i64);
                        self.notches = self.notches.fract();
                    } else {
                        navigate::zoom(scene, ZOOM_PER_NOTCH.powf(notches), about);
                    }
                }
                _ => {}
            }
        }
    }
}
