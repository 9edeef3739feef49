//! One procedural surface's part in a scene.

use glam::{DAffine3, DVec3};
use serde::{Deserialize, Serialize};

use super::bounds::Bounds;
use super::shape::{COORDINATES, LENGTHS, Shape, check_range, placement};
use super::texture::Texture;
use crate::error::{Error, Result};

/// Keys are signed 32-bit numbers of cells.
const FARTHEST_CELL: f64 = 2e9;

/// An opaque surface: the places p where `shape(p) + weight × texture(T p)` is 0.
///
/// Changing anything but [`texture`](Self::texture) keeps the texture's cache.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Surface {
    /// The base shape.
    pub shape: Shape,
    /// Red, green and blue in 0..1. They multiply the texture's.
    #[serde(default = "ones")]
    pub color: [f64; 3],
    /// Whether it is drawn. A hidden surface keeps its cache.
    #[serde(default = "yes")]
    pub visible: bool,
    /// What displaces and colours it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub texture: Option<Texture>,
    /// How deeply a displacement of 1 carves, in the world. It is half the thickness of the shell.
    #[serde(default = "usual_weight")]
    pub weight: f64,
    /// Displacements below this are raised to it, which flattens the ridges. From −1 to 1.
    #[serde(default = "no_floor")]
    pub floor: f64,
    /// Where the origin of texture space lies in the world.
    #[serde(default)]
    pub texture_position: [f64; 3],
    /// How texture space is turned: degrees about x, then y, then z.
    #[serde(default)]
    pub texture_rotation: [f64; 3],
    /// How it is stretched along its own axes, before it is turned.
    #[serde(default = "ones")]
    pub texture_scale: [f64; 3],
}

fn ones() -> [f64; 3] {
    [1.0; 3]
}

fn yes() -> bool {
    true
}

fn usual_weight() -> f64 {
    0.015
}

fn no_floor() -> f64 {
    -1.0
}

impl Surface {
    /// A white surface with no texture.
    pub fn new(shape: Shape) -> Self {
        Self {
            shape,
            color: ones(),
            visible: yes(),
            texture: None,
            weight: usual_weight(),
            floor: no_floor(),
            texture_position: [0.0; 3],
            texture_rotation: [0.0; 3],
            texture_scale: ones(),
        }
    }

    /// The corners of a box that holds it. Bits 0, 1 and 2 of an index choose the far end of x, y and z.
    pub fn corners(&self) -> [[f64; 3]; 8] {
        let ends = self.bounds();
        std::array::from_fn(|corner| [0, 1, 2].map(|axis| ends[corner >> axis & 1][axis]))
    }

    pub(super) fn bounds(&self) -> Bounds {
        let shell = if self.texture.is_some() { self.weight.abs() } else { 0.0 };
        let [low, high] = self.shape.bounds(DAffine3::IDENTITY, shell);
        [low.min(high), low.max(high)]
    }

    /// From the world to the texture's cells of level 0.
    pub(super) fn to_cells(&self, texture: &Texture) -> DAffine3 {
        let cell = self.texture_scale.map(|scale| scale * texture.cell);
        placement(self.texture_position, self.texture_rotation, cell).inverse()
    }

    pub(crate) fn check(&self) -> Result<()> {
        let all =
            |name, parts: [f64; 3], range| parts.iter().try_for_each(|&part| check_range(name, part, range));
        self.shape.check()?;
        all("color", self.color, [0.0, 1.0])?;
        check_range("weight", self.weight, COORDINATES)?;
        check_range("floor", self.floor, [-1.0, 1.0])?;
        all("texture_position", self.texture_position, COORDINATES)?;
        all("texture_rotation", self.texture_rotation, COORDINATES)?;
        all("texture_scale", self.texture_scale, LENGTHS)?;
        let Some(texture) = &self.texture else { return Ok(()) };
        texture.check()?;
        let cells = self.corners().map(|corner| self.to_cells(texture).transform_point3(corner.into()));
        match cells.iter().all(|cell| cell.abs().cmplt(DVec3::splat(FARTHEST_CELL)).all()) {
            true => Ok(()),
            false => Err(Error::invalid(
                "it reaches over two billion cells from its texture's origin; raise texture_scale, or bring texture_position nearer",
            )),
        }
    }
}
