//! The painter's loop: a draft of each new scene, then the whole picture once the scene rests, then sleep.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError};
use scoria::{Engine, Scene, Statistics, View};

use super::messages::{News, Order, Picture, Times};
use super::pace::Pace;
use super::probe::probe;
use crate::capture::Captures;
use crate::outcome::{Failure, Outcome};
use crate::render::write_png;
use crate::viewer::gpu::Targets;

/// How long a scene or the cursor must stay the same before costly work starts on it.
const REST: Duration = Duration::from_millis(120);
const REST_WHILE_GRIPPING: Duration = Duration::from_millis(500);
/// How long a draft may go on loading its coarse levels, before the whole picture takes over.
const LONGEST_DRAFT: Duration = Duration::from_millis(1500);
/// The window gets the queue for this long after each picture. A hidden one never says that it is done.
const WINDOWS_TURN: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// The scene has no picture yet.
    New,
    Draft {
        complete: bool,
    },
    Refining,
    Complete,
    /// There is no scene, or it has failed.
    Stopped,
}

pub(super) struct Worker {
    scene: Option<(u64, Box<Scene>)>,
    stage: Stage,
    draft: Option<View>,
    whole: Option<View>,
    captures: Captures,
    engine: Engine,
    // After the engine, since it keeps the device alive.
    targets: Targets,
    pace: Pace,
    /// The draft's scale.
    scale: f64,
    /// When the scene's first picture was done.
    drafted: Instant,
    gripping: bool,
    /// When the window's turn ends, and when the next pass is worth trying.
    window_until: Instant,
    retry_at: Instant,
    /// Doubles with each pass that finds nothing new.
    patience: Duration,
    /// Whatever shows that a pass got further.
    reached: (f32, u64, Option<[u32; 2]>),
    /// As of the latest picture.
    published: Statistics,
    cursor: Option<([u32; 2], Instant)>,
    screenshots: Vec<PathBuf>,
    inbox: Receiver<Order>,
    tell: Box<dyn Fn(News)>,
}

impl Worker {
    pub fn new(
        engine: Engine,
        captures: Captures,
        targets: Targets,
        inbox: Receiver<Order>,
        tell: Box<dyn Fn(News)>,
    ) -> Self {
        let now = Instant::now();
        Self {
            scene: None,
            stage: Stage::Stopped,
            draft: None,
            whole: None,
            captures,
            engine,
            targets,
            pace: Pace::default(),
            scale: 1.0,
            drafted: now,
            gripping: false,
            window_until: now,
            retry_at: now,
            patience: Duration::ZERO,
            reached: Default::default(),
            published: Statistics::default(),
            cursor: None,
            screenshots: Vec::new(),
            inbox,
            tell,
        }
    }

    pub fn run(mut self) {
        loop {
            let order = match self.due() {
                Some(due) => self.inbox.recv_deadline(due),
                None => self.inbox.recv().map_err(Into::into),
            };
            match order {
                Ok(order) => self.take(order),
                Err(RecvTimeoutError::Disconnected) => return,
                Err(RecvTimeoutError::Timeout) => {
                    self.work().unwrap_or_else(|failure| (self.tell)(News::Failed(failure.to_string())));
                }
            }
        }
    }

    fn take(&mut self, order: Order) {
        match order {
            Order::Scene(serial, scene) => (self.scene, self.stage) = (Some((serial, scene)), Stage::New),
            Order::Shown => self.window_until = Instant::now(),
            Order::Probe(pixel) => self.cursor = pixel.map(|pixel| (pixel, Instant::now() + REST / 2)),
            Order::Screenshot(path) => self.screenshots.push(path),
            Order::Capture => self.recapture(),
            Order::Budget(budget) => self.pace.budget = budget,
            Order::Policy(policy) => self.engine.set_policy(policy),
            Order::Gripping(gripping) => self.gripping = gripping,
        }
    }

    fn recapture(&mut self) {
        match (self.captures.want_after(0), &mut self.whole) {
            (Err(failure), _) => (self.tell)(News::Failed(failure.to_string())),
            (Ok(()), Some(view)) if self.stage == Stage::Complete => {
                view.restart();
                self.stage = Stage::Refining;
            }
            // A pass is coming anyway.
            (Ok(()), _) => {}
        }
    }

    fn rested(&self) -> Instant {
        self.drafted + if self.gripping { REST_WHILE_GRIPPING } else { REST }
    }

    /// When there is next something to do.
    fn due(&self) -> Option<Instant> {
        let due = match self.stage {
            Stage::Stopped => None,
            Stage::New => Some(self.drafted),
            Stage::Draft { complete: true } => Some(self.rested()),
            Stage::Draft { complete: false } | Stage::Refining => Some(self.retry_at),
            Stage::Complete if !self.screenshots.is_empty() => Some(self.drafted),
            Stage::Complete => self.cursor.map(|(_, rested)| rested),
        };
        due.map(|due| due.max(self.window_until))
    }

    fn work(&mut self) -> Outcome {
        let scale = match self.stage {
            Stage::Complete | Stage::Stopped => return self.answer(),
            Stage::New => self.pace.scale(),
            Stage::Draft { complete: false } if self.drafted.elapsed() < LONGEST_DRAFT => self.scale,
            Stage::Draft { .. } | Stage::Refining => 1.0,
        };
        let drawn = self.captures.begin_frame().and_then(|()| self.pass(scale));
        let captured = self.captures.end_frame();
        drawn.inspect_err(|_| self.stage = Stage::Stopped)?;
        captured?.into_iter().for_each(|path| (self.tell)(News::Saved(path)));
        Ok(())
    }

    fn pass(&mut self, scale: f64) -> Outcome {
        let Some((serial, scene)) = &self.scene else { return Ok(()) };
        let begun = Instant::now();
        let (view, other) = match scale == 1.0 {
            true => (&mut self.whole, &mut self.draft),
            false => (&mut self.draft, &mut self.whole),
        };
        // It would keep a share of the budget for a volume that has left the scene.
        other.take_if(|other| !has_volumes_of(scene, other.scene()));
        let view = prepare(&self.engine, view, scene, scale)?;
        let image = self.targets.draw(view)?;
        let report = view.report()?;
        image.wait()?;
        let (took, statistics, now) = (begun.elapsed(), self.engine.statistics(), Instant::now());

        let is_first = self.stage == Stage::New;
        if is_first {
            self.pace.record(took);
            self.drafted = now;
        }
        let reached = (report.progress, statistics.bricks_uploaded, report.levels);
        let is_new = is_first || report.complete || scale != self.scale || reached != self.reached;
        (self.scale, self.reached) = (scale, reached);
        self.stage = match (scale == 1.0, report.complete) {
            (false, complete) => Stage::Draft { complete },
            (true, false) => Stage::Refining,
            (true, true) => Stage::Complete,
        };
        if !is_new {
            // The engine cannot call when a brick arrives, so ask it ever more seldom.
            let longest = (10 * took).clamp(Duration::from_millis(100), Duration::from_secs(2));
            self.patience = (2 * self.patience).clamp(Duration::from_millis(2), longest);
            self.retry_at = now + self.patience;
            return Ok(());
        }
        let times = Times::between(&self.published, &statistics);
        (self.patience, self.retry_at, self.published) = (Duration::ZERO, now, statistics);
        self.window_until = now + WINDOWS_TURN;
        let picture = Picture { image, serial: *serial, scale, report, statistics, begun, took, times };
        (self.tell)(News::Picture(Box::new(picture)));
        Ok(())
    }

    /// Does one thing that has waited for the complete picture.
    fn answer(&mut self) -> Outcome {
        let (Some(view), Some((serial, scene))) = (&mut self.whole, &self.scene) else { return Ok(()) };
        if let Some(path) = self.screenshots.pop() {
            write_png(&path, scene.size, view.pixels()?)
                .map_err(|cause| Failure::new(format!("{}: cannot save it: {cause}", path.display())))?;
            (self.tell)(News::Saved(path));
        } else if let Some((pixel, _)) = self.cursor.take() {
            (self.tell)(News::Probed(*serial, pixel, probe(&self.engine, view, pixel)?));
        }
        Ok(())
    }
}

fn has_volumes_of(scene: &Scene, other: &Scene) -> bool {
    other.layers.iter().all(|theirs| scene.layers.iter().any(|ours| ours.volume == theirs.volume))
}

/// Has a view show the scene at a share of its size.
fn prepare<'a>(
    engine: &Engine,
    view: &'a mut Option<View>,
    scene: &Scene,
    scale: f64,
) -> Outcome<&'a mut View> {
    let mut scene = scene.clone();
    scene.size = scene.size.map(|side| (f64::from(side) * scale).round().max(1.0) as u32);
    match view {
        Some(view) => Ok(view.set_scene(&scene).map(|()| view)?),
        None => Ok(view.insert(engine.view(&scene)?)),
    }
}
