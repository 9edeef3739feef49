//! Boxes around shapes, outside which rays need not look.

use glam::{DAffine3, DMat3, DVec3, dvec3};

use super::shape::{Form, Polyhedron, Shape};

/// The lowest and the highest corner. In an empty box they have changed places.
pub(super) type Bounds = [DVec3; 2];

impl Shape {
    /// A box around all places whose distance is at most `margin`, after the group's placement.
    pub(super) fn bounds(&self, group: DAffine3, margin: f64) -> Bounds {
        let (placed, margin) = (group * self.placement(), margin / self.scale);
        let around = |half: DVec3| {
            let reach = placed.matrix3.abs() * half;
            [placed.translation - reach, placed.translation + reach]
        };
        let each =
            |of: &[Shape], margin| of.iter().map(|shape| shape.bounds(placed, margin)).collect::<Vec<_>>();
        let nowhere = [placed.translation; 2];
        match &self.form {
            Form::Sphere { radius } => {
                let reach = (radius + margin) * placed.matrix3.x_axis.length();
                [placed.translation - reach, placed.translation + reach]
            }
            Form::Box { size, .. } => around(DVec3::from(*size) / 2.0 + margin),
            Form::Cylinder { radius, height, .. } => around(dvec3(*radius, *radius, height / 2.0) + margin),
            Form::Torus { radius, tube } => around(dvec3(*radius, *radius, 0.0) + tube + margin),
            Form::Polyhedron { faces, radius, exponent } => {
                let reach = faces.corners().into_iter().map(DVec3::abs).fold(DVec3::ZERO, DVec3::max);
                around(reach * (radius + margin * faces.steepness(*exponent)))
            }
            // Each smooth join lowers the distance by up to a quarter of the blend, and all by less than the whole.
            Form::Union { of, blend } => {
                each(of, margin + blend * (of.len().saturating_sub(1) as f64 / 4.0).min(1.0))
                    .into_iter()
                    .filter(|[low, high]| low.cmple(*high).all())
                    .reduce(|one, other| [one[0].min(other[0]), one[1].max(other[1])])
                    .unwrap_or(nowhere)
            }
            Form::Intersection { of, .. } => each(of, margin)
                .into_iter()
                .reduce(|one, other| [one[0].max(other[0]), one[1].min(other[1])])
                .unwrap_or(nowhere),
            Form::Difference { of, .. } => of.first().map_or(nowhere, |first| first.bounds(placed, margin)),
        }
    }
}

impl Polyhedron {
    /// For a radius of 1, one of each pair of opposite corners. There are none unless the faces close.
    pub(super) fn corners(&self) -> Vec<DVec3> {
        let normals = self.normals();
        let mut corners = Vec::new();
        for (third, &c) in normals.iter().enumerate() {
            for (second, &b) in normals[..third].iter().enumerate() {
                for &a in &normals[..second] {
                    let planes = DMat3::from_cols(a, b, c).transpose();
                    if planes.determinant().abs() > 1e-9 * a.length() * b.length() * c.length() {
                        let sides = [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]];
                        corners.extend(sides.map(|[y, z]| planes.inverse() * dvec3(1.0, y, z)));
                    }
                }
            }
        }
        corners.retain(|corner| normals.iter().all(|normal| normal.dot(*corner).abs() <= 1.0 + 1e-9));
        corners
    }

    /// The most that the function changes over a distance of 1. A norm does so from the origin, in the
    /// direction where it is largest, which some steps of ascent from each normal find.
    pub(super) fn steepness(&self, exponent: Option<f64>) -> f64 {
        let normals = self.normals();
        let longest = normals.iter().map(|normal| normal.length()).fold(0.0, f64::max);
        let Some(exponent) = exponent else { return longest };
        let along = |way: DVec3| normals.iter().map(move |&normal| (normal, normal.dot(way) / longest));
        let ascend = |way: DVec3| {
            let pull = |(normal, part): (DVec3, f64)| normal * part.abs().powf(exponent - 1.0).copysign(part);
            along(way).map(pull).sum::<DVec3>().normalize_or_zero()
        };
        let norm =
            |way| along(way).map(|(_, part)| part.abs().powf(exponent)).sum::<f64>().powf(exponent.recip());
        let peak = |normal: &DVec3| norm((0..8).fold(normal.normalize_or_zero(), |way, _| ascend(way)));
        longest * normals.iter().map(peak).fold(1.0, f64::max)
    }
}
