//! Readers of formats that have no bricks. A format is a module that defines a [`Format`], and
//! one entry of [`FORMATS`].

mod array;
mod codecs;
mod dicom;
pub(super) mod encoding;
mod folder;
mod metaimage;
mod mrc;
mod nifti;
pub(super) mod nrrd;
mod plane;
mod png;
mod raw;
mod series;
mod slices;
mod stack;
mod text;
mod tiff;

use std::path::Path;

use super::file::{NamedFile, ReadAt};
use super::{OpenOptions, RawLayout, VoxelSource};
use crate::error::{Error, Result};
use crate::volume::VolumeInfo;

/// In the order in which they are asked. Raw comes last because it has no signature. A file can be
/// both DICOM and TIFF, and then DICOM says more.
const FORMATS: [&Format; 9] = [
    &nrrd::FORMAT,
    &nifti::FORMAT,
    &slices::FORMAT,
    &dicom::FORMAT,
    &tiff::FORMAT,
    &png::FORMAT,
    &metaimage::FORMAT,
    &mrc::FORMAT,
    &raw::FORMAT,
];
/// The formats in which one input can hold several volumes.
const WITH_SERIES: [&Format; 3] = [&slices::FORMAT, &dicom::FORMAT, &tiff::FORMAT];

/// An input whose header has been read and checked.
pub(super) trait Reader {
    fn info(&self) -> &VolumeInfo;

    /// Every file that the volume is read from.
    fn files(&self) -> Vec<&Path>;

    /// Level 0, ready to be read in any order and from any thread. An input that can only be
    /// decoded from start to end is first written to a file in the folder `scratch`.
    fn voxels(&self, scratch: &Path, options: &OpenOptions) -> Result<Box<dyn VoxelSource>>;
}

pub(super) struct Format {
    pub name: &'static str,
    /// The file names of the format, in lower case. They count when no signature is found.
    endings: &'static [&'static str],
    has_signature: fn(&Probe) -> bool,
    pub open: fn(&Probe, &OpenOptions) -> Result<Box<dyn Reader>>,
}

/// What a format is recognised by.
pub(super) struct Probe<'a> {
    pub path: &'a Path,
    /// The first bytes; none for a folder.
    pub head: Vec<u8>,
}

impl<'a> Probe<'a> {
    pub fn new(path: &'a Path) -> Result<Self> {
        let mut head = Vec::new();
        if !path.is_dir() {
            let file = NamedFile::open(path)?;
            head.resize(file.length()?.min(4096) as usize, 0);
            file.read_at(0, &mut head)?;
            if head.is_empty() {
                return Err(Error::data(path, "the file is empty"));
            }
        }
        Ok(Self { path, head })
    }

    pub fn has_ending(&self, endings: &[&str]) -> bool {
        let name = self.name();
        endings.iter().any(|ending| name.ends_with(ending))
    }

    /// The file name in lower case.
    fn name(&self) -> String {
        self.path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
    }
}

pub(super) fn recognise(probe: &Probe, options: &OpenOptions) -> Result<&'static Format> {
    if options.raw.size.is_some() {
        return Ok(&raw::FORMAT);
    }
    let signed = FORMATS.into_iter().find(|format| (format.has_signature)(probe));
    let Some(format) = signed.or_else(|| FORMATS.into_iter().find(|format| probe.has_ending(format.endings)))
    else {
        if probe.path.is_dir() {
            return Err(Error::data(
                probe.path,
                "this folder has no DICOM, TIFF or PNG files; name a volume file",
            ));
        }
        let names = FORMATS.map(|format| format.name).join(", ");
        let remedy = "for voxels without a header, give --raw-size and --raw-type";
        return Err(Error::data(
            probe.path,
            format!("not a format that Scoria reads (.scoria, {names}, PLY, XYZ); {remedy}"),
        ));
    };
    if format.name != raw::FORMAT.name && options.raw != RawLayout::default() {
        let problem =
            format!("this is {}, whose header gives the layout; leave out the raw options", format.name);
        return Err(Error::invalid(problem).about(probe.path.display()));
    }
    if options.series.is_some_and(|series| series > 0)
        && WITH_SERIES.iter().all(|with| with.name != format.name)
    {
        let problem = format!("this is {}, which holds one volume; leave out --series", format.name);
        return Err(Error::invalid(problem).about(probe.path.display()));
    }
    Ok(format)
}
