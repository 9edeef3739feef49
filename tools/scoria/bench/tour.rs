//! Plays a [`Route`] as an interactive host would, and reports on it.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use scoria::{Engine, Scene};
use serde_json::json;

use super::route::Route;
use super::summary::{in_ms, print_keys};
use super::table::{Table, forget};
use super::timeline::{Shown, Timeline};
use super::{Args, plot};
use crate::capture::Captures;
use crate::engine_args::{DrawArgs, report};
use crate::outcome::{Failure, Outcome, print};

/// Frames come no faster than a screen shows them, or the loaders would have no time between them.
const PERIOD: Duration = Duration::from_nanos(1_000_000_000 / 60);
/// After so many frames in a row without news, one waits for its bricks: only that can tell a slow
/// source from a budget that is too small.
const MOST_FRUITLESS_FRAMES: usize = 600;

#[derive(clap::Args)]
#[command(next_help_heading = "The tour")]
pub struct TourArgs {
    /// The frames of each move
    #[arg(long, value_name = "N", requires = "scenario", default_value_t = 120)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    pub frames: u32,
    /// Write each frame's times, misses, uploads and levels; may be given twice
    #[arg(long, value_name = "FILE.json|FILE.csv", requires = "scenario")]
    timeline: Vec<PathBuf>,
    /// Draw those times as a plot
    #[arg(long, value_name = "FILE.svg", requires = "scenario")]
    pub plot: Option<PathBuf>,
    /// Play it in the viewer's window
    #[cfg(feature = "viewer")]
    #[arg(long, requires = "scenario")]
    window: bool,
}

/// A route under way. Its host calls [`step`](Self::step) and [`record`](Self::record) in turns.
struct Tour {
    /// Computes the edges.
    engine: Engine,
    route: Route,
    /// Of the frame that is being drawn; `None` after the last.
    phase: Option<&'static str>,
    timeline: Timeline,
}

pub fn run(Args { json, draw, tour: args, .. }: Args, started: Instant) -> Outcome {
    args.timeline.iter().try_for_each(|path| check_output(path, &["json", "csv"], &draw.input))?;
    args.plot.iter().try_for_each(|path| check_output(path, &["svg"], &draw.input))?;
    let (engine, scene) = draw.start_with_layer()?;
    let (input, device) = (scoria::public_name(&draw.input), engine.device().name);
    let route = Route::plan(&engine, &scene, args.frames)?;
    forget(&engine, &scene.layers)?;

    let tour = Tour { engine: engine.clone(), route, phase: None, timeline: Timeline::default() };
    #[cfg(feature = "viewer")]
    let play = if args.window { play_in_window } else { play };
    let Tour { route, timeline, .. } = play(tour, draw)?;
    for path in &args.timeline {
        let is_csv = has_extension(path, "csv");
        write(path, if is_csv { timeline.to_csv() } else { timeline.to_json(&input, &device) })?;
    }
    if let Some(path) = &args.plot {
        write(path, plot::svg(&timeline, &format!("Tour of {input}"), &device))?;
    }

    let table = Table::measure(&engine, &scene, &route)?;
    let last = &timeline.frames.last().expect("a route opens with a frame").shown;
    let first_complete_ms = in_ms(timeline.first_complete.expect("a route waits for it") - started);
    let mut parts =
        vec![report(&engine, &last.statistics, &last.report, first_complete_ms), timeline.summary()];
    if json {
        parts.push(json!({ "table": table.to_json() }));
        return print_keys(&parts, true);
    }
    print_keys(&parts, false)?;
    print("")?;
    table.print()
}

impl Tour {
    /// Makes the scene that of the next frame. Returns false after the last.
    fn step(&mut self, scene: &mut Scene) -> scoria::Result<bool> {
        let is_complete = self.timeline.frames.last().is_some_and(|frame| frame.shown.is_complete());
        self.phase = self.route.step(&self.engine, scene, is_complete)?;
        Ok(self.phase.is_some())
    }

    fn record(&mut self, shown: Shown) {
        if let Some(phase) = self.phase {
            self.timeline.record(phase, shown);
        }
    }

    fn seems_stuck(&self) -> bool {
        let latest = self.timeline.frames.windows(2).rev().take_while(|pair| {
            ["settle", "edges"].contains(&pair[1].phase)
                && pair[1].shown.report.progress <= pair[0].shown.report.progress
        });
        latest.take(MOST_FRUITLESS_FRAMES).count() == MOST_FRUITLESS_FRAMES
    }
}

/// On an engine of its own, whose statistics are then the tour's alone.
fn play(mut tour: Tour, draw: DrawArgs) -> Outcome<Tour> {
    let (engine, mut scene) = (Engine::new(&draw.engine_options())?, tour.route.closest.clone());
    let mut captures = Captures::new(&engine, draw.capture_frame)?;
    let mut view = engine.view(&scene)?;
    tour.engine = engine.clone();
    while tour.step(&mut scene)? {
        let (due, waits) = (Instant::now() + PERIOD, tour.seems_stuck());
        tour.record(captures.frame(|| {
            let begin = Instant::now();
            view.set_scene(&scene)?;
            let report = if waits { view.render() } else { view.draw().and_then(|()| view.report()) }?;
            Ok(Shown { took: begin.elapsed(), scale: 1.0, report, statistics: engine.statistics() })
        })?);
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
    }
    captures.finish().map(|()| tour)
}

#[cfg(feature = "viewer")]
fn play_in_window(mut tour: Tour, draw: DrawArgs) -> Outcome<Tour> {
    use crate::viewer::{Picture, follow};

    let mut scene = tour.route.closest.clone();
    tour.step(&mut scene)?;
    let (done, finished) = std::sync::mpsc::channel();
    let (mut playing, mut latest) = (Some(tour), None);
    follow(draw, scene, PERIOD, move |scene, &Picture { begun, took, scale, report, statistics, .. }| {
        let Some(tour) = &mut playing else { return false };
        let took = if latest.replace(begun) == Some(begun) { Duration::ZERO } else { took };
        tour.record(Shown { took, scale, report, statistics });
        let stepped = tour.step(scene);
        let goes_on = matches!(stepped, Ok(true));
        done.send(playing.take_if(|_| !goes_on).map(|tour| stepped.map(|_| tour))).ok();
        goes_on
    })?;
    Ok(finished
        .try_iter()
        .flatten()
        .next()
        .ok_or_else(|| Failure::new("the tour was stopped before its end"))??)
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

/// Refuses before the tour what would fail after it, or would write over a scan or the scene.
pub fn check_output(path: &Path, extensions: &[&str], input: &Path) -> Outcome {
    let problem = if !extensions.iter().any(|extension| has_extension(path, extension)) {
        format!("give it a name that ends in .{}", extensions.join(" or ."))
    } else if path.canonicalize().is_ok_and(|path| input.canonicalize().is_ok_and(|input| path == input)) {
        "this is the input; choose another name".into()
    } else if !path.with_file_name(".").is_dir() {
        "its folder does not exist; make it first".into()
    } else {
        return Ok(());
    };
    Err(Failure::usage(format!("{}: {problem}", path.display())))
}

pub fn write(path: &Path, text: String) -> Outcome {
    std::fs::write(path, text)
        .map_err(|cause| Failure::new(format!("{}: cannot write it: {cause}", path.display())))
}
