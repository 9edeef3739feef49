//! `--log-frames`: a line of JSON for each picture that reaches the screen, and for each reading.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::{Value, json};

use super::paint::{Picture, Probe};
use crate::engine_args::milliseconds;
use crate::outcome::{Failure, Outcome};

const VERSION: u32 = 1;

pub struct Journal {
    file: Option<(File, PathBuf)>,
    started: Instant,
}

impl Journal {
    pub fn new(path: Option<&Path>) -> Outcome<Self> {
        let create = |path: &Path| match path.extension().is_some_and(|extension| extension == "jsonl") {
            true => File::create(path).map(|file| (file, path.into())).map_err(|cause| failed(path, &cause)),
            // Otherwise `--log-frames scan.nrrd` would destroy the scan.
            false => {
                Err(Failure::usage(format!("{}: give the log a name that ends in .jsonl", path.display())))
            }
        };
        Ok(Self { file: path.map(create).transpose()?, started: Instant::now() })
    }

    pub fn frame(&mut self, picture: &Picture) -> Outcome {
        let Picture { report, statistics, times, .. } = picture;
        self.write(json!({
            "event": "frame",
            "scene": picture.serial,
            "frame_ms": milliseconds(picture.begun),
            "render_ms": times.render,
            "management_ms": times.management,
            "load_ms": times.load,
            "size": picture.image.size,
            "scale": picture.scale,
            "progress": report.progress,
            "complete": picture.is_final(),
            "levels_shown": report.levels,
            "bricks_uploaded": statistics.bricks_uploaded,
            "bricks_missed": statistics.bricks_missed,
        }))
    }

    pub fn probe(&mut self, pixel: [u32; 2], probe: Option<&Probe>) -> Outcome {
        let readings = probe.iter().flat_map(|probe| &probe.readings);
        let readings: Vec<_> =
            readings.map(|it| json!({ "layer": it.layer, "voxel": it.voxel, "values": it.values })).collect();
        let world = probe.map(|probe| probe.world);
        self.write(json!({ "event": "cursor", "pixel": pixel, "world": world, "readings": readings }))
    }

    fn write(&mut self, mut line: Value) -> Outcome {
        let Some((file, path)) = &mut self.file else { return Ok(()) };
        (line["version"], line["time_ms"]) = (VERSION.into(), milliseconds(self.started).into());
        file.write_all(format!("{line}\n").as_bytes()).map_err(|cause| failed(path, &cause))
    }
}

fn failed(path: &Path, cause: &std::io::Error) -> Failure {
    Failure::new(format!("{}: cannot write the log: {cause}", path.display()))
}
