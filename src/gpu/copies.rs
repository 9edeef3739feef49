//! Copies between buffers and images. A software device does them far faster than a shader would.

use ash::vk::{self, ImageLayout as Layout};
use glam::{UVec2, UVec3};

use super::buffer::Buffer;
use super::commands::Commands;
use super::image::{ImageView, extent};

/// A box of an image, and where its texels lie in a buffer.
pub(crate) struct Patch {
    pub corner: UVec3,
    pub size: UVec3,
    /// In bytes, and a multiple of four.
    pub offset: u64,
    /// The buffer's texels in a row, and rows in a slice.
    pub pitch: UVec2,
}

impl Commands<'_> {
    /// Copies as much of the start of `from` as both buffers hold.
    pub fn copy(&self, from: &Buffer, to: &Buffer) {
        self.copy_start(from, to, u64::MAX);
    }

    /// As [`copy`](Self::copy), but no more than `most_bytes`.
    pub fn copy_start(&self, from: &Buffer, to: &Buffer, most_bytes: u64) {
        self.copy_into(from, to, 0..from.size().min(to.size()).min(most_bytes));
    }

    /// Fills some bytes of `to` with the start of `from`.
    pub fn copy_into(&self, from: &Buffer, to: &Buffer, bytes: std::ops::Range<u64>) {
        self.copy_runs(from, to, [[0, bytes.start, bytes.end - bytes.start]]);
    }

    /// Copies an image's texels, rows packed, into a buffer that holds them.
    pub fn copy_image(&self, from: &ImageView, size: UVec3, to: &Buffer) {
        self.read_patches(
            from,
            to,
            &[Patch { corner: UVec3::ZERO, size, offset: 0, pitch: size.truncate() }],
        );
    }

    /// Copies runs of bytes, each given as its place in `from`, its place in `to` and its length.
    pub fn copy_runs(&self, from: &Buffer, to: &Buffer, runs: impl IntoIterator<Item = [u64; 3]>) {
        let region =
            |[src_offset, dst_offset, size]: [u64; 3]| vk::BufferCopy { src_offset, dst_offset, size };
        let regions: Vec<_> = runs.into_iter().map(region).collect();
        self.barrier();
        // SAFETY: the buffer is recording, and the regions are inside both.
        self.labelled(format_args!("copy {} to {}", from.name, to.name), || unsafe {
            self.device.raw().cmd_copy_buffer(self.raw, from.raw, to.raw, &regions)
        });
    }

    /// Fills one or more boxes of an image, which no other queue may be using.
    pub fn write_patches(&self, from: &Buffer, to: &ImageView, patches: &[Patch]) {
        let (regions, layout) = (regions(to, patches), Layout::TRANSFER_DST_OPTIMAL);
        self.change_layout(to, Layout::GENERAL, layout);
        self.barrier();
        // SAFETY: the buffer is recording, and the regions are inside both.
        self.labelled(format_args!("copy {} to {}", from.name, to.name), || unsafe {
            self.device.raw().cmd_copy_buffer_to_image(self.raw, from.raw, to.image, layout, &regions)
        });
        self.change_layout(to, layout, Layout::GENERAL);
    }

    /// Reads one or more boxes of an image, which no other queue may be using.
    pub fn read_patches(&self, from: &ImageView, to: &Buffer, patches: &[Patch]) {
        let (regions, layout) = (regions(from, patches), Layout::TRANSFER_SRC_OPTIMAL);
        self.change_layout(from, Layout::GENERAL, layout);
        self.barrier();
        // SAFETY: the buffer is recording, and the regions are inside both.
        self.labelled(format_args!("copy {} to {}", from.name, to.name), || unsafe {
            self.device.raw().cmd_copy_image_to_buffer(self.raw, from.image, layout, to.raw, &regions)
        });
        self.change_layout(from, layout, Layout::GENERAL);
    }
}

fn regions(image: &ImageView, patches: &[Patch]) -> Vec<vk::BufferImageCopy> {
    let layer = vk::ImageSubresourceLayers::default().aspect_mask(image.range.aspect_mask).layer_count(1);
    let region = |patch: &Patch| {
        let [x, y, z] = patch.corner.as_ivec3().to_array();
        vk::BufferImageCopy {
            buffer_offset: patch.offset,
            buffer_row_length: patch.pitch.x,
            buffer_image_height: patch.pitch.y,
            image_subresource: layer,
            image_offset: vk::Offset3D { x, y, z },
            image_extent: extent(patch.size),
        }
    };
    patches.iter().map(region).collect()
}
