//! A measurement as numbers, a histogram and a correlation matrix.

use egui::{Color32, Rect, Sense, Ui, pos2, vec2};
use scoria::{ChannelMeasurement, Measurement};

use crate::viewer::ui::words::number;
use crate::viewer::ui::{ACCENT, WELL};

const OPPOSED: Color32 = Color32::from_rgb(104, 160, 255);

pub fn show(ui: &mut Ui, measurement: &Measurement, channel: u32, level: u32) {
    let Some(measured) = measurement.channels.iter().find(|measured| measured.channel == channel) else {
        return;
    };
    ui.label(format!("{} voxels of level {level}", measured.count));
    if measured.count > 0 {
        let [min, max, mean, sum] = [measured.min, measured.max, measured.mean, measured.sum].map(number);
        ui.label(format!("Min {min}   Max {max}   Mean {mean}"));
        ui.label(format!("Sum {sum}"));
        histogram(ui, measured);
    }
    if !measurement.correlation.is_empty() {
        ui.label("Correlation between channels");
        matrix(ui, &measurement.correlation);
    }
}

/// Heights are logarithmic, or a scan's background would flatten all else.
fn histogram(
    ui: &mut Ui,
    ChannelMeasurement { histogram, histogram_range: [low, high], .. }: &ChannelMeasurement,
) {
    let (response, painter) = ui.allocate_painter(vec2(ui.available_width(), 48.0), Sense::hover());
    let (rect, height) = (response.rect, |count: u64| (count as f32).ln_1p());
    let (width, highest) =
        (rect.width() / histogram.len() as f32, height(histogram.iter().copied().max().unwrap_or(1)));
    painter.rect_filled(rect, 0.0, WELL);
    for (bin, &count) in histogram.iter().enumerate().filter(|&(_, &count)| count > 0) {
        let corner =
            pos2(rect.left() + bin as f32 * width, rect.bottom() - rect.height() * height(count) / highest);
        painter.rect_filled(Rect::from_two_pos(corner, pos2(corner.x + width, rect.bottom())), 0.0, ACCENT);
    }
    if let Some(at) = response.hover_pos() {
        let bin = (((at.x - rect.left()) / width) as usize).min(histogram.len() - 1);
        let from = low + (high - low) * bin as f64 / histogram.len() as f64;
        response.on_hover_text(format!("{} voxels from {}", histogram[bin], number(from)));
    }
}

fn matrix(ui: &mut Ui, rows: &[Vec<f64>]) {
    let side = (ui.available_width() / rows.len() as f32).min(44.0);
    let (response, painter) = ui.allocate_painter(vec2(side, side) * rows.len() as f32, Sense::hover());
    let mut pointed = None;
    for (one, row) in rows.iter().enumerate() {
        for (other, &value) in row.iter().enumerate() {
            let cell = Rect::from_min_size(
                response.rect.min + vec2(other as f32, one as f32) * side,
                vec2(side, side),
            );
            let strength = if value.is_nan() { 0.0 } else { 0.7 * value.abs() as f32 };
            painter.rect_filled(
                cell,
                0.0,
                WELL.lerp_to_gamma(if value < 0.0 { OPPOSED } else { ACCENT }, strength),
            );
            if side > 30.0 && !value.is_nan() {
                let font = egui::FontId::proportional(11.0);
                painter.text(
                    cell.center(),
                    egui::Align2::CENTER_CENTER,
                    format!("{value:.2}"),
                    font,
                    Color32::WHITE,
                );
            }
            if response.hover_pos().is_some_and(|at| cell.contains(at)) {
                pointed = Some(format!("Channels {one} and {other}: {value:.4}"));
            }
        }
    }
    pointed.map(|text| response.on_hover_text(text));
}
