//! Fits the levels of a file, whatever their factors, to Scoria's powers of two.
//!
//! A level that the file has is read as it is. Any other is sampled from the coarsest one that is
//! fine enough, with two taps along each axis that shrinks. So one halving gives just what the
//! converter would, and a brick reads no more taps however far its level is from the file's.

use glam::{DVec3, U64Vec3, UVec3};

use super::gather::Taps;
use super::ome::{Dataset, Multiscale};
use crate::source::block::Block;
use crate::source::flat::Axis;
use crate::volume::{LevelShape, Pyramid};

/// What a brick of a derived level may cost in decoded bytes, unless level 0 costs nearly as much.
const BRICK_COST_MAX: f64 = (512 << 20) as f64;
/// Fetching a chunk costs about as much as decoding this many bytes.
const CHUNK_COST_LEAST: u64 = 64 << 10;

/// Where a dataset lies in level 0: its voxel `i` begins at `edge + i × factor`.
#[derive(Clone, Copy)]
struct Placement {
    dataset: usize,
    size: U64Vec3,
    factor: DVec3,
    edge: DVec3,
}

/// How one of Scoria's levels is read.
#[derive(Clone, Copy)]
pub(super) struct Recipe {
    from: Placement,
    level: LevelShape,
    /// 1 along each axis that has two taps for a voxel.
    pub step: UVec3,
    /// Voxels that share their taps, which keeps the cost down far from any level of the file.
    grain: u32,
}

pub(super) fn plan(image: &Multiscale) -> (Pyramid, Vec<Recipe>) {
    let placements: Vec<_> = (0..image.datasets.len()).filter_map(|index| place(image, index)).collect();
    let shifts: Vec<_> = placements.iter().filter_map(Placement::shift).collect();
    let pyramid = Pyramid::through(&image.info, &shifts);
    let mut recipes: Vec<Recipe> = Vec::new();
    for &level in pyramid.levels() {
        let factor = (UVec3::ONE << level.shift).as_dvec3();
        let suits = |from: &&Placement| !recipes.is_empty() && from.factor.cmple(factor * 1.01).all();
        let coarsest = placements
            .iter()
            .filter(suits)
            .max_by(|a, b| a.factor.element_product().total_cmp(&b.factor.element_product()));
        let from = *coarsest.unwrap_or(&placements[0]);
        let step = UVec3::from((factor / from.factor).cmpgt(DVec3::splat(1.5)));
        let mut recipe = Recipe { from, level, step, grain: 1 };
        let cost = |recipe: &Recipe| recipe.cost(image, pyramid.padded());
        let limit = recipes.first().map_or(f64::INFINITY, |finest| BRICK_COST_MAX.max(8.0 * cost(finest)));
        if cost(&recipe) > limit {
            recipe.step = UVec3::ZERO;
        }
        while cost(&recipe) > limit && recipe.grain < pyramid.brick().max_element() {
            recipe.grain *= 2;
        }
        recipes.push(recipe);
    }
    (pyramid, recipes)
}

/// `None` for a dataset that is no smaller picture of the same thing.
fn place(image: &Multiscale, index: usize) -> Option<Placement> {
    let (finest, dataset) = (&image.datasets[0], &image.datasets[index]);
    let kind = |Dataset { array, .. }: &Dataset| {
        (array.voxel_type, [Axis::Channel, Axis::Time].map(|axis| image.axes.pick(axis, &array.shape, 1)))
    };
    if kind(dataset) != kind(finest) || dataset.size.contains(&0) {
        return None;
    }
    let (mut factor, mut edge) = (DVec3::ONE, DVec3::ZERO);
    for axis in (0..3).filter(|&axis| index > 0 && finest.size[axis] > 1) {
        let (whole, own) = (finest.size[axis] as f64, dataset.size[axis] as f64);
        let fits = |factor: &f64| *factor >= 1.0 && (whole / factor - own).abs() < 1.0;
        let stated =
            finest.scale.zip(dataset.scale).map(|(finest, own)| own[axis] / finest[axis]).filter(fits);
        let rough = stated.unwrap_or(whole / own);
        let powers = [rough.log2().round(), rough.log2().ceil(), rough.log2().floor()].map(f64::exp2);
        // A small size fits several factors, and then the stated one decides.
        let near = |power: &f64| stated.is_none_or(|stated| stated.fract() != 0.0 || stated == *power);
        factor[axis] = powers.into_iter().filter(fits).find(near).or(Some(rough).filter(fits))?;

        if dataset.translation == [0.0; 3] {
            continue;
        }
        let moved = dataset.translation[axis] - finest.translation[axis];
        let begins = moved / finest.scale.map_or(1.0, |scale| scale[axis]) - (factor[axis] - 1.0) / 2.0;
        // Writers disagree about half a voxel. A level far from its place is of no use.
        edge[axis] = match begins.abs() / factor[axis] {
            ..0.5 => 0.0,
            ..2.0 => begins,
            _ => return None,
        };
    }
    Some(Placement { dataset: index, size: dataset.size.into(), factor, edge })
}

impl Placement {
    fn shift(&self) -> Option<UVec3> {
        let shift = self.factor.map(f64::log2).round();
        let exact = self.edge == DVec3::ZERO && shift.map(f64::exp2) == self.factor;
        (exact && shift.max_element() <= 30.0).then(|| shift.as_uvec3())
    }
}

impl Recipe {
    pub fn dataset(&self) -> usize {
        self.from.dataset
    }

    /// The dataset's indices for a block of the level.
    pub fn taps(&self, block: Block) -> Taps {
        [0, 1, 2].map(|axis| {
            let (count, last) = (1 << self.step[axis], self.level.size[axis] - 1);
            let tap = move |voxel: u32, tap: u32| {
                let within = (f64::from(tap) + 0.5) / f64::from(count);
                let at = (f64::from(voxel) + within) * f64::from(1u32 << self.level.shift[axis]);
                (((at - self.from.edge[axis]) / self.from.factor[axis]) as u64).min(self.from.size[axis] - 1)
            };
            let voxels = (block.start[axis]..block.end()[axis]).map(|voxel| voxel as u32);
            let voxels = voxels.map(|voxel| (voxel / self.grain * self.grain + self.grain / 2).min(last));
            voxels.flat_map(|voxel| (0..count).map(move |index| tap(voxel, index))).collect()
        })
    }

    /// About the bytes that are decoded for one brick.
    fn cost(&self, image: &Multiscale, padded: UVec3) -> f64 {
        let array = &image.datasets[self.from.dataset].array;
        let chunk = U64Vec3::from(image.axes.in_space(&array.chunk, 1)).as_dvec3();
        let voxels = padded.min(self.level.size).as_dvec3();
        let spanned = voxels * (UVec3::ONE << self.level.shift).as_dvec3() / self.from.factor / chunk;
        let taps = (voxels / f64::from(self.grain)).ceil() * (self.step + 1).as_dvec3();
        spanned.ceil().min(taps).element_product() * array.codecs.bytes.max(CHUNK_COST_LEAST) as f64
    }
}
