//! The documents of an export, and the attributes in which it keeps what OME has no words for.

use glam::UVec3;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::array::Codecs;
use crate::error::{Error, Result};
use crate::volume::{Geometry, LevelShape, Pyramid, VolumeInfo};

const VERSION: u32 = 1;
pub(in crate::source) const ZSTD_LEVEL: i32 = 3;

/// OME's name, a symbol, and the length in metres.
const UNITS: [(&str, &str, f64); 10] = [
    ("picometer", "pm", 1e-12),
    ("angstrom", "Å", 1e-10),
    ("nanometer", "nm", 1e-9),
    ("micrometer", "um", 1e-6),
    ("millimeter", "mm", 1e-3),
    ("centimeter", "cm", 1e-2),
    ("inch", "in", 0.0254),
    ("decimeter", "dm", 0.1),
    ("meter", "m", 1.0),
    ("kilometer", "km", 1e3),
];

fn known_unit(unit: &str) -> Option<(&'static str, f64)> {
    let unit = unit.to_lowercase().replace(['µ', 'μ'], "u").replace("metre", "meter").replace("micron", "um");
    let unit = unit.trim_end_matches('s');
    let known = UNITS.into_iter().find(|(name, symbol, _)| *name == unit || symbol.to_lowercase() == unit);
    known.map(|(name, _, metres)| (name, metres))
}

pub(super) fn metres(unit: &str) -> Option<f64> {
    Some(known_unit(unit)?.1)
}

/// The attribute `scoria` of an export.
#[derive(Serialize, Deserialize)]
pub(super) struct Extras {
    version: u32,
    axes: [[f64; 3]; 3],
    unit: Option<String>,
    anatomical: bool,
    color: bool,
    labels: bool,
    slope: f64,
    intercept: f64,
}

impl Extras {
    fn new(info: &VolumeInfo) -> Self {
        let VolumeInfo { color, labels, slope, intercept, .. } = *info;
        let Geometry { axes, unit, anatomical, .. } = info.geometry.clone();
        Self { version: VERSION, axes, unit, anatomical, color, labels, slope, intercept }
    }

    /// Where another program has since changed OME's attributes or the arrays, those count.
    pub fn apply(self, info: &mut VolumeInfo) {
        if self.version != VERSION {
            return;
        }
        (info.slope, info.intercept) = (self.slope, self.intercept);
        info.labels |= self.labels;
        info.color = self.color && matches!(info.channels, 3 | 4);
        let Self { axes, unit, anatomical, .. } = self;
        let ours = Geometry { axes, unit, anatomical, origin: info.geometry.origin };
        let stated = |geometry: &Geometry| (geometry.spacing(), geometry.unit.as_deref().and_then(metres));
        if stated(&ours) == stated(&info.geometry) {
            info.geometry = ours;
        }
    }
}

/// The axes of an export: time and channel only if there are several, then z, y and x.
pub(in crate::source) fn in_order<T>(info: &VolumeInfo, time: T, channel: T, [x, y, z]: [T; 3]) -> Vec<T> {
    let (time, channel) = ((info.timepoints > 1).then_some(time), (info.channels > 1).then_some(channel));
    time.into_iter().chain(channel).chain([z, y, x]).collect()
}

/// `ranges` has the least and the greatest value of each channel.
pub(in crate::source) fn group(info: &VolumeInfo, pyramid: &Pyramid, ranges: &[[f64; 2]]) -> Value {
    let unit = info.geometry.unit.as_deref().and_then(known_unit);
    let space = ["x", "y", "z"].map(|name| match unit {
        Some((unit, _)) => json!({"name": name, "type": "space", "unit": unit}),
        None => json!({"name": name, "type": "space"}),
    });
    let axes =
        in_order(info, json!({"name": "t", "type": "time"}), json!({"name": "c", "type": "channel"}), space);
    let (spacing, origin) = (info.geometry.spacing(), info.geometry.origin);
    let dataset = |(index, level): (usize, &LevelShape)| {
        let scale = [0, 1, 2].map(|axis| spacing[axis] * f64::from(1u32 << level.shift[axis]));
        let centre = [0, 1, 2].map(|axis| origin[axis] + (scale[axis] - spacing[axis]) / 2.0);
        json!({"path": index.to_string(), "coordinateTransformations": [
            {"type": "scale", "scale": in_order(info, 1.0, 1.0, scale)},
            {"type": "translation", "translation": in_order(info, 0.0, 0.0, centre)},
        ]})
    };
    let datasets: Vec<_> = pyramid.levels().iter().enumerate().map(dataset).collect();
    let method = if info.labels { "mode" } else { "mean" };
    let mut ome = json!({
        "version": "0.5",
        "multiscales": [{"name": "image", "axes": axes, "datasets": datasets, "type": method}],
    });
    if info.color || !info.channel_info.is_empty() {
        let channels: Vec<_> =
            ranges.iter().enumerate().map(|(index, &range)| channel(info, index, range)).collect();
        ome["omero"] = json!({"channels": channels, "rdefs": {"model": "color"}});
    }
    json!({"zarr_format": 3, "node_type": "group", "attributes": {"ome": ome, "scoria": Extras::new(info)}})
}

fn channel(info: &VolumeInfo, index: usize, [min, max]: [f64; 2]) -> Value {
    let known = info.channel_info.get(index).cloned().unwrap_or_default();
    let primary = [0, 1, 2].map(|part| if !info.color || index == 3 || index == part { 255 } else { 0 });
    let [red, green, blue]: [u8; 3] = known.color.unwrap_or(primary);
    let [min, max] =
        if info.color { [0.0, 255.0] } else { [min, max].map(|end| if end.is_finite() { end } else { 0.0 }) };
    json!({
        "label": known.name.unwrap_or_default(),
        "color": format!("{red:02X}{green:02X}{blue:02X}"),
        "active": !info.color || index < 3,
        "window": {"min": min, "max": max, "start": min, "end": max},
    })
}

/// `chunk` and `shard` are in voxels.
pub(in crate::source) fn array(info: &VolumeInfo, size: UVec3, chunk: UVec3, shard: UVec3) -> Value {
    json!({
        "zarr_format": 3,
        "node_type": "array",
        "shape": in_order(info, info.timepoints, info.channels, size.into()),
        "data_type": info.voxel_type.name(),
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": in_order(info, 1, 1, shard.into())}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": 0,
        "codecs": [{"name": "sharding_indexed", "configuration": {
            "chunk_shape": in_order(info, 1, 1, chunk.into()),
            "codecs": [little_endian(), {"name": "zstd", "configuration": {"level": ZSTD_LEVEL, "checksum": true}}],
            "index_codecs": index_codecs(),
            "index_location": "end",
        }}],
        "dimension_names": in_order(info, "t", "c", ["x", "y", "z"]),
    })
}

/// The end of a shard whose chunks have these offsets and lengths.
pub(in crate::source) fn shard_index(entries: &[[u64; 2]]) -> Result<Vec<u8>> {
    Codecs::of_index(&index_codecs(), &[entries.len() as u64, 2])
        .and_then(|codecs| codecs.encode(bytemuck::cast_slice(entries)))
        .map_err(Error::invalid)
}

fn index_codecs() -> Value {
    json!([little_endian(), {"name": "crc32c"}])
}

fn little_endian() -> Value {
    json!({"name": "bytes", "configuration": {"endian": "little"}})
}
