//! Drives the viewer by a sequence of scenes: a turntable, the playback of time points, or a tour.

use std::time::{Duration, Instant};

use scoria::Scene;

use super::navigate;
use super::paint::Picture;

/// Which picture of a scene lets a script go on to the next.
#[derive(Clone, Copy, PartialEq)]
pub enum Cue {
    /// The first.
    Shown,
    /// The first without stand-ins, at any resolution.
    Loaded,
}

pub struct Script {
    pub name: &'static str,
    cue: Cue,
    /// The least time that each scene stays.
    pub period: Duration,
    stepped: Instant,
    step: Step,
}

/// Turns a scene into the next one, given its picture and how long it has stayed. It returns false
/// after the last.
type Step = Box<dyn FnMut(&mut Scene, &Picture, Duration) -> bool>;

pub enum Progress {
    /// The picture is not there yet.
    Waiting,
    Until(Instant),
    Stepped,
    Over,
}

impl Script {
    pub const SPIN: &str = "spin";
    pub const TIME: &str = "time";

    pub fn new(
        name: &'static str,
        cue: Cue,
        step: impl FnMut(&mut Scene, &Picture, Duration) -> bool + 'static,
    ) -> Self {
        Self { name, cue, period: Duration::ZERO, stepped: Instant::now(), step: Box::new(step) }
    }

    pub fn spin() -> Self {
        Self::new(Self::SPIN, Cue::Shown, |scene, _, stayed| {
            navigate::orbit(&mut scene.camera, [0.5 * stayed.as_secs_f64().min(0.3), 0.0]);
            true
        })
    }

    pub fn time() -> Self {
        let script = Self::new(Self::TIME, Cue::Loaded, |scene, _, _| {
            navigate::step_time(scene, 1);
            navigate::timepoints(scene) > 1
        });
        Self { period: Duration::from_millis(200), ..script }
    }

    /// `picture` is the latest of this very scene.
    pub fn advance(&mut self, scene: &mut Scene, picture: Option<&Picture>) -> Progress {
        let Some(picture) = picture.filter(|picture| self.cue == Cue::Shown || picture.report.complete)
        else {
            return Progress::Waiting;
        };
        let stayed = self.stepped.elapsed();
        if stayed < self.period {
            return Progress::Until(self.stepped + self.period);
        }
        self.stepped = Instant::now();
        if (self.step)(scene, picture, stayed) { Progress::Stepped } else { Progress::Over }
    }
}
