//! The thread that owns the engine. No frame, load or new pipeline holds up the window.

mod pace;
mod probe;
mod worker;

use std::path::PathBuf;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, Sender, unbounded};
pub use probe::Probe;
use scoria::{Engine, EngineOptions, FrameReport, Policy, Scene, Statistics};
use worker::Worker;

use super::gpu::{Device, Image, Targets};
use crate::capture::Captures;
use crate::outcome::Outcome;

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
    fn between(before: &Statistics, after: &Statistics) -> Self {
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

/// The engine, for jobs on other threads.
#[derive(Clone)]
pub struct Processor {
    pub engine: Engine,
    // After the engine, which works on it.
    _device: Arc<Device>,
}

pub struct Painter {
    pub processor: Processor,
    orders: Option<Sender<Order>>,
    pub news: Receiver<News>,
    thread: Option<JoinHandle<()>>,
}

impl Painter {
    /// `wake` is called after each piece of news.
    pub fn start(
        device: &Arc<Device>,
        options: &EngineOptions,
        capture_frame: Option<u64>,
        wake: impl Fn() + Send + 'static,
    ) -> Outcome<Self> {
        let (targets, engine) = (Targets::new(device)?, device.engine(options)?);
        let processor = Processor { engine: engine.clone(), _device: device.clone() };
        let captures = Captures::new(&engine, capture_frame)?;
        let ((orders, inbox), (outbox, news)) = (unbounded(), unbounded());
        let tell = move |item| {
            outbox.send(item).ok();
            wake();
        };
        let thread = thread::Builder::new()
            .name("painter".into())
            .spawn(move || Worker::new(engine, captures, targets, inbox, Box::new(tell)).run())?;
        Ok(Self { processor, orders: Some(orders), news, thread: Some(thread) })
    }

    pub fn order(&self, order: Order) {
        self.orders.as_ref().map(|orders| orders.send(order));
    }

    /// Whether the thread has ended by a panic.
    pub fn has_died(&self) -> bool {
        self.thread.as_ref().is_some_and(JoinHandle::is_finished)
    }
}

impl Drop for Painter {
    fn drop(&mut self) {
        self.orders = None;
        self.thread.take().map(JoinHandle::join);
    }
}
