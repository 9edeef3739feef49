//! `scoria info`

use std::fmt::Display;
use std::path::PathBuf;

use indicatif::HumanBytes;
use scoria::{EngineOptions, Inspection};
use serde_json::{Value, json};

use crate::input::{InputArgs, parse_bytes};
use crate::outcome::{Failure, Outcome, print};

#[derive(clap::Args)]
pub struct Args {
    /// A volume file or URL, or a generator such as mandelbulb:512
    input: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also say how much of this GPU budget would go to tables, stamps and lists
    #[arg(long, value_name = "BYTES", value_parser = parse_bytes)]
    gpu_budget: Option<u64>,
    #[command(flatten)]
    open: InputArgs,
}

pub fn run(args: &Args) -> Outcome {
    let found = scoria::inspect(&args.input, &args.open.options()).map_err(Failure::of_arguments)?;
    let (mut report, mut table) = (report(&found), table(&found));
    if args.gpu_budget.is_some() {
        let mut options = EngineOptions::default();
        options.gpu_budget = args.gpu_budget;
        let bytes = options.management_bytes(&found.info)?;
        report["management_bytes"] = bytes.into();
        table += &format!("\nmanagement   {} on the GPU", HumanBytes(bytes));
    }
    if args.json { print(report) } else { print(table) }
}

fn report(Inspection { format, info, levels, brick, notes, .. }: &Inspection) -> Value {
    json!({
        "format": format,
        "size": info.size,
        "channels": info.channels,
        "timepoints": info.timepoints,
        "dtype": info.voxel_type.name(),
        "color": info.color,
        "labels": info.labels,
        "slope": info.slope,
        "intercept": info.intercept,
        "spacing": info.geometry.spacing(),
        "unit": info.geometry.unit,
        "axes": info.geometry.axes,
        "origin": info.geometry.origin,
        "anatomical": info.geometry.anatomical,
        "levels": levels.len(),
        "level_sizes": levels,
        "brick": brick,
        "channel_info": Value::from_iter(info.channel_info.iter().map(|channel| json!({"name": channel.name, "color": channel.color}))),
        "notes": notes,
    })
}

fn table(Inspection { format, info, levels, brick, notes, .. }: &Inspection) -> String {
    let geometry = &info.geometry;
    let counts = info.size.into_iter().chain([info.channels, info.timepoints]).map(u64::from);
    let bytes = counts.fold(info.voxel_type.bytes() as u64, u64::saturating_mul);
    let amount = if bytes < u64::MAX { HumanBytes(bytes).to_string() } else { "over 16 EiB".into() };
    let note = |applies, text| if applies { text } else { "" };
    let short = |values: [f64; 3]| values.map(|value| value as f32);

    let mut rows = vec![
        ("format", format.to_string()),
        ("size", format!("{} ({amount})", join(info.size, " × "))),
        ("type", format!("{}{}", info.voxel_type, note(info.labels, " (labels)"))),
        ("channels", format!("{}{}", info.channels, note(info.color, " (colour)"))),
        ("time points", info.timepoints.to_string()),
        (
            "spacing",
            format!("{} {}", join(short(geometry.spacing()), " × "), geometry.unit.as_deref().unwrap_or("")),
        ),
        ("origin", join(short(geometry.origin), ", ")),
    ];
    if geometry.anatomical {
        rows.push(("axes toward", join(geometry.axes.map(body_direction), ", ")));
    }
    if (info.slope, info.intercept) != (1.0, 0.0) {
        rows.push(("values", format!("stored × {} + {}", info.slope as f32, info.intercept as f32)));
    }
    rows.push(("levels", format!("{}, in bricks of {}", levels.len(), join(*brick, " × "))));
    for (index, channel) in info.channel_info.iter().enumerate() {
        let color = channel.color.map(|[red, green, blue]| format!("#{red:02X}{green:02X}{blue:02X}"));
        rows.push(("channel", format!("{index}: {}", join(channel.name.iter().chain(&color), ", "))));
    }
    rows.extend(notes.iter().map(|note| ("note", note.clone())));
    join(rows.iter().map(|(name, value)| format!("{name:12} {}", value.trim_end())), "\n")
}

/// The side of the body that a direction in RAS points to most.
fn body_direction(direction: [f64; 3]) -> &'static str {
    let axis = (0..3).max_by(|&a, &b| direction[a].abs().total_cmp(&direction[b].abs())).unwrap_or(0);
    [["left", "right"], ["posterior", "anterior"], ["inferior", "superior"]][axis]
        [usize::from(direction[axis] > 0.0)]
}

fn join(values: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    values.into_iter().map(|value| value.to_string()).collect::<Vec<_>>().join(separator)
}
