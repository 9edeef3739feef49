//! The JSON text in which a store describes its volume and pyramid. Unknown keys are ignored, so
//! later writers can add metadata.

use glam::UVec3;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::volume::{Channel, Geometry, MAX_LEVELS, Pyramid, VolumeInfo};

const BRICK_SIDE_MAX: u32 = 256;
const BRICK_VOXELS_MAX: u32 = 64 * 64 * 64;

#[derive(Serialize, Deserialize)]
struct Description {
    size: [u32; 3],
    channels: u32,
    timepoints: u32,
    dtype: String,
    color: bool,
    labels: bool,
    slope: f64,
    intercept: f64,
    axes: [[f64; 3]; 3],
    origin: [f64; 3],
    unit: Option<String>,
    anatomical: bool,
    brick: [u32; 3],
    apron: [u32; 3],
    shifts: Vec<[u32; 3]>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    channel_info: Vec<ChannelKeys>,
}

#[derive(Serialize, Deserialize)]
struct ChannelKeys {
    name: Option<String>,
    color: Option<[u8; 3]>,
}

pub(super) fn write(info: &VolumeInfo, pyramid: &Pyramid) -> Vec<u8> {
    let VolumeInfo {
        size,
        channels,
        timepoints,
        voxel_type,
        color,
        labels,
        slope,
        intercept,
        geometry,
        channel_info,
    } = info.clone();
    let Geometry { axes, origin, unit, anatomical } = geometry;
    let description = Description {
        size,
        channels,
        timepoints,
        dtype: voxel_type.to_string(),
        color,
        labels,
        slope,
        intercept,
        axes,
        origin,
        unit,
        anatomical,
        brick: pyramid.brick().into(),
        apron: pyramid.apron().into(),
        shifts: pyramid.levels().iter().map(|level| level.shift.into()).collect(),
        channel_info: channel_info
            .into_iter()
            .map(|Channel { name, color }| ChannelKeys { name, color })
            .collect(),
    };
    serde_json::to_vec(&description).expect("numbers and strings can always be written")
}

pub(super) fn read(text: &[u8]) -> Result<(VolumeInfo, Pyramid)> {
    let read: Description =
        serde_json::from_slice(text).map_err(|error| Error::invalid(error.to_string()))?;
    let Description { size, channels, timepoints, color, labels, slope, intercept, .. } = read;
    let Description { axes, origin, unit, anatomical, .. } = read;
    let (voxel_type, geometry) = (read.dtype.parse()?, Geometry { axes, origin, unit, anatomical });
    let channel_info =
        read.channel_info.into_iter().map(|ChannelKeys { name, color }| Channel { name, color }).collect();
    let info = VolumeInfo {
        size,
        channels,
        timepoints,
        voxel_type,
        color,
        labels,
        slope,
        intercept,
        geometry,
        channel_info,
    };
    info.check()?;
    let shifts: Vec<_> = read.shifts.into_iter().map(UVec3::from).collect();
    let pyramid = checked_pyramid(size.into(), read.brick.into(), &shifts)
        .filter(|pyramid| pyramid.apron() == read.apron.into())
        .ok_or_else(|| Error::invalid("its bricks and levels do not form a pyramid"))?;
    Ok((info, pyramid))
}

fn checked_pyramid(size: UVec3, brick: UVec3, shifts: &[UVec3]) -> Option<Pyramid> {
    let halves = |[fine, coarse]: &[UVec3; 2]| {
        coarse.checked_sub(*fine).is_some_and(|step| step.max_element() == 1) && coarse.max_element() <= 30
    };
    let usable = brick.to_array().iter().all(|&side| side.is_power_of_two() && side <= BRICK_SIDE_MAX)
        && brick.element_product() <= BRICK_VOXELS_MAX
        && shifts.len() <= MAX_LEVELS
        && shifts.first() == Some(&UVec3::ZERO)
        && shifts.array_windows().all(halves);
    let pyramid = usable.then(|| Pyramid::from_shifts(size, brick, shifts))?;
    (pyramid.level(pyramid.coarsest()).brick_count() == 1).then_some(pyramid)
}
