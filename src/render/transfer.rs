//! A transfer function in texels, and the ranges of texels that it shows.

use glam::Vec4;

use super::layer::Layer;
use super::scene::Mode;
use crate::glsl::{Focus, TransferSegment, UNROLLED_SEGMENTS};
use crate::stream::TexelCode;

/// The most visible ranges that the shader tells apart.
const RANGES: usize = 4;

pub(super) struct Transfer {
    points: Vec<(f32, Vec4)>,
    iso: f32,
}

impl Transfer {
    pub fn new(layer: &Layer, code: &TexelCode) -> Self {
        let info = layer.volume.info();
        let texel =
            |value: f64| code.texel(if info.color { value } else { (value - info.intercept) / info.slope });
        let point = |&[value, red, green, blue, opacity]: &[f64; 5]| {
            (texel(value), glam::dvec4(red, green, blue, opacity).as_vec4())
        };
        Self { points: layer.transfer.iter().map(point).collect(), iso: texel(layer.iso) }
    }

    /// How many segments the shader unrolls, or 0 if it must search. Counts are rounded up, so that
    /// editing a function seldom needs a new pipeline.
    pub fn unrolled(&self) -> u32 {
        let segments = (self.points.len() as u32 - 1).max(1).next_multiple_of(2);
        if segments <= UNROLLED_SEGMENTS { segments } else { 0 }
    }

    /// The size of the differences that matter. A surface's points may be those of another channel.
    pub fn scale(&self, mode: Mode) -> f32 {
        match mode {
            Mode::Iso => 0.01 * self.iso.abs(),
            _ => self.points[self.points.len() - 1].0 - self.points[0].0,
        }
    }

    /// One for each point, and at least as many as are unrolled. The last has no rise.
    pub fn segments(&self) -> impl Iterator<Item = TransferSegment> {
        (0..self.points.len().max(2)).map(|index| {
            let (start, color) = self.points[index.min(self.points.len() - 1)];
            let (end, next) = self.points.get(index + 1).copied().unwrap_or((start, color));
            let steepness = (1.0 / (end - start)).min(1e30);
            TransferSegment {
                color: color.into(),
                rise: (next - color).into(),
                start,
                steepness,
                unused: [0.0; 2],
            }
        })
    }

    /// Open ranges outside which nothing shows. In mip, one range, at whose end the picture stops changing.
    pub fn visible(&self, mode: Mode) -> Vec<[f32; 2]> {
        let (first, last) = (self.points[0], self.points[self.points.len() - 1]);
        match mode {
            Mode::Mip => return vec![[first.0, last.0.next_up()]],
            // Below by more than a denormal number, which a GPU would take for 0.
            Mode::Iso => return vec![[self.iso.next_down() - f32::MIN_POSITIVE, f32::MAX]],
            Mode::Dvr | Mode::Slice => {}
        }
        let points: Vec<_> = [(f32::MIN, first.1)]
            .into_iter()
            .chain(self.points.iter().copied())
            .chain([(f32::MAX, last.1)])
            .collect();
        let shown = points.windows(2).filter(|pair| pair[0].1.w > 0.0 || pair[1].1.w > 0.0);
        // At a step, the value itself has the opacity of the lower side.
        let end = |pair: &[(f32, Vec4)]| {
            if pair[0].0 == pair[1].0 { pair[1].0.next_up() + f32::MIN_POSITIVE } else { pair[1].0 }
        };
        shown.map(|pair| [pair[0].0, end(pair)]).collect()
    }
}

/// Joins ranges into the few that a shader tells apart, by closing the narrowest gaps.
pub(super) fn focus(mut parts: Vec<[f32; 2]>) -> Focus {
    parts.sort_by(|one, other| one[0].total_cmp(&other[0]));
    let mut ranges: Vec<[f32; 2]> = Vec::new();
    for [from, to] in parts {
        match ranges.last_mut() {
            Some([_, end]) if *end >= from => *end = end.max(to),
            _ => ranges.push([from, to]),
        }
    }
    while ranges.len() > RANGES {
        let gap = |after: usize| ranges[after][0] - ranges[after - 1][1];
        let narrowest = (1..ranges.len()).min_by(|&a, &b| gap(a).total_cmp(&gap(b))).unwrap_or(1);
        ranges[narrowest - 1][1] = ranges.remove(narrowest)[1];
    }
    ranges.resize(RANGES, [f32::MAX, f32::MIN]);
    Focus {
        from: std::array::from_fn(|index| ranges[index][0]),
        to: std::array::from_fn(|index| ranges[index][1]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn visible(opacities: &[(f32, f32)]) -> Vec<[f32; 2]> {
        let points = opacities.iter().map(|&(value, opacity)| (value, Vec4::splat(opacity))).collect();
        let Focus { from, to } = focus(Transfer { points, iso: 0.0 }.visible(Mode::Dvr));
        from.into_iter().zip(to).filter(|(from, to)| from < to).map(Into::into).collect()
    }

    #[test]
    fn opacity_at_an_end_shows_everything_beyond() {
        assert_eq!(visible(&[(1.0, 0.0), (2.0, 0.5)]), [[1.0, f32::MAX]]);
        assert_eq!(visible(&[(1.0, 0.5), (2.0, 0.0)]), [[f32::MIN, 2.0]]);
        assert!(visible(&[(1.0, 0.0)]).is_empty());
    }

    #[test]
    fn the_narrowest_gaps_close_when_there_are_too_many() {
        let bump = |at: f32| [(at, 0.0), (at + 1.0, 1.0), (at + 2.0, 0.0)];
        let points: Vec<_> = [0.0, 10.0, 13.0, 30.0, 50.0].into_iter().flat_map(bump).collect();
        assert_eq!(visible(&points), [[0.0, 2.0], [10.0, 15.0], [30.0, 32.0], [50.0, 52.0]]);
    }
}
