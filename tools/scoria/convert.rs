//! `scoria convert`

use std::path::PathBuf;

use scoria::ConvertOptions;

use crate::input::InputArgs;
use crate::outcome::{Failure, Outcome};

#[derive(clap::Args)]
pub struct Args {
    /// A volume file or URL, a point set, or a generator such as mandelbulb:512
    input: PathBuf,
    /// The file to write: .scoria, .ome.zarr, .nrrd or .raw. Of a point set, .scoria is its octree
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// Keep only this channel, counted from 0 [default: all, or 0 for .raw]
    #[arg(long, value_name = "C")]
    channel: Option<u32>,
    /// Keep only this time point, counted from 0 [default: all, or 0 for .raw]
    #[arg(long, value_name = "T")]
    time: Option<u32>,
    /// Replace the output if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    open: InputArgs,
}

pub fn run(args: &Args) -> Outcome {
    let mut options = ConvertOptions::default();
    options.open = args.open.options();
    options.channel = args.channel;
    options.time = args.time;
    options.force = args.force;
    scoria::convert(&args.input, &args.output, &options).map_err(Failure::of_arguments)
}
