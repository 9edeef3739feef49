//! The header of a NRRD export.

use super::{INTERCEPT_KEY, LABELS_KEY, SLOPE_KEY};
use crate::volume::{VolumeInfo, VoxelType};

/// The header for attached, raw voxels in the order of `Layout::stacked`.
pub(in crate::source) fn header_for(info: &VolumeInfo) -> String {
    let geometry = &info.geometry;
    let vector = |[x, y, z]: [f64; 3]| format!("({x},{y},{z})");
    let mut axes: Vec<_> =
        (0..3).map(|axis| (info.size[axis], "space", vector(geometry.axes[axis]))).collect();
    match (info.color, info.channels) {
        (true, 3) => axes.insert(0, (3, "RGB-color", "none".into())),
        (true, _) => axes.insert(0, (4, "RGBA-color", "none".into())),
        (false, 1) => {}
        (false, channels) => axes.push((channels, "list", "none".into())),
    }
    if info.timepoints > 1 {
        axes.push((info.timepoints, "time", "none".into()));
    }
    let per_axis =
        |value: fn(&(u32, &str, String)) -> String| axes.iter().map(value).collect::<Vec<_>>().join(" ");
    let type_name = match info.voxel_type {
        VoxelType::F32 => "float",
        VoxelType::F64 => "double",
        integer => integer.name(),
    };

    let mut lines = vec![
        "NRRD0004".into(),
        format!("type: {type_name}"),
        format!("dimension: {}", axes.len()),
        if geometry.anatomical { "space: right-anterior-superior" } else { "space dimension: 3" }.into(),
        format!("sizes: {}", per_axis(|axis| axis.0.to_string())),
        format!("kinds: {}", per_axis(|axis| axis.1.into())),
        format!("space directions: {}", per_axis(|axis| axis.2.clone())),
        format!("space origin: {}", vector(geometry.origin)),
        "endian: little".into(),
        "encoding: raw".into(),
    ];
    if let Some(unit) = &geometry.unit {
        // Other readers drop what is not ASCII, which would turn micrometres into metres.
        let unit = unit.replace(['µ', 'μ'], "u").replace(['"', '\\', '\n', '\r'], "");
        lines.push(format!("space units: \"{unit}\" \"{unit}\" \"{unit}\""));
    }
    if (info.slope, info.intercept) != (1.0, 0.0) {
        lines
            .extend([format!("{SLOPE_KEY}:={}", info.slope), format!("{INTERCEPT_KEY}:={}", info.intercept)]);
    }
    if info.labels {
        lines.push(format!("{LABELS_KEY}:=true"));
    }
    lines.join("\n") + "\n\n"
}
