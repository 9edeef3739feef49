//! Solid textures, and how each is cached.

use serde::{Deserialize, Serialize};

use super::shape::{LENGTHS, check_range};
use crate::error::Result;

/// A function of unbounded texture space that gives a displacement in −1..1 and a colour.
///
/// Surfaces whose textures are equal share one cache, in all views of an engine. Changing anything
/// here but `slope` and `insertions` starts an empty one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Texture {
    /// The function.
    pub pattern: Pattern,
    /// Chooses the random places of the noise's kernels.
    pub seed: u32,
    /// The kernels in each cube of the noise, from 1 to 32. The cost grows with them.
    pub impulses: u32,
    /// How much the displacement typically changes at its steepest, over a distance of 1. Too low a value
    /// lets rays pass through fine detail, and a high one slows them.
    pub slope: f64,
    /// The side of the finest cached cells. Smaller detail is lost.
    pub cell: f64,
    /// Whether it has a cache. Without one, it is computed at every step of every ray inside the shell.
    pub cached: bool,
    /// The cache holds the cube of this many cells, from 2 to 256, as far as the GPU budget allows.
    pub table_size: u32,
    /// The number of places where a key may be, from 1 to 16.
    pub max_age: u32,
    /// The most cells that one pass inserts.
    pub insertions: u32,
}

/// The function of a [`Texture`]. The built-in ones suit an object about 1 across.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Pattern {
    /// Round pits: one spot noise.
    Spots,
    /// Cracked stone: three octaves of it.
    Stone,
    /// Furrows along z: four octaves.
    Bark,
    /// GLSL that defines `vec4 solid_texture(vec3 p)`: red, green, blue and displacement. It is compiled
    /// by the program `glslc`.
    Glsl(String),
}

impl Default for Texture {
    fn default() -> Self {
        Self::new(Pattern::Spots)
    }
}

impl Texture {
    /// A cached texture with the usual settings.
    pub fn new(pattern: Pattern) -> Self {
        Self {
            pattern,
            seed: 0,
            impulses: 4,
            slope: 60.0,
            cell: 1.0 / 192.0,
            cached: true,
            table_size: 128,
            max_age: 4,
            insertions: 1 << 16,
        }
    }

    pub(super) fn shares_cache_with(&self, other: &Self) -> bool {
        *self == Self { slope: self.slope, insertions: self.insertions, ..other.clone() }
    }

    /// Roughly the shader instructions for one value. A user's GLSL counts as the costliest built-in pattern.
    pub(super) fn instructions(&self) -> u64 {
        const FOR_A_KERNEL: u64 = 20;
        let octaves = match self.pattern {
            Pattern::Spots => 1,
            Pattern::Stone => 3,
            Pattern::Bark | Pattern::Glsl(_) => 4,
        };
        octaves * 27 * u64::from(self.impulses + 1) * FOR_A_KERNEL
    }

    pub(super) fn check(&self) -> Result<()> {
        check_range("impulses", self.impulses.into(), [1.0, 32.0])?;
        check_range("slope", self.slope, [0.0, LENGTHS[1]])?;
        check_range("cell", self.cell, LENGTHS)?;
        check_range("table_size", self.table_size.into(), [2.0, 256.0])?;
        check_range("max_age", self.max_age.into(), [1.0, 16.0])
    }
}
