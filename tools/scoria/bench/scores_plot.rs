//! The policies' scores as an SVG: a chart for each measure and cache, over the paths.

use super::plot::{Sheet, ticks};
use super::scores::{Contest, MEASURES, Measure, by_cache};

const LEFT: f64 = 60.0;
const TOP: f64 = 104.0;
const CHART: [f64; 2] = [500.0, 170.0];
/// From one chart's corner to the next.
const PITCH: [f64; 2] = [570.0, 262.0];
const COLORS: [&str; 9] =
    ["#d55e00", "#000000", "#999999", "#009e73", "#56b4e9", "#0072b2", "#cc79a7", "#e69f00", "#6a3d9a"];

pub fn svg(contests: &[Contest], title: &str, subtitle: &str) -> String {
    let (mut sheet, groups) = (Sheet::new(LEFT, title, subtitle), by_cache(contests));
    let mut left = LEFT;
    for (score, color) in contests[0].scores.iter().zip(COLORS) {
        let style = format!(r#"fill="{color}" font-weight="bold""#);
        sheet.text([left, 70.0], &style, score.policy);
        left += 18.0 + 7.5 * score.policy.len() as f64;
    }
    for (column, group) in (0..).zip(&groups) {
        for (row, measure) in (0..).zip(&MEASURES) {
            chart(
                &mut sheet,
                [LEFT + PITCH[0] * f64::from(column), TOP + PITCH[1] * f64::from(row)],
                group,
                measure,
            );
        }
    }
    sheet.finish([LEFT + PITCH[0] * groups.len() as f64, TOP + PITCH[1] * MEASURES.len() as f64])
}

fn chart(sheet: &mut Sheet, [left, top]: [f64; 2], contests: &[&Contest], measure: &Measure) {
    let policies = 0..contests[0].scores.len();
    let values =
        contests.iter().flat_map(|contest| policies.clone().map(|place| contest.shown(measure, place)));
    let (ticks, bottom) = (ticks(values.fold(0.0, f64::max), 6.0, 0.01), top + CHART[1]);
    let y = |value: f64| bottom - CHART[1] * value / ticks[ticks.len() - 1];
    let x = |place: usize| left + CHART[0] * (place as f64 + 0.5) / contests.len() as f64;
    sheet.text(
        [left, top - 10.0],
        r#"font-weight="bold""#,
        &format!("{}; cache: {}", measure.title, contests[0].cache),
    );
    ticks.iter().for_each(|&tick| sheet.rule([left, left + CHART[0]], y(tick), tick));
    for (place, contest) in contests.iter().enumerate() {
        let slanted = format!(
            r#"font-size="10" text-anchor="end" transform="rotate(-45 {:.1} {})""#,
            x(place),
            bottom + 12.0
        );
        sheet.text([x(place), bottom + 12.0], &slanted, &contest.path);
    }
    // The first policy is drawn last, on top. Lines join the paths of one kind.
    for (policy, color) in policies.zip(COLORS).rev() {
        let stroke = |(place, contest): (usize, &&Contest)| {
            let goes_on =
                place > 0 && contests[place - 1].path.split('-').next() == contest.path.split('-').next();
            let (x, y) = (x(place), y(contest.shown(measure, policy)));
            sheet.add(format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="2.5" fill="{color}"/>"#));
            format!("{}{x:.1} {y:.1}", if goes_on { 'L' } else { 'M' })
        };
        let strokes: String = contests.iter().enumerate().map(stroke).collect();
        sheet.add(format!(r#"<path d="{strokes}" fill="none" stroke="{color}" stroke-width="1.4"/>"#));
    }
}
