//! Pictures: a scene, and the ray caster that draws it as a client of the virtual volume.

mod canvas;
mod host_frame;
mod rays;
mod scene;
mod transfer;
mod uniforms;

pub(crate) use canvas::{Canvas, PassKind};
pub(crate) use host_frame::HostImages;
pub use host_frame::{HostFrame, HostImage, TimelinePoint};
pub use scene::{Camera, Layer, Lod, Matrices, Mode, Scene, TransferPoint};
pub(crate) use uniforms::Setup;
