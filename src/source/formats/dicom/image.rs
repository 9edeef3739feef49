//! What one DICOM file says of its frames: their pixels, their places and their scales.

use std::io;
use std::path::Path;
use std::sync::Arc;

use glam::DVec3;

use super::elements::{self, DataSet};
use super::tags::{self, Tag};
use crate::error::{Error, Result};
use crate::source::file::NamedFile;
use crate::source::formats::Probe;

pub(super) struct Image {
    pub path: Arc<Path>,
    pub set: DataSet,
    /// Columns and rows.
    pub size: [u32; 2],
    pub frames: u32,
}

/// One frame of an image.
#[derive(Clone)]
pub(super) struct Frame {
    pub image: Arc<Image>,
    pub index: u32,
    /// The centre of the first pixel, in LPS.
    pub position: Option<DVec3>,
}

impl Image {
    /// `None` for a file without pixels, such as a report.
    pub fn read(probe: &Probe) -> Result<Option<Self>> {
        let file = NamedFile::open(probe.path)?;
        let length = file.length()?;
        let truncated = || Error::data(probe.path, "the DICOM file ends early; it is truncated");
        let set = elements::read(file.file, &probe.head).map_err(|cause| match cause.kind() {
            _ if cause.raw_os_error().is_some() => Error::io(probe.path, &cause),
            io::ErrorKind::UnexpectedEof => truncated(),
            io::ErrorKind::FileTooLarge => Error::data(probe.path, cause),
            _ => Error::data(probe.path, format!("the DICOM file is corrupt ({cause}); copy it again")),
        })?;
        if set.pixels.is_none()
            || !set.attributes.contains_key(&tags::BITS_ALLOCATED)
                && !set.attributes.contains_key(&tags::ROWS)
        {
            return if set.attributes.contains_key(&tags::BITS_ALLOCATED) {
                Err(truncated())
            } else {
                Ok(None)
            };
        }
        let mut image = Self { path: probe.path.into(), set, size: [0; 2], frames: 0 };
        image.size = [tags::COLUMNS, tags::ROWS].map(|tag| image.integer(tag).unwrap_or(0));
        image.frames = image.integer(tags::FRAMES).unwrap_or(1).max(1);
        let ([columns, rows], frames) = (image.size, image.frames);
        if !image.size.iter().all(|side| (1..1 << 16).contains(side)) || u64::from(frames) > length {
            return Err(image.error(format!(
                "it claims {frames} frames of {columns}×{rows} pixels; the file is corrupt"
            )));
        }
        Ok(Some(image))
    }

    pub fn error(&self, problem: impl std::fmt::Display) -> Error {
        Error::data(&self.path, problem)
    }

    /// Empty if the attribute is missing.
    pub fn text(&self, tag: Tag) -> &str {
        self.set.attributes.get(&tag).map_or("", String::as_str)
    }

    pub fn integer(&self, tag: Tag) -> Option<u32> {
        self.text(tag).parse().ok()
    }

    pub fn into_frames(self) -> Vec<Frame> {
        let image = Arc::new(self);
        let offsets = decimals(image.text(tags::FRAME_OFFSETS)).unwrap_or_default();
        let place = |index: u32| {
            let frame = Frame { image: image.clone(), index, position: None };
            let own =
                image.set.frames.get(index as usize).is_some_and(|own| own.contains_key(&tags::POSITION));
            // Frames without positions of their own follow the first along its normal.
            let offset = match offsets.get(index as usize) {
                _ if own => 0.0,
                Some(offset) => offset - offsets[0],
                None => {
                    let signed = frame.number(tags::SPACING_BETWEEN_SLICES).filter(|&step| step != 0.0);
                    f64::from(index) * signed.or(frame.thickness()).unwrap_or(1.0)
                }
            };
            let position = frame.numbers(tags::POSITION).zip(frame.orientation());
            Frame {
                position: position
                    .map(|(first, [right, down])| DVec3::from_array(first) + right.cross(down) * offset),
                ..frame
            }
        };
        (0..image.frames).map(place).collect()
    }
}

/// Some writers follow their locale and use a decimal comma.
fn decimals(text: &str) -> Option<Vec<f64>> {
    text.split('\\')
        .map(|word| word.trim().replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite()))
        .collect()
}

impl Frame {
    /// The frame's own value, or else that of its image.
    pub fn text(&self, tag: Tag) -> &str {
        let own = self.image.set.frames.get(self.index as usize).and_then(|own| own.get(&tag));
        own.map_or(self.image.text(tag), String::as_str)
    }

    pub fn numbers<const COUNT: usize>(&self, tag: Tag) -> Option<[f64; COUNT]> {
        decimals(self.text(tag))?.first_chunk().copied()
    }

    pub fn number(&self, tag: Tag) -> Option<f64> {
        self.numbers(tag).map(|[number]| number)
    }

    /// The directions along a row and down a column, in LPS.
    pub fn orientation(&self) -> Option<[DVec3; 2]> {
        let cosines: [f64; 6] = self.numbers(tags::ORIENTATION)?;
        let [right, down] = [0, 3].map(|at| DVec3::from_slice(&cosines[at..]).try_normalize());
        Some([right?, down?]).filter(|[right, down]| right.dot(*down).abs() < 0.5)
    }

    /// The distances between columns and between rows, which DICOM lists the other way round.
    pub fn pixel_spacing(&self) -> Option<[f64; 2]> {
        let stated = |tag| self.numbers(tag).filter(|&[y, x]| x > 0.0 && y > 0.0);
        stated(tags::PIXEL_SPACING).or_else(|| stated(tags::IMAGER_PIXEL_SPACING)).map(|[y, x]| [x, y])
    }

    /// The distance to the next slice, for when positions do not tell it.
    pub fn thickness(&self) -> Option<f64> {
        let stated = [tags::SPACING_BETWEEN_SLICES, tags::SLICE_THICKNESS]
            .into_iter()
            .filter_map(|tag| self.number(tag));
        stated.map(f64::abs).find(|&step| step > 0.0)
    }

    /// Slope and intercept.
    pub fn rescale(&self) -> [f64; 2] {
        let slope = self.number(tags::SLOPE).or_else(|| self.number(tags::DOSE_SCALING));
        [slope.filter(|slope| slope.is_normal()).unwrap_or(1.0), self.number(tags::INTERCEPT).unwrap_or(0.0)]
    }
}
