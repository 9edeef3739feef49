//! Point sets, scene graphs and procedural surfaces: their public types, and their keys in a scene file.

mod drafts;
mod source_keys;
mod surface_keys;

pub(super) use drafts::Drafts;
pub(super) use source_keys::{SourceKeys, Sources, affine_rows};
pub(crate) use surface_keys::surface_from_keys;

pub use crate::implicit::{Form, Pattern, Polyhedron, Shape, Surface, Texture, TextureReport};
pub use crate::source::{Combination, Instance, PointOptions};
