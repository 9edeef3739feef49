//! A tree of shapes as the steps of the stack machine in `shape.glsl`.

use bytemuck::Zeroable;
use glam::{DAffine3, DMat4, DVec3};

use super::shape::{Form, Shape};
use crate::error::{Error, Result};
use crate::glsl::{self, SHAPE_DEPTH, SHAPE_STEPS, ShapeStep};

#[derive(Default)]
pub(super) struct Program {
    pub codes: Vec<u32>,
    pub steps: Vec<ShapeStep>,
}

/// The three rows of a transform, as shaders take them.
pub(super) fn rows(transform: DAffine3) -> [[f32; 4]; 3] {
    [0, 1, 2].map(|row| DMat4::from(transform).row(row).as_vec4().into())
}

impl Program {
    /// `to_ours` takes the world to the space of the rays, and scales all axes alike.
    pub fn new(shape: &Shape, to_ours: DAffine3) -> Result<Self> {
        let mut program = Self::default();
        program.add(shape, to_ours, (glsl::JOIN_NONE, 0.0), 0)?;
        Ok(program)
    }

    /// Joins a shape to the top of a stack of this height, or else lays it on top.
    fn add(&mut self, shape: &Shape, group: DAffine3, (join, blend): (u32, f64), height: u32) -> Result<()> {
        let placed = group * shape.placement();
        let mut scale = placed.matrix3.x_axis.length();
        let mut step = ShapeStep::zeroed();
        let rounded = |half: DVec3, rounding: f64| {
            let rounding = rounding.min(half.min_element());
            (half - rounding).extend(rounding).to_array()
        };
        let (form, size) = match &shape.form {
            Form::Sphere { radius } => (glsl::FORM_SPHERE, [*radius; 4]),
            Form::Box { size, rounding } => (glsl::FORM_BOX, rounded(DVec3::from(*size) / 2.0, *rounding)),
            Form::Cylinder { radius, height, rounding } => {
                (glsl::FORM_CYLINDER, rounded(DVec3::new(*radius, height / 2.0, *radius), *rounding))
            }
            Form::Torus { radius, tube } => (glsl::FORM_TORUS, [*radius, *tube, 0.0, 0.0]),
            Form::Polyhedron { faces, radius, exponent } => {
                let normals = faces.normals();
                for (target, normal) in step.normals.iter_mut().zip(&normals) {
                    *target = normal.extend(normal.length_recip().min(1e12)).as_vec4().into();
                }
                scale /= exponent.map_or(1.0, |_| faces.steepness(*exponent));
                let form =
                    if exponent.is_some() { glsl::FORM_ROUND_POLYHEDRON } else { glsl::FORM_POLYHEDRON };
                (form + 256 * normals.len() as u32, [*radius, exponent.unwrap_or(1.0), 0.0, 0.0])
            }
            Form::Union { of, blend } | Form::Intersection { of, blend } | Form::Difference { of, blend } => {
                if height == SHAPE_DEPTH {
                    return Err(Error::invalid(format!(
                        "groups of shapes nest more than {SHAPE_DEPTH} deep"
                    )));
                }
                let own = match shape.form {
                    Form::Union { .. } => glsl::JOIN_UNION,
                    Form::Intersection { .. } => glsl::JOIN_INTERSECTION,
                    _ => glsl::JOIN_DIFFERENCE,
                };
                for (place, member) in of.iter().enumerate() {
                    let join = if place == 0 { glsl::JOIN_NONE } else { own };
                    self.add(member, placed, (join, blend * scale), height + u32::from(place > 0))?;
                }
                if join == glsl::JOIN_NONE {
                    return Ok(());
                }
                (glsl::FORM_STACKED, [0.0; 4])
            }
        };
        if self.steps.len() == SHAPE_STEPS as usize {
            return Err(Error::invalid(format!(
                "a surface can have {SHAPE_STEPS} primitives and inner groups; share them among several surfaces"
            )));
        }
        self.codes.push(form + 16 * join);
        self.steps.push(ShapeStep {
            to_own: rows(placed.inverse()),
            size: size.map(|part| part as f32),
            scale: scale as f32,
            blend: blend as f32,
            quarter_per_blend: (0.25 / blend.max(1e-20)) as f32,
            ..step
        });
        Ok(())
    }
}
