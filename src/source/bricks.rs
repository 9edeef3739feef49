//! The one interface through which the rest of Scoria reads a volume.

use crate::error::Result;
use crate::volume::{BrickId, Pyramid, Summary, VolumeInfo};

/// A volume that can hand out any of its bricks, from any thread.
pub(crate) trait BrickSource: Send + Sync {
    fn info(&self) -> &VolumeInfo;

    fn pyramid(&self) -> &Pyramid;

    /// What is known about a brick for much less than it costs to read it, if anything.
    fn summary(&self, brick: BrickId) -> Result<Option<Summary>>;

    /// Fills `voxels` with the padded brick, in the stored type. `voxels` has exactly that size.
    fn read(&self, brick: BrickId, voxels: &mut [u8]) -> Result<()>;
}
