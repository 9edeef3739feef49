//! What the window and the painter's thread tell each other.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use scoria::{FrameReport, Policy, Scene, Statistics};

use super::probe::Probe;
use crate::viewer::gpu::Image;

pub enum Order {
    /// Draw this from now on. Pictures of it carry the number.
    Scene(u64, Box<Scene>),
    /// The latest picture is on the screen.
    Shown,
    /// Say what this pixel shows, once the picture is complete.
    Probe(Option<[u32; 2]>),
    /// Write the picture there, once it is complete.
    Screenshot(PathBuf),
    /// Draw the picture anew, for RenderDoc to capture.
    Capture,
    /// The time that a frame may take while the scene changes.
    Budget(Duration),
    /// What the engine reads ahead, and drops from RAM.
    Policy(Policy),
    /// Whether the user holds a button, so that more changes are likely.
    Gripping(bool),
}

pub enum News {
    Picture(Box<Picture>),
    /// What a pixel shows of the scene with this number.
    Probed(u64, [u32; 2], Option<Probe>),
    Saved(PathBuf),
    Failed(String),
    /// The thread has ended by a panic.
    Crashed,
}

pub struct Picture {
    pub image: Arc<Image>,
    /// The number of its scene.
    pub serial: u64,
    /// Its resolution, as a share of the window's.
    pub scale: f64,
    pub report: FrameReport,
    pub statistics: Statistics,
    pub begun: Instant,
    pub took: Duration,
    pub times: Times,
}

/// Milliseconds of work since the last picture.
pub struct Times {
    pub render: f64,
    pub management: f64,
    /// Reading, decoding and uploading bricks.
    pub load: f64,
}

impl Times {
    pub(super) fn between(before: &Statistics, after: &Statistics) -> Self {
        let spent = |time: fn(&Statistics) -> Duration| {
            time(after).saturating_sub(time(before)).as_secs_f64() * 1000.0
        };
        Self {
            render: spent(|it| it.render_time),
            management: spent(|it| it.management_time),
            load: spent(|it| it.load_time + it.upload_time),
        }
    }
}

impl Picture {
    /// Whether it is what `scoria render` would draw.
    pub fn is_final(&self) -> bool {
        self.report.complete && self.scale == 1.0
    }
}
