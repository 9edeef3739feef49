//! The editor of the selected layer's transfer function, drawn over its histogram.

use egui::{
    Align2, Color32, DragValue, FontId, Mesh, Painter, Pos2, Rect, Response, Sense, Stroke, Ui, pos2, vec2,
};
use scoria::{Histogram, Mode, TransferPoint};

use super::{ACCENT, WELL, color_button, slider, to_color, words};
use crate::viewer::document::Document;
use crate::viewer::palette::{self, COLOR_MAPS, MOST_POINTS};

/// How near the pointer must be to take a point.
const REACH: f32 = 10.0;
/// The height of the colours under the plot, and of the values under those.
const STRIP: f32 = 10.0;

#[derive(Default)]
pub struct Editor {
    selected: usize,
    /// While a point is dragged, the values at the plot's edges stay as they were.
    dragged_in: Option<[f64; 2]>,
}

/// Places values from left to right. Opacity rises by its square root, since faint ones matter most.
struct Plot {
    rect: Rect,
    range: [f64; 2],
}

impl Plot {
    fn x(&self, value: f64) -> f32 {
        self.rect.left()
            + self.rect.width() * ((value - self.range[0]) / (self.range[1] - self.range[0])) as f32
    }

    fn place(&self, point: &TransferPoint) -> Pos2 {
        pos2(self.x(point[0]), self.rect.bottom() - self.rect.height() * point[4].sqrt() as f32)
    }

    /// The value and the opacity at a place.
    fn read(&self, at: Pos2) -> (f64, f64) {
        let share = (self.rect.clamp(at) - self.rect.min) / self.rect.size();
        (
            self.range[0] + f64::from(share.x) * (self.range[1] - self.range[0]),
            f64::from(1.0 - share.y).powi(2),
        )
    }
}

impl Editor {
    pub fn show(&mut self, ui: &mut Ui, document: &mut Document) {
        let (Some(scene), Some(layer)) = (&document.scene, document.layer()) else { return };
        let channel = layer.color_channel.filter(|_| scene.mode == Mode::Iso).unwrap_or(layer.channel);
        let histogram = document.histogram(channel).cloned();
        let Some(scene) = &mut document.scene else { return };
        let (mode, layer) = (scene.mode, &mut scene.layers[document.selected]);
        let points = &mut layer.transfer;
        if layer.labels {
            return label_opacity(ui, points);
        }
        let values = histogram.as_ref().map_or(palette::span(points), |histogram| histogram.range);
        let automatic = ui.horizontal(|ui| menus(ui, points, mode, values)).inner;

        let [first, last] = palette::span(points);
        let (low, high) = (values[0].min(first), values[1].max(last));
        let range = self.dragged_in.unwrap_or(if low < high { [low, high] } else { [low - 1.0, low + 1.0] });
        let (response, painter) =
            ui.allocate_painter(vec2(ui.available_width(), 130.0), Sense::CLICK | Sense::DRAG);
        let plot = Plot {
            rect: response.rect.shrink(6.0).with_max_y(response.rect.bottom() - 2.0 * STRIP - 8.0),
            range,
        };
        self.interact(ui, &response, &plot, points);
        self.selected = self.selected.min(points.len() - 1);

        painter.rect_filled(response.rect, 2.0, WELL);
        if let Some(histogram) = &histogram {
            draw_histogram(&painter, &plot, histogram);
        }
        if mode == Mode::Iso && channel == layer.channel {
            painter.vline(plot.x(layer.iso), plot.rect.y_range(), Stroke::new(1.0, ACCENT));
        }
        self.draw_function(&painter, &plot, points);
        response.on_hover_text("Drag a point. Click to add one, and right-click to remove it.");
        self.fields(ui, points, (range[1] - range[0]) / 500.0);
        if automatic {
            document.reset_look(false);
        }
    }

    fn interact(&mut self, ui: &Ui, response: &Response, plot: &Plot, points: &mut Vec<TransferPoint>) {
        self.dragged_in.take_if(|_| !response.dragged());
        let Some(at) = response.interact_pointer_pos() else { return };
        let pressed = ui.input(|input| input.pointer.press_origin()).unwrap_or(at);
        let distance = |place: usize| plot.place(&points[place]).distance(pressed);
        let nearest = (0..points.len()).min_by(|&one, &other| distance(one).total_cmp(&distance(other)));
        let nearest = nearest.filter(|&place| distance(place) < REACH);
        if response.secondary_clicked() {
            if let Some(place) = nearest.filter(|_| points.len() > 1) {
                points.remove(place);
            }
        } else if response.clicked() || response.drag_started_by(egui::PointerButton::Primary) {
            let Some(place) = nearest.or_else(|| insert(points, plot.read(pressed))) else { return };
            (self.selected, self.dragged_in) = (place, response.dragged().then_some(plot.range));
        }
        if self.dragged_in.is_some() && self.selected < points.len() {
            let (value, opacity) = plot.read(at);
            points[self.selected][4] = opacity;
            set_value(points, self.selected, value);
        }
    }

    fn draw_function(&self, painter: &Painter, plot: &Plot, points: &[TransferPoint]) {
        let even =
            (0..=64).map(|step| plot.range[0] + (plot.range[1] - plot.range[0]) * f64::from(step) / 64.0);
        let mut samples: Vec<_> =
            even.map(|value| palette::sample(points, value)).chain(points.iter().copied()).collect();
        samples.sort_by(|one, other| one[0].total_cmp(&other[0]));
        let (mut strip, top) = (Mesh::default(), plot.rect.bottom() + 5.0);
        for (place, sample) in (0..).step_by(2).zip(&samples) {
            for y in [top, top + STRIP - 2.0] {
                strip.colored_vertex(pos2(plot.x(sample[0]), y), to_color(&sample[1..]));
            }
            if place > 0 {
                strip.indices.extend([place - 2, place - 1, place, place - 1, place, place + 1]);
            }
        }
        painter.add(strip);
        painter.line(
            samples.iter().map(|sample| plot.place(sample)).collect(),
            Stroke::new(1.5, Color32::from_gray(220)),
        );
        for (place, point) in points.iter().enumerate() {
            let ring = if place == self.selected {
                Stroke::new(2.0, ACCENT)
            } else {
                Stroke::new(1.0, Color32::WHITE)
            };
            painter.circle(plot.place(point), 4.5, to_color(&point[1..]), ring);
        }
        for (corner, value) in [Align2::LEFT_TOP, Align2::RIGHT_TOP].into_iter().zip(plot.range) {
            let at = pos2(corner.pos_in_rect(&plot.rect).x, top + STRIP);
            painter.text(at, corner, words::number(value), FontId::proportional(10.0), Color32::GRAY);
        }
    }

    fn fields(&self, ui: &mut Ui, points: &mut [TransferPoint], speed: f64) {
        let field = |ui: &mut Ui, value: &mut f64| {
            ui.add(DragValue::new(value).speed(speed)).changed() && value.is_finite()
        };
        ui.horizontal(|ui| {
            let mut value = points[self.selected][0];
            ui.label("Point");
            color_button(ui, &mut points[self.selected][1..]);
            if field(ui, &mut value) {
                set_value(points, self.selected, value);
            }
            ui.label("opacity");
            ui.add(DragValue::new(&mut points[self.selected][4]).range(0.0..=1.0).speed(0.003));
        });
        ui.horizontal(|ui| {
            let [mut low, mut high] = palette::span(points);
            ui.label("Window");
            if (field(ui, &mut low) | field(ui, &mut high)) && low < high {
                palette::stretch(points, [low, high]);
            }
        });
    }
}

/// Labels bring their own colours.
fn label_opacity(ui: &mut Ui, points: &mut [TransferPoint]) {
    let mut opacity = points.iter().map(|point| point[4]).fold(0.0, f64::max);
    if ui.add(slider(&mut opacity, 0.01..=1.0).text("Opacity")).changed() {
        points.iter_mut().filter(|point| point[4] > 0.0).for_each(|point| point[4] = opacity);
    }
}

/// Returns whether the automatic function is asked for.
fn menus(ui: &mut Ui, points: &mut Vec<TransferPoint>, mode: Mode, values: [f64; 2]) -> bool {
    let automatic = ui.button("Auto").on_hover_text("Choose it from the histogram").clicked();
    ui.menu_button("Preset", |ui| {
        for preset in palette::presets(mode) {
            if ui.button(preset.0).clicked() {
                *points = palette::from_preset(preset, values);
            }
        }
    });
    ui.menu_button("Colour map", |ui| {
        for (name, map) in COLOR_MAPS {
            if ui.button(*name).clicked() {
                *points = palette::recolor(points, map);
            }
        }
    });
    automatic
}

fn insert(points: &mut Vec<TransferPoint>, (value, opacity): (f64, f64)) -> Option<usize> {
    let [_, red, green, blue, _] = palette::sample(points, value);
    let place = (points.len() < MOST_POINTS).then(|| points.partition_point(|point| point[0] < value))?;
    points.insert(place, [value, red, green, blue, opacity]);
    Some(place)
}

/// A point stays between its neighbours.
fn set_value(points: &mut [TransferPoint], place: usize, value: f64) {
    let before = place.checked_sub(1).map_or(f64::MIN, |before| points[before][0]);
    points[place][0] = value.max(before).min(points.get(place + 1).map_or(f64::MAX, |after| after[0]));
}

/// Counts are drawn by their logarithm, or the background would dwarf all else.
fn draw_histogram(painter: &Painter, plot: &Plot, Histogram { range, counts, .. }: &Histogram) {
    let tallest = (counts.iter().copied().max().unwrap_or(0).max(1) as f32).ln_1p();
    let edge = |bin: usize| plot.x(range[0] + (range[1] - range[0]) * bin as f64 / counts.len() as f64);
    let mut bars = Mesh::default();
    for (bin, &count) in counts.iter().enumerate() {
        let top = plot.rect.bottom() - plot.rect.height() * (count as f32).ln_1p() / tallest;
        let bar = Rect::from_min_max(pos2(edge(bin), top), pos2(edge(bin + 1), plot.rect.bottom()));
        bars.add_colored_rect(bar, Color32::from_rgb(58, 66, 80));
    }
    painter.add(bars);
}
