//! The public face: engines, views of scenes, and readers of volumes. It owns the order of a frame.

mod cameras;
mod content;
mod defaults;
mod handle;
mod histogram;
mod hub;
mod jobs;
mod options;
mod painter;
mod reader;
mod report;
mod scene_file;
mod scene_keys;
mod sights;
mod stall;
mod text;
mod view;

pub(crate) use content::surface_from_keys;
pub(crate) use defaults::mode as default_mode;
pub use handle::Engine;
pub use histogram::Histogram;
pub use jobs::{Job, Measure, Measurement};
pub use options::EngineOptions;
pub use reader::{Reader, ShaderAccess};
pub use report::{FrameReport, Statistics};
pub use view::View;
