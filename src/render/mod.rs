//! Pictures: a scene, and the ray caster that draws it as a client of the virtual volume.

mod canvas;
mod composing;
mod host_frame;
mod layer;
mod placing;
mod rays;
mod resources;
mod scene;
mod setup;
mod staging;
mod transfer;

pub(crate) use canvas::{Canvas, PassKind};
pub(crate) use host_frame::HostImages;
pub use host_frame::{HostFrame, HostImage, TimelinePoint};
pub use layer::{Layer, TransferPoint};
pub use scene::{Camera, ClipPlane, Crop, Lod, Matrices, Mode, Scene};
pub(crate) use scene::{about_layer, check_layer_count};
pub(crate) use setup::Setup;
