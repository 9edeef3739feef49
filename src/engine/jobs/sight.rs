//! What a camera sees, as planes, and which voxels lie between planes.

use std::ops::Range;

use glam::{BVec3, DAffine3, DMat4, DVec3, DVec4, IVec3, UVec3, Vec4Swizzles};

use crate::error::{Error, Result};
use crate::render::{Camera, ClipPlane, Matrices, Mode, Scene};
use crate::source::Block;
use crate::volume::Geometry;

/// Those around what a scene shows, in its world. A slice is one of `voxel`'s steps thick.
pub(super) fn planes_of(scene: &Scene, voxel: [DVec3; 3]) -> Vec<ClipPlane> {
    let mut planes: Vec<_> = scene.planes().collect();
    let mut keep =
        |point: DVec3, normal: DVec3| planes.push(ClipPlane { point: point.into(), normal: normal.into() });
    if let Some(Matrices { view, projection }) = scene.matrices {
        let to_clip = DMat4::from_cols_array(&projection) * DMat4::from_cols_array(&view);
        let [x, y, z, w] = [0, 1, 2, 3].map(|row| to_clip.row(row));
        // An infinite projection has no far plane.
        for side in
            [w + x, w - x, w + y, w - y, z, w - z].into_iter().filter(|side| side.xyz() != DVec3::ZERO)
        {
            keep(-side.xyz() * side.w / side.xyz().length_squared(), side.xyz());
        }
        return planes;
    }
    let Camera { eye, target, up, fov_y_deg, ortho_height } = scene.camera;
    let (eye, target, [width, height]) =
        (DVec3::from(eye), DVec3::from(target), scene.pane_size().map(f64::from));
    let (ahead, spread) = ((target - eye).normalize(), (fov_y_deg.to_radians() / 2.0).tan());
    let right = ahead.cross(up.into()).normalize();
    let is_slice = scene.mode == Mode::Slice;
    let half_height =
        ortho_height.map(|height| height / 2.0).or(is_slice.then(|| spread * eye.distance(target)));
    for (axis, aspect) in [(right, width / height), (right.cross(ahead), 1.0)] {
        for outwards in [axis, -axis] {
            match half_height {
                Some(half) => keep(target + outwards * half * aspect, -outwards),
                None => keep(eye, ahead * spread * aspect - outwards),
            }
        }
    }
    if is_slice {
        let thickness = voxel.iter().map(|step| step.dot(ahead).abs()).fold(0.0, f64::max);
        // A slice half way between two layers of voxels takes one of them.
        keep(target - ahead * thickness * 0.499_999, ahead);
        keep(target + ahead * thickness * 0.500_001, -ahead);
    } else {
        keep(eye, ahead);
    }
    planes
}

/// From the voxels of a level to the world.
pub(super) fn level_to_world(geometry: &Geometry, shift: UVec3) -> DAffine3 {
    let stride = (UVec3::ONE << shift).as_dvec3();
    geometry.voxel_to_world()
        * DAffine3::from_translation((stride - 1.0) / 2.0)
        * DAffine3::from_scale(stride)
}

/// Planes among the voxels of a level. A voxel is inside if its centre, with a 1, has no negative
/// product with any.
pub(super) struct Sight(Vec<DVec4>);

impl Sight {
    pub fn new(planes: &[ClipPlane], to_world: DAffine3) -> Result<Self> {
        let among_voxels = |&ClipPlane { point, normal }: &ClipPlane| {
            let offset = (to_world.translation - DVec3::from(point)).dot(normal.into());
            let plane = (to_world.matrix3.transpose() * DVec3::from(normal)).extend(offset);
            let problem =
                || format!("a plane needs a finite point and a direction, not {point:?} and {normal:?}");
            (plane.is_finite() && plane.xyz() != DVec3::ZERO)
                .then_some(plane)
                .ok_or_else(|| Error::invalid(problem()))
        };
        planes.iter().map(among_voxels).collect::<Result<_>>().map(Self)
    }

    /// Whether one of the planes cuts all of a box away.
    pub fn misses(&self, block: Block) -> bool {
        self.0.iter().any(|plane| {
            let rising: BVec3 = plane.xyz().cmpgt(DVec3::ZERO);
            plane.dot(IVec3::select(rising, block.end() - 1, block.start).as_dvec3().extend(1.0)) < 0.0
        })
    }

    /// For each row of a box, the voxels that are inside, counted from the row's first.
    pub fn spans(&self, block: Block) -> Vec<Range<usize>> {
        let span = |row: IVec3| {
            let (mut first, mut end) = (0f64, f64::from(block.size.x));
            for plane in &self.0 {
                let height = plane.dot(row.as_dvec3().extend(1.0));
                if plane.x > 0.0 {
                    first = first.max((-height / plane.x).ceil());
                } else if plane.x < 0.0 {
                    end = end.min((-height / plane.x).floor() + 1.0);
                } else if height < 0.0 {
                    end = 0.0;
                }
            }
            if first < end { first as usize..end as usize } else { 0..0 }
        };
        block.rows().map(span).collect()
    }
}
