//! Edits a tree of shapes.

use std::slice::from_mut as one;

use egui::{CollapsingHeader, ComboBox, Ui};
use scoria::{Form, Polyhedron, Shape};

use super::numbers;
use crate::viewer::ui::optional;

const SOLIDS: [(&str, Polyhedron); 4] = [
    ("Cube", Polyhedron::Cube),
    ("Octahedron", Polyhedron::Octahedron),
    ("Dodecahedron", Polyhedron::Dodecahedron),
    ("Icosahedron", Polyhedron::Icosahedron),
];

pub fn name(form: &Form) -> &'static str {
    match form {
        Form::Sphere { .. } => "Sphere",
        Form::Box { .. } => "Box",
        Form::Cylinder { .. } => "Cylinder",
        Form::Torus { .. } => "Torus",
        Form::Polyhedron { faces, .. } => {
            SOLIDS.iter().find(|(_, known)| known == faces).map_or("Polyhedron", |it| it.0)
        }
        Form::Union { .. } => "Union",
        Form::Intersection { .. } => "Intersection",
        Form::Difference { .. } => "Difference",
        _ => "Shape",
    }
}

/// Every form that this one can become. A group takes over its members, or else the form itself.
fn alternatives(form: &Form, radius: f64) -> impl Iterator<Item = Form> + use<> {
    let (of, blend) = match form {
        Form::Union { of, blend } | Form::Intersection { of, blend } | Form::Difference { of, blend } => {
            (of.clone(), *blend)
        }
        primitive => (vec![Shape::new(primitive.clone())], 0.0),
    };
    let primitives = [
        Form::Sphere { radius },
        Form::Box { size: [2.0 * radius; 3], rounding: 0.0 },
        Form::Cylinder { radius, height: 2.0 * radius, rounding: 0.0 },
        Form::Torus { radius, tube: radius / 3.0 },
    ];
    let solids = SOLIDS.map(|(_, faces)| Form::Polyhedron { faces, radius, exponent: None });
    let groups = [
        Form::Union { of: of.clone(), blend },
        Form::Intersection { of: of.clone(), blend },
        Form::Difference { of, blend },
    ];
    primitives.into_iter().chain(solids).chain(groups)
}

/// `whole` is the size of the scene.
pub fn edit(ui: &mut Ui, shape: &mut Shape, whole: f64) {
    let (speed, least) = (whole / 500.0, whole * 1e-6);
    ComboBox::from_label("Shape").selected_text(name(&shape.form)).show_ui(ui, |ui| {
        for form in alternatives(&shape.form, whole / 5.0) {
            let is_it = name(&form) == name(&shape.form);
            if ui.selectable_label(is_it, name(&form)).clicked() && !is_it {
                shape.form = form;
            }
        }
    });
    numbers(ui, "Position", &mut shape.position, speed, -1e12);
    numbers(ui, "Rotation", &mut shape.rotation, 0.5, -1e12);
    let scale_speed = shape.scale / 200.0;
    numbers(ui, "Scale", one(&mut shape.scale), scale_speed, 1e-6);
    match &mut shape.form {
        Form::Sphere { radius } => numbers(ui, "Radius", one(radius), speed, least),
        Form::Box { size, rounding } => {
            numbers(ui, "Size", size, speed, least);
            numbers(ui, "Rounding", one(rounding), speed, 0.0);
        }
        Form::Cylinder { radius, height, rounding } => {
            numbers(ui, "Radius", one(radius), speed, least);
            numbers(ui, "Height", one(height), speed, least);
            numbers(ui, "Rounding", one(rounding), speed, 0.0);
        }
        Form::Torus { radius, tube } => {
            numbers(ui, "Radius", one(radius), speed, least);
            numbers(ui, "Tube", one(tube), speed, least);
        }
        Form::Polyhedron { radius, exponent, .. } => {
            numbers(ui, "Radius", one(radius), speed, least);
            optional(ui, "Round edges", exponent, || 30.0);
            if let Some(exponent) = exponent {
                ui.add(crate::viewer::ui::slider(exponent, 1.0..=1000.0).logarithmic(true).text("Exponent"));
            }
        }
        Form::Union { of, blend } | Form::Intersection { of, blend } | Form::Difference { of, blend } => {
            numbers(ui, "Blend", one(blend), speed, 0.0);
            members(ui, of, whole);
        }
        _ => {}
    }
}

fn members(ui: &mut Ui, shapes: &mut Vec<Shape>, whole: f64) {
    let (mut removed, removable) = (None, shapes.len() > 1);
    for (place, shape) in shapes.iter_mut().enumerate() {
        CollapsingHeader::new(name(&shape.form)).id_salt(place).show(ui, |ui| {
            edit(ui, shape, whole);
            if removable && ui.small_button("Remove").clicked() {
                removed = Some(place);
            }
        });
    }
    if let Some(place) = removed {
        shapes.remove(place);
    }
    if ui.small_button("Add shape").clicked() {
        shapes.push(Shape::new(Form::Sphere { radius: whole / 8.0 }));
    }
}
