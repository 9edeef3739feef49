//! Compares the policies: on traces that are recorded once and replayed, or in the live engine.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use scoria::{Engine, Policy, Replay, ReplayOptions, Scene, Trace, Volume};

use super::paths::Path;
use super::scores::{self, Contest, Score};
use super::tour::{check_output, write};
use super::{Args, scores_plot};
use crate::engine_args::DrawArgs;
use crate::input::parse_bytes;
use crate::outcome::{Failure, Outcome, print};

/// The caches of a replay, in hundredths of the data.
const SHARES: [u64; 2] = [50, 25];

#[derive(clap::Args)]
#[command(next_help_heading = "The policies")]
pub struct PolicyArgs {
    /// Only these paths: sphere-DEGREES, random-DEGREES, zoom, scroll, playback
    #[arg(long, value_name = "NAME,...", requires = "scenario", value_delimiter = ',', value_parser = Path::parse)]
    path: Vec<Path>,
    /// The camera positions of each path
    #[arg(long, value_name = "N", requires = "scenario", default_value_t = 400)]
    #[arg(value_parser = clap::value_parser!(u32).range(2..=100_000))]
    positions: u32,
    /// Chooses among the paths of each kind
    #[arg(long, value_name = "N", requires = "scenario", default_value_t = 1)]
    seed: u64,
    /// What the source of a replay gives in a second
    #[arg(long, value_name = "BYTES", requires = "scenario", default_value = "500MB", value_parser = parse_bytes)]
    bandwidth: u64,
    /// The time of a frame, within which guesses get what misses leave of the bandwidth
    #[arg(long, value_name = "MS", requires = "scenario", default_value_t = 100)]
    frame_ms: u32,
    /// Keep the paths' traces in this folder, and use those that are there already
    #[arg(long, value_name = "DIR", requires = "scenario")]
    traces: Option<PathBuf>,
    /// Replay a trace from --record instead of the paths; may be repeated
    #[arg(long, value_name = "FILE", requires = "scenario", conflicts_with_all = ["path", "traces"])]
    replay: Vec<PathBuf>,
    /// Draw the paths in the engine, from the real source, under lru and under --policy
    #[arg(long, requires = "scenario", conflicts_with_all = ["replay", "traces", "bandwidth"])]
    live: bool,
}

pub fn run(Args { json, draw, tour, policies: args, .. }: &Args) -> Outcome {
    tour.plot.iter().try_for_each(|path| check_output(path, &["svg"], &draw.input))?;
    let scene = crate::engine_args::with_layer(draw.scene_of(&draw.input, &draw.open.options())?)?;
    let contests = if args.live {
        args.paths(&scene)?.into_iter().map(|path| args.live_contest(path, draw)).collect::<Outcome<_>>()?
    } else if args.replay.is_empty() {
        args.path_contests(&scene, draw)?
    } else {
        args.file_contests(&scene.layers[0].volume, draw)?
    };
    let source = match args.live {
        true => format!("live, a picture every {} ms", args.frame_ms),
        false => {
            format!("replayed at {} MB/s, with frames of {} ms", args.bandwidth as f64 / 1e6, args.frame_ms)
        }
    };
    let input = scoria::public_name(&draw.input);
    if let Some(path) = &tour.plot {
        write(path, scores_plot::svg(&contests, &format!("Policies on {input}"), &source))?;
    }
    print(if *json {
        scores::to_json(&contests, &input).to_string()
    } else {
        scores::to_text(&contests, &source)
    })
}

impl PolicyArgs {
    fn paths(&self, scene: &Scene) -> Outcome<Vec<Path>> {
        let is_possible =
            |&path: &Path| path != Path::Playback || scene.layers[0].volume.info().timepoints > 1;
        match self.path.iter().all(is_possible) {
            true if self.path.is_empty() => Ok(Path::all().filter(is_possible).collect()),
            true => Ok(self.path.clone()),
            false => {
                Err(Failure::usage("playback needs a volume with several time points; choose another --path"))
            }
        }
    }

    /// The data are the bricks that pictures use. A path in space may keep to a corner of them, so
    /// there they are at least those of the widest random walk.
    fn path_contests(&self, scene: &Scene, draw: &DrawArgs) -> Outcome<Vec<Contest>> {
        let (scratch, mut engine) = (tempfile::tempdir()?, None);
        let mut trace_of = |path: Path| -> Outcome<Trace> {
            let folder = self.traces.as_deref().unwrap_or(scratch.path());
            let file = folder.join(format!("{}_{}_{}.trace", path.name(), self.positions, self.seed));
            if !file.exists() {
                let engine = match &engine {
                    Some(engine) => engine,
                    None => engine.insert(Recording::new(scene, draw)?),
                };
                engine.record(&path.scenes(scene, self.positions, self.seed), &file)?;
            }
            Ok(Trace::load(file, &scene.layers[0].volume)?)
        };
        let (paths, mut contests) = (self.paths(scene)?, Vec::new());
        let in_space = match paths.iter().any(|path| path.is_in_space()) {
            true => trace_of(Path::Random(45))?.bytes(),
            false => 0,
        };
        for path in paths {
            let trace = trace_of(path)?;
            let data = trace.bytes().max(if path.is_in_space() { in_space } else { 0 });
            contests.extend(self.replayed(&path.name(), &trace, data, draw)?);
        }
        Ok(contests)
    }

    fn file_contests(&self, volume: &Volume, draw: &DrawArgs) -> Outcome<Vec<Contest>> {
        let mut contests = Vec::new();
        for file in &self.replay {
            let (trace, name) = (Trace::load(file, volume)?, file.file_stem().unwrap_or_default());
            contests.extend(self.replayed(&name.to_string_lossy(), &trace, trace.bytes(), draw)?);
        }
        Ok(contests)
    }

    /// One contest for each cache: that of --ram-budget, or else the shares of the `data`.
    fn replayed(&self, path: &str, trace: &Trace, data: u64, draw: &DrawArgs) -> Outcome<Vec<Contest>> {
        let contest = |(cache, bytes): (String, u64)| {
            let mut options = ReplayOptions::new(bytes);
            (options.bandwidth, options.frame_time) =
                (self.bandwidth, Duration::from_millis(self.frame_ms.into()));
            let score = |policy: &Policy| {
                Ok(Score { policy: policy.name(), counts: trace.replay(*policy, &options)? })
            };
            let mut scores = Policy::ALL.iter().map(score).collect::<scoria::Result<Vec<_>>>()?;
            scores.push(Score { policy: "optimum", counts: trace.optimum(&options)? });
            Ok(Contest { path: path.into(), cache, scores })
        };
        let caches = match draw.open.resources.ram_budget {
            Some(bytes) => vec![(indicatif::HumanBytes(bytes).to_string(), bytes)],
            None => SHARES.map(|share| (format!("{share}%"), data * share / 100)).into(),
        };
        let contests: scoria::Result<_> = std::thread::scope(|scope| {
            let threads = Vec::from_iter(caches.into_iter().map(|cache| scope.spawn(|| contest(cache))));
            threads
                .into_iter()
                .map(|it| it.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .collect()
        });
        contests.map_err(|failure| Failure::new(format!("{path}: {failure}")))
    }

    fn live_contest(&self, path: Path, draw: &DrawArgs) -> Outcome<Contest> {
        let mut policies = vec![draw.policy, Policy::Lru];
        policies.dedup();
        let scores = policies.into_iter().map(|policy| self.live_score(path, policy, draw));
        Ok(Contest { path: path.name(), cache: "live".into(), scores: scores.collect::<Outcome<_>>()? })
    }

    /// With a new engine and the input opened anew, so that no policy finds another's bricks.
    fn live_score(&self, path: Path, policy: Policy, draw: &DrawArgs) -> Outcome<Score> {
        let (engine, scene) = draw.start()?;
        engine.set_policy(policy);
        let scenes = path.scenes(&scene, self.positions, self.seed);
        let mut view = engine.view(&scenes[0])?;
        view.render()?;
        let (first, mut took) = (engine.statistics(), Duration::ZERO);
        for scene in &scenes[1..] {
            let begin = Instant::now();
            view.set_scene(scene)?;
            view.render()?;
            took += begin.elapsed();
            std::thread::sleep(Duration::from_millis(self.frame_ms.into()).saturating_sub(begin.elapsed()));
        }
        let (last, mut counts) = (engine.statistics(), Replay::default());
        counts.used = last.bricks_used - first.bricks_used;
        counts.missed = last.bricks_missed - first.bricks_missed;
        counts.reads = last.bricks_loaded;
        counts.prefetched = last.bricks_prefetched;
        counts.wasted = last.bricks_prefetched - last.prefetches_used;
        counts.time_to_complete = took / (self.positions - 1);
        Ok(Score { policy: policy.name(), counts })
    }
}

/// An engine that keeps the scene's bricks from one path to the next.
struct Recording {
    engine: Engine,
    _keeper: scoria::View,
}

impl Recording {
    fn new(scene: &Scene, draw: &DrawArgs) -> Outcome<Self> {
        let mut options = draw.engine_options();
        options.policy = Policy::Lru;
        let engine = Engine::new(&options).map_err(Failure::of_arguments)?;
        Ok(Self { _keeper: engine.view(scene)?, engine })
    }

    /// The file has its name only once it is whole.
    fn record(&self, scenes: &[Scene], file: &std::path::Path) -> Outcome {
        let failed = |cause: &dyn std::fmt::Display| {
            Failure::new(format!("{}: cannot write it: {cause}", file.display()))
        };
        let folder = file.parent().unwrap_or(file);
        let partial = std::fs::create_dir_all(folder).and_then(|()| tempfile::NamedTempFile::new_in(folder));
        let partial = partial.map_err(|cause| failed(&cause))?;
        let mut view = self.engine.view(&scenes[0])?;
        self.engine.record(Some(partial.path()))?;
        for scene in scenes {
            view.set_scene(scene)?;
            view.restart();
            view.render()?;
        }
        self.engine.record(None)?;
        partial.persist(file).map(drop).map_err(|cause| failed(&cause))
    }
}
