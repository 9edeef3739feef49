//! Opening and describing volumes.

use std::ffi::{CString, c_char};
use std::ops::ControlFlow;
use std::time::Duration;

use super::call::{Failure, Outcome, Status, call, chars, inside};
use super::handles::Handle;
use super::pointers::{Bool, In, Out, Text, User, given, tagged};
use crate::{Geometry, PointOptions, Progress, ProgressCallback, RawLayout, Volume};

pub(super) type VoxelType = u32;
const VOXEL_DEFAULT: VoxelType = 0;
const VOXEL_UINT8: VoxelType = 1;
const VOXEL_INT8: VoxelType = 2;
const VOXEL_UINT16: VoxelType = 3;
const VOXEL_INT16: VoxelType = 4;
const VOXEL_UINT32: VoxelType = 5;
const VOXEL_INT32: VoxelType = 6;
const VOXEL_UINT64: VoxelType = 7;
const VOXEL_INT64: VoxelType = 8;
const VOXEL_FLOAT32: VoxelType = 9;
const VOXEL_FLOAT64: VoxelType = 10;
const VOXEL_FLOAT16: VoxelType = 11;

type ProgressFn = extern "C" fn(User, *const c_char, u64, u64) -> Bool;

#[repr(C)]
pub(super) struct OpenOptions {
    struct_size: usize,
    cache_dir: Text,
    ram_budget: u64,
    progress: Option<ProgressFn>,
    user: User,
    raw_spacing: [f64; 3],
    raw_offset: u64,
    raw_size: [u32; 3],
    raw_type: VoxelType,
    raw_big_endian: Bool,
    labels: Bool,
    series: u32,
    no_point_colors: Bool,
    point_radius: f64,
    disk_budget: u64,
    timeout: f64,
    cache_local: Bool,
    instance_credentials: Bool,
}
tagged!(OpenOptions, "scoria_open_options");

#[repr(C)]
pub(super) struct VolumeInfo {
    struct_size: usize,
    size: [u32; 3],
    channels: u32,
    timepoints: u32,
    voxel_type: VoxelType,
    color: Bool,
    labels: Bool,
    anatomical: Bool,
    levels: u32,
    slope: f64,
    intercept: f64,
    spacing: [f64; 3],
    axes: [[f64; 3]; 3],
    origin: [f64; 3],
    unit: [c_char; 32],
}
tagged!(VolumeInfo, "scoria_volume_info");

#[repr(C)]
struct LevelInfo {
    struct_size: usize,
    size: [u32; 3],
    stride: [u32; 3],
}
tagged!(LevelInfo, "scoria_level_info");

#[unsafe(no_mangle)]
extern "C" fn scoria_volume_open(
    input: Text,
    options: In<OpenOptions>,
    volume: Out<Handle<Volume>>,
) -> Status {
    call(|| {
        volume.create(|| {
            Ok(Handle::new(Volume::open_with(input.required_path("input")?, &options.read()?.translate()?)?))
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_volume_destroy(volume: Handle<Volume>) -> Status {
    call(|| volume.destroy())
}

#[unsafe(no_mangle)]
extern "C" fn scoria_volume_get_info(volume: Handle<Volume>, info: Out<VolumeInfo>) -> Status {
    call(|| info.fill(|| volume.with(|volume| Ok(VolumeInfo::of(volume)))))
}

#[unsafe(no_mangle)]
extern "C" fn scoria_volume_get_level(volume: Handle<Volume>, level: u32, info: Out<LevelInfo>) -> Status {
    call(|| {
        let shape = volume.cloned()?.level(level)?;
        let stride = shape.shift.to_array().map(|shift| 1 << shift);
        info.fill(|| Ok(LevelInfo { struct_size: 0, size: shape.size.into(), stride }))
    })
}

impl OpenOptions {
    pub fn translate(&self) -> Outcome<crate::OpenOptions> {
        let user = self.user;
        let forward = |hear: ProgressFn| {
            ProgressCallback::new(move |Progress { stage, done, total }| {
                let stage = CString::new(stage).unwrap_or_default();
                match inside(|| hear(user, stage.as_ptr(), done, total)) {
                    0 => ControlFlow::Continue(()),
                    _ => ControlFlow::Break(()),
                }
            })
        };
        let timeout = Duration::try_from_secs_f64(self.timeout)
            .map_err(|_| Failure::invalid(format!("timeout {} must be a number of seconds", self.timeout)))?;
        Ok(crate::OpenOptions {
            cache_dir: self.cache_dir.path(),
            ram_budget: given(self.ram_budget),
            raw: RawLayout {
                size: given(self.raw_size),
                voxel_type: voxel_type(self.raw_type)?,
                spacing: given(self.raw_spacing),
                offset: self.raw_offset,
                big_endian: self.raw_big_endian != 0,
            },
            labels: self.labels != 0,
            series: self.series.checked_sub(1),
            points: PointOptions {
                radius: given(self.point_radius),
                without_colors: self.no_point_colors != 0,
            },
            disk_budget: given(self.disk_budget),
            timeout: given(timeout),
            cache_local: self.cache_local != 0,
            instance_credentials: self.instance_credentials != 0,
            progress: self.progress.map(forward),
        })
    }
}

impl VolumeInfo {
    fn of(volume: &Volume) -> Self {
        let info = volume.info();
        Self {
            struct_size: 0,
            size: info.size,
            channels: info.channels,
            timepoints: info.timepoints,
            voxel_type: voxel_code(info.voxel_type),
            color: info.color.into(),
            labels: info.labels.into(),
            anatomical: info.geometry.anatomical.into(),
            levels: volume.levels(),
            slope: info.slope,
            intercept: info.intercept,
            spacing: info.geometry.spacing(),
            axes: info.geometry.axes,
            origin: info.geometry.origin,
            unit: chars(info.geometry.unit.as_deref().unwrap_or_default()),
        }
    }

    pub fn translate(&self) -> Outcome<crate::VolumeInfo> {
        let unit: Vec<u8> = self.unit.iter().map(|&char| char as u8).take_while(|&byte| byte != 0).collect();
        let spaced = Geometry::from_spacing(self.spacing.map(|step| given(step).unwrap_or(1.0)));
        Ok(crate::VolumeInfo {
            size: self.size,
            channels: self.channels.max(1),
            timepoints: self.timepoints.max(1),
            voxel_type: voxel_type(self.voxel_type)?.unwrap_or(crate::VoxelType::U8),
            color: self.color != 0,
            labels: self.labels != 0,
            slope: given(self.slope).unwrap_or(1.0),
            intercept: self.intercept,
            geometry: Geometry {
                axes: given(self.axes).unwrap_or(spaced.axes),
                origin: self.origin,
                unit: given(String::from_utf8_lossy(&unit).into_owned()),
                anatomical: self.anatomical != 0,
            },
            channel_info: Vec::new(),
        })
    }
}

fn voxel_code(voxel_type: crate::VoxelType) -> VoxelType {
    use crate::VoxelType::*;
    match voxel_type {
        U8 => VOXEL_UINT8,
        I8 => VOXEL_INT8,
        U16 => VOXEL_UINT16,
        I16 => VOXEL_INT16,
        U32 => VOXEL_UINT32,
        I32 => VOXEL_INT32,
        U64 => VOXEL_UINT64,
        I64 => VOXEL_INT64,
        F16 => VOXEL_FLOAT16,
        F32 => VOXEL_FLOAT32,
        F64 => VOXEL_FLOAT64,
    }
}

pub(super) fn voxel_type(code: VoxelType) -> Outcome<Option<crate::VoxelType>> {
    match crate::VoxelType::ALL.into_iter().find(|&known| voxel_code(known) == code) {
        None if code != VOXEL_DEFAULT => Err(Failure::unknown(format!("voxel type {code}"))),
        known => Ok(known),
    }
}
