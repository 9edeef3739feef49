//! Builds an octree: reads the points, sorts them, counts them on every scale, and writes the nodes.

use std::path::Path;

use glam::DVec3;

use super::PointReader;
use super::layout::{Cube, Description, FINEST, MERGE_DEPTH, MOST_PROPERTIES, parting_depth};
use super::runs::Runs;
use super::writer::Writer;
use crate::error::{Error, Result};
use crate::source::OpenOptions;
use crate::source::file::NamedFile;
use crate::source::staged::Staged;
use crate::source::task::{Stage, Workers};

/// What leaves hold on average, at least.
const LEAF_POINTS: u64 = 96;
/// Longer runs sort no faster.
const MOST_RUN_BYTES: u64 = 128 << 20;
const BUFFER_BYTES: usize = 1 << 20;

/// What has been seen of one of the points' values.
#[derive(Clone, Copy)]
struct Spread {
    low: f64,
    high: f64,
    is_whole: bool,
    /// Of the values above 0.
    sum: f64,
    count: u64,
}

pub(super) fn build(
    reader: &mut impl PointReader,
    path: &Path,
    output: &Staged,
    options: &OpenOptions,
) -> Result<()> {
    let properties = reader.properties();
    if properties.len() > MOST_PROPERTIES {
        let problem =
            format!("its points have {} properties, and can have {MOST_PROPERTIES}", properties.len());
        return Err(Error::data(path, problem));
    }
    let fixed = BUFFER_BYTES + Writer::most_bytes(properties.len());
    let budget =
        Workers::new(options, fixed + BUFFER_BYTES).map_err(|failure| failure.about(path.display()))?;
    let run_bytes =
        options.ram_budget.map_or(budget.bytes_each, |all| all - fixed as u64).min(MOST_RUN_BYTES);
    let mut runs = Runs::new(NamedFile::scratch(output.folder())?, 3 + properties.len(), run_bytes);
    let (points, spreads) = gather(reader, path, &mut runs, options)?;

    let [low, high] = [|it: Spread| it.low, |it: Spread| it.high]
        .map(|end| DVec3::from([0, 1, 2].map(|axis| end(spreads[axis]))));
    let side = Some((high - low).max_element()).filter(|&side| side > 0.0).unwrap_or(1.0);
    let cube = Cube { corner: low.into(), side };
    let stage = Stage::begin("building the octree", 3 * runs.bytes(), options)?;
    runs.sort(&cube, &stage)?;
    let occupied = count_cells(&runs, &cube, &stage)?;
    let is_full = |&depth: &u32| points / occupied[depth as usize] >= LEAF_POINTS;
    let radius = properties.iter().position(|name| name.eq_ignore_ascii_case("radius"));
    let description = Description {
        points,
        cube,
        extent: (high - low).into(),
        leaf_depth: (0..=FINEST - MERGE_DEPTH).rfind(is_full).unwrap_or(0),
        colors: colors(&properties, &spreads[3..]),
        radii: radius
            .map(|at| (at, spreads[3 + at].sum / spreads[3 + at].count as f64))
            .filter(|(_, mean)| mean.is_normal()),
        occupied,
        properties,
    };
    let mut writer = Writer::new(&output.file, &description);
    runs.merge(&cube, &stage, |key, point| writer.add(key, point))?;
    writer.finish()
}

/// Copies the points into the runs. Returns their number, and the spread of each value.
fn gather(
    reader: &mut impl PointReader,
    path: &Path,
    runs: &mut Runs,
    options: &OpenOptions,
) -> Result<(u64, Vec<Spread>)> {
    let stage = Stage::begin("reading points", NamedFile::open(path)?.length()?, options)?;
    let mut point = vec![0.0; 3 + reader.properties().len()];
    let unseen = Spread { low: f64::INFINITY, high: f64::NEG_INFINITY, is_whole: true, sum: 0.0, count: 0 };
    let (mut spreads, mut points, mut lost, mut told) = (vec![unseen; point.len()], 0u64, 0u64, 0);
    while reader.next(&mut point)? {
        if reader.position() > told + BUFFER_BYTES as u64 {
            stage.advance((reader.position() - told) as usize)?;
            told = reader.position();
        }
        // Scanners mark what they have not seen by NaN, or by the largest float.
        if !point[..3].iter().all(|part| part.abs() < 1e38) {
            lost += 1;
            continue;
        }
        for (spread, &value) in spreads.iter_mut().zip(&point) {
            (spread.low, spread.high) = (spread.low.min(value), spread.high.max(value));
            spread.is_whole &= value == f64::from(value as i32);
            if value > 0.0 && value.is_finite() {
                (spread.sum, spread.count) = (spread.sum + value, spread.count + 1);
            }
        }
        runs.push(&point)?;
        points += 1;
    }
    if points == 0 {
        return Err(Error::data(path, "it has no points with a finite place"));
    }
    if lost > 0 {
        tracing::warn!("{}: {lost} points have no finite place, and are left out", path.display());
    }
    runs.flush().map(|()| (points, spreads))
}

/// The cells that have points, at each depth.
fn count_cells(runs: &Runs, cube: &Cube, stage: &Stage) -> Result<Vec<u64>> {
    let (mut partings, mut last) = ([0; FINEST as usize + 2], None);
    runs.merge(cube, stage, |key, _| {
        partings[last.replace(key).map_or(0, |last| parting_depth(last, key)) as usize] += 1;
        Ok(())
    })?;
    Ok((0..=FINEST as usize).map(|depth| partings[..=depth].iter().sum()).collect())
}

/// Finds red, green and blue by their names, or else as the last three nameless columns if they hold bytes.
fn colors(names: &[String], spreads: &[Spread]) -> Option<([usize; 3], f32)> {
    let named = |color: &str| {
        let is_it =
            |name: &str| [color, &color[..1]].contains(&name.to_lowercase().trim_start_matches("diffuse_"));
        names.iter().position(|name| is_it(name))
    };
    let highest = |places: [usize; 3]| places.iter().map(|&place| spreads[place].high).fold(0.0, f64::max);
    if let (Some(red), Some(green), Some(blue)) = (named("red"), named("green"), named("blue")) {
        let high = highest([red, green, blue]);
        // Black points would show nothing.
        let factor = if high <= 1.0 {
            255.0
        } else if high <= 255.0 {
            1.0
        } else {
            1.0 / 257.0
        };
        return (high > 0.0).then_some(([red, green, blue], factor));
    }
    let holds_bytes = |place: usize| {
        names[place].starts_with("column ") && spreads[place].is_whole && spreads[place].low >= 0.0
    };
    let mut triples = (0..names.len().saturating_sub(2)).rev().map(|first| [first, first + 1, first + 2]);
    triples
        .find(|&places| places.into_iter().all(holds_bytes) && (2.0..=255.0).contains(&highest(places)))
        .map(|places| (places, 1.0))
}
