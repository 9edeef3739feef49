//! How a volume is cut into levels and bricks.

use glam::UVec3;

use super::VolumeInfo;
use crate::error::{Error, Result};

/// Voxels that a brick repeats from each neighbour: one for filtering and one for gradients.
const APRON: u32 = 2;

/// The most levels of a pyramid.
pub(crate) const MAX_LEVELS: usize = 40;

const BRICK_VOXELS: u32 = 32 * 32 * 32;
const BRICK_SIDE_MAX: u32 = 256;

/// A resolution. Level 0 is the finest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Level(pub u32);

/// The name of one brick.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct BrickId {
    /// The channel and time point; see [`VolumeInfo::stack`].
    pub stack: u32,
    pub level: Level,
    /// The place in the level's grid of bricks.
    pub at: UVec3,
}

/// A box of bricks of one level, from `first` to `last`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BrickBox {
    pub level: Level,
    pub first: UVec3,
    pub last: UVec3,
}

impl BrickBox {
    /// Whether it has this brick, in whichever stack.
    pub fn contains(&self, brick: BrickId) -> bool {
        brick.level == self.level && brick.at.cmpge(self.first).all() && brick.at.cmple(self.last).all()
    }
}

/// One level's extent. Its voxel `i` covers the voxels `i << shift .. (i + 1) << shift` of level 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LevelShape {
    pub size: UVec3,
    /// How often each axis has been halved.
    pub shift: UVec3,
    pub bricks: UVec3,
}

/// The levels of a volume and the shape that all its bricks share.
///
/// A brick is held *padded*: with its apron on every side, x fastest. Where the padded box leaves
/// the level, the nearest voxel repeats.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Pyramid {
    brick: UVec3,
    levels: Vec<LevelShape>,
}

impl Pyramid {
    /// The pyramid that Scoria chooses for a volume.
    pub fn new(info: &VolumeInfo) -> Self {
        Self::through(info, &[])
    }

    /// A pyramid that has levels with these shifts, as far as each follows from the one before.
    pub fn through(info: &VolumeInfo, wished: &[UVec3]) -> Self {
        let size = UVec3::from(info.size);
        let brick = brick_shape(size);
        Self::from_shifts(size, brick, &level_shifts(size, brick, info.geometry.spacing(), wished))
    }

    /// A pyramid that was chosen earlier. The sides of `brick` are powers of two.
    pub fn from_shifts(size: UVec3, brick: UVec3, shifts: &[UVec3]) -> Self {
        let level = |&shift| {
            let size = halved(size, shift);
            LevelShape { size, shift, bricks: (size - 1) / brick + 1 }
        };
        Self { brick, levels: shifts.iter().map(level).collect() }
    }

    /// The voxels that a brick owns.
    pub fn brick(&self) -> UVec3 {
        self.brick
    }

    /// The apron on each side. An axis of one voxel needs none.
    pub fn apron(&self) -> UVec3 {
        self.levels[0].size.map(|side| if side > 1 { APRON } else { 0 })
    }

    /// The voxels of a brick with its apron.
    pub fn padded(&self) -> UVec3 {
        self.brick + 2 * self.apron()
    }

    pub fn padded_voxels(&self) -> usize {
        self.padded().element_product() as usize
    }

    /// All levels, finest first.
    pub fn levels(&self) -> &[LevelShape] {
        &self.levels
    }

    pub fn level(&self, level: Level) -> &LevelShape {
        &self.levels[level.0 as usize]
    }

    /// The shape of a level that a caller names.
    pub fn named_level(&self, level: u32) -> Result<LevelShape> {
        self.levels.get(level as usize).copied().ok_or_else(|| {
            let levels = self.levels.len();
            Error::invalid(format!("there is no level {level}; the volume has {levels}, counted from 0"))
        })
    }

    /// On each level, the bricks that hold any of these voxels of level 0, in their aprons too.
    pub fn bricks_touching(&self, first: UVec3, last: UVec3) -> Vec<BrickBox> {
        let on_level = |(index, level): (u32, &LevelShape)| BrickBox {
            level: Level(index),
            first: (first >> level.shift).saturating_sub(self.apron()) / self.brick,
            last: (((last >> level.shift) + self.apron()) / self.brick).min(level.bricks - 1),
        };
        (0..).zip(&self.levels).map(on_level).collect()
    }

    /// The finest level with at most this many bricks.
    pub fn finest_within(&self, bricks: u32) -> Level {
        let finest = self.levels.iter().position(|level| level.brick_count() <= bricks.into());
        finest.map_or(self.coarsest(), |index| Level(index as u32))
    }

    pub fn coarsest(&self) -> Level {
        Level(self.levels.len() as u32 - 1)
    }
}

impl LevelShape {
    pub fn brick_count(&self) -> u128 {
        self.bricks.to_array().map(u128::from).iter().product()
    }
}

fn halved(size: UVec3, shift: UVec3) -> UVec3 {
    ((size - 1) >> shift) + 1
}

/// Doubles the shortest side that the volume still exceeds, so flat volumes get flat bricks.
fn brick_shape(size: UVec3) -> UVec3 {
    let mut brick = UVec3::ONE;
    while brick.element_product() < BRICK_VOXELS {
        let growing = (0..3).filter(|&axis| brick[axis] < size[axis].min(BRICK_SIDE_MAX));
        let Some(axis) = growing.min_by_key(|&axis| brick[axis]) else { break };
        brick[axis] *= 2;
    }
    brick
}

/// Passes through the wished levels. Then it halves the finer axes, which brings voxels near to
/// cubes, until one brick holds the level.
fn level_shifts(size: UVec3, brick: UVec3, spacing: [f64; 3], wished: &[UVec3]) -> Vec<UVec3> {
    let mut shift = UVec3::ZERO;
    let mut shifts = vec![shift];
    let halvings_left = |shift| halved(size, shift).max_element().next_power_of_two().ilog2() as usize;
    for &wish in wished {
        while wish.cmpge(shift).all() && wish != shift && shifts.len() + halvings_left(shift) < MAX_LEVELS {
            shift = (shift + 1).min(wish);
            shifts.push(shift);
        }
    }
    while halved(size, shift).cmpgt(brick).any() {
        let level = halved(size, shift);
        let pitch = [0, 1, 2].map(|axis| spacing[axis] * f64::from(1u32 << shift[axis]));
        let open = || (0..3).filter(|&axis| level[axis] > 1);
        let finest = open().map(|axis| pitch[axis]).fold(f64::INFINITY, f64::min);
        // Absurd spacings could ask for more levels than shaders have room for.
        let hurry = shifts.len() + halvings_left(shift) >= MAX_LEVELS;
        for axis in open().filter(|&axis| hurry || pitch[axis] < finest * std::f64::consts::SQRT_2) {
            shift[axis] += 1;
        }
        shifts.push(shift);
    }
    shifts
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::volume::{Geometry, VoxelType};

    fn pyramid(size: [u32; 3], spacing: [f64; 3]) -> Pyramid {
        let mut info = VolumeInfo::new(size, VoxelType::U8);
        info.geometry = Geometry::from_spacing(spacing);
        Pyramid::new(&info)
    }

    #[test]
    fn thick_slices_are_halved_last() {
        let pyramid = pyramid([512, 512, 40], [1.0, 1.0, 4.0]);
        let sizes: Vec<_> = pyramid.levels().iter().map(|level| level.size.to_array()).collect();
        assert_eq!(sizes, [[512, 512, 40], [256, 256, 40], [128, 128, 40], [64, 64, 20], [32, 32, 10]]);
    }

    #[test]
    fn a_flat_image_gets_flat_bricks() {
        assert_eq!(pyramid([5000, 4000, 1], [1.0; 3]).padded().to_array(), [260, 132, 1]);
    }

    #[test]
    fn one_voxel_is_one_brick() {
        let pyramid = pyramid([1; 3], [1.0; 3]);
        assert_eq!((pyramid.levels().len(), pyramid.padded_voxels()), (1, 1));
    }

    #[test]
    fn absurd_spacings_stay_within_the_level_limit() {
        let pyramid = pyramid([1 << 30; 3], [1e-12, 1.0, 1e12]);
        assert!(pyramid.levels().len() <= MAX_LEVELS);
        assert_eq!(pyramid.level(pyramid.coarsest()).brick_count(), 1);
    }
}
