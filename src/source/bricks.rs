//! The one interface through which the rest of Scoria reads a volume.

use super::{PointOptions, VoxelSource, WorkingSet};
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

    /// Level 0, if boxes of it can be had more cheaply than through bricks.
    fn finest(&self) -> Option<&dyn VoxelSource> {
        None
    }

    /// What the source keeps in RAM between reads, which counts against the budget.
    fn working_set(&self) -> Option<&WorkingSet> {
        None
    }

    /// Whether reads spend their time waiting, so that many should be under way at once.
    fn is_distant(&self) -> bool {
        false
    }

    /// Says that these bricks are about to be read, so that a distant source fetches them together.
    fn prepare(&self, _bricks: &[BrickId]) -> Result<()> {
        Ok(())
    }

    /// The same for the summaries of these bricks.
    fn prepare_summaries(&self, _bricks: &[BrickId]) -> Result<()> {
        Ok(())
    }

    /// How it was opened, if it is the field of a point set.
    fn point_options(&self) -> Option<PointOptions> {
        None
    }

    /// What whoever views the volume should be told.
    fn warning(&self) -> Option<String> {
        None
    }

    /// What whoever inspects it should be told. Finding out may take some reads.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}
