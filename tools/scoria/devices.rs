//! `scoria devices`

use indicatif::HumanBytes;
use scoria::DeviceInfo;
use serde_json::{Value, json};

use crate::outcome::{Outcome, print};

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let devices = scoria::devices()?;
    let mut numbered = devices.iter().enumerate();
    if args.json {
        print(Value::from_iter(numbered.map(report)))
    } else {
        numbered.try_for_each(|device| print(line(device)))
    }
}

fn report((index, device): (usize, &DeviceInfo)) -> Value {
    json!({
        "index": index,
        "name": device.name,
        "kind": device.kind.name(),
        "driver": device.driver,
        "memory_bytes": device.memory_bytes,
        "sparse": device.sparse,
        "unusable": device.unusable,
    })
}

fn line((index, device): (usize, &DeviceInfo)) -> String {
    let verdict = match &device.unusable {
        Some(reason) => format!("unusable: {reason}"),
        None if device.sparse => "sparse pool".into(),
        None => "dense pool".into(),
    };
    format!(
        "{index}: {} ({}, {}, {}), {verdict}",
        device.name,
        device.kind.name(),
        HumanBytes(device.memory_bytes),
        device.driver
    )
}
