//! The file of an octree. All numbers are little-endian.
//!
//! A [`Header`] comes first and a JSON [`Description`] last. Between them each node has a block: its
//! splats, and then a [`Node`] for each child. A leaf's splats are its points. An inner node's stand for
//! all points below it, merged into at most 16³. Children come before their parent, which has their checksums.

use bytemuck::{Pod, Zeroable};
use glam::{DVec3, UVec3};
use serde::{Deserialize, Serialize};

pub(super) const MAGIC: [u8; 8] = *b"\x89SCPOINT";
pub(super) const VERSION: u32 = 1;

/// The depth of the finest cells, by which points are sorted and bounds are stated.
pub(super) const FINEST: u32 = 21;
/// An inner node merges the points of each cell that lies this much deeper.
pub(super) const MERGE_DEPTH: u32 = 4;
pub(super) const MOST_PROPERTIES: usize = 256;

/// A splat is `f32`s: its place within its node in 0..1, its number of points, and their mean properties.
pub(super) const WEIGHT: usize = 3;
pub(super) const PROPERTIES: usize = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Header {
    pub magic: [u8; 8],
    pub version: u32,
    /// Of the root and the description.
    pub checksum: u32,
    pub description_at: u64,
    pub root: Node,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Node {
    /// Where its block starts.
    pub at: u64,
    pub splats: u64,
    /// Bit x + 2y + 4z is set for each child.
    pub children: u32,
    pub splat_checksum: u32,
    pub child_checksum: u32,
    /// The largest radius that a point below it states.
    pub reach: f32,
    /// The finest cells between which its points lie.
    pub low: [u32; 3],
    pub high: [u32; 3],
}

#[derive(Serialize, Deserialize)]
pub(super) struct Description {
    pub points: u64,
    pub cube: Cube,
    pub extent: [f64; 3],
    pub leaf_depth: u32,
    /// At each depth up to the finest, the cells that have points.
    pub occupied: Vec<u64>,
    pub properties: Vec<String>,
    /// The properties that are red, green and blue, and the factor that takes them to 0..255.
    pub colors: Option<([usize; 3], f32)>,
    /// The property that is each point's own radius, and its mean.
    pub radii: Option<(usize, f64)>,
}

/// The root's cell in the world.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Cube {
    pub corner: [f64; 3],
    pub side: f64,
}

impl Header {
    pub fn checksum_of(root: &Node, description: &[u8]) -> u32 {
        crc32fast::hash(&[bytemuck::bytes_of(root), description].concat())
    }
}

impl Cube {
    /// A place in 0..1.
    pub fn within(&self, place: DVec3) -> DVec3 {
        (place - DVec3::from(self.corner)) / self.side
    }

    pub fn finest_cell(&self, place: DVec3) -> UVec3 {
        (self.within(place) * f64::from(1 << FINEST)).as_uvec3().min(UVec3::splat((1 << FINEST) - 1))
    }

    pub fn side_at(&self, depth: u32) -> f64 {
        self.side / f64::from(1 << depth)
    }

    /// The place of a point's finest cell along the Z-order curve.
    pub fn key(&self, place: DVec3) -> u64 {
        let spread = |part: u32| {
            let mut bits = u64::from(part);
            bits = (bits | bits << 32) & 0x001f_0000_0000_ffff;
            bits = (bits | bits << 16) & 0x001f_0000_ff00_00ff;
            bits = (bits | bits << 8) & 0x100f_00f0_0f00_f00f;
            bits = (bits | bits << 4) & 0x10c3_0c30_c30c_30c3;
            (bits | bits << 2) & 0x1249_2492_4924_9249
        };
        let cell = self.finest_cell(place);
        spread(cell.x) | spread(cell.y) << 1 | spread(cell.z) << 2
    }
}

/// The least depth at which two keys lie in different cells. For equal keys it is beyond the finest.
pub(super) fn parting_depth(one: u64, other: u64) -> u32 {
    (one ^ other).checked_ilog2().map_or(FINEST + 1, |bit| FINEST - bit / 3)
}
