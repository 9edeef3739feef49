//! `scoria process`

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::ValueEnum;
use scoria::{
    ConvertOptions, Engine, Job, Kernel, Measure, Operator, Process, Scene, Volume, VoxelBox, VoxelType,
};
use serde_json::json;

use crate::engine_args::{DrawArgs, is_scene, milliseconds, with_layer};
use crate::outcome::{Failure, Outcome, print};
use crate::{process_report, progress};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Op {
    /// Count, min, max, sum, mean, histogram, and the correlation between channels
    Stats,
    /// Labels: 1 from --min to --max, and 0 elsewhere
    Threshold,
    /// A blur by --sigma
    Gaussian,
    /// The length of the gradient
    Sobel,
    /// The median of a cube of --size
    Median,
    /// Your own function, from --kernel
    Kernel,
}

#[derive(clap::Args)]
#[command(mut_arg("input", |input| input.index(2).help("A volume file or URL, or a generator; for stats also a scene (.json), to measure what it sees")))]
#[command(mut_arg("size", |size| size.long("picture-size").hide(true)))]
#[command(mut_arg("capture_frame", |frame| frame.hide(true)))]
pub struct Args {
    /// What to do, or several joined by commas, such as gaussian,sobel
    #[arg(index = 1, value_name = "OP", value_delimiter = ',', num_args = 1, required = true, action = clap::ArgAction::Set)]
    ops: Vec<Op>,
    /// The file to write: .scoria, .ome.zarr, .nrrd or .raw. It holds the region alone
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Change the region in the store itself, by one atomic commit
    #[arg(long, conflicts_with_all = ["output", "force"])]
    in_place: bool,
    /// Replace the output if it exists
    #[arg(long)]
    force: bool,
    /// The first voxel and the size of a box of the level [default: all of it]
    #[arg(long, value_name = "X,Y,Z,W,H,D", value_parser = parse_region)]
    region: Option<VoxelBox>,
    /// The level to read; 0 is the finest
    #[arg(long, value_name = "N", default_value_t = 0)]
    level: u32,
    /// Only this channel, counted from 0 [default: all, or 0 for .raw]
    #[arg(long, value_name = "C")]
    channel: Option<u32>,
    /// Only this time point, counted from 0 [default: all, or 0 for stats and .raw]
    #[arg(long, value_name = "T")]
    time: Option<u32>,
    /// The result's type [default: the input's; float32 after sobel, uint8 after threshold]
    #[arg(long, value_name = "TYPE")]
    dtype: Option<VoxelType>,
    /// Print a report as JSON
    #[arg(long)]
    json: bool,
    /// gaussian: in voxels, for all axes or for each [default: 1]
    #[arg(long, help_heading = OPERATORS, value_name = "S|X,Y,Z", value_parser = parse_axes::<f64>, allow_hyphen_values = true)]
    sigma: Option<[f64; 3]>,
    /// median: the side of the cube: 3, 5 or 7 [default: 3]
    #[arg(long = "size", help_heading = OPERATORS, value_name = "N")]
    side: Option<u32>,
    /// threshold: the least physical value that is labelled
    #[arg(long, help_heading = OPERATORS, value_name = "VALUE", allow_hyphen_values = true)]
    min: Option<f64>,
    /// threshold: the greatest
    #[arg(long, help_heading = OPERATORS, value_name = "VALUE", allow_hyphen_values = true)]
    max: Option<f64>,
    /// kernel: GLSL or SPIR-V that defines `float scoria_kernel(ivec3 voxel)`
    #[arg(long, help_heading = OPERATORS, value_name = "FILE")]
    kernel: Option<PathBuf>,
    /// kernel: the voxels that it looks to each side, for all axes or for each [default: 0]
    #[arg(long, help_heading = OPERATORS, value_name = "N|X,Y,Z", value_parser = parse_axes::<u32>)]
    halo: Option<[u32; 3]>,
    /// stats: the bins of the histogram [default: 256]
    #[arg(long, help_heading = OPERATORS, value_name = "N")]
    bins: Option<u32>,
    /// stats: the values that they cover [default: min to max, or all of an 8-bit type]
    #[arg(long, help_heading = OPERATORS, value_name = "LOW,HIGH", value_parser = parse_range, allow_hyphen_values = true)]
    range: Option<[f64; 2]>,
    #[command(flatten, next_help_heading = "Options")]
    draw: DrawArgs,
}

const OPERATORS: &str = "Operators";

pub fn run(args: &Args, started: Instant) -> Outcome {
    args.check()?;
    let process = args.process()?;
    let (engine, mut open) = (args.draw.engine_options(), args.draw.open.options());
    if args.in_place && !scoria::inspect(&args.draw.input, &open)?.format.ends_with("store") {
        let name = scoria::public_name(&args.draw.input);
        return Err(Failure::usage(format!(
            "{name}: --in-place needs a .scoria store of voxels; use -o, which can make one"
        )));
    }
    let (engine, input) = std::thread::scope(|scope| {
        let engine = scope.spawn(|| Engine::new(&engine));
        let input = match is_scene(&args.draw.input) {
            true => args
                .draw
                .scene_of(&args.draw.input, &open)
                .and_then(with_layer)
                .map(|scene| (scene.layers[0].volume.clone(), Some(scene))),
            false => Volume::open_with(&args.draw.input, &open)
                .map(|volume| (volume, None))
                .map_err(Failure::of_arguments),
        };
        (engine.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), input)
    });
    let ((volume, scene), engine) = (input?, engine.map_err(Failure::of_arguments)?);
    (open.ram_budget, open.progress) = (None, None);

    if args.measures() {
        let measurement = follow(args.measure(&engine, &volume, scene.as_ref(), process))?;
        return print(if args.json {
            process_report::json(&measurement)
        } else {
            process_report::text(&measurement)
        });
    }
    match &args.output {
        Some(output) => {
            let mut options = ConvertOptions::default();
            (options.open, options.force) = (open, args.force);
            follow(engine.process_to(&volume, &process, output, &options))?;
        }
        None => drop(follow(engine.process_in_place(&volume, &process, &open))?),
    }
    let report = json!({
        "device": engine.device().name,
        "output": scoria::public_name(args.output.as_ref().unwrap_or(&args.draw.input)),
        "elapsed_ms": milliseconds(started),
        "gpu_bytes_peak": engine.statistics().gpu_bytes_peak,
    });
    if args.json { print(report) } else { Ok(()) }
}

/// Waits for a job, with a progress bar.
fn follow<T>(job: scoria::Result<Job<T>>) -> Outcome<T> {
    let (job, mut bar) = (job.map_err(Failure::of_arguments)?, None);
    while !job.has_ended(Duration::from_millis(100)) {
        let now = job.progress();
        if now.total > 0 {
            bar.get_or_insert_with(|| progress::bar_for(now)).set_position(now.done);
        }
    }
    job.wait().map_err(Failure::of_arguments)
}

impl Args {
    fn measures(&self) -> bool {
        self.ops.last() == Some(&Op::Stats)
    }

    /// Refuses what would otherwise be ignored.
    fn check(&self) -> Outcome {
        let flags = [
            ("--sigma", self.sigma.is_some(), Op::Gaussian),
            ("--size", self.side.is_some(), Op::Median),
            ("--min or --max", self.min.or(self.max).is_some(), Op::Threshold),
            ("--kernel", self.kernel.is_some(), Op::Kernel),
            ("--halo", self.halo.is_some(), Op::Kernel),
            ("--bins", self.bins.is_some(), Op::Stats),
            ("--range", self.range.is_some(), Op::Stats),
        ];
        let name =
            |op: Op| op.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default();
        let writes = self.output.is_some() || self.in_place;
        Err(Failure::usage(
            if let Some((flag, _, op)) = flags.iter().find(|(_, given, op)| *given && !self.ops.contains(op))
            {
                format!("{flag} belongs to {}, which is not among the operators", name(*op))
            } else if self.ops[..self.ops.len() - 1].contains(&Op::Stats) {
                "stats gives no volume, so it comes last".into()
            } else if self.measures() && writes {
                "stats writes no volume; its result goes to stdout".into()
            } else if self.ops == [Op::Stats] && self.dtype.is_some() {
                "--dtype is the type of an operator's result, and stats alone has none".into()
            } else if !self.measures() && !writes {
                "say where the result goes: -o OUT, or --in-place".into()
            } else if !self.measures() && is_scene(&self.draw.input) {
                "only stats takes a scene; name the volume itself".into()
            } else if self.ops.contains(&Op::Threshold) && self.min.or(self.max).is_none() {
                "threshold needs --min, --max or both".into()
            } else if self.ops.contains(&Op::Kernel) && self.kernel.is_none() {
                "kernel needs --kernel FILE".into()
            } else {
                return Ok(());
            },
        ))
    }

    fn process(&self) -> Outcome<Process> {
        let kernel = self.kernel.as_ref().map(|path| Kernel::load(path, self.halo.unwrap_or_default()));
        let kernel = kernel.transpose().map_err(Failure::of_arguments)?;
        let operator = |op: &Op| match op {
            Op::Stats => None,
            Op::Threshold => Some(Operator::Threshold {
                min: self.min.unwrap_or(f64::NEG_INFINITY),
                max: self.max.unwrap_or(f64::INFINITY),
            }),
            Op::Gaussian => Some(Operator::Gaussian { sigma: self.sigma.unwrap_or([1.0; 3]) }),
            Op::Sobel => Some(Operator::Sobel),
            Op::Median => Some(Operator::Median { size: self.side.unwrap_or(3) }),
            Op::Kernel => kernel.clone().map(Operator::Kernel),
        };
        let mut process = Process::new(self.ops.iter().filter_map(operator));
        (process.level, process.voxel_type) = (self.level, self.dtype);
        if !self.measures() {
            (process.region, process.channel, process.time) = (self.region, self.channel, self.time);
        }
        Ok(process)
    }

    fn measure(
        &self,
        engine: &Engine,
        volume: &Volume,
        scene: Option<&Scene>,
        process: Process,
    ) -> scoria::Result<Job<scoria::Measurement>> {
        let mut measure =
            scene.map_or(Ok(Measure::default()), |scene| Measure::seen(scene, 0, self.level))?;
        (measure.region, measure.channel, measure.time) =
            (self.region, self.channel, self.time.unwrap_or(measure.time));
        (measure.bins, measure.range) = (self.bins, self.range);
        let (volume, level) = match process.operators.is_empty() {
            true => (volume.clone(), self.level),
            false => (engine.process(volume, &process)?, 0),
        };
        measure.level = level;
        engine.measure(&volume, &measure)
    }
}

fn numbers<T: std::str::FromStr>(text: &str) -> Vec<T> {
    text.split(',').map(|number| number.trim().parse().ok()).collect::<Option<_>>().unwrap_or_default()
}

fn parse_region(text: &str) -> Result<VoxelBox, &'static str> {
    match numbers(text)[..] {
        [x, y, z, width, height, depth] => Ok(VoxelBox { first: [x, y, z], size: [width, height, depth] }),
        _ => Err("expected six whole numbers: the first voxel and the size, such as 0,0,0,64,64,64"),
    }
}

fn parse_axes<T: std::str::FromStr + Copy>(text: &str) -> Result<[T; 3], &'static str> {
    match numbers(text)[..] {
        [all] => Ok([all; 3]),
        [x, y, z] => Ok([x, y, z]),
        _ => Err("expected one number, or three for x, y and z"),
    }
}

fn parse_range(text: &str) -> Result<[f64; 2], &'static str> {
    numbers(text).try_into().map_err(|_| "expected two numbers, such as -1000,3000")
}
