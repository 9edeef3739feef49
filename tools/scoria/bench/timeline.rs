//! What each frame of a tour did, as JSON and as CSV.

use std::time::{Duration, Instant};

use scoria::{FrameReport, Statistics};
use serde_json::{Value, json};

use super::summary::{self, in_ms, plain};

const VERSION: u32 = 1;

/// A frame as its host saw it.
pub struct Shown {
    pub took: Duration,
    /// Its resolution, as a share of the scene's.
    pub scale: f64,
    pub report: FrameReport,
    /// Of an engine that was new when the tour began.
    pub statistics: Statistics,
}

pub struct Frame {
    pub phase: &'static str,
    /// When it was done.
    pub at: Duration,
    pub shown: Shown,
    before: Statistics,
}

#[derive(Default)]
pub struct Timeline {
    pub frames: Vec<Frame>,
    pub first_complete: Option<Instant>,
    begun: Option<Instant>,
}

impl Shown {
    pub fn is_complete(&self) -> bool {
        self.report.complete && self.scale == 1.0
    }
}

impl Frame {
    /// The milliseconds by which a time has grown in this frame.
    pub fn spent(&self, time: fn(&Statistics) -> Duration) -> f64 {
        in_ms(time(&self.shown.statistics) - time(&self.before))
    }

    pub fn counted(&self, count: fn(&Statistics) -> u64) -> u64 {
        count(&self.shown.statistics) - count(&self.before)
    }

    fn cells(&self, number: usize) -> Vec<(&'static str, Value)> {
        let Shown { took, scale, report, .. } = self.shown;
        vec![
            ("frame", number.into()),
            ("phase", self.phase.into()),
            ("time_ms", in_ms(self.at).into()),
            ("frame_ms", in_ms(took).into()),
            ("render_ms", self.spent(|it| it.render_time).into()),
            ("management_ms", self.spent(|it| it.management_time).into()),
            ("upload_ms", self.spent(|it| it.upload_time).into()),
            ("load_ms", self.spent(|it| it.load_time).into()),
            ("passes", self.counted(|it| it.passes).into()),
            ("bricks_used", self.counted(|it| it.bricks_used).into()),
            ("bricks_missed", self.counted(|it| it.bricks_missed).into()),
            ("bricks_uploaded", self.counted(|it| it.bricks_uploaded).into()),
            ("bricks_evicted", self.counted(|it| it.bricks_evicted).into()),
            ("readback_bytes", self.counted(|it| it.readback_bytes).into()),
            ("level_finest", report.levels.map(|[finest, _]| finest).into()),
            ("level_coarsest", report.levels.map(|[_, coarsest]| coarsest).into()),
            ("scale", scale.into()),
            ("progress", f64::from(report.progress).into()),
            ("complete", self.shown.is_complete().into()),
        ]
    }
}

impl Timeline {
    pub fn record(&mut self, phase: &'static str, shown: Shown) {
        let (now, before) = (Instant::now(), self.statistics());
        let at = now - *self.begun.get_or_insert(now - shown.took);
        self.first_complete = self.first_complete.or(shown.is_complete().then_some(now));
        self.frames.push(Frame { phase, at, shown, before });
    }

    /// After the latest frame.
    pub fn statistics(&self) -> Statistics {
        self.frames.last().map(|frame| frame.shown.statistics).unwrap_or_default()
    }

    /// It leaves out the opening picture, which waits for the driver's compiler, and frames without
    /// a pass, which would flatter the means.
    pub fn summary(&self) -> Value {
        let frames = self.frames.iter().skip_while(|frame| frame.phase != "zoom");
        let before = frames.clone().next().map(|frame| frame.before).unwrap_or_default();
        let drawn = frames.filter(|frame| frame.counted(|it| it.passes) > 0);
        let times: Vec<_> = drawn.map(|frame| in_ms(frame.shown.took)).collect();
        summary::of_frames(&times, &before, &self.statistics())
    }

    fn rows(&self) -> impl Iterator<Item = Vec<(&'static str, Value)>> {
        self.frames.iter().enumerate().map(|(number, frame)| frame.cells(number))
    }

    pub fn to_json(&self, input: &str, device: &str) -> String {
        let frames: Vec<_> = self.rows().map(Value::from_iter).collect();
        format!("{}\n", json!({ "version": VERSION, "input": input, "device": device, "frames": frames }))
    }

    /// No cell holds a user's text, so none needs quoting and no spreadsheet finds a formula.
    pub fn to_csv(&self) -> String {
        let names = self.rows().take(1).flatten().map(|(name, _)| format!("{name},"));
        let cell = |(_, value): (_, Value)| if value.is_null() { ",".into() } else { plain(&value) + "," };
        let lines =
            self.rows().map(|row| format!("{}{VERSION}\n", String::from_iter(row.into_iter().map(cell))));
        names.chain(["version\n".into()]).chain(lines).collect()
    }
}
