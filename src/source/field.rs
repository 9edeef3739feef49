//! Fields that can be evaluated anywhere, and their bricks: those of point sets and of scene graphs.

use glam::{DVec3, UVec3};

use super::block::{Block, copy_padded};
use super::{BrickSource, PointOptions, WorkingSet};
use crate::error::{Error, Result};
use crate::volume::{BrickId, Geometry, Pyramid, Summary, VolumeInfo};

/// Evenly spaced places along the world's axes, x fastest.
#[derive(Clone, Copy)]
pub(super) struct Lattice {
    pub level: u32,
    pub first: DVec3,
    pub step: DVec3,
    pub size: UVec3,
}

impl Lattice {
    pub fn last(&self) -> DVec3 {
        self.first + self.step * (self.size - 1).as_dvec3()
    }

    pub fn places(&self) -> usize {
        Block::whole(self.size).voxels()
    }
}

pub(super) trait Field: Send + Sync {
    /// Writes a stack's value at each place, in the stored type.
    fn fill(&self, stack: u32, lattice: &Lattice, voxels: &mut [u8]) -> Result<()>;

    /// Whether all stacks are surely 0 within the lattice's box, on its level and all finer ones.
    fn is_empty(&self, lattice: &Lattice) -> Result<bool>;

    fn working_set(&self) -> Option<&WorkingSet> {
        None
    }

    fn notes(&self) -> Vec<String> {
        Vec::new()
    }

    fn is_distant(&self) -> bool {
        false
    }

    fn point_options(&self) -> Option<PointOptions> {
        None
    }
}

/// A field's bricks, each computed when it is asked for.
pub(super) struct Evaluated<F> {
    field: F,
    info: VolumeInfo,
    pyramid: Pyramid,
}

impl<F: Field> Evaluated<F> {
    /// Covers a box with cubic voxels. `kind` gives the channels and their type.
    pub fn new(field: F, [low, high]: [DVec3; 2], spacing: f64, kind: VolumeInfo) -> Result<Self> {
        let size = ((high - low) / spacing).ceil().max(DVec3::splat(2.0));
        if !size.cmple(DVec3::splat(f64::from(1 << 24))).all() {
            return Err(Error::invalid(format!(
                "voxels of {spacing:e} are too small for an extent of {:e}, which can be 16,777,216 of them",
                (high - low).max_element()
            )));
        }
        let origin = (low.midpoint(high) - (size - 1.0) * spacing / 2.0).into();
        let geometry = Geometry { axes: Geometry::from_spacing([spacing; 3]).axes, origin, ..kind.geometry };
        let info = VolumeInfo { size: size.as_uvec3().into(), geometry, ..kind };
        info.check()?;
        Ok(Self { field, pyramid: Pyramid::new(&info), info })
    }

    fn lattice(&self, brick: BrickId, voxels: Block) -> Lattice {
        let stride = (UVec3::ONE << self.pyramid.level(brick.level).shift).as_dvec3();
        let to_world = self.info.geometry.voxel_to_world();
        Lattice {
            level: brick.level.0,
            first: to_world.transform_point3((voxels.start.as_dvec3() + 0.5) * stride - 0.5),
            step: to_world.transform_vector3(stride),
            size: voxels.size,
        }
    }
}

impl<F: Field> BrickSource for Evaluated<F> {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn pyramid(&self) -> &Pyramid {
        &self.pyramid
    }

    fn summary(&self, brick: BrickId) -> Result<Option<Summary>> {
        let is_empty =
            self.field.is_empty(&self.lattice(brick, Block::padded_brick(&self.pyramid, brick.at)))?;
        Ok(is_empty.then_some(Summary { min: 0.0, max: 0.0, entropy: 0.0, uniform: Some([0; 8]) }))
    }

    fn read(&self, brick: BrickId, voxels: &mut [u8]) -> Result<()> {
        let padded = Block::padded_brick(&self.pyramid, brick.at);
        let inside = padded.within(Block::whole(self.pyramid.level(brick.level).size));
        let mut part = vec![0; inside.voxels() * self.info.voxel_bytes()];
        self.field.fill(brick.stack, &self.lattice(brick, inside), &mut part)?;
        copy_padded(inside, &part, padded, voxels, self.info.voxel_bytes());
        Ok(())
    }

    fn working_set(&self) -> Option<&WorkingSet> {
        self.field.working_set()
    }

    fn notes(&self) -> Vec<String> {
        self.field.notes()
    }

    fn is_distant(&self) -> bool {
        self.field.is_distant()
    }

    fn point_options(&self) -> Option<PointOptions> {
        self.field.point_options()
    }
}
