//! The thread that owns the engine. No frame, load or new pipeline holds up the window.

mod messages;
mod pace;
mod probe;
mod worker;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use crossbeam::channel::{Receiver, Sender, unbounded};
pub use messages::{News, Order, Picture};
pub use probe::Probe;
use scoria::{Engine, EngineOptions};
use worker::Worker;

use super::gpu::{Device, Targets};
use crate::capture::Captures;
use crate::outcome::Outcome;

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
        wake: impl Fn() + Clone + Send + 'static,
    ) -> Outcome<Self> {
        let (targets, engine) = (Targets::new(device)?, device.engine(options)?);
        let processor = Processor { engine: engine.clone(), _device: device.clone() };
        let captures = Captures::new(&engine, capture_frame)?;
        let ((orders, inbox), (outbox, news)) = (unbounded(), unbounded());
        let tell = move |item| {
            outbox.send(item).ok();
            wake();
        };
        let thread = thread::Builder::new().name("painter".into()).spawn(move || {
            let worker = Worker::new(engine, captures, targets, inbox, Box::new(tell.clone()));
            catch_unwind(AssertUnwindSafe(|| worker.run())).unwrap_or_else(|_| tell(News::Crashed));
        })?;
        Ok(Self { processor, orders: Some(orders), news, thread: Some(thread) })
    }

    pub fn order(&self, order: Order) {
        self.orders.as_ref().map(|orders| orders.send(order));
    }
}

impl Drop for Painter {
    fn drop(&mut self) {
        self.orders = None;
        self.thread.take().map(JoinHandle::join);
    }
}
