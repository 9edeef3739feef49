//! The `scoria` tool.

mod bench;
mod cache;
mod capture;
mod convert;
mod devices;
mod engine_args;
mod info;
mod input;
mod log;
mod outcome;
mod process;
mod process_report;
mod progress;
mod render;
mod verify;
#[cfg(feature = "viewer")]
mod viewer;

use std::process::ExitCode;
use std::time::Instant;

use clap::{CommandFactory, Parser};

/// Looks at volumes far larger than GPU or host memory.
#[derive(Parser)]
#[command(name = "scoria", version)]
enum Command {
    /// Look at a volume or a scene in a window
    #[cfg(feature = "viewer")]
    View(viewer::Args),
    /// Draw a volume or a scene to a PNG
    Render(render::Args),
    /// Time complete frames of a volume or a scene
    Bench(bench::Args),
    /// Convert a volume to a .scoria store, to .ome.zarr, to .nrrd or to .raw
    Convert(convert::Args),
    /// Measure, classify or filter a volume, or a region of it
    Process(process::Args),
    /// Describe a volume from its header
    Info(info::Args),
    /// Check every checksum and brick of a store
    Verify(verify::Args),
    /// Show or clear the cache of downloads, converted stores and pipelines
    Cache(cache::Args),
    /// List the Vulkan devices
    Devices(devices::Args),
    /// Print a script that completes these commands in a shell
    Completions { shell: clap_complete::Shell },
}

fn main() -> ExitCode {
    let started = Instant::now();
    log::to_stderr();
    outcome::exit_code(match Command::parse() {
        #[cfg(feature = "viewer")]
        Command::View(args) => viewer::run(args),
        Command::Render(args) => render::run(&args, started),
        Command::Bench(args) => bench::run(args, started),
        Command::Devices(args) => devices::run(&args),
        Command::Convert(args) => convert::run(&args),
        Command::Process(args) => process::run(&args, started),
        Command::Info(args) => info::run(&args),
        Command::Cache(args) => cache::run(&args),
        Command::Verify(args) => verify::run(&args),
        Command::Completions { shell } => completions(shell),
    })
}

fn completions(shell: clap_complete::Shell) -> outcome::Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Command::command(), "scoria", &mut script);
    outcome::print(String::from_utf8_lossy(&script).trim_end())
}
