//! A transfer function in texels, and the ranges of texels that it shows.

use bytemuck::Zeroable;
use glam::Vec4;

use super::scene::{Layer, Mode};
use crate::glsl::{TRANSFER_POINTS, TransferSegment, UNROLLED_SEGMENTS};
use crate::stream::TexelCode;

/// The most visible ranges that the shader tells apart.
const RANGES: usize = 4;

pub(super) struct Transfer {
    points: Vec<(f32, Vec4)>,
}

impl Transfer {
    pub fn new(layer: &Layer, code: &TexelCode) -> Self {
        let info = layer.volume.info();
        let point = |&[value, red, green, blue, opacity]: &[f64; 5]| {
            let stored = if info.color { value } else { (value - info.intercept) / info.slope };
            (code.texel(stored), glam::dvec4(red, green, blue, opacity).as_vec4())
        };
        Self { points: layer.transfer.iter().map(point).collect() }
    }

    /// How many segments the shader unrolls, or 0 if it must search. Counts are rounded up, so that
    /// editing a function seldom needs a new pipeline.
    pub fn unrolled(&self) -> u32 {
        let segments = (self.points.len() as u32 - 1).max(1).next_multiple_of(2);
        if segments <= UNROLLED_SEGMENTS { segments } else { 0 }
    }

    /// The distance from the first point to the last.
    pub fn span(&self) -> f32 {
        self.points[self.points.len() - 1].0 - self.points[0].0
    }

    pub fn segments(&self) -> [TransferSegment; TRANSFER_POINTS as usize] {
        let mut segments =
            [TransferSegment { start: f32::MAX, ..Zeroable::zeroed() }; TRANSFER_POINTS as usize];
        for (index, &(start, color)) in self.points.iter().enumerate() {
            let (end, next) = self.points.get(index + 1).copied().unwrap_or((start, color));
            let steepness = (1.0 / (end - start)).min(1e30);
            segments[index] = TransferSegment {
                color: color.into(),
                rise: (next - color).into(),
                start,
                steepness,
                unused: [0.0; 2],
            };
        }
        segments
    }

    /// Open ranges outside which nothing shows. In mip, one range, at whose end the picture stops changing.
    pub fn visible(&self, mode: Mode) -> Vec<[f32; 2]> {
        let (first, last) = (self.points[0], self.points[self.points.len() - 1]);
        if mode == Mode::Mip {
            return vec![[first.0, last.0.next_up()]];
        }
        let points: Vec<_> = [(f32::MIN, first.1)]
            .into_iter()
            .chain(self.points.iter().copied())
            .chain([(f32::MAX, last.1)])
            .collect();
        let mut ranges: Vec<[f32; 2]> = Vec::new();
        for pair in points.windows(2).filter(|pair| pair[0].1.w > 0.0 || pair[1].1.w > 0.0) {
            // At a step, the value itself has the opacity of the lower side.
            let (from, to) =
                (pair[0].0, if pair[0].0 == pair[1].0 { pair[1].0.next_up() } else { pair[1].0 });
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
        ranges
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn visible(opacities: &[(f32, f32)]) -> Vec<[f32; 2]> {
        Transfer { points: opacities.iter().map(|&(value, opacity)| (value, Vec4::splat(opacity))).collect() }
            .visible(Mode::Dvr)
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
