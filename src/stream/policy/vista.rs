//! The bricks in and near one forecast, from front to back, each linked to those that may hide it.

use glam::{IVec3, Vec3};

use super::motion::Forecast;
use crate::stream::FastMap;
use crate::stream::sight::{Frustum, Grid};
use crate::volume::BrickId;

pub(super) struct Site {
    pub brick: BrickId,
    pub ray: Vec3,
    /// Along each axis: what lies before it, and the share of its rays that come from there.
    pub fronts: [(Front, f32); 3],
}

#[derive(Clone, Copy)]
pub(super) enum Front {
    /// An earlier site.
    Site(usize),
    /// Rays begin here.
    Open,
    /// A brick that is out of reach.
    Unknown,
}

pub(super) fn sites(Forecast { frustum, reach, .. }: &Forecast, grid: &Grid) -> Vec<Site> {
    let (bricks, mut places) = (frustum.bricks(grid, *reach, 1), FastMap::default());
    let mut found = Vec::from_iter(bricks.into_iter().map(|brick| {
        let extent = grid.extent(brick);
        let ray = frustum.ray_at(extent.centre);
        (
            ray.dot(extent.centre - frustum.viewpoint) as f32,
            brick,
            ray.as_vec3(),
            (ray / extent.half).abs().as_vec3(),
        )
    }));
    found.sort_unstable_by(|one, other| one.0.total_cmp(&other.0));
    places.reserve(found.len());
    let site = |(_, brick, ray, faces): (f32, BrickId, Vec3, Vec3)| {
        let shares = Some(faces / faces.element_sum()).filter(|it| it.is_finite()).unwrap_or_default();
        let fronts = [0, 1, 2].map(|axis| {
            let step = IVec3::AXES[axis] * if ray[axis] > 0.0 { -1 } else { 1 };
            let before = BrickId { at: brick.at.wrapping_add_signed(step), ..brick };
            (front(before, &places, frustum, grid), shares[axis])
        });
        places.insert(brick, places.len());
        Site { brick, ray, fronts }
    };
    found.into_iter().map(site).collect()
}

/// The site of a brick, or of the one that is sampled in its place.
fn front(brick: BrickId, places: &FastMap<BrickId, usize>, frustum: &Frustum, grid: &Grid) -> Front {
    if frustum.sight.is_slice || !grid.has(brick) {
        return Front::Open;
    }
    let sampled = || {
        let place = frustum.sight.level.is_none().then(|| grid.extent(brick).centre)?;
        places.get(&grid.brick_at(brick.stack, frustum.level_at(place), place)?)
    };
    places.get(&brick).or_else(sampled).map_or(Front::Unknown, |&place| Front::Site(place))
}
