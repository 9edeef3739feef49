//! The public face: engines, views of scenes, and readers of volumes. It owns the order of a frame.

mod defaults;
mod handle;
mod histogram;
mod hub;
mod options;
mod painter;
mod reader;
mod report;
mod scene_file;
mod view;

pub use handle::Engine;
pub use options::EngineOptions;
pub use reader::{Reader, ShaderAccess};
pub use report::{FrameReport, Statistics};
pub use view::View;
