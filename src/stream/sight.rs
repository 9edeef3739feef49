//! What a picture looks at, and which bricks lie in its view or near it.
//!
//! Places are measured along the volume's own axes from its corner, in voxels times their spacing.
//! So bricks are boxes along the axes, and distances mean the same in every direction.

use glam::{DMat4, DVec3, DVec4, UVec3, Vec4Swizzles};
use serde::{Deserialize, Serialize};

use super::feed::Outline;
use crate::source::BrickSource;
use crate::volume::{BrickId, Level, Pyramid};

/// Bounds one walk, whatever the volume's size.
const MOST_BOXES: usize = 1 << 15;

/// One layer of a picture, or one pane of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sight {
    pub stack: u32,
    /// Column-major and invertible. The picture holds what has x and y between −w and w.
    pub to_clip: [f64; 16],
    /// Whether it holds only what has z = 0.
    pub is_slice: bool,
    /// The one level that is sampled. Without it, that follows from the size of the pixels in `rows`.
    pub level: Option<u32>,
    pub rows: f64,
    /// Open ranges of texels, outside which nothing shows.
    pub shown: Vec<[f32; 2]>,
    /// Planes, behind which all is cut away.
    pub cuts: Vec<[f64; 4]>,
}

impl Sight {
    pub fn is_sound(&self) -> bool {
        self.matrix().is_finite() && self.matrix().inverse().is_finite() && self.rows > 0.0
    }

    pub(super) fn matrix(&self) -> DMat4 {
        DMat4::from_cols_array(&self.to_clip)
    }

    /// Whether a brick has voxels, and any that may show.
    pub(super) fn shows(&self, &Outline { range: [low, high], uniform, .. }: &Outline) -> bool {
        uniform.is_none() && self.shown.iter().any(|&[from, to]| high > from && low < to)
    }
}

/// Where a volume's bricks lie.
pub(super) struct Grid {
    pub pyramid: Pyramid,
    pub stacks: u32,
    pub stacks_per_time: u32,
    spacing: DVec3,
}

/// A box, by its centre and half of its sides.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub centre: DVec3,
    pub half: DVec3,
}

impl Grid {
    pub fn new(source: &dyn BrickSource) -> Self {
        let info = source.info();
        Self {
            pyramid: source.pyramid().clone(),
            stacks: info.stacks(),
            stacks_per_time: info.stacks_per_time(),
            spacing: info.geometry.spacing().into(),
        }
    }

    pub fn has(&self, BrickId { stack, level, at }: BrickId) -> bool {
        let shape = self.pyramid.levels().get(level.0 as usize);
        stack < self.stacks && shape.is_some_and(|shape| at.cmplt(shape.bricks).all())
    }

    pub fn whole(&self) -> Extent {
        let half = self.pyramid.level(Level(0)).size.as_dvec3() * self.spacing / 2.0;
        Extent { centre: half, half }
    }

    pub fn extent(&self, brick: BrickId) -> Extent {
        self.between(brick.level, brick.at, brick.at + 1)
    }

    /// The longest side of a level's bricks.
    pub fn side(&self, level: Level) -> f64 {
        (self.pyramid.brick().as_dvec3() * self.voxel(level)).max_element()
    }

    /// The brick of a level at a place, if that is in the volume.
    pub fn brick_at(&self, stack: u32, level: Level, place: DVec3) -> Option<BrickId> {
        let at = ((place / self.voxel(level) - 0.5) / self.pyramid.brick().as_dvec3()).as_uvec3();
        Some(BrickId { stack, level, at }).filter(|&brick| place.min_element() >= 0.0 && self.has(brick))
    }

    fn voxel(&self, level: Level) -> DVec3 {
        self.spacing * (UVec3::ONE << self.pyramid.level(level).shift).as_dvec3()
    }

    /// A brick has the samples from the centre of its first voxel on, and the first brick those before.
    fn between(&self, level: Level, first: UVec3, end: UVec3) -> Extent {
        let (brick, voxel) = (self.pyramid.brick().as_dvec3(), self.voxel(level));
        let [low, high] = [first, end].map(|at| (at.as_dvec3() * brick + 0.5) * voxel);
        let low = DVec3::select(first.cmpeq(UVec3::ZERO), DVec3::ZERO, low);
        let high = high.min(2.0 * self.whole().half).max(low);
        Extent { centre: low.midpoint(high), half: (high - low) / 2.0 }
    }
}

/// How far a box is from being seen, in each of the ways to miss it. Below 0, it is not missed that way.
#[derive(Clone, Copy)]
pub(super) struct Gap {
    /// The distance from the picture's sides, and from a slice's plane.
    pub side: f64,
    pub depth: f64,
    /// The share by which pixels would have to grow or shrink for the box's level to be sampled.
    pub scale: f64,
}

impl Gap {
    pub const NONE: Self = Self { side: 0.0, depth: 0.0, scale: 0.0 };

    pub fn is_within(self, reach: Self) -> bool {
        self.side <= reach.side && self.depth <= reach.depth && self.scale <= reach.scale
    }
}

/// A sight, ready for tests.
pub(super) struct Frustum {
    pub sight: Sight,
    pub to_clip: DMat4,
    /// That of parallel rays.
    direction: Option<DVec3>,
    /// The eye, or where the middle one of parallel rays starts.
    pub viewpoint: DVec3,
    sides: [DVec4; 4],
    /// The planes that touch an edge of the view, and lie along an axis of the volume.
    edges: Vec<DVec4>,
    slice: DVec4,
    /// Gives the width of a pixel at a place.
    pixel: DVec4,
    /// The width of a pixel from which each level is sampled, and infinity.
    widths: Vec<f64>,
}

impl Frustum {
    pub fn new(sight: Sight, grid: &Grid) -> Self {
        let to_clip = sight.matrix();
        let [x, y, z, w] = [0, 1, 2, 3].map(|row| to_clip.row(row));
        let unit = |plane: DVec4| plane / plane.xyz().length();
        let width = |level: u32| {
            let halved = grid.pyramid.level(Level(level)).shift.cmpgt(UVec3::ZERO);
            match sight.level {
                Some(fixed) if level <= fixed => 0.0,
                Some(_) => f64::INFINITY,
                None => DVec3::select(halved, grid.voxel(Level(level)), DVec3::ZERO).max_element(),
            }
        };
        let (from_clip, is_parallel) = (to_clip.inverse(), w.xyz() == DVec3::ZERO);
        let viewpoint = if is_parallel { from_clip.w_axis } else { from_clip.z_axis };
        let sides = [w + x, w - x, w + y, w - y].map(unit);
        let along = |([one, other], axis): ([DVec4; 2], usize)| {
            (one[axis] * other[axis] < 0.0).then(|| unit(one * other[axis].abs() + other * one[axis].abs()))
        };
        let corners = [[0, 2], [0, 3], [1, 2], [1, 3]].map(|pair| pair.map(|side| sides[side]));
        let edges = corners.into_iter().flat_map(|pair| [0, 1, 2].map(|axis| (pair, axis))).filter_map(along);
        Self {
            edges: edges.collect(),
            direction: is_parallel.then(|| from_clip.z_axis.xyz()),
            viewpoint: viewpoint.xyz() / viewpoint.w,
            sides,
            slice: unit(z),
            pixel: w * 2.0 / (sight.rows * y.xyz().length()),
            widths: (0..=grid.pyramid.coarsest().0).map(width).chain([f64::INFINITY]).collect(),
            to_clip,
            sight,
        }
    }

    /// `None` for parallel rays.
    pub fn eye(&self) -> Option<DVec3> {
        self.direction.is_none().then_some(self.viewpoint)
    }

    /// The direction of the ray through a place.
    pub fn ray_at(&self, place: DVec3) -> DVec3 {
        self.direction.unwrap_or(place - self.viewpoint).normalize_or_zero()
    }

    /// Half the picture's height at a place.
    pub fn half_height_at(&self, place: DVec3) -> f64 {
        self.pixel.dot(place.extend(1.0)) * self.sight.rows / 2.0
    }

    /// The level that is sampled at a place.
    pub fn level_at(&self, place: DVec3) -> Level {
        let pixel = self.pixel.dot(place.extend(1.0)).max(0.0);
        Level(self.widths.iter().rposition(|&width| width <= pixel && width.is_finite()).unwrap_or(0) as u32)
    }

    pub fn gap(&self, level: Level, Extent { centre, half }: Extent) -> Gap {
        let span = |plane: DVec4| (plane.dot(centre.extend(1.0)), plane.xyz().abs().dot(half));
        let behind = |plane| {
            let (middle, radius) = span(plane);
            -middle - radius
        };
        let [left, right, low, high] = self.sides.map(behind);
        let side = joined(left.max(right), low.max(high));
        let is_cut = self.sight.cuts.iter().any(|&plane| behind(plane.into()) > 0.0);
        let (from, to) = (self.widths[level.0 as usize], self.widths[level.0 as usize + 1]);
        let (pixel, radius) = span(self.pixel);
        let ratio = (from / (pixel + radius).max(f64::MIN_POSITIVE)).max((pixel - radius) / to);
        Gap {
            side: if is_cut { f64::INFINITY } else { side },
            depth: if self.sight.is_slice { behind(self.slice).max(behind(-self.slice)) } else { f64::MIN },
            scale: if from < to { ratio - 1.0 } else { f64::INFINITY },
        }
    }

    /// As [`gap`](Self::gap), which is quicker, but takes a box that just misses a corner of the picture to be in it.
    pub fn true_gap(&self, level: Level, extent @ Extent { centre, half }: Extent) -> Gap {
        let behind = |plane: &DVec4| -plane.dot(centre.extend(1.0)) - plane.xyz().abs().dot(half);
        let gap = self.gap(level, extent);
        Gap { side: self.edges.iter().map(behind).fold(gap.side, f64::max), ..gap }
    }

    /// The distance of a place in front of the eye, which is infinite for parallel rays.
    pub fn depth_at(&self, place: DVec3) -> f64 {
        self.pixel.dot(place.extend(1.0)).abs() / self.pixel.xyz().length()
    }

    /// How many bricks deep a brick is in the picture, if it is in it.
    pub fn inset(&self, grid: &Grid, brick: BrickId) -> Option<f64> {
        let extent = Some(grid.extent(brick)).filter(|_| brick.stack == self.sight.stack)?;
        let gap = Some(self.true_gap(brick.level, extent)).filter(|gap| gap.is_within(Gap::NONE))?;
        Some((-gap.side).min(-gap.scale * self.depth_at(extent.centre)) / grid.side(brick.level))
    }

    pub fn sees(&self, grid: &Grid, brick: BrickId) -> bool {
        brick.stack == self.sight.stack && self.gap(brick.level, grid.extent(brick)).is_within(Gap::NONE)
    }

    /// The first brick of each cube of `grain` bricks a side that is within reach of being seen.
    /// If there are too many, those on fine levels and near the viewpoint come first.
    pub fn bricks(&self, grid: &Grid, reach: Gap, grain: u32) -> Vec<BrickId> {
        let levels = (0..=grid.pyramid.coarsest().0).rev().map(Level);
        let cubes = |level| (grid.pyramid.level(level).bricks - 1) / grain + 1;
        let mut open: Vec<_> = levels.map(|level| (level, UVec3::ZERO, cubes(level))).collect();
        let (mut found, viewpoint) = (Vec::new(), self.viewpoint);
        for _ in 0..MOST_BOXES {
            let Some((level, first, end)) = open.pop() else { break };
            let extent = grid.between(level, first * grain, end * grain);
            if !self.gap(level, extent).is_within(reach) {
                continue;
            }
            if end - first == UVec3::ONE {
                found.push(BrickId { stack: self.sight.stack, level, at: first * grain });
                continue;
            }
            let (axis, mut lower_end, mut upper_first) = ((end - first).max_position(), end, first);
            lower_end[axis] = first[axis].midpoint(end[axis]);
            upper_first[axis] = lower_end[axis];
            let [lower, upper] = [(level, first, lower_end), (level, upper_first, end)];
            open.extend(if viewpoint[axis] < extent.centre[axis] { [upper, lower] } else { [lower, upper] });
        }
        found
    }
}

/// The gap that two gaps at a right angle make.
pub(super) fn joined(one: f64, other: f64) -> f64 {
    if one > 0.0 && other > 0.0 { (one * one + other * other).sqrt() } else { one.max(other) }
}

#[cfg(test)]
mod tests {
    use glam::{DQuat, dvec3};

    use super::*;
    use crate::source::Volume;
    use crate::volume::places;

    #[test]
    fn a_brick_is_in_the_picture_just_if_a_ray_meets_it() {
        let grid = Grid::new(&**Volume::open("pattern:192").unwrap().source());
        let (turn, eye) = (DQuat::from_scaled_axis(dvec3(0.7, 0.5, 0.3)), dvec3(-60.0, 280.0, -150.0));
        let row = |axis: DVec3| (turn * axis).extend(-(turn * axis).dot(eye));
        let rows = DMat4::from_cols(row(8.0 * DVec3::X), row(8.0 * DVec3::Y), DVec4::W, row(DVec3::Z));
        let to_clip = rows.transpose().to_cols_array();
        let sight = Sight {
            stack: 0,
            to_clip,
            is_slice: false,
            level: Some(0),
            rows: 1.0,
            shown: vec![],
            cuts: vec![],
        };
        let frustum = Frustum::new(sight, &grid);
        let rays = places(UVec3::new(81, 81, 1)).map(|at| turn * (at.as_dvec3() / 320.0 - 0.125).with_z(1.0));
        let (rays, mut near_misses) = (Vec::from_iter(rays), 0);
        for brick in frustum.bricks(&grid, Gap::NONE, 1) {
            let Extent { centre, half } = grid.extent(brick);
            let is_met = rays.iter().any(|ray| {
                let [one, other] = [centre - half, centre + half].map(|corner| (corner - eye) / ray);
                one.min(other).max_element() < one.max(other).min_element()
            });
            let inset = frustum.inset(&grid, brick);
            assert!(is_met == inset.is_some() || inset.is_some_and(|it| it < 0.04), "{brick:?}: {inset:?}");
            near_misses += u32::from(inset.is_none());
        }
        assert!(near_misses > 0);
    }
}
