//! An instance of a volume, sampled from that volume's bricks. All its instances share those.

use glam::{DAffine3, DVec3, UVec3, Vec3};

use super::rows::{Bounds, Row, Rows, shared};
use crate::error::Result;
use crate::source::block::Block;
use crate::source::field::Lattice;
use crate::source::working_set::{Key, Load};
use crate::source::{BrickSource, Volume, WorkingSet};
use crate::volume::{BrickId, Level, VolumeInfo};

pub(super) struct Leaf {
    pub volume: Volume,
    /// Its place among the graph's distinct volumes.
    pub dataset: u64,
    pub stack: u32,
    /// The field is a physical value × this + that.
    pub ramp: [f64; 2],
    /// From the graph's world to level 0, with the volume's corner at the origin.
    pub to_voxels: DAffine3,
    /// Between its closest voxels, in that world.
    pub spacing: f64,
}

/// Turns bricks into the `f32`s of their physical values.
struct Bricks<'a>(&'a dyn BrickSource, &'a [BrickId]);

/// What one brick of a volume takes while it is loaded.
pub(super) fn brick_cost(source: &dyn BrickSource) -> u64 {
    (source.pyramid().padded_voxels() * (4 + source.info().voxel_bytes())) as u64
}

fn physical(info: &VolumeInfo, stored: f64) -> f64 {
    if info.color { stored } else { stored * info.slope + info.intercept }
}

impl Leaf {
    /// The coarsest level that is about as fine as the lattice, and the lattice in that level's voxels.
    fn level_for(&self, lattice: &Lattice) -> (Level, Rows) {
        let (levels, most) = (self.volume.source().pyramid().levels(), 1.42 * lattice.step.max_element());
        let is_fine = |shift: UVec3| self.spacing * f64::from(1u32 << shift.max_element()) <= most;
        let level = levels.iter().rposition(|level| is_fine(level.shift)).unwrap_or(0);
        let to_level = DAffine3::from_scale((UVec3::ONE << levels[level].shift).as_dvec3().recip());
        (Level(level as u32), Rows::new(lattice, to_level * self.to_voxels))
    }

    fn extent(&self, level: Level) -> Bounds {
        let stride = UVec3::ONE << self.volume.source().pyramid().level(level).shift;
        [DVec3::ZERO, UVec3::from(self.volume.info().size).as_dvec3() / stride.as_dvec3()]
    }

    /// The bricks around the rows in which the field may be above 0.
    fn bricks(&self, level: Level, rows: &Rows) -> impl Iterator<Item = Result<BrickId>> {
        let source = self.volume.source();
        let (brick, last) = (source.pyramid().brick().as_dvec3(), source.pyramid().level(level).bricks - 1);
        let ends = shared(rows.bounds(), self.extent(level))
            .map(|ends| ends.map(|end| (end / brick).as_uvec3().min(last)));
        let places = ends.into_iter().flat_map(|[first, last]| Block::new(first, last - first + 1).places());
        places.filter_map(move |at| {
            let id = BrickId { stack: self.stack, level, at };
            let shows = |stored| physical(source.info(), stored) * self.ramp[0] + self.ramp[1] > 0.0;
            source
                .summary(id)
                .map(|it| it.is_none_or(|it| shows(it.min) || shows(it.max)).then_some(id))
                .transpose()
        })
    }

    pub fn is_empty(&self, lattice: &Lattice) -> Result<bool> {
        let (level, rows) = self.level_for(lattice);
        Ok(self.bricks(level, &rows).next().transpose()?.is_none())
    }

    /// Its field at each place, unless that is surely 0.
    pub fn sample(&self, lattice: &Lattice, set: &WorkingSet) -> Result<Option<Vec<f32>>> {
        let (level, rows) = self.level_for(lattice);
        let (source, extent) = (&**self.volume.source(), self.extent(level));
        let pyramid = source.pyramid();
        let owned = |brick: &BrickId| {
            let corner = (brick.at * pyramid.brick()).as_dvec3();
            [corner, (corner + pyramid.brick().as_dvec3()).min(extent[1])]
        };
        let mut bricks = self.bricks(level, &rows).collect::<Result<Vec<_>>>()?;
        bricks.retain(|brick| rows.within(owned(brick)).any(|row| !row.inside.is_empty()));
        if bricks.is_empty() {
            return Ok(None);
        }
        let key = |brick: &BrickId| -> Key {
            let [x, y, z] = brick.at.as_u64vec3().into();
            [self.dataset, self.stack.into(), level.0.into(), x, y, z].into()
        };
        let (mut field, along) = (vec![0.0; lattice.places()], rows.to_space.matrix3.x_axis.as_vec3());
        let ([slope, offset], padded) = (self.ramp.map(|part| part as f32), pyramid.padded());
        set.visit(&bricks.iter().map(key).collect::<Vec<_>>(), &Bricks(source, &bricks), |entry, values| {
            let owned = owned(&bricks[entry]);
            let first_centre = owned[0] + 0.5 - pyramid.apron().as_dvec3();
            for Row { index, start, inside } in rows.within(owned) {
                let start = (start - first_centre).as_vec3();
                for x in inside {
                    let value = trilinear(values.as_chunks().0, padded, start + along * x as f32);
                    field[index + x] = (value * slope + offset).max(0.0);
                }
            }
        })?;
        Ok(Some(field))
    }
}

#[inline]
fn trilinear(values: &[[u8; 4]], size: UVec3, place: Vec3) -> f32 {
    let low = place.as_uvec3().min(size - 1);
    let (share, strides) = (place - low.as_vec3(), UVec3::new(1, size.x, size.x * size.y));
    let (first, next) = (low.dot(strides), ((low + 1).min(size - 1) - low) * strides);
    let at = |offset: u32| f32::from_le_bytes(values[(first + offset) as usize]);
    let mix = |one: f32, other: f32, share: f32| one + (other - one) * share;
    let row = |offset| mix(at(offset), at(offset + next.x), share.x);
    mix(mix(row(0), row(next.y), share.y), mix(row(next.z), row(next.z + next.y), share.y), share.z)
}

impl Load for Bricks<'_> {
    type Fetched = ();

    fn cost(&self, _: usize) -> u64 {
        brick_cost(self.0)
    }

    fn batch(&self) -> usize {
        if self.0.is_distant() { 8 } else { 1 }
    }

    fn fetch(&self, entries: &[usize]) -> Result<Vec<()>> {
        self.0.prepare(&entries.iter().map(|&entry| self.1[entry]).collect::<Vec<_>>())?;
        Ok(vec![(); entries.len()])
    }

    fn finish(&self, entry: usize, (): ()) -> Result<Vec<u8>> {
        let info = self.0.info();
        let mut voxels = vec![0; self.0.pyramid().padded_voxels() * info.voxel_bytes()];
        self.0.read(self.1[entry], &mut voxels)?;
        let value = |voxel: &[u8]| (physical(info, info.strength(voxel)) as f32).to_le_bytes();
        Ok(voxels.chunks_exact(info.voxel_bytes()).map(value).collect::<Vec<_>>().into_flattened())
    }
}

impl VolumeInfo {
    /// A voxel's stored value. For a colour it is alpha, or else the largest of red, green and blue.
    pub(crate) fn strength(&self, voxel: &[u8]) -> f64 {
        match *voxel {
            [_, _, _, alpha] if self.color => alpha.into(),
            [red, green, blue] if self.color => red.max(green).max(blue).into(),
            _ => self.voxel_type.value(voxel),
        }
    }
}
