//! `scoria bench`

use std::f64::consts::TAU;
use std::time::{Duration, Instant};

use glam::{DQuat, DVec3};
use scoria::{Scene, View};
use serde_json::{Value, json};

use crate::engine_args::{DrawArgs, milliseconds, report};
use crate::outcome::{Outcome, print};

#[derive(clap::Args)]
pub struct Args {
    /// Turn the camera about `up` in N steps, twice, and time the second lap
    #[arg(long, value_name = "N", default_value_t = 12, value_parser = clap::value_parser!(u32).range(1..))]
    orbit: u32,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    draw: DrawArgs,
}

pub fn run(args: &Args, started: Instant) -> Outcome {
    let (engine, scene) = args.draw.start()?;
    let mut view = engine.view(&scene)?;
    view.render()?;
    view.pixels()?;
    let first_complete_ms = milliseconds(started);

    lap(&mut view, &scene, args.orbit)?;
    let before = engine.statistics();
    let mut times = lap(&mut view, &scene, args.orbit)?;
    let (after, frames) = (engine.statistics(), f64::from(args.orbit));
    times.sort_by(f64::total_cmp);
    let timed = json!({
        "frames": args.orbit,
        "frame_ms_mean": times.iter().sum::<f64>() / frames,
        "frame_ms_p99": times[(0.99 * frames).ceil() as usize - 1],
        "management_ms_mean": (after.management_time - before.management_time).as_secs_f64() * 1000.0 / frames,
        "miss_rate": ((after.bricks_missed - before.bricks_missed) as f64 / (after.bricks_used - before.bricks_used).max(1) as f64).min(1.0),
        "readback_bytes_per_frame": (after.readback_bytes - before.readback_bytes).div_ceil(args.orbit.into()),
    });

    let drawn = report(&engine, &view.report()?, first_complete_ms);
    drop((view, engine, scene));
    let parts = [drawn, timed, first_picture(&args.draw)?];
    let keys: serde_json::Map<_, _> = parts
        .iter()
        .filter_map(Value::as_object)
        .flatten()
        .map(|(key, value)| (key.clone(), value.clone()))
        .collect();
    if args.json {
        print(Value::Object(keys))
    } else {
        keys.iter().try_for_each(|(key, value)| print(format!("{key:26} {}", plain(value))))
    }
}

/// Starts afresh, and draws as an interactive host does until something of the volume shows.
fn first_picture(args: &DrawArgs) -> Outcome<Value> {
    let begin = Instant::now();
    let (engine, scene) = args.start()?;
    let mut view = engine.view(&scene)?;
    loop {
        view.draw()?;
        let frame = view.report()?;
        if frame.complete || frame.levels.is_some() {
            view.pixels()?;
            let bricks = engine.statistics().bricks_uploaded;
            return Ok(json!({ "first_picture_ms": milliseconds(begin), "first_picture_bricks": bricks }));
        }
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// The milliseconds of each complete frame, with its pixels read back.
fn lap(view: &mut View, scene: &Scene, steps: u32) -> scoria::Result<Vec<f64>> {
    let (eye, target) = (DVec3::from(scene.camera.eye), DVec3::from(scene.camera.target));
    let frame = |step| {
        let turn = DQuat::from_axis_angle(
            DVec3::from(scene.camera.up).normalize(),
            TAU * f64::from(step) / f64::from(steps),
        );
        let mut turned = scene.clone();
        turned.camera.eye = (target + turn * (eye - target)).into();
        let begin = Instant::now();
        view.set_scene(&turned)?;
        view.restart();
        view.render()?;
        view.pixels()?;
        Ok(milliseconds(begin))
    };
    (0..steps).map(frame).collect()
}

fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => format!("{:.3}", number.as_f64().unwrap_or(f64::NAN)),
        other => other.to_string(),
    }
}
