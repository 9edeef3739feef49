//! Drawing, into a host's image or for reading back.

use ash::vk::{self, Handle as _};

use super::call::{Failure, Outcome, Status, call};
use super::engine::{POOL_DENSE, POOL_SPARSE, Pool};
use super::handles::Handle;
use super::pointers::{Bool, In, Out, given, tagged};
use crate::{HostImage, PoolKind, TimelinePoint, View};

const FRAME_SAME_DEPTH: u64 = 1;

#[repr(C)]
struct HostFrame {
    struct_size: usize,
    target: vk::Image,
    depth: vk::Image,
    target_format: i32,
    target_layout_before: i32,
    target_layout_after: i32,
    depth_format: i32,
    depth_layout_before: i32,
    depth_layout_after: i32,
    flags: u64,
    wait_semaphore: vk::Semaphore,
    wait_value: u64,
    signal_semaphore: vk::Semaphore,
    signal_value: u64,
}
tagged!(HostFrame, "scoria_host_frame");

#[repr(C)]
struct Report {
    struct_size: usize,
    complete: Bool,
    progress: f32,
    has_voxels: Bool,
    finest_level: u32,
    coarsest_level: u32,
    pool: Pool,
    missing_bricks: u64,
}
tagged!(Report, "scoria_report");

#[unsafe(no_mangle)]
extern "C" fn scoria_view_draw(view: Handle<View>, frame: In<HostFrame>) -> Status {
    call(|| {
        view.with(|view| match translate(&frame)? {
            // SAFETY: the header asks the same of the host as this function does of us.
            Some(frame) => Ok(unsafe { view.draw_into(&frame) }?),
            None => Ok(view.draw()?),
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_render(view: Handle<View>, frame: In<HostFrame>) -> Status {
    call(|| {
        view.with(|view| match translate(&frame)? {
            // SAFETY: the header asks the same of the host as this function does of us.
            Some(frame) => Ok(unsafe { view.render_into(&frame) }.map(drop)?),
            None => Ok(view.render().map(drop)?),
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_get_report(view: Handle<View>, report: Out<Report>) -> Status {
    call(|| {
        report.fill(|| {
            let frame = view.with(|view| Ok(view.report()?))?;
            let [finest_level, coarsest_level] = frame.levels.unwrap_or_default();
            Ok(Report {
                struct_size: 0,
                complete: frame.complete.into(),
                progress: frame.progress,
                has_voxels: frame.levels.is_some().into(),
                finest_level,
                coarsest_level,
                missing_bricks: frame.missing_bricks.into(),
                pool: match frame.pool {
                    PoolKind::Sparse => POOL_SPARSE,
                    PoolKind::Dense => POOL_DENSE,
                },
            })
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_read_pixels(view: Handle<View>, rgba: Out<u8>, capacity: usize) -> Status {
    call(|| {
        view.with(|view| match view.pixels()? {
            pixels if pixels.len() <= capacity => rgba.copy_from("rgba", pixels),
            pixels => Err(Failure::invalid(format!(
                "the picture has {} bytes, and there is room for {capacity}",
                pixels.len()
            ))),
        })
    })
}

fn translate(frame: &In<HostFrame>) -> Outcome<Option<crate::HostFrame>> {
    if frame.is_null() {
        return Ok(None);
    }
    let frame = frame.read()?;
    if let Some(flags) = given(frame.flags & !FRAME_SAME_DEPTH) {
        return Err(Failure::unknown(format!("the frame flags {flags:#x}")));
    }
    let image = |image: vk::Image, format, layout_before, after| HostImage {
        image: image.as_raw(),
        format,
        layout_before,
        layout_after: given(after).unwrap_or(layout_before),
    };
    Ok(Some(crate::HostFrame {
        target: image(
            frame.target,
            frame.target_format,
            frame.target_layout_before,
            frame.target_layout_after,
        ),
        depth: given(frame.depth).map(|depth| {
            image(depth, frame.depth_format, frame.depth_layout_before, frame.depth_layout_after)
        }),
        depth_unchanged: frame.flags & FRAME_SAME_DEPTH != 0,
        wait: point(frame.wait_semaphore, frame.wait_value),
        signal: point(frame.signal_semaphore, frame.signal_value),
    }))
}

pub(super) fn point(semaphore: vk::Semaphore, value: u64) -> Option<TimelinePoint> {
    given(semaphore.as_raw()).map(|semaphore| TimelinePoint { semaphore, value })
}
