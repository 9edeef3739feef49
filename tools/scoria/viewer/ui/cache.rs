//! The cache panel: what the pool holds, and where the time of the latest pictures went.

use std::collections::VecDeque;

use egui::{Align2, Color32, ComboBox, FontId, Grid, Mesh, Rect, RichText, Sense, Ui, pos2, vec2};
use indicatif::HumanBytes;
use scoria::{FrameReport, Policy, Scene, Statistics};

use super::{ACCENT, AXIS_COLORS, WELL, to_color, words};
use crate::viewer::paint::Picture;

const PICTURES: usize = 70;
const PARTS: [(&str, Color32); 3] =
    [("render", AXIS_COLORS[2]), ("manage", AXIS_COLORS[1]), ("load", ACCENT)];

#[derive(Default)]
pub struct Monitor {
    /// The user's choice, which the painter is told of.
    pub policy: Policy,
    device: String,
    /// Milliseconds of each of [`PARTS`], the latest picture last.
    times: VecDeque<[f32; 3]>,
    report: Option<FrameReport>,
    /// After the latest picture, and after the one before.
    statistics: [Statistics; 2],
}

impl Monitor {
    pub fn new(device: String) -> Self {
        Self { device, ..Self::default() }
    }

    pub fn note(&mut self, Picture { times, report, statistics, .. }: &Picture) {
        if self.times.len() == PICTURES {
            self.times.pop_front();
        }
        self.times.push_back([times.render, times.management, times.load].map(|time| time as f32));
        (self.report, self.statistics) = (Some(*report), [*statistics, self.statistics[0]]);
    }

    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene) {
        let (Some(report), [now, before]) = (&self.report, &self.statistics) else { return };
        self.plot(ui);
        let counted = |count: fn(&Statistics) -> u64| {
            format!("{} (+{})", count(now), count(now).saturating_sub(count(before)))
        };
        let rows = [
            ("Showing", words::levels(report.levels)),
            ("GPU memory", format!("{}, {} pool", HumanBytes(now.gpu_bytes), report.pool.name())),
            ("RAM", HumanBytes(now.ram_bytes).to_string()),
            ("Misses", counted(|it| it.bricks_missed)),
            ("Read ahead", format!("{}, {} used", now.bricks_prefetched, now.prefetches_used)),
            ("Uploads", counted(|it| it.bricks_uploaded)),
            ("Evictions", counted(|it| it.bricks_evicted)),
        ];
        Grid::new("cache").min_row_height(12.0).spacing([12.0, 2.0]).show(ui, |ui| {
            for (name, value) in rows {
                ui.weak(name);
                ui.label(value);
                ui.end_row();
            }
            ui.weak("Policy");
            ComboBox::from_id_salt("policy").selected_text(self.policy.name()).show_ui(ui, |ui| {
                for &policy in Policy::ALL {
                    ui.selectable_value(&mut self.policy, policy, policy.name())
                        .on_hover_text(policy.summary());
                }
            });
            ui.end_row();
        });
        ui.horizontal(|ui| {
            ui.checkbox(&mut scene.show_levels, "Colour by level");
            if let Some([finest, coarsest]) = report.levels.filter(|_| scene.show_levels) {
                (finest..=coarsest).for_each(|level| drop(ui.colored_label(tint(level), level.to_string())));
            }
        });
        ui.small(&self.device);
    }

    /// One stacked bar a picture. The scale leaves out the slowest tenth, or one new pipeline would flatten all.
    fn plot(&self, ui: &mut Ui) {
        let (response, painter) = ui.allocate_painter(vec2(ui.available_width(), 52.0), Sense::hover());
        let mut totals: Vec<f32> = self.times.iter().map(|parts| parts.iter().sum()).collect();
        totals.sort_by(f32::total_cmp);
        let top = words::round_below(2.5 * f64::from(totals[(totals.len() - 1) * 9 / 10].max(1.0)));
        let (rect, mut bars) = (response.rect, Mesh::default());
        let width = rect.width() / PICTURES as f32;
        for (age, parts) in self.times.iter().rev().enumerate() {
            let (right, mut bottom) = (rect.right() - width * age as f32, rect.bottom());
            for (time, (_, color)) in parts.iter().zip(PARTS) {
                let above = (bottom - rect.height() * time / top as f32).max(rect.top());
                bars.add_colored_rect(
                    Rect::from_min_max(pos2(right - width + 1.0, above), pos2(right, bottom)),
                    color,
                );
                bottom = above;
            }
        }
        painter.rect_filled(rect, 2.0, WELL);
        painter.add(bars);
        let font = FontId::proportional(10.0);
        painter.text(
            rect.min + vec2(4.0, 2.0),
            Align2::LEFT_TOP,
            format!("{top} ms"),
            font,
            Color32::LIGHT_GRAY,
        );
        ui.horizontal(|ui| {
            for (time, (name, color)) in self.times.back().into_iter().flatten().zip(PARTS) {
                ui.label(RichText::new(format!("{name} {time:.1} ms")).size(11.0).color(color));
            }
        });
    }
}

/// The colour that the engine gives a level: `distinct_color` of its shaders.
fn tint(level: u32) -> Color32 {
    let [hue, depth] =
        [2_654_435_769u32, 3_242_174_889].map(|step| f64::from(step.wrapping_mul(level)) / 2f64.powi(32));
    let pure =
        [0.0, 2.0, 1.0].map(|third| (((hue + third / 3.0).fract() * 6.0 - 3.0).abs() - 1.0).clamp(0.0, 1.0));
    to_color(&pure.map(|part| 1.0 + (part - 1.0) * (0.55 + 0.4 * depth)))
}
