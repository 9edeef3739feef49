//! Point sets, scene graphs and procedural surfaces: their keys in a scene file, and their drafts.

mod drafts;
mod source_keys;
mod surface_keys;

pub(super) use drafts::Drafts;
pub(super) use source_keys::{SourceKeys, Sources, affine_rows};
pub(crate) use surface_keys::surface_from_keys;
