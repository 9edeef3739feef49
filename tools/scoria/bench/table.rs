//! A volume's column in Table 2 of Sarton et al.: its shape, the memory that manages it, how long its
//! bricks take to arrive, and the ray caster's frame rate.

use std::time::Instant;

use glam::{IVec3, UVec3};
use scoria::{Engine, Layer, Mode, Reader, Scene};
use serde_json::{Value, json};

use super::orbit::{complete_frame, lap};
use super::route::{Route, in_mode};
use super::summary::plain;
use crate::capture::Captures;
use crate::engine_args::milliseconds;
use crate::outcome::{Outcome, print};

const LAP_FRAMES: u32 = 4;

/// A key for programs, a label for people, and the value.
type Row = (&'static str, &'static str, Value);

pub struct Table(Vec<Row>);

impl Table {
    /// The engine must have no views or readers.
    pub fn measure(engine: &Engine, scene: &Scene, route: &Route) -> Outcome<Self> {
        let layer = &scene.layers[0];
        let mut rows = describe(engine, layer)?;
        let (brick, view) = (one_brick(engine, layer, route.spot)?, one_view(engine, &route.closest)?);
        rows.extend([
            ("brick_from_source_ms", "One brick, source to GPU (ms)", brick[0].into()),
            ("brick_from_ram_ms", "One brick, RAM to GPU (ms)", brick[1].into()),
            ("view_from_source_ms", "One complete view, source to GPU (ms)", view[0].into()),
            ("view_from_ram_ms", "One complete view, RAM to GPU (ms)", view[1].into()),
            ("ray_casting_fps", "Volume ray casting (frames/s)", frame_rate(engine, scene)?.into()),
        ]);
        Ok(Self(rows))
    }

    pub fn to_json(&self) -> Value {
        self.0.iter().map(|(key, _, value)| (*key, value.clone())).collect()
    }

    pub fn print(&self) -> Outcome {
        self.0.iter().try_for_each(|(_, label, value)| {
            let text = match value {
                Value::Array(sides) => Vec::from_iter(sides.iter().map(plain)).join(" x "),
                Value::Null => "-".into(),
                number => plain(number),
            };
            print(format!("{label:40} {text}"))
        })
    }
}

fn describe(engine: &Engine, Layer { volume, .. }: &Layer) -> Outcome<Vec<Row>> {
    let (info, reader) = (volume.info(), engine.reader(volume)?);
    let (sizes, total) = (reader.cache_sizes()?, engine.statistics().management_bytes);
    let voxel_bytes = info.voxel_type.bytes() as f64 * f64::from(info.channels);
    let voxels = UVec3::from(info.size).as_dvec3().element_product() * f64::from(info.timepoints);
    let kilobytes = |bytes: u64| json!(bytes as f64 / 1e3);
    Ok(vec![
        ("size", "Volume resolution", json!(info.size)),
        ("volume_gb", "Volume size (GB)", json!(voxels * voxel_bytes / 1e9)),
        ("brick", "Brick size (voxels)", json!(volume.brick_size())),
        ("voxel_bytes", "Voxel size (B)", json!(voxel_bytes as u64)),
        ("slots", "Pool (bricks)", json!(sizes.slots)),
        ("directory_kb", "Page directory, MRPD (kB)", kilobytes(sizes.directory_bytes)),
        ("blocks_kb", "Page-table cache (kB)", kilobytes(sizes.block_bytes)),
        ("lru_kb", "LRUs (kB)", kilobytes(sizes.lru_bytes)),
        ("usage_kb", "Usage buffers (kB)", kilobytes(sizes.usage_bytes)),
        ("request_kb", "Request buffer (kB)", kilobytes(sizes.request_bytes)),
        ("total_mb", "Total, as allocated (MB)", json!(total as f64 / 1e6)),
    ])
}

/// Empties the sources' own caches too, which outlive the views and readers of an engine.
pub fn forget(engine: &Engine, layers: &[Layer]) -> scoria::Result<()> {
    layers.iter().try_for_each(|Layer { volume, .. }| {
        engine.reader(volume).and_then(|_user| engine.invalidate(volume, [0; 3], volume.info().size))
    })
}

/// The mean milliseconds from asking for a voxel to having it, over the bricks around the spot that
/// are not uniform: from the source, then from RAM.
fn one_brick(engine: &Engine, layer: &Layer, spot: UVec3) -> Outcome<[Option<f64>; 2]> {
    let (brick, size) = (UVec3::from(layer.volume.brick_size()), UVec3::from(layer.volume.info().size));
    let steps = (0..27).map(|index| IVec3::new(index % 3, index / 3 % 3, index / 9) - 1);
    let places = steps.map(|step| (spot / brick * brick).as_ivec3() + step * brick.as_ivec3());
    let places = places.filter(|place| place.min_element() >= 0 && place.as_uvec3().cmplt(size).all());
    let read =
        |reader: &mut Reader, place: UVec3| reader.voxels(layer.channel, layer.time, 0, &[place.into()]);
    let mean = |reader: &mut Reader| -> Outcome<Option<f64>> {
        let mut times = Vec::new();
        for place in places.clone() {
            let (uploaded, begin) = (engine.statistics().bricks_uploaded, Instant::now());
            read(reader, place.as_uvec3())?;
            times
                .extend(Some(milliseconds(begin)).filter(|_| engine.statistics().bricks_uploaded > uploaded));
        }
        Ok((!times.is_empty()).then(|| times.iter().sum::<f64>() / times.len() as f64))
    };
    // The first read compiles pipelines.
    read(&mut engine.reader(&layer.volume)?, spot)?;
    forget(engine, std::slice::from_ref(layer))?;
    let mut reader = engine.reader(&layer.volume)?;
    let from_source = mean(&mut reader)?;
    engine.empty_pools()?;
    Ok([from_source, mean(&mut reader)?])
}

/// The milliseconds from empty pools to a complete picture: from the source, then from RAM.
fn one_view(engine: &Engine, scene: &Scene) -> Outcome<[f64; 2]> {
    forget(engine, &scene.layers)?;
    let mut view = engine.view(scene)?;
    let from_source = complete_frame(&mut view, scene)?;
    engine.empty_pools()?;
    Ok([from_source, complete_frame(&mut view, scene)?])
}

/// Of the second lap of an orbit. A scene of slices is drawn as the whole volume.
fn frame_rate(engine: &Engine, scene: &Scene) -> Outcome<f64> {
    let mut scene = scene.clone();
    if scene.mode == Mode::Slice {
        scene = in_mode(&scene, Mode::Dvr)?;
        scene.camera = scene.default_camera(scene.camera.fov_y_deg);
    }
    let (mut view, mut captures) = (engine.view(&scene)?, Captures::new(engine, None)?);
    lap(&mut view, &scene, LAP_FRAMES, &mut captures)?;
    let times = lap(&mut view, &scene, LAP_FRAMES, &mut captures)?;
    Ok(1000.0 * f64::from(LAP_FRAMES) / times.iter().sum::<f64>())
}
