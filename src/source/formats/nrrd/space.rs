//! Where a NRRD array lies in the world.

use glam::DVec3;

use super::axes::Axes;
use super::header::{Header, Vector};
use crate::error::{Error, Result};
use crate::source::formats::text::nanometres;
use crate::volume::Geometry;

pub(super) fn geometry(header: &Header, axes: &Axes) -> Result<Geometry> {
    let directions = header.per_axis::<Vector>("space directions")?;
    let directions = directions.filter(|all| all.iter().any(|direction| !direction.0.is_empty()));
    let geometry = match directions {
        Some(directions) => oriented(header, axes, &directions)?,
        None => aligned(header, axes)?,
    };
    in_one_unit(geometry, units(header, axes)?.unwrap_or_default())
}

fn oriented(header: &Header, axes: &Axes, directions: &[Vector]) -> Result<Geometry> {
    let (signs, anatomical) = to_right_handed(header.field("space"))?;
    let step = |index: Option<usize>| index.map_or(DVec3::ZERO, |index| point(&directions[index]));
    // Adding zero turns -0 into 0.
    let turned = |vector: DVec3| (vector * signs + 0.0).to_array();
    let origin = header.number("space origin")?.map_or(DVec3::ZERO, |origin| point(&origin));
    let geometry = Geometry {
        axes: axes.spatial().map(step).map(turned),
        origin: turned(origin),
        unit: None,
        anatomical,
    };
    Ok(geometry.with_flat_axes_filled(axes.size()))
}

/// The signs that turn a named space into RAS or another right-handed one, and whether it is RAS.
fn to_right_handed(space: Option<&str>) -> Result<(DVec3, bool)> {
    let name = space.unwrap_or_default().to_lowercase().replace(['-', '_', ' '], "");
    Ok(match name.strip_suffix("time").unwrap_or(&name) {
        "rightanteriorsuperior" | "ras" | "rast" => (DVec3::ONE, true),
        "leftanteriorsuperior" | "las" | "last" => (DVec3::new(-1.0, 1.0, 1.0), true),
        "leftposteriorsuperior" | "lps" | "lpst" => (DVec3::new(-1.0, -1.0, 1.0), true),
        "3dlefthanded" => (DVec3::new(1.0, 1.0, -1.0), false),
        "" | "scannerxyz" | "3drighthanded" | "rightup" | "rightdown" => (DVec3::ONE, false),
        _ => return Err(Error::invalid(format!("{:.40?} is not a NRRD space", space.unwrap_or_default()))),
    })
}

/// The geometry of an array without directions, from its spacings or its extents.
fn aligned(header: &Header, axes: &Axes) -> Result<Geometry> {
    let [spacings, mins, maxs] =
        ["spacings", "axis mins", "axis maxs"].map(|name| header.per_axis::<f64>(name));
    let (spacings, mins, maxs) = (spacings?, mins?, maxs?);
    let centers = header.per_axis::<String>("centers")?.or(header.per_axis("centerings")?);
    let mut geometry = Geometry::default();
    for (axis, index) in axes.spatial().into_iter().enumerate() {
        let Some(index) = index else { continue };
        let stated =
            |values: &Option<Vec<f64>>| values.as_ref().map(|all| all[index]).filter(|v| v.is_finite());
        let on_nodes = centers.as_ref().is_some_and(|all| all[index].eq_ignore_ascii_case("node"));
        let intervals = f64::from(axes.size()[axis]) - f64::from(on_nodes);
        let from_extent =
            || Some((stated(&maxs)? - stated(&mins)?) / intervals).filter(|pitch| pitch.is_normal());
        let spacing = stated(&spacings).or_else(from_extent).unwrap_or(1.0);
        geometry.axes[axis][axis] = spacing;
        geometry.origin[axis] =
            stated(&mins).map_or(0.0, |min| if on_nodes { min } else { min + spacing / 2.0 });
    }
    if let Some(origin) = header.number("space origin")? {
        geometry.origin = point(&origin).into();
    }
    Ok(geometry.with_flat_axes_filled(axes.size()))
}

/// The units of x, y and z; empty where none is stated.
fn units(header: &Header, axes: &Axes) -> Result<Option<[String; 3]>> {
    let pick = |all: Vec<String>, indices: [Option<usize>; 3]| {
        indices.map(|index| index.and_then(|index| all.get(index).cloned()).unwrap_or_default())
    };
    Ok(match header.list("space units")? {
        Some(all) => Some(pick(all, [0, 1, 2].map(Some))),
        None => header.per_axis("units")?.map(|all| pick(all, axes.spatial())),
    })
}

/// Expresses the geometry in the first of its units.
fn in_one_unit(mut geometry: Geometry, units: [String; 3]) -> Result<Geometry> {
    let Some(first) = units.iter().find(|unit| !unit.is_empty()) else { return Ok(geometry) };
    for (axis, unit) in units.iter().enumerate().filter(|&(_, unit)| !unit.is_empty() && unit != first) {
        let (own, common) = nanometres(unit).zip(nanometres(first)).ok_or_else(|| {
            Error::invalid(format!(
                "the axes have the units {first:.20?} and {unit:.20?}; give them all in one"
            ))
        })?;
        for vector in geometry.axes.iter_mut().chain([&mut geometry.origin]) {
            vector[axis] = vector[axis] * own / common;
        }
    }
    geometry.unit = Some(first.clone());
    Ok(geometry)
}

/// The first three components, with zeros for those that are missing.
fn point(Vector(components): &Vector) -> DVec3 {
    [0, 1, 2].map(|axis| components.get(axis).copied().unwrap_or(0.0)).into()
}
