//! `scoria cache`

use std::path::PathBuf;

use indicatif::HumanBytes;
use serde_json::json;

use crate::outcome::{Outcome, print};

#[derive(clap::Args)]
pub struct Args {
    /// First remove everything but converted stores that are open
    #[arg(long)]
    clear: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// The cache folder [default: $SCORIA_CACHE_DIR, or the user's cache folder]
    #[arg(long, value_name = "DIR")]
    cache_dir: Option<PathBuf>,
}

pub fn run(args: &Args) -> Outcome {
    if args.clear {
        scoria::clear_cache(args.cache_dir.as_deref())?;
    }
    let usage = scoria::cache_usage(args.cache_dir.as_deref())?;
    let (folder, bytes) =
        (usage.folder.to_string_lossy(), usage.parts.iter().map(|part| part.bytes).sum::<u64>());
    if args.json {
        let mut report = json!({"folder": folder, "bytes": bytes});
        usage
            .parts
            .iter()
            .for_each(|part| report[part.name] = json!({"count": part.count, "bytes": part.bytes}));
        return print(report);
    }
    print(format!("{folder}: {}", HumanBytes(bytes)))?;
    usage.parts.iter().try_for_each(|part| {
        print(format!("{:10} {:5} {:>12}", part.name, part.count, HumanBytes(part.bytes).to_string()))
    })
}
