//! What a job over a whole volume costs a still view of it.

use std::time::{Duration, Instant};

use scoria::{Measure, Operator, Process};
use serde_json::json;

use super::Args;
use super::summary::{in_ms, print_keys, quantile};
use crate::engine_args::milliseconds;
use crate::outcome::Outcome;

const SLICE: Duration = Duration::from_millis(8);

pub fn run(args: &Args) -> Outcome {
    let (engine, scene) = args.draw.start_with_layer()?;
    let (mut view, volume) = (engine.view(&scene)?, &scene.layers[0].volume);
    view.render()?;
    let mut frame = || {
        let begun = Instant::now();
        view.restart();
        view.render()?;
        view.pixels().map(|_| milliseconds(begun))
    };
    let (start, frames) = (engine.statistics(), 0..args.tour.frames);
    let alone = frames.clone().map(|_| frame()).collect::<Result<Vec<_>, _>>()?;
    let before = engine.statistics();

    let blurred = engine.process(volume, &Process::new([Operator::Gaussian { sigma: [2.0; 3] }]))?;
    let mut measure = Measure::default();
    (measure.channel, measure.time_slice) = (Some(0), Some(SLICE));
    let mut job = engine.measure(&blurred, &measure)?;
    // Until its first tile is done, the driver compiles shaders.
    while job.progress().done == 0 && !job.has_ended(SLICE) {}
    let (mut beside, mut bytes, begun) = (Vec::new(), 0, Instant::now());
    let first_tile = job.progress().done;
    for _ in frames {
        if job.has_ended(Duration::ZERO) {
            bytes += job.progress().done;
            std::mem::replace(&mut job, engine.measure(&blurred, &measure)?).wait()?;
        }
        beside.push(frame()?);
    }
    let (after, mean) = (engine.statistics(), |times: &[f64]| times.iter().sum::<f64>() / times.len() as f64);
    let report = json!({
        "device": engine.device().name,
        "time_slice_ms": in_ms(SLICE),
        "alone_ms_mean": mean(&alone),
        "alone_ms_p99": quantile(&alone, 0.99),
        "alone_bricks_evicted": before.bricks_evicted - start.bricks_evicted,
        "frame_ms_mean": mean(&beside),
        "frame_ms_p99": quantile(&beside, 0.99),
        "bricks_evicted": after.bricks_evicted - before.bricks_evicted,
        "bricks_uploaded": after.bricks_uploaded - before.bricks_uploaded,
        "job_mb_per_s": (bytes + job.progress().done - first_tile) as f64 / 1e3 / milliseconds(begun),
        "gpu_bytes_peak": after.gpu_bytes_peak,
    });
    print_keys(&[report], args.json)
}
