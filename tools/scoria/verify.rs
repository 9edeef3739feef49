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
    // A URL may hold a password or a signature.
    let name = Some(args.store.to_string_lossy()).filter(|name| !name.contains("://"));
    print(format!("{}: ok, {bricks} {noun}", name.as_deref().unwrap_or("the store")))
}
