//! What a job over a whole volume costs a still view of it.

use std::time::{Duration, Instant};

use scoria::{ConvertOptions, Job, Measure, Operator, Process};
use serde_json::json;

use super::Args;
use super::summary::{in_ms, print_keys, quantile};
use crate::engine_args::milliseconds;
use crate::outcome::{Failure, Outcome};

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
    let start = engine.statistics();
    let alone = (0..args.tour.frames).map(|_| frame()).collect::<Result<Vec<_>, _>>()?;
    let before = engine.statistics();

    let mut blur = Process::new([Operator::Gaussian { sigma: [2.0; 3] }]);
    let (blurred, mut measure) = (engine.process(volume, &blur)?, Measure::default());
    (measure.channel, measure.time_slice, blur.time_slice) = (Some(0), Some(SLICE), Some(SLICE));
    let (measuring, measured) = beside(args.tour.frames, &mut frame, || engine.measure(&blurred, &measure))?;

    let folder = tempfile::tempdir()
        .map_err(|cause| Failure::new(format!("cannot make a folder for the result: {cause}")))?;
    let (output, mut options) = (folder.path().join("blurred.scoria"), ConvertOptions::default());
    options.force = true;
    let (writing, written) =
        beside(args.tour.frames, &mut frame, || engine.process_to(volume, &blur, &output, &options))?;
    let (after, mean) = (engine.statistics(), |times: &[f64]| times.iter().sum::<f64>() / times.len() as f64);
    let report = json!({
        "device": engine.device().name,
        "time_slice_ms": in_ms(SLICE),
        "alone_ms_mean": mean(&alone),
        "alone_ms_p99": quantile(&alone, 0.99),
        "alone_bricks_evicted": before.bricks_evicted - start.bricks_evicted,
        "frame_ms_mean": mean(&measuring),
        "frame_ms_p99": quantile(&measuring, 0.99),
        "writing_ms_mean": mean(&writing),
        "writing_ms_p99": quantile(&writing, 0.99),
        "bricks_evicted": after.bricks_evicted - before.bricks_evicted,
        "bricks_uploaded": after.bricks_uploaded - before.bricks_uploaded,
        "job_mb_per_s": measured,
        "writing_mb_per_s": written,
        "gpu_bytes_peak": after.gpu_bytes_peak,
    });
    print_keys(&[report], args.json)
}

/// The times of frames while a job runs again and again, and the megabytes a second that it gets through.
fn beside<T>(
    frames: u32,
    mut frame: impl FnMut() -> scoria::Result<f64>,
    start: impl Fn() -> scoria::Result<Job<T>>,
) -> scoria::Result<(Vec<f64>, f64)> {
    let mut job = start()?;
    // Until its first tile is done, the driver compiles shaders.
    while job.progress().done == 0 && !job.has_ended(SLICE) {}
    let (mut times, mut bytes, begun, first_tile) = (Vec::new(), 0, Instant::now(), job.progress().done);
    for _ in 0..frames {
        if job.has_ended(Duration::ZERO) {
            bytes += job.progress().done;
            job.wait()?;
            job = start()?;
        }
        times.push(frame()?);
    }
    Ok((times, (bytes + job.progress().done - first_tile) as f64 / 1e3 / milliseconds(begun)))
}
