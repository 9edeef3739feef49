//! `scoria view`
//!
//! The panel ([`ui`]) edits a [`document`]'s scene. The [`app`] hands each new scene to the thread
//! that [`paint`]s, and shows the pictures that come back. Slow reads are [`jobs`].

mod app;
mod document;
mod gpu;
mod jobs;
mod journal;
mod navigate;
mod paint;
mod palette;
mod script;
mod ui;
mod window;

use std::path::PathBuf;
use std::time::Duration;

pub use paint::Picture;
use scoria::Scene;
use script::{Cue, Script};

use crate::engine_args::DrawArgs;
use crate::outcome::Outcome;

#[derive(clap::Args)]
#[command(mut_arg("input", |input| input.required(false).default_value("mandelbulb:512")))]
pub struct Args {
    /// The milliseconds that a frame may take while the view moves [default: 25, or 60 without a GPU]
    #[arg(long, value_name = "MS", value_parser = clap::value_parser!(u64).range(1..=10_000))]
    frame_budget: Option<u64>,
    /// Write the time and quality of each frame to a file, as lines of JSON
    #[arg(long, value_name = "FILE.jsonl")]
    log_frames: Option<PathBuf>,
    #[command(flatten)]
    draw: DrawArgs,
    /// Shown instead of the input. The window closes when the script stops.
    #[arg(skip)]
    guide: Option<Box<(Scene, Script)>>,
}

pub fn run(args: Args) -> Outcome {
    window::run(args)
}

/// Shows a scene, which `step` changes after each picture and at most once a `period`, until it returns false.
pub fn follow(
    draw: DrawArgs,
    scene: Scene,
    period: Duration,
    mut step: impl FnMut(&mut Scene, &Picture) -> bool + 'static,
) -> Outcome {
    let mut script = Script::new("guide", Cue::Shown, move |scene, picture, _| step(scene, picture));
    script.period = period;
    window::run(Args { frame_budget: None, log_frames: None, draw, guide: Some(Box::new((scene, script))) })
}
