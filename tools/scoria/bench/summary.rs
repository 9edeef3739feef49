//! The keys of every benchmark's report, and how they are printed.

use std::time::Duration;

use scoria::Statistics;
use serde_json::{Map, Value, json};

use crate::outcome::{Outcome, print};

pub fn in_ms(time: Duration) -> f64 {
    time.as_secs_f64() * 1000.0
}

/// The least of some values that this share of them does not exceed; 0 of none.
pub fn quantile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get(((share * sorted.len() as f64).ceil() as usize).saturating_sub(1)).copied().unwrap_or(0.0)
}

/// Describes frames by their milliseconds, and by the statistics around them.
pub fn of_frames(times: &[f64], before: &Statistics, after: &Statistics) -> Value {
    let frames = times.len().max(1);
    let mean = |time: fn(&Statistics) -> Duration| in_ms(time(after) - time(before)) / frames as f64;
    let (missed, used) = (after.bricks_missed - before.bricks_missed, after.bricks_used - before.bricks_used);
    json!({
        "frames": times.len(),
        "frame_ms_mean": times.iter().sum::<f64>() / frames as f64,
        "frame_ms_p99": quantile(times, 0.99),
        "render_ms_mean": mean(|it| it.render_time),
        "management_ms_mean": mean(|it| it.management_time),
        "upload_ms_mean": mean(|it| it.upload_time),
        "load_ms_mean": mean(|it| it.load_time),
        "miss_rate": (missed as f64 / used.max(1) as f64).min(1.0),
        "readback_bytes_per_frame": (after.readback_bytes - before.readback_bytes).div_ceil(frames as u64),
    })
}

/// Prints the keys of several objects as one.
pub fn print_keys(parts: &[Value], as_json: bool) -> Outcome {
    let keys: Map<_, _> = parts.iter().filter_map(Value::as_object).flat_map(Map::clone).collect();
    if as_json {
        print(Value::Object(keys))
    } else {
        keys.iter().try_for_each(|(key, value)| print(format!("{key:26} {}", plain(value))))
    }
}

pub fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => format!("{:.3}", number.as_f64().unwrap_or(f64::NAN)),
        other => other.to_string(),
    }
}
