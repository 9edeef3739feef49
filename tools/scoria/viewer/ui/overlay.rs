//! What is drawn over the picture: the scale bar, the axes, and where slices lie.

use egui::{Align2, Color32, FontId, Painter, Pos2, Rect, Stroke, Ui, vec2};
use glam::DVec3;
use scoria::{Mode, Scene};

use super::process::Marks;
use super::{ACCENT, AXIS_COLORS, canvas, words};
use crate::viewer::navigate::{Basis, Depth};

const INK: Color32 = Color32::from_gray(235);

pub fn draw(ui: &Ui, scene: &Scene) {
    let panes = canvas::panes(ui.max_rect(), scene);
    for (place, &(rect, basis)) in panes.iter().enumerate() {
        let painter = ui.painter().with_clip_rect(rect);
        axes(&painter, rect.left_bottom() + vec2(44.0, -44.0), &basis, scene);
        if scene.mode == Mode::Slice {
            let depth = Depth::along(scene, basis.ahead);
            let text = match depth.oblique {
                true => "oblique".into(),
                false => format!("{} = {:.0}", ["x", "y", "z"][depth.axis], depth.index.round() + 0.0),
            };
            label(&painter, rect.left_top() + vec2(10.0, 8.0), Align2::LEFT_TOP, &text, INK);
        }
        if let Some(marks) = Marks::of(ui) {
            outline(&painter, rect, &basis, scene, marks.corners, canvas::point_size(ui, scene));
        }
        if panes.len() > 1 {
            crosshair(&painter, rect, &basis, scene);
        }
        if place > 0 {
            painter.vline(rect.left() + 1.0, rect.y_range(), Stroke::new(2.0, super::BACKDROP));
        }
    }
    scale_bar(ui, scene);
}

/// With a shadow, to be read on any picture.
fn label(painter: &Painter, at: Pos2, anchor: Align2, text: &str, color: Color32) {
    for (at, color) in [(at + vec2(1.0, 1.0), Color32::BLACK), (at, color)] {
        painter.text(at, anchor, text, FontId::proportional(13.0), color);
    }
}

fn axes(painter: &Painter, origin: Pos2, basis: &Basis, scene: &Scene) {
    let names = if scene.grid().geometry.anatomical { ["R", "A", "S"] } else { ["x", "y", "z"] };
    for ((axis, name), color) in DVec3::AXES.into_iter().zip(names).zip(AXIS_COLORS) {
        let way = vec2(axis.dot(basis.right) as f32, -axis.dot(basis.up) as f32);
        if way.length() > 0.1 {
            painter.line_segment([origin, origin + 26.0 * way], Stroke::new(2.0, color));
            label(painter, origin + 26.0 * way + 9.0 * way.normalized(), Align2::CENTER_CENTER, name, color);
        }
    }
}

/// The edges of the box that is to be processed. `point` is the world size of a point at the target.
fn outline(painter: &Painter, rect: Rect, basis: &Basis, scene: &Scene, corners: [DVec3; 8], point: f64) {
    const NEAREST: f64 = 0.01;
    let (target, is_flat) = (DVec3::from(scene.camera.target), scene.mode == Mode::Slice);
    let has_perspective = !is_flat && scene.camera.ortho_height.is_none();
    // The distance from the eye, as a multiple of the target's.
    let depth = |at: DVec3| match has_perspective {
        true => 1.0 + (at - target).dot(basis.ahead) / target.distance(scene.camera.eye.into()),
        false => 1.0,
    };
    let on_screen = |at: DVec3| {
        let way = (at - target) / (point * depth(at));
        rect.center() + vec2(way.dot(basis.right) as f32, -way.dot(basis.up) as f32)
    };
    let sides = corners.map(|corner| (corner - target).dot(basis.ahead) > 0.0);
    let is_off_slice = is_flat && sides.iter().all(|&side| side == sides[0]);
    let stroke = Stroke::new(1.0, ACCENT.gamma_multiply(if is_off_slice { 0.35 } else { 1.0 }));
    for (corner, bit) in
        (0..8).flat_map(|corner| [1, 2, 4].map(|bit| (corner, bit))).filter(|(corner, bit)| corner & bit == 0)
    {
        let mut ends = [corners[corner], corners[corner | bit]];
        ends.sort_by(|one, other| depth(*one).total_cmp(&depth(*other)));
        let [near, far] = ends.map(depth);
        if far > NEAREST {
            ends[0] =
                ends[0].lerp(ends[1], if near < NEAREST { (NEAREST - near) / (far - near) } else { 0.0 });
            painter.line_segment(ends.map(on_screen), stroke);
        }
    }
}

/// The other two slices, each in the colour of the axis that it cuts. The middle stays free.
fn crosshair(painter: &Painter, rect: Rect, basis: &Basis, scene: &Scene) {
    for (way, normal) in [(vec2(1.0, 0.0), basis.up), (vec2(0.0, 1.0), basis.right)] {
        let stroke = Stroke::new(1.0, AXIS_COLORS[Depth::along(scene, normal).axis].gamma_multiply(0.7));
        for way in [way, -way] {
            painter
                .line_segment([rect.center() + 8.0 * way, rect.center() + way * rect.size() / 2.0], stroke);
        }
    }
}

fn scale_bar(ui: &Ui, scene: &Scene) {
    let (rect, point) = (ui.max_rect(), canvas::point_size(ui, scene));
    let length = words::round_below(point * f64::from(rect.width() / 4.0).min(160.0));
    let end = rect.right_bottom() - vec2(16.0, 16.0);
    let bar = Rect::from_min_max(end - vec2((length / point) as f32, 3.0), end);
    ui.painter().rect_filled(bar.expand(1.0), 0.0, Color32::BLACK);
    ui.painter().rect_filled(bar, 0.0, INK);
    let mut text = words::length(length, words::unit(scene));
    if scene.mode != Mode::Slice && scene.camera.ortho_height.is_none() {
        text += " at the centre";
    }
    label(ui.painter(), bar.right_top() - vec2(0.0, 3.0), Align2::RIGHT_BOTTOM, &text, INK);
}
