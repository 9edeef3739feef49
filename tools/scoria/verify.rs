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
    let is_octree = args.store.is_file()
        && scoria::inspect(&args.store, &args.resources.options())
            .is_ok_and(|found| found.format.ends_with("octree"));
    let noun = format!("{}{}", if is_octree { "node" } else { "brick" }, if bricks == 1 { "" } else { "s" });
    print(format!("{}: ok, {bricks} {noun}", scoria::public_name(&args.store)))
}
