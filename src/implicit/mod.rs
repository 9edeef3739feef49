//! Procedural surfaces: signed-distance shapes, displaced and coloured by solid textures, whose values a
//! hash cache keeps on the GPU. After Reiner, Lefebvre, Diener, García, Jobard and Dachsbacher, *A Runtime
//! Cache for Interactive Procedural Modeling*.

mod bounds;
mod caches;
mod kernels;
mod program;
mod shape;
mod solid;
mod surface;
mod tables;
#[cfg(test)]
mod tests;
mod texture;
mod tracer;

pub(crate) use caches::{Caches, Lease};
pub use shape::{Form, Polyhedron, Shape};
pub(crate) use solid::{PlacedSurface, Staging};
pub use surface::Surface;
pub use texture::{Pattern, Texture};
pub use tracer::TextureReport;
pub(crate) use tracer::Tracer;
