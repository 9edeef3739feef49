//! One channel or one time point of a volume, as a volume of its own.

use crate::error::Result;
use crate::source::{Region, VoxelSource};
use crate::volume::VolumeInfo;

/// What to keep; `None` keeps all.
pub(super) struct Selection {
    pub info: VolumeInfo,
    channel: Option<u32>,
    time: Option<u32>,
}

pub(super) struct Selected {
    selection: Selection,
    source: Box<dyn VoxelSource>,
}

impl Selection {
    pub fn new(whole: &VolumeInfo, channel: Option<u32>, time: Option<u32>) -> Result<Self> {
        let info = whole.selected(channel, time)?;
        Ok(Self { info, channel, time })
    }

    pub fn of(self, source: Box<dyn VoxelSource>) -> Selected {
        Selected { selection: self, source }
    }
}

impl VoxelSource for Selected {
    fn info(&self) -> &VolumeInfo {
        &self.selection.info
    }

    fn read(&self, region: &Region, voxels: &mut [u8]) -> Result<()> {
        let channel = self.selection.channel.unwrap_or(region.channel);
        let time = self.selection.time.unwrap_or(region.time);
        let components = self.source.info().components();
        if components == self.info().components() {
            return self.source.read(&Region { channel, time, ..*region }, voxels);
        }
        let mut colors = vec![0; voxels.len() * components];
        self.source.read(&Region { channel: 0, time, ..*region }, &mut colors)?;
        for (value, color) in voxels.iter_mut().zip(colors.chunks_exact(components)) {
            *value = color[channel as usize];
        }
        Ok(())
    }
}
