//! Base shapes: primitives, and the ways to join them.

use glam::{DAffine3, DQuat, DVec3, EulerRot};
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::glsl::SHAPE_NORMALS;

/// A form, scaled, then turned, then moved within the group that holds it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Shape {
    /// What it is.
    #[serde(flatten)]
    pub form: Form,
    /// Where its centre goes.
    #[serde(default)]
    pub position: [f64; 3],
    /// Degrees about x, then about y, then about z.
    #[serde(default)]
    pub rotation: [f64; 3],
    /// Its magnification.
    #[serde(default = "one")]
    pub scale: f64,
}

/// A primitive about the origin, or a group of shapes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase", deny_unknown_fields)]
#[non_exhaustive]
pub enum Form {
    /// A ball.
    Sphere {
        /// Its radius.
        radius: f64,
    },
    /// A box along the axes.
    Box {
        /// Its sides.
        size: [f64; 3],
        /// The radius of its edges.
        #[serde(default)]
        rounding: f64,
    },
    /// A cylinder along z. Rounded by its whole radius, it is a capsule.
    Cylinder {
        /// Its radius.
        radius: f64,
        /// Its length.
        height: f64,
        /// The radius of its rims.
        #[serde(default)]
        rounding: f64,
    },
    /// A ring about z.
    Torus {
        /// From the centre to the middle of the tube.
        radius: f64,
        /// The radius of the tube.
        tube: f64,
    },
    /// A generalized distance function: the places p where `(Σ |p · n|^exponent)^(1 / exponent)`, over
    /// the normals n of the faces, is within the radius.
    Polyhedron {
        /// The normals.
        faces: Polyhedron,
        /// From the centre to a face.
        radius: f64,
        /// From 1 to 1000; the lower, the rounder. Without it, edges are sharp.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        exponent: Option<f64>,
    },
    /// What is in any of the shapes.
    Union {
        /// The shapes.
        of: Vec<Shape>,
        /// The distance over which they flow into each other.
        #[serde(default)]
        blend: f64,
    },
    /// What is in all of the shapes.
    Intersection {
        /// The shapes.
        of: Vec<Shape>,
        /// The distance over which new edges are rounded.
        #[serde(default)]
        blend: f64,
    },
    /// What is in the first shape and in none of the others.
    Difference {
        /// The shapes.
        of: Vec<Shape>,
        /// The distance over which new edges are rounded.
        #[serde(default)]
        blend: f64,
    },
}

/// The faces of a [`Form::Polyhedron`]. Each normal stands for two opposite faces.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Polyhedron {
    /// Six faces.
    Cube,
    /// Eight.
    Octahedron,
    /// Twelve.
    Dodecahedron,
    /// Twenty.
    Icosahedron,
    /// From 3 to 16 normals. A longer one brings its faces nearer.
    Normals(Vec<[f64; 3]>),
}

fn one() -> f64 {
    1.0
}

/// Scales, then turns by degrees about x, y and z, then moves.
pub(super) fn placement(position: [f64; 3], rotation: [f64; 3], scale: [f64; 3]) -> DAffine3 {
    let [x, y, z] = rotation.map(f64::to_radians);
    let turn = DQuat::from_euler(EulerRot::ZYX, z, y, x);
    DAffine3::from_scale_rotation_translation(scale.into(), turn, position.into())
}

/// Refuses a number that is not finite, or that lies outside a range.
pub(super) fn check_range(name: &str, value: f64, [least, most]: [f64; 2]) -> Result<()> {
    let show = |end: f64| {
        if (1e-4..1e9).contains(&end.abs()) || end == 0.0 { format!("{end}") } else { format!("{end:e}") }
    };
    match (least..=most).contains(&value) {
        true => Ok(()),
        false => {
            Err(Error::invalid(format!("{name} {value} must lie between {} and {}", show(least), show(most))))
        }
    }
}

/// What a GPU's floats can square.
pub(super) const LENGTHS: [f64; 2] = [1e-12, 1e12];
pub(super) const COORDINATES: [f64; 2] = [-1e12, 1e12];

impl Shape {
    /// The form as it is, at the origin.
    pub fn new(form: Form) -> Self {
        Self { form, position: [0.0; 3], rotation: [0.0; 3], scale: 1.0 }
    }

    pub(super) fn placement(&self) -> DAffine3 {
        placement(self.position, self.rotation, [self.scale; 3])
    }

    pub(super) fn check(&self) -> Result<()> {
        let length = |name, value| check_range(name, value, LENGTHS);
        self.position.iter().try_for_each(|&part| check_range("position", part, COORDINATES))?;
        self.rotation.iter().try_for_each(|&part| check_range("rotation", part, COORDINATES))?;
        length("scale", self.scale)?;
        match &self.form {
            Form::Sphere { radius } => length("radius", *radius),
            Form::Box { size, rounding } => {
                size.iter().try_for_each(|&side| length("size", side))?;
                check_range("rounding", *rounding, [0.0, LENGTHS[1]])
            }
            Form::Cylinder { radius, height, rounding } => length("radius", *radius)
                .and(length("height", *height))
                .and(check_range("rounding", *rounding, [0.0, LENGTHS[1]])),
            Form::Torus { radius, tube } => length("radius", *radius).and(length("tube", *tube)),
            Form::Polyhedron { faces, radius, exponent } => {
                length("radius", *radius)?;
                exponent.map_or(Ok(()), |exponent| check_range("exponent", exponent, [1.0, 1000.0]))?;
                if !(3..=SHAPE_NORMALS as usize).contains(&faces.normals().len())
                    || faces.corners().is_empty()
                {
                    return Err(Error::invalid(format!(
                        "a polyhedron needs from 3 to {SHAPE_NORMALS} finite normals that do not lie in one plane"
                    )));
                }
                Ok(())
            }
            Form::Union { of, blend } | Form::Intersection { of, blend } | Form::Difference { of, blend } => {
                if of.is_empty() {
                    return Err(Error::invalid("a group of shapes is empty; give it at least one"));
                }
                check_range("blend", *blend, [0.0, LENGTHS[1]])?;
                of.iter().try_for_each(Self::check)
            }
        }
    }
}

impl Polyhedron {
    pub(super) fn normals(&self) -> Vec<DVec3> {
        let golden = (1.0 + 5f64.sqrt()) / 2.0;
        let diagonals = [[1.0, 1.0, 1.0], [-1.0, 1.0, 1.0], [1.0, -1.0, 1.0], [1.0, 1.0, -1.0]];
        let turns = |long: f64| {
            [1.0, -1.0]
                .into_iter()
                .flat_map(move |one| [[0.0, one, long], [one, long, 0.0], [long, 0.0, one]])
        };
        let directions: Vec<[f64; 3]> = match self {
            Self::Cube => return DVec3::AXES.into(),
            Self::Normals(normals) => return normals.iter().map(|&normal| normal.into()).collect(),
            Self::Octahedron => diagonals.into(),
            Self::Dodecahedron => turns(golden).collect(),
            Self::Icosahedron => turns(golden * golden).chain(diagonals).collect(),
        };
        directions.into_iter().map(|direction| DVec3::from(direction).normalize()).collect()
    }
}
