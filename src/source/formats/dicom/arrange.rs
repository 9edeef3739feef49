//! Puts the frames of a series in order along z and time, and finds their geometry.

use std::collections::HashSet;

use glam::DVec3;

use super::image::Frame;
use super::tags::{self, Tag};
use crate::error::{Error, Result};
use crate::source::formats::series;
use crate::source::formats::text::few;
use crate::volume::Geometry;

/// Frames closer than this, in millimetres, are at the same position.
const SAME_POSITION: f64 = 1e-4;
/// How far a slice may be from its place, as a share of the spacing, before it is worth a warning.
const TOLERANCE: f64 = 0.02;
const TILT_DEGREES_MIN: f64 = 0.1;

/// What orders the frames at one position, most telling first.
const TIME_ORDER: [Tag; 6] = [
    tags::TEMPORAL_INDEX,
    tags::TEMPORAL_IDENTIFIER,
    tags::TRIGGER_TIME,
    tags::ECHO_NUMBER,
    tags::ACQUISITION_NUMBER,
    tags::INSTANCE_NUMBER,
];

pub(super) struct Arranged {
    /// For each slice, its frames in the order of time.
    pub slices: Vec<Vec<Frame>>,
    pub geometry: Geometry,
    pub warnings: Vec<String>,
}

/// `frames` is not empty, and all have the same orientation.
pub(super) fn arrange(mut frames: Vec<Frame>) -> Result<Arranged> {
    let mut warnings = Vec::new();
    let (count, mut seen) = (frames.len(), HashSet::new());
    frames.retain(|frame| {
        let identity = TIME_ORDER
            .iter()
            .chain(&[tags::INSTANCE_UID, tags::POSITION])
            .map(|&tag| frame.text(tag).to_owned());
        frame.text(tags::INSTANCE_UID).is_empty() || seen.insert((frame.index, identity.collect::<Vec<_>>()))
    });
    if frames.len() < count {
        warnings.push(format!("{} slices are copies of others, and are left out", count - frames.len()));
    }

    let first = frames[0].clone();
    let (pixel, orientation) = (first.pixel_spacing(), first.orientation());
    let ([x, y], [right, down]) = (pixel.unwrap_or([1.0; 2]), orientation.unwrap_or([DVec3::X, DVec3::Y]));
    let normal = right.cross(down).normalize();
    let placed = frames.iter().all(|frame| frame.position.is_some());
    let slices = if placed { by_position(frames, normal) } else { by_number(frames) };
    let (fewest, most) = slices
        .iter()
        .fold((usize::MAX, 0), |(fewest, most), slice| (slice.len().min(fewest), slice.len().max(most)));
    if fewest != most {
        return Err(Error::invalid(format!(
            "some of its {} slice positions have {most} images and some {fewest}; files are missing, or scans overlap and need a folder each",
            slices.len()
        )));
    }

    let positions: Vec<_> = slices.iter().filter_map(|slice| slice[0].position).collect();
    let step = match positions[..] {
        [start, .., end] if placed => {
            let step = (end - start) / (positions.len() - 1) as f64;
            warnings.extend(irregularities(&positions, step, normal, x.min(y)));
            step
        }
        _ => normal * first.thickness().unwrap_or(x),
    };
    if !placed && slices.len() > 1 && slices[0][0].image.frames == 1 {
        warnings
            .push("its slices have no positions, so they are in the order of their instance numbers".into());
    }
    // LPS becomes RAS. Adding zero avoids a negative zero.
    let turn = |vector: DVec3| {
        (vector * if orientation.is_some() { DVec3::new(-1.0, -1.0, 1.0) } else { DVec3::ONE } + 0.0).into()
    };
    let geometry = Geometry {
        axes: [right * x, down * y, step].map(turn),
        origin: turn(positions.first().copied().unwrap_or_default()),
        unit: (placed || pixel.is_some() || first.thickness().is_some()).then(|| "mm".into()),
        anatomical: orientation.is_some(),
    };
    Ok(Arranged { slices, geometry, warnings })
}

fn sort_by_tags(frames: &mut [Frame], tags: &[Tag]) {
    let key = |frame: &Frame, tag| (frame.number(tag).unwrap_or(0.0) * 1e3) as i64;
    frames.sort_by_cached_key(|frame| tags.iter().map(|&tag| key(frame, tag)).collect::<Vec<_>>());
}

fn by_position(mut frames: Vec<Frame>, normal: DVec3) -> Vec<Vec<Frame>> {
    let height = |frame: &Frame| frame.position.unwrap_or_default().dot(normal);
    frames.sort_by(|a, b| height(a).total_cmp(&height(b)));
    // Positions of one slice may be rounded differently from one time point to the next.
    let widest = frames.windows(2).map(|pair| height(&pair[1]) - height(&pair[0])).fold(0.0, f64::max);
    let same = (widest * 0.01).clamp(SAME_POSITION, 0.02);
    let mut slices: Vec<_> =
        frames.chunk_by(|a, b| height(b) - height(a) < same).map(<[_]>::to_vec).collect();
    slices.iter_mut().for_each(|slice| sort_by_tags(slice, &TIME_ORDER));
    slices
}

fn by_number(mut frames: Vec<Frame>) -> Vec<Vec<Frame>> {
    sort_by_tags(&mut frames, &[tags::TEMPORAL_INDEX, tags::TEMPORAL_IDENTIFIER, tags::INSTANCE_NUMBER]);
    let times = series::group(frames, |frame| {
        [tags::TEMPORAL_INDEX, tags::TEMPORAL_IDENTIFIER].map(|tag| frame.text(tag).to_owned())
    });
    let depth = times.iter().map(Vec::len).max().unwrap_or(0);
    (0..depth).map(|z| times.iter().filter_map(|time| time.get(z).cloned()).collect()).collect()
}

/// Names the ways in which positions are not an upright, even stack.
fn irregularities(positions: &[DVec3], step: DVec3, normal: DVec3, pixel: f64) -> Vec<String> {
    let (mut warnings, mean) = (Vec::new(), step.dot(normal));
    let errors =
        || (0..).zip(positions).map(|(index, position)| *position - positions[0] - step * f64::from(index));
    let worst = errors().map(|error| error.dot(normal).abs()).fold(0.0, f64::max);
    if worst > TOLERANCE * mean {
        let gaps: Vec<_> =
            positions.windows(2).map(|pair| format!("{:.3}", (pair[1] - pair[0]).dot(normal))).collect();
        let runs = few(gaps.chunk_by(|a, b| a == b).map(|run| format!("{} × {} mm", run.len(), run[0])));
        warnings.push(format!("the gaps between its slices are uneven ({runs}); they are shown {mean:.3} mm apart, which moves a slice by up to {worst:.3} mm"));
    }
    let aside = errors().map(|error| (error - step * error.dot(normal) / mean).length()).fold(0.0, f64::max);
    if aside > pixel / 2.0 {
        warnings.push(format!("its slices are not in line; they are shown up to {aside:.3} mm to the side"));
    }
    let tilt = step.angle_between(normal).to_degrees();
    if tilt > TILT_DEGREES_MIN {
        warnings
            .push(format!("it has a gantry tilt of {tilt:.1}°, which is kept as a shear of the voxel axes"));
    }
    warnings
}
