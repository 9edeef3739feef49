//! Readers: single voxels, and volumes lent to a host's shaders.

use ash::vk::{self, Handle as _};

use super::call::{Status, call};
use super::frame::point;
use super::handles::Handle;
use super::pointers::{Bool, In, Out, tagged};
use crate::{Engine, Reader, ShaderAccess, Volume};

#[repr(C)]
struct Access {
    struct_size: usize,
    set: vk::DescriptorSet,
    wait_semaphore: vk::Semaphore,
    wait_value: u64,
}
tagged!(Access, "scoria_access");

#[unsafe(no_mangle)]
extern "C" fn scoria_reader_create(
    engine: Handle<Engine>,
    volume: Handle<Volume>,
    reader: Out<Handle<Reader>>,
) -> Status {
    call(|| {
        reader.create(|| {
            let volume = volume.cloned()?;
            engine.adopt(|engine| engine.reader(&volume))
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_reader_destroy(reader: Handle<Reader>) -> Status {
    call(|| reader.destroy())
}

#[unsafe(no_mangle)]
extern "C" fn scoria_reader_read_voxels(
    reader: Handle<Reader>,
    channel: u32,
    time: u32,
    level: u32,
    places: In<u32>,
    count: usize,
    values: Out<f32>,
) -> Status {
    call(|| {
        values.check("values", count)?;
        let places = places.slice("places", count.saturating_mul(3))?.as_chunks().0;
        values.copy_from("values", &reader.with(|reader| Ok(reader.voxels(channel, time, level, places)?))?)
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_reader_get_set_layout(
    reader: Handle<Reader>,
    layout: Out<vk::DescriptorSetLayout>,
) -> Status {
    call(|| {
        reader.with(|reader| {
            layout.set("layout", vk::DescriptorSetLayout::from_raw(reader.descriptor_set_layout()))
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_reader_begin(
    reader: Handle<Reader>,
    wait_for_bricks: Bool,
    access: Out<Access>,
) -> Status {
    call(|| {
        access.fill(|| {
            let ShaderAccess { set, wait } = reader.with(|reader| Ok(reader.begin(wait_for_bricks != 0)?))?;
            Ok(Access {
                struct_size: 0,
                set: vk::DescriptorSet::from_raw(set),
                wait_semaphore: vk::Semaphore::from_raw(wait.semaphore),
                wait_value: wait.value,
            })
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_reader_end(reader: Handle<Reader>, done: vk::Semaphore, value: u64) -> Status {
    // SAFETY: the header asks the same of the host as this function does of us.
    call(|| reader.with(|reader| Ok(unsafe { reader.end(point(done, value)) }?)))
}

#[unsafe(no_mangle)]
extern "C" fn scoria_reader_get_misses(reader: Handle<Reader>, misses: Out<u32>) -> Status {
    call(|| reader.with(|reader| misses.set("misses", reader.misses()?)))
}
