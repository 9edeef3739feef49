//! The options of every command that draws, and how such a command starts.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use scoria::{Engine, EngineOptions, FrameReport, OpenOptions, Policy, PoolKind, Scene, Statistics, Volume};
use serde_json::{Value, json};

use crate::input::{InputArgs, parse_bytes};
use crate::outcome::{Failure, Outcome};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Pool {
    Auto,
    Sparse,
    Dense,
}

#[derive(clap::Args)]
pub struct DrawArgs {
    /// A volume file or URL, a generator such as mandelbulb:512, or a scene (.json)
    #[arg(value_name = "INPUT|SCENE")]
    pub input: PathBuf,
    /// The picture's size, instead of the scene's
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    pub size: Option<[u32; 2]>,
    /// The most GPU memory to use, beside the picture, such as 64MiB [default: half the device's, up to 4GiB]
    #[arg(long, value_name = "BYTES", value_parser = parse_bytes)]
    gpu_budget: Option<u64>,
    /// The kind of brick pool
    #[arg(long, default_value = "auto")]
    pool: Pool,
    /// What is read before it is asked for, and which bricks leave RAM
    #[arg(long, value_name = "NAME", default_value_t, value_parser = policy_parser())]
    pub policy: Policy,
    /// Append each picture's camera and bricks to a trace, for `scoria bench --scenario policies --replay`
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// The Vulkan device, as `scoria devices` numbers them
    #[arg(long, value_name = "N")]
    device: Option<usize>,
    /// Have RenderDoc capture this frame, counted from 0, into the working folder
    #[arg(long, value_name = "N")]
    pub capture_frame: Option<u64>,
    #[command(flatten)]
    pub open: InputArgs,
}

impl DrawArgs {
    /// Makes the engine while the input opens, since both take a while.
    pub fn start(&self) -> Outcome<(Engine, Scene)> {
        let (engine, scene) = std::thread::scope(|scope| {
            let scene = scope.spawn(|| self.scene_of(&self.input, &self.open.options()));
            (
                Engine::new(&self.engine_options()),
                scene.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            )
        });
        let scene = scene?;
        Ok((engine.map_err(Failure::of_arguments)?, scene))
    }

    /// As [`start`](Self::start), for work on the first layer.
    pub fn start_with_layer(&self) -> Outcome<(Engine, Scene)> {
        let (engine, scene) = self.start()?;
        Ok((engine, with_layer(scene)?))
    }

    pub fn engine_options(&self) -> EngineOptions {
        let mut options = EngineOptions::default();
        options.gpu_budget = self.gpu_budget;
        options.ram_budget = self.open.resources.ram_budget;
        options.cache_dir = self.open.resources.cache_dir.clone();
        options.device = self.device;
        options.policy = self.policy;
        options.record = self.record.clone();
        options.pool = match self.pool {
            Pool::Auto => None,
            Pool::Sparse => Some(PoolKind::Sparse),
            Pool::Dense => Some(PoolKind::Dense),
        };
        options
    }

    pub fn scene_of(&self, input: &Path, options: &OpenOptions) -> Outcome<Scene> {
        if is_scene(input) {
            let mut scene = Scene::load(input, options)?;
            scene.size = self.size.unwrap_or(scene.size);
            return Ok(scene);
        }
        let volume = Volume::open_with(input, options).map_err(Failure::of_arguments)?;
        let mut scene = Scene::new(&volume)?;
        scene.size = self.size.unwrap_or(scene.size);
        scene.camera = scene.default_camera(scene.camera.fov_y_deg);
        Ok(scene)
    }
}

pub fn with_layer(scene: Scene) -> Outcome<Scene> {
    match scene.layers.is_empty() {
        true => Err(Failure::usage("this needs a volume, and the scene has only surfaces")),
        false => Ok(scene),
    }
}

pub fn is_scene(input: &Path) -> bool {
    input.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"))
        && !input.ends_with("zarr.json")
}

fn policy_parser() -> impl TypedValueParser<Value = Policy> {
    let names = Policy::ALL.iter().map(|policy| PossibleValue::new(policy.name()).help(policy.summary()));
    PossibleValuesParser::new(names).try_map(|name| name.parse::<Policy>())
}

fn parse_size(text: &str) -> Result<[u32; 2], String> {
    let side = |text: &str| text.trim().parse().ok().filter(|&side| side > 0);
    let size =
        text.split_once([',', 'x', 'X', '×']).and_then(|(width, height)| Some([side(width)?, side(height)?]));
    size.ok_or_else(|| "expected a width and a height, such as 1280x720".into())
}

pub fn milliseconds(since: Instant) -> f64 {
    since.elapsed().as_secs_f64() * 1000.0
}

/// The keys that `render` and `bench` share.
pub fn report(
    engine: &Engine,
    statistics: &Statistics,
    frame: &FrameReport,
    first_complete_ms: f64,
) -> Value {
    let Statistics {
        bricks_uploaded,
        bricks_evicted,
        bricks_rescued,
        bricks_prefetched,
        prefetches_used,
        bytes_loaded,
        gpu_bytes_peak,
        management_bytes,
        passes,
        ..
    } = statistics;
    json!({
        "device": engine.device().name,
        "pool": frame.pool.name(),
        "complete": frame.complete,
        "levels_shown": frame.levels,
        "first_complete_ms": first_complete_ms,
        "passes": passes,
        "bricks_uploaded": bricks_uploaded,
        "bricks_evicted": bricks_evicted,
        "bricks_rescued": bricks_rescued,
        "policy": engine.policy().name(),
        "bricks_prefetched": bricks_prefetched,
        "prefetches_used": prefetches_used,
        "bytes_loaded": bytes_loaded,
        "gpu_bytes_peak": gpu_bytes_peak,
        "management_bytes": management_bytes,
    })
}
