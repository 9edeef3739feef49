//! Finds out what an input is and reads its header. Nothing here converts, but for points: their
//! field has no shape until they are in an octree.

use std::path::Path;
use std::sync::Arc;

use super::assembled::Assembled;
use super::formats::{self, Probe, Reader};
use super::points::PointFormat;
use super::store::Store;
use super::{BrickSource, OpenOptions, VoxelSource, generate, is_generator, is_url, objects, zarr};
use crate::error::{Error, ErrorKind, Result};
use crate::volume::{Pyramid, VolumeInfo};

const STORE: &str = "Scoria store";

/// An input whose header has been read.
pub(super) enum Input {
    /// It can be viewed in place.
    Bricks(Arc<dyn BrickSource>),
    /// It has to be converted first.
    Plain(Box<dyn Reader>),
}

impl Input {
    /// Returns the format's name too.
    pub fn open(path: &Path, options: &OpenOptions) -> Result<(&'static str, Self)> {
        if is_generator(path) {
            return Ok(("generator", Self::Bricks(generate::open(path)?)));
        }
        if is_url(path) {
            return Self::at_url(path, options);
        }
        if let Some(root) = zarr::root(path) {
            let objects = objects::open(root, options)?;
            let image =
                zarr::Image::find(&objects, options)?.ok_or_else(|| zarr::Image::missing(&*objects))?;
            return Ok((image.format(), Self::Bricks(Arc::new(image))));
        }
        let probe = Probe::new(path)?;
        if let Some(format) = PointFormat::of(&probe, options) {
            return Ok((format.name(), Self::Bricks(format.open(path, options)?)));
        }
        if Store::has_magic(&probe.head) || probe.has_ending(&[".scoria"]) {
            return Ok((STORE, Self::Bricks(Arc::new(Store::open_with(path, options)?))));
        }
        let format = formats::recognise(&probe, options)?;
        Ok((format.name, Self::Plain((format.open)(&probe, options)?)))
    }

    fn at_url(url: &Path, options: &OpenOptions) -> Result<(&'static str, Self)> {
        let objects = objects::open(url, options)?;
        let named = |ending| objects.name().to_lowercase().ends_with(ending);
        let image = if named(".scoria") { Ok(None) } else { zarr::Image::find(&objects, options) };
        match image {
            Ok(Some(image)) => Ok((image.format(), Self::Bricks(Arc::new(image)))),
            Ok(None) if named(".zarr") => Err(Error::data(
                Path::new(objects.name()),
                "the server has nothing there that is a Zarr array or image",
            )),
            Err(error) if named(".zarr") || error.kind() != ErrorKind::Io => Err(error),
            _ => {
                let store = Store::fetch(objects.clone(), options);
                Ok((STORE, Self::Bricks(Arc::new(store.map_err(|error| image.err().unwrap_or(error))?))))
            }
        }
    }

    pub fn info(&self) -> &VolumeInfo {
        match self {
            Self::Bricks(source) => source.info(),
            Self::Plain(reader) => reader.info(),
        }
    }

    /// Level 0, ready to be read in any order; see [`Reader::voxels`].
    pub fn voxels(&self, scratch: &Path, options: &OpenOptions) -> Result<Box<dyn VoxelSource>> {
        match self {
            Self::Bricks(source) => Ok(Box::new(Assembled(source.clone()))),
            Self::Plain(reader) => reader.voxels(scratch, options),
        }
    }
}

/// What an input's header says.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Inspection {
    /// The name of the format, for people.
    pub format: &'static str,
    /// The volume's shape, type and place.
    pub info: VolumeInfo,
    /// The size of each level that the open volume has, finest first.
    pub levels: Vec<[u32; 3]>,
    /// The voxels that one brick owns.
    pub brick: [u32; 3],
    /// What else is worth knowing, for people: a missing pyramid, or further images beside this one.
    pub notes: Vec<String>,
}

/// Describes an input from its header alone, without converting it. A point set has no such header, so its
/// octree is built in the cache folder.
pub fn inspect(input: impl AsRef<Path>, options: &OpenOptions) -> Result<Inspection> {
    let (format, input) = Input::open(input.as_ref(), options)?;
    let mut info = input.info().clone();
    let pyramid = match &input {
        Input::Bricks(source) => source.pyramid().clone(),
        Input::Plain(_) => {
            info.labels |= options.labels;
            Pyramid::new(&info)
        }
    };
    let levels = pyramid.levels().iter().map(|level| level.size.into()).collect();
    let notes = if let Input::Bricks(source) = &input { source.notes() } else { Vec::new() };
    Ok(Inspection { format, info, levels, brick: pyramid.brick().into(), notes })
}
