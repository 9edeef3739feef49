//! Operators, measurements and jobs.

mod command;
mod in_place;
mod kernels;
mod live;
mod measuring;
mod operators;

use std::path::Path;

use scoria::{ConvertOptions, Operator, Process, Volume, VolumeInfo, VoxelBox, VoxelType};
use serde_json::Value;

use crate::arrays::{Array, noise, values_of};
use crate::drawing::{scalars, waves};
use crate::installed::run;
use crate::tool::python;

const MIB: u64 = 1 << 20;

/// Waves and noise in a range, with a corner that is uniform beyond a whole brick.
fn scan(info: VolumeInfo, [low, high]: [f64; 2]) -> Array {
    let (grain, [width, height, _]): (Vec<u8>, _) = (noise().take(4099).collect(), info.size);
    scalars(info, |at @ [x, y, z], stack| {
        let grain =
            f64::from(grain[(x + width * (y + height * z) + 977 * stack) as usize % grain.len()]) / 255.0;
        low + (high - low)
            * if x.max(y).max(z) < 35 && x.min(y) < 34 { 0.25 } else { 0.7 * waves(at) + 0.3 * grain }
    })
}

fn ct(size: [u32; 3]) -> Array {
    scan(VolumeInfo::new(size, VoxelType::I16), [-1000.0, 3000.0])
}

fn volume_of(array: &Array) -> Volume {
    Volume::from_source(array.clone()).unwrap()
}

fn gaussian(sigma: f64) -> Operator {
    Operator::Gaussian { sigma: [sigma; 3] }
}

fn within(region: [u32; 6], operators: impl IntoIterator<Item = Operator>) -> Process {
    let ([x, y, z, size @ ..], mut process) = (region, Process::new(operators));
    process.region = Some(VoxelBox { first: [x, y, z], size });
    process
}

/// The stored values of one channel.
fn bytes_of(volume: &Volume, channel: u32) -> Vec<u8> {
    let (folder, mut options) = (tempfile::tempdir().unwrap(), ConvertOptions::default());
    options.channel = Some(channel);
    volume.save(folder.path().join("out.raw"), &options).unwrap();
    std::fs::read(folder.path().join("out.raw")).unwrap()
}

fn stored(path: &Path) -> Vec<u8> {
    values_of(path, 0, 0).unwrap()
}

/// Has `tests/check_processing.py` judge the cases.
fn ask_scipy(cases: impl FnOnce() -> Vec<Value>) {
    if let Some(mut script) = python("check_processing.py") {
        run(script.arg(Value::from(cases()).to_string()));
    }
}
