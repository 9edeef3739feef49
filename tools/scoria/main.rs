//! The `scoria` tool.

mod convert;
mod info;
mod input;
mod outcome;
mod progress;
mod verify;

use std::process::ExitCode;

use clap::Parser;

/// Looks at volumes far larger than GPU or host memory.
#[derive(Parser)]
#[command(name = "scoria", version)]
enum Command {
    /// Convert a volume to a .scoria store, to .nrrd or to .raw
    Convert(convert::Args),
    /// Describe a volume from its header
    Info(info::Args),
    /// Check every checksum and brick of a store
    Verify(verify::Args),
}

fn main() -> ExitCode {
    outcome::exit_code(match Command::parse() {
        Command::Convert(args) => convert::run(&args),
        Command::Info(args) => info::run(&args),
        Command::Verify(args) => verify::run(&args),
    })
}
