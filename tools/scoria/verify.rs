//! `scoria verify`

use std::path::PathBuf;

use crate::input::ResourceArgs;
use crate::outcome::{Outcome, print};

#[derive(clap::Args)]
pub struct Args {
    /// A .scoria file or URL
    store: PathBuf,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub fn run(args: &Args) -> Outcome {
    let bricks = scoria::verify(&args.store, &args.resources.options())?;
    let noun = if bricks == 1 { "brick" } else { "bricks" };
    print(format!("{}: ok, {bricks} {noun}", scoria::public_name(&args.store)))
}
