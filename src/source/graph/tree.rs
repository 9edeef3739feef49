//! A scene graph laid out in one world, with a box around each node, and its field.

use glam::{DAffine3, DVec3, UVec3};

use super::leaf::{Leaf, brick_cost};
use super::rows::{Bounds, Row, Rows, moved, shared};
use crate::error::{Error, Result};
use crate::source::field::{Field, Lattice};
use crate::source::{Combination, Instance, Recipe, Volume, WorkingSet};

const MOST_NODES: usize = 1 << 16;
const MOST_DEPTH: usize = 32;
/// For the instances' bricks, until an engine or a conversion states a budget.
const USUAL_BUDGET: u64 = 64 << 20;

pub(super) struct Tree {
    root: Node,
    /// Between the closest voxels of any instance.
    pub spacing: f64,
    bricks: WorkingSet,
    is_distant: bool,
}

struct Node {
    content: Content,
    /// Outside this box the field is 0. Without one, it is 0 everywhere.
    bounds: Option<Bounds>,
    /// A box that the instance states, and the way from the world to its space.
    limit: Option<(Bounds, DAffine3)>,
}

enum Content {
    Leaf(Box<Leaf>),
    /// With a ramp as a leaf has.
    Group(Combination, Vec<Node>, [f64; 2]),
}

#[derive(Default)]
struct Planter {
    datasets: Vec<Volume>,
    spacing: Option<f64>,
    nodes: usize,
}

impl Tree {
    pub fn new(combination: Combination, instances: &[Instance]) -> Result<Self> {
        let mut planter = Planter::default();
        let root = planter.group((combination, instances), DAffine3::IDENTITY, [1.0, 0.0], 0)?;
        if root.bounds.is_none() {
            return Err(Error::invalid(
                "the combination is empty, since its instances or their bounds do not overlap",
            ));
        }
        let least = planter.datasets.iter().map(|volume| brick_cost(&**volume.source())).max().unwrap_or(0);
        let bricks = WorkingSet::new(USUAL_BUDGET, 2 * least, u64::MAX);
        let is_distant = instances.iter().any(|instance| instance.volume.source().is_distant());
        Ok(Self { root, spacing: planter.spacing.unwrap_or(1.0), bricks, is_distant })
    }

    pub fn bounds(&self) -> Bounds {
        self.root.bounds.unwrap_or_default()
    }
}

impl Planter {
    fn group(
        &mut self,
        (combination, instances): (Combination, &[Instance]),
        to_world: DAffine3,
        ramp: [f64; 2],
        depth: usize,
    ) -> Result<Node> {
        self.nodes += instances.len();
        if instances.is_empty() || self.nodes > MOST_NODES || depth == MOST_DEPTH {
            return Err(Error::invalid(format!(
                "a combination has from 1 to {MOST_NODES} instances in all, nested up to {MOST_DEPTH} deep"
            )));
        }
        let node = |(place, instance)| {
            self.node(instance, to_world, depth).map_err(|failure| failure.about(format!("instance {place}")))
        };
        let nodes: Vec<Node> = instances.iter().enumerate().map(node).collect::<Result<_>>()?;
        let boxes = nodes.iter().map(|node| node.bounds);
        let bounds = match combination {
            Combination::Difference => nodes[0].bounds,
            Combination::Intersection => boxes.reduce(|one, other| shared(one?, other?)).flatten(),
            _ => boxes.flatten().reduce(|one, other| [one[0].min(other[0]), one[1].max(other[1])]),
        };
        Ok(Node { content: Content::Group(combination, nodes, ramp), bounds, limit: None })
    }

    fn node(&mut self, instance: &Instance, group: DAffine3, depth: usize) -> Result<Node> {
        let Instance { volume, channel, time, range: [zero, one], bounds, transform } = instance;
        // A job on the graph would wait for itself.
        if volume.origin().is_some() {
            return Err(Error::invalid("a transient result cannot be combined; save it first"));
        }
        let to_world = group
            * DAffine3::from_cols_array_2d(&std::array::from_fn(|column| transform.map(|row| row[column])));
        let (info, ramp) = (volume.info(), [(one - zero).recip(), -zero / (one - zero)]);
        let (stack, mut geometry) = (info.stack(*channel, *time)?, info.geometry.clone());
        let from_voxels =
            to_world * geometry.voxel_to_world() * DAffine3::from_translation(DVec3::splat(-0.5));
        (geometry.axes, geometry.origin) =
            (from_voxels.matrix3.to_cols_array_2d(), from_voxels.translation.into());
        if !geometry.is_invertible() {
            return Err(Error::invalid(format!(
                "transform {transform:?} must be finite, and must not flatten the volume"
            )));
        }
        if !(ramp[0].is_normal() && ramp[1].is_finite()) {
            return Err(Error::invalid(format!("range [{zero}, {one}] needs two different, finite values")));
        }
        let limit = bounds.map(|corners| corners.map(DVec3::from));
        if let Some([low, high]) =
            limit.filter(|[low, high]| !(low.is_finite() && high.is_finite() && low.cmple(*high).all()))
        {
            return Err(Error::invalid(format!(
                "bounds: min {low} and max {high} must be finite, and in that order"
            )));
        }
        let node = match volume.recipe() {
            // Taken apart, so that it is sampled once and shares its bricks, unless its empty space would fill.
            Some(Recipe::Graph(combination, instances)) if ramp[0] > 0.0 && ramp[1] <= 0.0 => {
                self.group((*combination, instances), to_world, ramp, depth + 1)?
            }
            _ => {
                let spacing = crate::volume::VolumeInfo { geometry, ..info.clone() }.finest_spacing();
                self.spacing = Some(self.spacing.map_or(spacing, |finest| finest.min(spacing)));
                let dataset = self.datasets.iter().position(|known| known == volume).unwrap_or_else(|| {
                    self.datasets.push(volume.clone());
                    self.datasets.len() - 1
                });
                let leaf = Leaf {
                    volume: volume.clone(),
                    dataset: dataset as u64,
                    stack,
                    ramp,
                    to_voxels: from_voxels.inverse(),
                    spacing,
                };
                let bounds = moved(from_voxels, [DVec3::ZERO, UVec3::from(info.size).as_dvec3()]);
                Node { content: Content::Leaf(Box::new(leaf)), bounds: Some(bounds), limit: None }
            }
        };
        let bounds =
            node.bounds.and_then(|own| limit.map_or(Some(own), |limit| shared(own, moved(to_world, limit))));
        Ok(Node { bounds, limit: limit.map(|limit| (limit, to_world.inverse())), ..node })
    }
}

impl Node {
    fn misses(&self, lattice: &Lattice) -> bool {
        self.bounds.and_then(|own| shared(own, [lattice.first, lattice.last()])).is_none()
    }

    fn is_empty(&self, lattice: &Lattice) -> Result<bool> {
        let (combination, nodes) = match &self.content {
            _ if self.misses(lattice) => return Ok(true),
            Content::Leaf(leaf) => return leaf.is_empty(lattice),
            Content::Group(Combination::Difference, nodes, _) => return nodes[0].is_empty(lattice),
            Content::Group(combination, nodes, _) => (*combination, nodes),
        };
        // One empty node empties an intersection, and one that is not fills the others.
        let decisive = combination == Combination::Intersection;
        for node in nodes {
            if node.is_empty(lattice)? == decisive {
                return Ok(decisive);
            }
        }
        Ok(!decisive)
    }

    /// Its field at each place, unless that is surely 0.
    fn sample(&self, lattice: &Lattice, bricks: &WorkingSet) -> Result<Option<Vec<f32>>> {
        let mut field = match &self.content {
            _ if self.misses(lattice) => None,
            Content::Leaf(leaf) => leaf.sample(lattice, bricks)?,
            Content::Group(combination, nodes, ramp) => {
                let (mut field, [slope, offset]) =
                    (combine(*combination, nodes, lattice, bricks)?, ramp.map(|part| part as f32));
                if let Some(field) = field.as_mut().filter(|_| *ramp != [1.0, 0.0]) {
                    field.iter_mut().for_each(|value| *value = (*value * slope + offset).max(0.0));
                }
                field
            }
        };
        if let (Some(field), Some((limit, from_world))) = (&mut field, self.limit) {
            for Row { index, inside, .. } in Rows::new(lattice, from_world).within(limit) {
                let row = &mut field[index..][..lattice.size.x as usize];
                row[..inside.start].fill(0.0);
                row[inside.end..].fill(0.0);
            }
        }
        Ok(field)
    }
}

fn combine(
    combination: Combination,
    nodes: &[Node],
    lattice: &Lattice,
    bricks: &WorkingSet,
) -> Result<Option<Vec<f32>>> {
    let join: fn(f32, f32) -> f32 = match combination {
        Combination::Union => f32::max,
        Combination::Intersection => f32::min,
        Combination::Difference => |own, other| (own - other).max(0.0),
        Combination::Blend => |own, other| own + other,
    };
    let mut field = nodes[0].sample(lattice, bricks)?;
    for node in &nodes[1..] {
        if field.is_none() && matches!(combination, Combination::Intersection | Combination::Difference) {
            break;
        }
        match (&mut field, node.sample(lattice, bricks)?) {
            (Some(own), Some(other)) => {
                own.iter_mut().zip(other).for_each(|(own, other)| *own = join(*own, other))
            }
            (Some(_), None) if combination != Combination::Intersection => {}
            (_, other) => field = other,
        }
    }
    Ok(field)
}

impl Field for Tree {
    fn is_distant(&self) -> bool {
        self.is_distant
    }

    fn fill(&self, _: u32, lattice: &Lattice, voxels: &mut [u8]) -> Result<()> {
        match self.root.sample(lattice, &self.bricks)? {
            Some(field) => voxels.copy_from_slice(bytemuck::cast_slice(&field)),
            None => voxels.fill(0),
        }
        Ok(())
    }

    fn is_empty(&self, lattice: &Lattice) -> Result<bool> {
        self.root.is_empty(lattice)
    }

    fn working_set(&self) -> Option<&WorkingSet> {
        Some(&self.bricks)
    }
}
