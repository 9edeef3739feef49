//! Where a decoder puts the rows of one 2D picture.

use std::io;
use std::path::Path;

use glam::UVec3;

use crate::error::{Error, Result};
use crate::source::Region;
use crate::source::block::Block;
use crate::source::file::NamedFile;
use crate::source::flat::Flat;
use crate::source::task::Stage;

/// Rows are written in batches of this size, or singly if they are longer.
pub(super) const BATCH_BYTES: usize = 128 << 10;

/// A rectangle of a picture. It starts inside, and what reaches past the edge is dropped.
#[derive(Clone, Copy)]
pub(super) struct Patch {
    pub start: [u32; 2],
    pub size: [u32; 2],
    /// The first of the samples of a pixel that the patch holds, and how many lie side by side.
    pub sample: u32,
    pub samples: u32,
}

impl Patch {
    pub fn whole(size: [u32; 2], samples: u32) -> Self {
        Self { start: [0; 2], size, sample: 0, samples }
    }
}

/// One picture's part of a scratch file.
pub(super) struct Plane<'a> {
    pub spool: &'a Flat<NamedFile>,
    pub stage: &'a Stage<'a>,
    /// The picture's file.
    pub path: &'a Path,
    pub z: u32,
    /// The stack of the picture's first sample.
    pub stack: u32,
}

impl Plane<'_> {
    /// `next_row` supplies little-endian values, from the top, until the patch or the picture ends.
    pub fn fill(&self, patch: Patch, mut next_row: impl FnMut(&mut [u8]) -> io::Result<()>) -> Result<()> {
        let info = &self.spool.layout.info;
        let [width, height] = [0, 1].map(|axis| patch.size[axis].min(info.size[axis] - patch.start[axis]));
        let pixel_bytes = patch.samples as usize * info.voxel_type.bytes();
        let (coded, kept) = (patch.size[0] as usize * pixel_bytes, width as usize * pixel_bytes);
        let at_once = (BATCH_BYTES / kept).clamp(1, height as usize);
        let mut batch = vec![0; (at_once - 1) * kept + coded];
        for top in (0..height).step_by(at_once) {
            let rows = (height - top).min(at_once as u32);
            for row in 0..rows as usize {
                next_row(&mut batch[row * kept..][..coded]).map_err(|cause| self.error(&cause))?;
            }
            let start = UVec3::new(patch.start[0], patch.start[1] + top, self.z);
            let pixels = &batch[..rows as usize * kept];
            self.write(patch, Block::new(start, UVec3::new(width, rows, 1)), pixels)?;
            self.stage.advance(pixels.len())?;
        }
        Ok(())
    }

    fn write(&self, patch: Patch, block: Block, pixels: &[u8]) -> Result<()> {
        let info = &self.spool.layout.info;
        let region = |sample| Region::new(info, self.stack + patch.sample + sample, block);
        if patch.samples as usize == info.components() {
            return self.spool.write(&region(0), pixels);
        }
        let width = info.voxel_type.bytes();
        let mut values = vec![0; block.voxels() * width];
        for sample in 0..patch.samples {
            let sources = pixels[sample as usize * width..].chunks(patch.samples as usize * width);
            for (value, source) in values.chunks_exact_mut(width).zip(sources) {
                value.copy_from_slice(&source[..width]);
            }
            self.spool.write(&region(sample), &values)?;
        }
        Ok(())
    }

    /// Words a decoder's failure for the user.
    pub fn error(&self, cause: &io::Error) -> Error {
        match cause.kind() {
            _ if cause.raw_os_error().is_some() => Error::io(self.path, cause),
            io::ErrorKind::UnexpectedEof => {
                Error::data(self.path, "the pixels end early; the file is truncated")
            }
            io::ErrorKind::Unsupported => {
                Error::data(self.path, format!("Scoria does not read {cause}; save it uncompressed"))
            }
            _ => Error::data(self.path, format!("the pixels are corrupt ({cause}); copy the file again")),
        }
    }
}
