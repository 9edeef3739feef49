//! Colour maps and presets, and the edits of a transfer function that use them.

use scoria::{Mode, TransferPoint};

pub const MOST_POINTS: usize = 64;

pub const COOL_TO_WARM: &[u32] = &[0x3b4cc0, 0xdddddd, 0xb40426];

/// Leaves each label its own colour, and label 0 clear.
pub const LABELS: [TransferPoint; 3] =
    [[0.25, 1.0, 1.0, 1.0, 0.0], [0.75, 1.0, 1.0, 1.0, 0.6], [1e30, 1.0, 1.0, 1.0, 0.6]];

/// Evenly spaced colours, as 0xRRGGBB. Viridis and magma are by van der Walt and Smith (CC0).
pub const COLOR_MAPS: &[(&str, &[u32])] = &[
    ("Grey", &[0x000000, 0xffffff]),
    ("Inverted grey", &[0xffffff, 0x000000]),
    ("Viridis", &[0x440154, 0x472d7b, 0x3b528b, 0x2c728e, 0x21918c, 0x28ae80, 0x5ec962, 0xaddc30, 0xfde725]),
    ("Magma", &[0x000004, 0x1d1147, 0x51127c, 0x832681, 0xb73779, 0xe75263, 0xfc8961, 0xfec488, 0xfcfdbf]),
    ("Hot", &[0x000000, 0xe60000, 0xffd200, 0xffffff]),
    ("Cool to warm", COOL_TO_WARM),
    ("Red", &[0x000000, 0xff0000]),
    ("Green", &[0x000000, 0x00ff00]),
    ("Blue", &[0x000000, 0x2060ff]),
    ("Cyan", &[0x000000, 0x00ffff]),
    ("Magenta", &[0x000000, 0xff00ff]),
    ("Yellow", &[0x000000, 0xffff00]),
];

/// The values of a preset: fractions of the histogram's range, or Hounsfield units.
#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Range,
    Hounsfield,
}

pub type Preset = (&'static str, Scale, &'static [TransferPoint]);

const fn window(low: f64, high: f64) -> [TransferPoint; 2] {
    [[low, 0.0, 0.0, 0.0, 1.0], [high, 1.0, 1.0, 1.0, 1.0]]
}

const WINDOWS: &[Preset] = &[
    ("Full range", Scale::Range, &window(0.0, 1.0)),
    ("Dim signal", Scale::Range, &window(0.0, 0.25)),
    ("CT soft tissue", Scale::Hounsfield, &window(-160.0, 240.0)),
    ("CT lung", Scale::Hounsfield, &window(-1350.0, 150.0)),
    ("CT bone", Scale::Hounsfield, &window(-500.0, 1300.0)),
    ("CT brain", Scale::Hounsfield, &window(0.0, 80.0)),
];

#[rustfmt::skip]
const MATERIALS: &[Preset] = &[
    ("Ramp", Scale::Range, &[[0.1, 0.4, 0.4, 0.4, 0.0], [1.0, 1.0, 1.0, 1.0, 0.8]]),
    ("Glow", Scale::Range, &[[0.08, 0.1, 0.2, 0.7, 0.0], [0.5, 0.2, 0.8, 0.9, 0.02], [1.0, 1.0, 1.0, 0.8, 0.2]]),
    ("Solid", Scale::Range, &[[0.25, 0.8, 0.65, 0.55, 0.0], [0.32, 0.95, 0.88, 0.8, 1.0]]),
    ("CT bone", Scale::Hounsfield, &[[180.0, 0.8, 0.6, 0.45, 0.0], [450.0, 0.96, 0.92, 0.82, 0.6], [1400.0, 1.0, 1.0, 1.0, 0.9]]),
    ("CT vessels", Scale::Hounsfield, &[[110.0, 0.5, 0.05, 0.05, 0.0], [260.0, 0.9, 0.25, 0.18, 0.35], [520.0, 1.0, 0.95, 0.85, 0.8]]),
    ("CT skin", Scale::Hounsfield, &[[-600.0, 0.8, 0.55, 0.42, 0.0], [-250.0, 0.93, 0.72, 0.6, 0.8]]),
    ("CT lung", Scale::Hounsfield, &[[-900.0, 0.3, 0.5, 0.9, 0.0], [-600.0, 0.6, 0.8, 1.0, 0.06], [-350.0, 1.0, 0.8, 0.8, 0.0]]),
];

pub fn presets(mode: Mode) -> &'static [Preset] {
    if mode == Mode::Dvr { MATERIALS } else { WINDOWS }
}

pub fn from_preset(&(_, scale, points): &Preset, range: [f64; 2]) -> Vec<TransferPoint> {
    let mut points = points.to_vec();
    if scale == Scale::Range {
        points.iter_mut().for_each(|point| point[0] = range[0] + point[0] * (range[1] - range[0]));
    }
    points
}

/// The values of the first point and of the last.
pub fn span(points: &[TransferPoint]) -> [f64; 2] {
    [points[0][0], points[points.len() - 1][0]]
}

/// The function at a value.
pub fn sample(points: &[TransferPoint], value: f64) -> TransferPoint {
    let after = points.partition_point(|point| point[0] < value);
    let (from, to) = (points[after.saturating_sub(1)], points[after.min(points.len() - 1)]);
    let share = if to[0] > from[0] { (value - from[0]) / (to[0] - from[0]) } else { 0.0 };
    let mut point =
        std::array::from_fn(|part| (from[part] + share * (to[part] - from[part])).clamp(0.0, 1.0));
    point[0] = value;
    point
}

/// Moves and stretches the function to run between two values.
pub fn stretch(points: &mut [TransferPoint], [low, high]: [f64; 2]) {
    let [first, last] = span(points);
    for point in points {
        point[0] = low
            + (high - low).max(0.0) * if last > first { (point[0] - first) / (last - first) } else { 0.0 };
    }
}

/// Lays a colour map over the function's span. Its opacities stay as they are.
pub fn recolor(points: &[TransferPoint], map: &[u32]) -> Vec<TransferPoint> {
    let [low, high] = span(points);
    let stop = |(place, color): (usize, &u32)| {
        let [_, red, green, blue] = color.to_be_bytes().map(|part| f64::from(part) / 255.0);
        [low + (high - low) * place as f64 / (map.len() - 1) as f64, red, green, blue, 1.0]
    };
    let stops: Vec<_> = map.iter().enumerate().map(stop).collect();
    // Points that only held the last map's colours would otherwise pile up.
    let shapes_opacity = |&place: &usize| match (place.checked_sub(1), points.get(place + 1)) {
        (Some(before), Some(&after)) => {
            (sample(&[points[before], after], points[place][0])[4] - points[place][4]).abs() > 1e-9
        }
        _ => true,
    };
    let mut mapped: Vec<_> = (0..points.len()).filter(shapes_opacity).map(|place| points[place]).collect();
    let room = MOST_POINTS - mapped.len();
    let added =
        stops[1..stops.len() - 1].iter().filter(|stop| mapped.iter().all(|point| point[0] != stop[0]));
    let added: Vec<_> = added.take(room).map(|stop| sample(points, stop[0])).collect();
    mapped.extend(added);
    mapped.sort_by(|one, other| one[0].total_cmp(&other[0]));
    for point in &mut mapped {
        let color = sample(&stops, if low < high { point[0] } else { f64::MAX });
        point[1..4].copy_from_slice(&color[1..4]);
    }
    mapped
}

#[cfg(test)]
mod tests {
    use super::*;

    const PEAK: [TransferPoint; 3] =
        [[10.0, 1.0, 0.0, 0.0, 0.0], [20.0, 1.0, 0.0, 0.0, 0.8], [50.0, 1.0, 0.0, 0.0, 0.2]];

    #[test]
    fn colour_maps_keep_the_opacities_and_leave_no_points_behind() {
        let mut points = PEAK.to_vec();
        for (name, map) in COLOR_MAPS {
            points = recolor(&points, map);
            for value in 0..60 {
                assert!(
                    (sample(&points, value.into())[4] - sample(&PEAK, value.into())[4]).abs() < 1e-9,
                    "{name}"
                );
            }
        }
        assert_eq!(
            points,
            [[10.0, 0.0, 0.0, 0.0, 0.0], [20.0, 0.25, 0.25, 0.0, 0.8], [50.0, 1.0, 1.0, 0.0, 0.2]]
        );
    }

    #[test]
    fn stretching_keeps_the_proportions() {
        let mut points = PEAK;
        stretch(&mut points, [-4.0, 4.0]);
        assert_eq!(points.map(|point| point[0]), [-4.0, -2.0, 4.0]);
    }
}
