//! What `scoria process stats` prints.

use scoria::{ChannelMeasurement, Measurement};
use serde::Serialize;

/// The histogram is summed up into so many bars, for people.
const BARS: usize = 16;
const LONGEST_BAR: u64 = 40;

/// Integers keep all their digits, also beyond 64 bits.
#[derive(Serialize)]
#[serde(untagged)]
enum Number {
    Whole(i128),
    Real(f64),
}

#[derive(Serialize)]
struct Channel<'a> {
    channel: u32,
    count: u64,
    min: Number,
    max: Number,
    sum: Number,
    mean: f64,
    histogram: &'a [u64],
    histogram_range: [f64; 2],
}

/// The first channel's keys are at the top, too.
#[derive(Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    first: Channel<'a>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    channels: Vec<Channel<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    correlation: &'a Vec<Vec<f64>>,
}

impl<'a> Channel<'a> {
    fn of(measured: &'a ChannelMeasurement) -> Self {
        let ChannelMeasurement { channel, count, min, max, sum, mean, histogram_range, .. } = *measured;
        let [min, max, sum] = match measured.whole {
            Some(whole) => [whole.min, whole.max, whole.sum].map(Number::Whole),
            None => [min, max, sum].map(Number::Real),
        };
        Self { channel, count, min, max, sum, mean, histogram: &measured.histogram, histogram_range }
    }
}

pub fn json(Measurement { channels, correlation, .. }: &Measurement) -> String {
    let all = channels.iter().filter(|_| channels.len() > 1).map(Channel::of).collect();
    to_json(&Report { first: Channel::of(&channels[0]), channels: all, correlation })
}

fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("numbers can always be written")
}

pub fn text(Measurement { channels, correlation, .. }: &Measurement) -> String {
    let mut lines = Vec::new();
    for measured in channels {
        let Channel { channel, count, min, max, sum, mean, histogram, histogram_range: [low, high] } =
            Channel::of(measured);
        lines.extend((channels.len() > 1).then(|| format!("channel    {channel}")));
        let keys = [
            ("count", Number::Whole(count.into())),
            ("min", min),
            ("max", max),
            ("sum", sum),
            ("mean", Number::Real(mean)),
        ];
        lines.extend(keys.map(|(key, value)| format!("{key:10} {}", to_json(&value))));
        lines.push("histogram".into());
        let bins = histogram.len().div_ceil(BARS);
        let bars: Vec<u64> = histogram.chunks(bins).map(|bins| bins.iter().sum()).collect();
        let highest = bars.iter().copied().max().unwrap_or(0).max(1);
        for (bar, voxels) in bars.into_iter().enumerate() {
            let from = low + (high - low) * (bar * bins) as f64 / histogram.len() as f64;
            let length = voxels.saturating_mul(LONGEST_BAR).div_ceil(highest) as usize;
            lines.push(
                format!("  from {:>12} {voxels:>14} {}", to_json(&(from as f32)), "#".repeat(length))
                    .trim_end()
                    .into(),
            );
        }
    }
    lines.extend((!correlation.is_empty()).then(|| "correlation".into()));
    lines.extend(
        correlation.iter().map(|row| String::from_iter(row.iter().map(|value| format!("{value:8.4}")))),
    );
    lines.join("\n")
}
