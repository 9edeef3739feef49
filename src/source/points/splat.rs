//! The field of a point set: the sum over its points of `(1 − d² / r²)³`, where d is within the radius r.
//!
//! Level 0 is that sum. Coarser levels widen the kernels to two of their voxels, and take merged points from
//! higher in the octree, so that a brick costs about the same on every level. They weaken the kernels as more
//! points come within reach, so that one transfer function suits them all.

use std::sync::Arc;

use glam::{DVec3, UVec3, Vec3};

use super::layout::{FINEST, MERGE_DEPTH, Node, PROPERTIES, WEIGHT};
use super::octree::{Octree, Visit};
use crate::error::{Error, Result};
use crate::source::field::{Evaluated, Field, Lattice};
use crate::source::{BrickSource, PointOptions};
use crate::volume::{Channel, VolumeInfo, VoxelType};

const VOXELS_IN_RADIUS: f64 = 3.0;
/// The least radius on coarser levels, in their voxels.
const LEAST_RADIUS: f64 = 2.0;
/// The alpha of a coloured point set where its field is 1.
pub(crate) const ALPHA_OF_ONE: f64 = 64.0;

struct Points {
    octree: Octree,
    options: PointOptions,
    /// Of points that state none, and the mean of those that do.
    radius: f64,
    /// The property that is each point's own radius.
    own_radii: Option<usize>,
    /// As in the description, if the voxels are colours.
    colors: Option<([usize; 3], f32)>,
}

/// How the points appear on one level.
struct Detail {
    depth: u32,
    least_radius: f64,
}

pub(super) fn volume(octree: Octree, options: &PointOptions) -> Result<Arc<dyn BrickSource>> {
    if let Some(radius) = options.radius.filter(|radius| !(1e-30..1e30).contains(radius)) {
        return Err(Error::invalid(format!("the points' radius {radius} must be above 0")));
    }
    let description = &octree.description;
    let radii = description.radii.filter(|_| options.radius.is_none());
    let radius =
        options.radius.or(radii.map(|(_, mean)| mean)).unwrap_or_else(|| description.default_radius());
    let colors = description.colors.filter(|_| !options.without_colors);
    let names = ["density".to_owned()].into_iter().chain(description.properties.iter().cloned());
    let channel_info: Vec<_> = names.map(|name| Channel { name: Some(name), color: None }).collect();
    let kind = match colors {
        Some(_) => VolumeInfo { channels: 4, color: true, ..VolumeInfo::new([1; 3], VoxelType::U8) },
        None => VolumeInfo {
            channels: channel_info.len() as u32,
            channel_info,
            ..VolumeInfo::new([1; 3], VoxelType::F32)
        },
    };
    // With some room for the wider kernels of coarser levels.
    let margin = radius + radii.map_or(radius, |_| radius.max(octree.root.reach.into()));
    let low = DVec3::from(description.cube.corner);
    let bounds = [low - margin, low + DVec3::from(description.extent) + margin];
    let points =
        Points { octree, options: *options, radius, own_radii: radii.map(|(place, _)| place), colors };
    let field = Evaluated::new(points, bounds, radius / VOXELS_IN_RADIUS, kind);
    Ok(Arc::new(field.map_err(|failure| failure.about("its points need a larger radius"))?))
}

impl Points {
    fn detail(&self, lattice: &Lattice) -> Detail {
        let (description, voxel) = (&self.octree.description, lattice.step.max_element());
        if lattice.level == 0 {
            return Detail { depth: description.leaf_depth, least_radius: 0.0 };
        }
        let is_fine = |&depth: &u32| description.cube.side_at(depth + MERGE_DEPTH) <= 1.2 * voxel;
        let depth = (0..description.leaf_depth).find(is_fine).unwrap_or(description.leaf_depth);
        Detail { depth, least_radius: LEAST_RADIUS * voxel }
    }

    /// Whether any kernel below a node may reach the lattice's box.
    fn reaches(&self, node: &Node, lattice: &Lattice, detail: &Detail) -> bool {
        let cube = &self.octree.description.cube;
        let own = self.own_radii.map_or(0.0, |_| node.reach.into());
        let corner = |cell: UVec3| DVec3::from(cube.corner) + cell.as_dvec3() * cube.side_at(FINEST);
        let below = corner(node.low.into()) - lattice.last();
        let above = lattice.first - corner(UVec3::from(node.high).saturating_add(UVec3::ONE));
        below.max(above).max(DVec3::ZERO).length() <= self.radius.max(own).max(detail.least_radius)
    }

    /// At each place, the field, and then its product with the mean of each of these properties.
    fn sums<const N: usize>(&self, lattice: &Lattice, properties: &[usize]) -> Result<Vec<[f32; N]>> {
        let (description, detail) = (&self.octree.description, self.detail(lattice));
        let widened = |radius: f64| {
            let wide = radius.max(detail.least_radius);
            (wide, (description.cells_of(wide) / description.cells_of(radius)) as f32)
        };
        let (usual, mut sums, mut buffer) =
            (widened(self.radius), vec![[0.0; N]; lattice.places()], Vec::new());
        self.octree.walk(&mut |&Visit { ref node, depth, cell }| {
            let reaches = self.reaches(node, lattice, &detail);
            if !reaches || depth < detail.depth {
                return Ok(reaches);
            }
            let side = description.cube.side_at(depth);
            let corner = (DVec3::from(description.cube.corner) - lattice.first + cell.as_dvec3() * side)
                / lattice.step;
            let (side, usual_reach) = (side / lattice.step, (usual.0 / lattice.step).as_vec3());
            self.octree.splats(node, &mut buffer, |splats| {
                for splat in splats.chunks_exact(self.octree.width()) {
                    let own = self.own_radii.map(|place| splat[PROPERTIES + place]).filter(|&own| own > 0.0);
                    let (reach, gain) = own.map_or((usual_reach, usual.1), |own| {
                        let (wide, gain) = widened(own.into());
                        ((wide / lattice.step).as_vec3(), gain)
                    });
                    let mut values = [splat[WEIGHT] * gain; N];
                    values[1..]
                        .iter_mut()
                        .zip(properties)
                        .for_each(|(value, place)| *value *= splat[PROPERTIES + place]);
                    let centre = (corner + Vec3::from_slice(splat).as_dvec3() * side).as_vec3();
                    add_kernel(&mut sums, lattice.size, (centre, reach), values);
                }
            })?;
            Ok(false)
        })?;
        Ok(sums)
    }
}

/// Adds multiples of one kernel, whose centre and radii are in the lattice's steps.
#[inline]
fn add_kernel<const N: usize>(
    sums: &mut [[f32; N]],
    size: UVec3,
    (centre, reach): (Vec3, Vec3),
    values: [f32; N],
) {
    // The casts round towards zero, and stop there.
    let (first, end) = ((centre - reach + 1.0).as_uvec3(), (centre + reach + 1.0).as_uvec3().min(size));
    if first.cmpge(end).any() {
        return;
    }
    let sharpness = (reach * reach).recip();
    let share = |place: u32, centre: f32, sharpness: f32| {
        (place as f32 - centre) * (place as f32 - centre) * sharpness
    };
    for z in first.z..end.z {
        for y in first.y..end.y {
            let left = 1.0 - share(z, centre.z, sharpness.z) - share(y, centre.y, sharpness.y);
            let row = ((z * size.y + y) * size.x) as usize;
            for x in first.x..if left > 0.0 { end.x } else { 0 } {
                let near = left - share(x, centre.x, sharpness.x);
                if near > 0.0 {
                    sums[row + x as usize]
                        .iter_mut()
                        .zip(values)
                        .for_each(|(sum, value)| *sum += value * near * near * near);
                }
            }
        }
    }
}

impl Field for Points {
    fn point_options(&self) -> Option<PointOptions> {
        Some(self.options)
    }

    fn fill(&self, stack: u32, lattice: &Lattice, voxels: &mut [u8]) -> Result<()> {
        let voxels = voxels.as_chunks_mut::<4>().0.iter_mut();
        let mean = |sum: f32, field: f32| if field > 0.0 { sum / field } else { 0.0 };
        match (self.colors, stack.checked_sub(1)) {
            (Some((places, factor)), _) => {
                voxels.zip(self.sums(lattice, &places)?).for_each(|(voxel, [field, red, green, blue])| {
                    let [red, green, blue] = [red, green, blue].map(|sum| mean(sum, field) * factor);
                    *voxel = [red, green, blue, field * ALPHA_OF_ONE as f32].map(|part| (part + 0.5) as u8);
                })
            }
            (None, None) => {
                voxels.zip(self.sums(lattice, &[])?).for_each(|(voxel, [field])| *voxel = field.to_le_bytes())
            }
            (None, Some(place)) => voxels
                .zip(self.sums(lattice, &[place as usize])?)
                .for_each(|(voxel, [field, sum])| *voxel = mean(sum, field).to_le_bytes()),
        }
        Ok(())
    }

    fn is_empty(&self, lattice: &Lattice) -> Result<bool> {
        let (detail, mut is_empty) = (self.detail(lattice), true);
        self.octree.walk(&mut |Visit { node, depth, .. }| {
            let reaches = is_empty && self.reaches(node, lattice, &detail);
            is_empty &= !(reaches && *depth == detail.depth);
            Ok(reaches && is_empty)
        })?;
        Ok(is_empty)
    }

    fn notes(&self) -> Vec<String> {
        let (description, mean) =
            (&self.octree.description, if self.own_radii.is_some() { "mean " } else { "" });
        let (points, depth) = (description.points, description.leaf_depth);
        vec![format!(
            "{points} points with a {mean}radius of {}, in an octree of depth {depth}",
            self.radius as f32
        )]
    }
}
