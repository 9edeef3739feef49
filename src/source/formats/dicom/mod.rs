//! DICOM images: a file with one or many frames, or a folder with one or many series.

mod arrange;
mod elements;
mod image;
mod pixels;
mod tags;

use std::collections::{HashMap, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrange::{Arranged, arrange};
use glam::DVec3;
use image::{Frame, Image};
use pixels::{Slice, Storage};

use super::stack::{Place, Stack};
use super::{Format, Probe, Reader, folder, raw, series};
use crate::error::{Error, Result};
use crate::source::OpenOptions;
use crate::volume::{VolumeInfo, VoxelType};

pub(super) const FORMAT: Format = Format {
    name: "DICOM",
    endings: &[".dcm", ".dicom", ".ima"],
    has_signature: |probe| is_dicom(probe) || files(probe.path).next().is_some(),
    open,
};

/// Media keep their images in folders for patient, study and series.
const FOLDER_DEPTH_MAX: u32 = 4;

fn is_dicom(probe: &Probe) -> bool {
    elements::has_preamble(&probe.head)
        || elements::starts_with_element(&probe.head) && !probe.has_ending(raw::FORMAT.endings)
}

/// The files in and below a folder that are DICOM by signature or by name.
pub(super) fn files(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let mut pending = VecDeque::from_iter(folder.is_dir().then(|| (folder.to_owned(), 0)));
    std::iter::from_fn(move || {
        while let Some((path, depth)) = pending.pop_front() {
            if path.is_dir() {
                let inside = if depth <= FOLDER_DEPTH_MAX {
                    folder::entries(&path).unwrap_or_default()
                } else {
                    Vec::new()
                };
                pending.extend(inside.into_iter().map(|entry| (entry, depth + 1)));
            } else if (Probe { path: &path, head: Vec::new() }).has_ending(FORMAT.endings)
                || Probe::new(&path).is_ok_and(|probe| is_dicom(&probe))
            {
                return Some(path);
            }
        }
        None
    })
}

fn open(probe: &Probe, options: &OpenOptions) -> Result<Box<dyn Reader>> {
    let frames = match probe.path {
        folder if folder.is_dir() => frames_in(folder)?,
        index if probe.name() == "dicomdir" => frames_in(&index.with_file_name("."))?,
        _ if is_dicom(probe) => Image::read(probe)?.map(Image::into_frames).unwrap_or_default(),
        path => return Err(Error::data(path, "this is not a DICOM file: it lacks the signature")),
    };
    let frames = series::choose(probe.path, into_series(frames), options.series, |frames| {
        let (image, count) = (&frames[0].image, frames.len());
        let [number, modality, words] =
            [tags::SERIES_NUMBER, tags::MODALITY, tags::SERIES_DESCRIPTION].map(|tag| image.text(tag));
        let [columns, rows] = image.size;
        let words =
            format!("{count} × {columns}×{rows} pixels, number {number:.12} {modality:.16} {words:.64?}");
        (count as f64 * f64::from(columns * rows), words)
    })?;
    stack(arrange(frames).map_err(|error| Error::data(probe.path, error))?)?.open(probe.path)
}

fn frames_in(folder: &Path) -> Result<Vec<Frame>> {
    let mut frames = Vec::new();
    for path in files(folder) {
        let Some(probe) = Probe::new(&path).ok().filter(is_dicom) else {
            tracing::warn!("{}: it cannot be read as DICOM, and is left out", path.display());
            continue;
        };
        match Image::read(&probe) {
            Ok(image) => frames.extend(image.into_iter().flat_map(Image::into_frames)),
            // A stray file can start like an element by chance.
            Err(error) if !elements::has_preamble(&probe.head) => tracing::warn!("{error}; it is left out"),
            Err(error) => return Err(error),
        }
    }
    Ok(frames)
}

/// Splits frames into those that can form one volume, so a localizer is a series of its own.
fn into_series(mut frames: Vec<Frame>) -> Vec<Vec<Frame>> {
    frames.sort_by_cached_key(|frame| frame.image.integer(tags::SERIES_NUMBER));
    let mut planes = Vec::<[DVec3; 3]>::new();
    series::group(frames, |frame| {
        let ([right, down], [x, y]) =
            (frame.orientation().unwrap_or_default(), frame.pixel_spacing().unwrap_or([1.0; 2]));
        let own = [right, down, DVec3::new(x.ln(), y.ln(), 0.0)];
        let known =
            planes.iter().position(|plane| (0..3).all(|index| plane[index].abs_diff_eq(own[index], 1e-3)));
        let plane = known.unwrap_or(planes.len());
        planes.extend(known.is_none().then_some(own));
        // Some scanners give each time point of a series a UID of its own.
        let timed =
            [tags::TEMPORAL_INDEX, tags::SERIES_NUMBER].iter().all(|&tag| !frame.image.text(tag).is_empty());
        let uid = if timed { tags::STUDY_UID } else { tags::SERIES_UID };
        let same = [uid, tags::SERIES_NUMBER, tags::SAMPLES, tags::BITS_ALLOCATED];
        (plane, frame.image.size, same.map(|tag| frame.image.text(tag).to_owned()))
    })
}

fn stack(Arranged { slices, geometry, mut warnings }: Arranged) -> Result<Stack> {
    let mut storages = HashMap::new();
    for Frame { image, .. } in slices.iter().flatten() {
        if !storages.contains_key(&image.path) {
            storages.insert(image.path.clone(), Arc::new(Storage::new(image)?));
        }
    }
    let first = &slices[0][0];
    let (storage, [columns, rows]) = (&storages[&first.image.path], first.image.size);
    let scale = |frame: &Frame| display_scale(frame, &storages[&frame.image.path]);
    let uniform = slices.iter().flatten().all(|frame| {
        scale(frame) == scale(first) && storages[&frame.image.path].voxel_type == storage.voxel_type
    });

    let mut info = VolumeInfo::new([columns, rows, slices.len() as u32], storage.voxel_type);
    (info.channels, info.timepoints, info.geometry) = (storage.samples, slices[0].len() as u32, geometry);
    if uniform {
        [info.slope, info.intercept] = scale(first);
    } else {
        info.voxel_type = VoxelType::F32;
        warnings.push(
            "its slices differ in their rescale or sign, so they are read as physical values in float32"
                .into(),
        );
    }
    info.color = info.voxel_type == VoxelType::U8 && info.channels > 1;
    if first.text(tags::PHOTOMETRIC).eq_ignore_ascii_case("PALETTE COLOR") {
        warnings.push("the values are indices into a palette, whose colours are not used".into());
    }
    if first.text(tags::IMAGE_TYPE).contains("MOSAIC") {
        warnings.push("each image is a mosaic of slices, which is not taken apart".into());
    }

    let mut stack = Stack { warnings, ..Stack::new(info, storage.samples) };
    for (z, slice) in (0..).zip(&slices) {
        for (time, frame) in (0..).zip(slice) {
            let storage = storages[&frame.image.path].clone();
            let slice =
                Slice { storage, frame: frame.index as usize, rescale: (!uniform).then(|| scale(frame)) };
            stack.pictures.insert(Place { time, channel: 0, z }, Box::new(slice));
        }
    }
    Ok(stack)
}

/// The rescale. In MONOCHROME1 the lowest value is white, so the stored range is turned over first.
fn display_scale(frame: &Frame, storage: &Storage) -> [f64; 2] {
    let [slope, intercept] = frame.rescale();
    if !frame.text(tags::PHOTOMETRIC).eq_ignore_ascii_case("MONOCHROME1") {
        return [slope, intercept];
    }
    let ends = if storage.signed { -1.0 } else { f64::from(storage.bits).exp2() - 1.0 };
    [-slope, intercept + slope * ends]
}
