//! Complete frames from a camera that circles the target.

use std::f64::consts::TAU;
use std::time::{Duration, Instant};

use glam::{DQuat, DVec3};
use scoria::{Scene, View};
use serde_json::{Value, json};

use super::{Args, summary};
use crate::capture::Captures;
use crate::engine_args::{DrawArgs, milliseconds, report};
use crate::outcome::Outcome;

pub fn run(args: &Args, started: Instant) -> Outcome {
    let (engine, scene) = args.draw.start()?;
    let mut captures = Captures::new(&engine, args.draw.capture_frame)?;
    let mut view = engine.view(&scene)?;
    captures.frame(|| complete_frame(&mut view, &scene))?;
    let first_complete_ms = milliseconds(started);

    lap(&mut view, &scene, args.orbit, &mut captures)?;
    let before = engine.statistics();
    let times = lap(&mut view, &scene, args.orbit, &mut captures)?;
    let after = engine.statistics();
    captures.finish()?;

    let drawn = report(&engine, &after, &view.report()?, first_complete_ms);
    drop((view, engine, scene));
    let timed = summary::of_frames(&times, &before, &after);
    let policy_ms = summary::in_ms(after.policy_time - before.policy_time) / f64::from(args.orbit);
    summary::print_keys(
        &[drawn, timed, json!({ "policy_ms_mean": policy_ms }), first_picture(&args.draw)?],
        args.json,
    )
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

/// The milliseconds of each frame.
pub fn lap(view: &mut View, scene: &Scene, steps: u32, captures: &mut Captures) -> Outcome<Vec<f64>> {
    let (eye, target) = (DVec3::from(scene.camera.eye), DVec3::from(scene.camera.target));
    let frame = |step| {
        let turn = DQuat::from_axis_angle(
            DVec3::from(scene.camera.up).normalize(),
            TAU * f64::from(step) / f64::from(steps),
        );
        let mut turned = scene.clone();
        turned.camera.eye = (target + turn * (eye - target)).into();
        captures.frame(|| complete_frame(view, &turned))
    };
    (0..steps).map(frame).collect()
}

/// The milliseconds to cast every ray anew and read the pixels back.
pub fn complete_frame(view: &mut View, scene: &Scene) -> scoria::Result<f64> {
    let begin = Instant::now();
    view.set_scene(scene)?;
    view.restart();
    view.render()?;
    view.pixels()?;
    Ok(milliseconds(begin))
}
