//! Plots as SVG, and a timeline as one: charts above each other, over the tour's seconds and phases.

use super::summary::quantile;
use super::timeline::{Frame, Timeline};

const WIDTH: f64 = 1100.0;
const LEFT: f64 = 70.0;
const RIGHT: f64 = WIDTH - 24.0;
const TOP: f64 = 84.0;
/// Above each chart, for its legend.
const GAP: f64 = 34.0;

/// A name, a colour, and each frame's value if it has one.
type Series = (&'static str, &'static str, fn(&Frame) -> Option<f64>);

struct Chart {
    unit: &'static str,
    height: f64,
    /// The share of values that must fit. The first frames wait for the driver's compiler, and
    /// would flatten all the others.
    fitting: f64,
    /// The least step between the lines of the grid.
    grain: f64,
    series: &'static [Series],
}

const CHARTS: [Chart; 3] = [
    Chart {
        unit: "GPU, ms a frame",
        height: 200.0,
        fitting: 0.99,
        grain: 0.01,
        series: &[
            ("rendering", "#0072b2", |frame| Some(frame.spent(|it| it.render_time))),
            ("cache management", "#009e73", |frame| Some(frame.spent(|it| it.management_time))),
            ("uploads", "#cc79a7", |frame| Some(frame.spent(|it| it.upload_time))),
        ],
    },
    Chart {
        unit: "loaders, ms a frame",
        height: 140.0,
        fitting: 1.0,
        grain: 0.01,
        series: &[("brick loading", "#d55e00", |frame| Some(frame.spent(|it| it.load_time)))],
    },
    Chart {
        unit: "level",
        height: 100.0,
        fitting: 1.0,
        grain: 1.0,
        series: &[
            ("coarsest shown", "#e69f00", |frame| Some(frame.shown.report.levels?[1].into())),
            ("finest shown", "#333333", |frame| Some(frame.shown.report.levels?[0].into())),
        ],
    },
];

struct Plot<'a> {
    frames: &'a [Frame],
    seconds: f64,
    sheet: Sheet,
}

/// The elements of a plot.
pub struct Sheet(Vec<String>);

impl Sheet {
    pub fn new(left: f64, title: &str, subtitle: &str) -> Self {
        let mut sheet = Self(Vec::new());
        sheet.text([left, 28.0], r#"font-size="17" font-weight="bold""#, title);
        sheet.text([left, 48.0], r##"fill="#555""##, subtitle);
        sheet
    }

    pub fn add(&mut self, element: String) {
        self.0.push(element);
    }

    pub fn text(&mut self, [x, y]: [f64; 2], style: &str, text: &str) {
        self.add(format!(r#"<text x="{x:.1}" y="{y:.1}" {style}>{}</text>"#, escaped(text)));
    }

    /// A line of the grid, with its value.
    pub fn rule(&mut self, [left, right]: [f64; 2], y: f64, value: f64) {
        self.add(format!(r##"<path d="M{left} {y:.1}H{right}" stroke="#d0d4da"/>"##));
        self.text([left - 6.0, y + 4.0], r#"text-anchor="end""#, &value.to_string());
    }

    pub fn finish(self, [width, height]: [f64; 2]) -> String {
        let body = self.0.join("\n");
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="white"/>
{body}
</svg>
"#
        )
    }
}

pub fn svg(timeline: &Timeline, title: &str, subtitle: &str) -> String {
    let seconds = timeline.frames.last().map_or(0.0, |frame| frame.at.as_secs_f64()).max(1e-3);
    let mut plot = Plot { frames: &timeline.frames, seconds, sheet: Sheet::new(LEFT, title, subtitle) };
    let bottom = TOP + CHARTS.iter().map(|chart| GAP + chart.height).sum::<f64>();
    plot.phases(bottom);
    CHARTS.iter().fold(TOP, |above, chart| plot.chart(chart, above + GAP));
    for tick in ticks(seconds, 10.0, 0.01).into_iter().filter(|&tick| tick <= seconds) {
        plot.sheet.text([plot.x(tick), bottom + 18.0], r#"text-anchor="middle""#, &format!("{tick} s"));
    }
    plot.sheet.finish([WIDTH, bottom + 36.0])
}

impl Plot<'_> {
    fn x(&self, seconds: f64) -> f64 {
        LEFT + (RIGHT - LEFT) * seconds / self.seconds
    }

    /// Shades and names the phases in which something is done.
    fn phases(&mut self, bottom: f64) {
        let mut left = LEFT;
        for phase in self.frames.chunk_by(|one, next| one.phase == next.phase) {
            let (name, right) = (phase[0].phase, self.x(phase[phase.len() - 1].at.as_secs_f64()));
            if !matches!(name, "settle" | "rest") {
                let (y, width) = (TOP - 20.0, right - left);
                self.sheet.add(format!(
                    r##"<rect x="{left:.1}" y="{y}" width="{width:.1}" height="{}" fill="#eef1f5"/>"##,
                    bottom - y
                ));
                self.sheet.text(
                    [left.midpoint(right), TOP - 4.0],
                    r#"text-anchor="middle" font-weight="bold""#,
                    name,
                );
            }
            left = right;
        }
    }

    /// Returns where the chart ends.
    fn chart(&mut self, chart: &Chart, top: f64) -> f64 {
        let values = |series: &Series| Vec::from_iter(self.frames.iter().filter_map(series.2));
        let values: Vec<_> = chart.series.iter().map(values).collect();
        let needed = values.iter().map(|values| quantile(values, chart.fitting)).fold(0.0, f64::max);
        let (ticks, bottom) = (ticks(needed, chart.height / 30.0, chart.grain), top + chart.height);
        let most = ticks[ticks.len() - 1];
        let y = |value: f64| bottom - chart.height * (value / most).min(1.0);
        for tick in ticks {
            self.sheet.rule([LEFT, RIGHT], y(tick), tick);
        }
        let upright = format!(r#"text-anchor="middle" transform="rotate(-90 20 {})""#, top.midpoint(bottom));
        self.sheet.text([20.0, top.midpoint(bottom)], &upright, chart.unit);
        for ((place, (name, color, value)), values) in (0..).zip(chart.series).zip(&values) {
            let point = |frame: &Frame| {
                Some(format!("{:.1},{:.1} ", self.x(frame.at.as_secs_f64()), y(value(frame)?)))
            };
            let points: String = self.frames.iter().filter_map(point).collect();
            self.sheet.add(format!(
                r#"<polyline points="{points}" fill="none" stroke="{color}" stroke-width="1.3" stroke-linejoin="round"/>"#
            ));
            let peak = quantile(values, 1.0);
            let legend =
                if peak > most { format!("{name} (cut off; peak {peak:.1})") } else { name.to_string() };
            let style = format!(r#"fill="{color}" font-weight="bold""#);
            self.sheet.text([LEFT + 4.0 + 290.0 * f64::from(place), top - 8.0], &style, &legend);
        }
        bottom
    }
}

/// Round numbers from 0 to `most` or just beyond, in at most about `count` steps.
pub fn ticks(most: f64, count: f64, grain: f64) -> Vec<f64> {
    let least = (most / count).max(grain);
    let power = 10f64.powf(least.log10().floor());
    let step = [1.0, 2.0, 5.0].map(|digit| digit * power).into_iter().find(|&step| step >= least);
    let step = step.unwrap_or(10.0 * power);
    (0..=(most / step).ceil().max(1.0) as u32)
        .map(|tick| (f64::from(tick) * step * 100.0).round() / 100.0)
        .collect()
}

/// XML has no way to write most control characters.
fn escaped(text: &str) -> String {
    let is_unwritable = |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace(is_unwritable, "\u{fffd}")
}
