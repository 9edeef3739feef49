//! The public face: engines, views of scenes, and readers of volumes. It owns the order of a frame.

mod cameras;
pub(crate) mod content;
mod defaults;
mod handle;
mod histogram;
mod hub;
pub(crate) mod jobs;
mod options;
mod painter;
pub(crate) mod policies;
mod reader;
mod report;
mod scene_file;
mod scene_keys;
mod view;

pub(crate) use defaults::mode as default_mode;
pub use handle::Engine;
pub use histogram::Histogram;
pub use options::EngineOptions;
pub use reader::{Reader, ShaderAccess};
pub use report::{FrameReport, Statistics};
pub use view::View;
