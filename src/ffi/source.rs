//! Volumes whose voxels come from a host's callback.

use std::ffi::c_void;

use super::call::{OK, Status, call, inside, kind_of};
use super::handles::Handle;
use super::pointers::{In, Out, User, null, tagged};
use super::volume::VolumeInfo;
use crate::{Error, Volume, VoxelSource};

type ReadFn = extern "C" fn(User, *const Region, *mut c_void, usize) -> Status;
type ReleaseFn = extern "C" fn(User);

#[repr(C)]
struct Region {
    struct_size: usize,
    channel: u32,
    time: u32,
    level: u32,
    first: [u32; 3],
    stride: [u32; 3],
    size: [u32; 3],
}

#[repr(C)]
struct Source {
    struct_size: usize,
    read: Option<ReadFn>,
    release: Option<ReleaseFn>,
    user: User,
}
tagged!(Source, "scoria_source");

#[unsafe(no_mangle)]
extern "C" fn scoria_volume_create(
    info: In<VolumeInfo>,
    source: In<Source>,
    volume: Out<Handle<Volume>>,
) -> Status {
    call(|| {
        volume.create(|| {
            let (info, Source { read, release, user, .. }) = (info.read()?.translate()?, source.read()?);
            let read = read.ok_or_else(|| null("scoria_source.read"))?;
            // Refused here, while there is nothing that would release the host's data.
            info.check()?;
            Ok(Handle::new(Volume::from_source(Callbacks { info, read, release, user })?))
        })
    })
}

struct Callbacks {
    info: crate::VolumeInfo,
    read: ReadFn,
    release: Option<ReleaseFn>,
    user: User,
}

impl VoxelSource for Callbacks {
    fn info(&self) -> &crate::VolumeInfo {
        &self.info
    }

    fn read(&self, region: &crate::Region, voxels: &mut [u8]) -> crate::Result<()> {
        let crate::Region { channel, time, level, first, stride, size } = *region;
        let region = Region { struct_size: size_of::<Region>(), channel, time, level, first, stride, size };
        let read = |voxels: &mut [u8]| {
            inside(|| (self.read)(self.user, &region, voxels.as_mut_ptr().cast(), voxels.len()))
        };
        let status = if voxels.as_ptr().addr().is_multiple_of(self.info.voxel_type.bytes()) {
            read(voxels)
        } else {
            let mut words = vec![0u64; voxels.len().div_ceil(8)];
            let aligned = &mut bytemuck::cast_slice_mut(&mut words)[..voxels.len()];
            let status = read(aligned);
            voxels.copy_from_slice(aligned);
            status
        };
        if status == OK {
            return Ok(());
        }
        Err(Error::new(
            kind_of(status),
            format!(
                "the host's source gave status {status} for {size:?} voxels of level {level} at {first:?}"
            ),
        ))
    }
}

impl Drop for Callbacks {
    fn drop(&mut self) {
        if let Some(release) = self.release {
            inside(|| release(self.user));
        }
    }
}
