//! Turns any input into a store, an OME-Zarr or a plain array, tile by tile, within a RAM budget.

mod build;
mod downsample;
mod export;
mod ome_zarr;
mod revise;
mod select;
mod summarize;
mod tiles;
mod widen;

use std::path::Path;

use glam::UVec3;

pub(super) use build::build_store;
pub(super) use downsample::downsample;
pub(crate) use revise::Revision;
use select::Selection;
pub(super) use tiles::Shape;
use widen::Widened;

use super::flat::Layout;
use super::formats::nrrd;
use super::input::Input;
use super::staged::{Staged, StagedFolder};
use super::{ConvertOptions, OpenOptions, is_url, public_name, zarr};
use crate::error::{Error, Result};
use crate::volume::{Pyramid, VolumeInfo, VoxelType};

#[derive(Clone, Copy, PartialEq)]
enum Target {
    Store,
    Zarr,
    Nrrd,
    Raw,
}

/// Converts a file or a generator to the format that `output` ends in: `.scoria`, `.ome.zarr`,
/// `.nrrd` or `.raw`.
///
/// The output appears only when it is complete, and never replaces a file of the input.
pub fn convert(input: impl AsRef<Path>, output: impl AsRef<Path>, options: &ConvertOptions) -> Result<()> {
    let (path, output) = (input.as_ref(), output.as_ref());
    if let Some(octree) = super::points::convert(path, output, options) {
        return octree;
    }
    let (_, input) = Input::open(path, &options.open)?;
    spare_input(path, Some(&input), output)?;
    write(&input, &public_name(path), output, Shape::Rows, options)
}

/// The RAM budget that it takes to write a volume to `output`, or without one into a store of this pyramid.
pub(crate) fn least_ram(info: &VolumeInfo, pyramid: &Pyramid, output: Option<&Path>) -> u64 {
    match output.map(Target::of) {
        Some(Ok(Target::Zarr)) => ome_zarr::least_ram(info, pyramid) as u64,
        _ => tiles::least_ram(info, pyramid) as u64,
    }
}

/// Refuses an output that is, or holds, a file of the input at `path`.
pub(super) fn spare_input(path: &Path, input: Option<&Input>, output: &Path) -> Result<()> {
    let files = match input {
        Some(Input::Plain(reader)) => reader.files(),
        _ => vec![zarr::root(path).unwrap_or(path)],
    };
    if let Ok(existing) = output.canonicalize()
        && files.iter().any(|file| file.canonicalize().is_ok_and(|file| file.starts_with(&existing)))
    {
        let problem = "the output would replace the input; choose another name";
        return Err(Error::invalid(problem).about(output.display()));
    }
    Ok(())
}

/// `name` is what messages call the input.
pub(super) fn write(
    input: &Input,
    name: &str,
    output: &Path,
    shape: Shape,
    options: &ConvertOptions,
) -> Result<()> {
    let target = Target::of(output)?;
    let default = (target == Target::Raw).then_some(0);
    let selection = Selection::new(input.info(), options.channel.or(default), options.time.or(default))
        .map_err(|error| error.about(name))?;
    let info = VolumeInfo { labels: selection.info.labels || options.open.labels, ..selection.info.clone() };

    let open = &beside_working_set(input, &options.open).map_err(|error| error.about(name))?;

    if target == Target::Zarr {
        let output = StagedFolder::create(output, options.force, zarr::has_documents)?;
        ome_zarr::write(&selection.of(input.voxels(output.folder(), open)?), &info, &output, open)?;
        return output.commit();
    }
    let output = Staged::create(output, options.force)?;
    let voxels = selection.of(input.voxels(output.folder(), open)?);
    match target {
        Target::Store => build::build_in(shape, &voxels, &info, &output, open)?,
        Target::Nrrd if info.voxel_type == VoxelType::F16 => {
            tracing::warn!("{name}: NRRD has no float16, so the same values are written as float32");
            let wide = Widened::new(&voxels, &info);
            export::array(&wide, &nrrd::header_for(&wide.info), &output.file, shape, open)?;
        }
        Target::Nrrd => export::array(&voxels, &nrrd::header_for(&info), &output.file, shape, open)?,
        _ => export::array(&voxels, "", &output.file, shape, open)?,
    }
    output.commit()
}

/// The options with what the input's working set leaves of a stated RAM budget.
fn beside_working_set(input: &Input, options: &OpenOptions) -> Result<OpenOptions> {
    let mut options = options.clone();
    if let (Input::Bricks(source), Some(budget)) = (input, &mut options.ram_budget)
        && let Some(set) = source.working_set()
    {
        let share = set.share_of(*budget, 1)?;
        set.set_budget(share.min(set.budget()));
        *budget -= share;
    }
    Ok(options)
}

/// The plain arrays that hold boxes of these sizes, one for each level.
fn layouts(info: &VolumeInfo, sizes: impl Iterator<Item = UVec3>) -> Result<Vec<Layout>> {
    sizes.map(|size| Layout::stacked(VolumeInfo { size: size.into(), ..info.clone() })).collect()
}

impl Target {
    fn of(output: &Path) -> Result<Self> {
        if is_url(output) {
            return Err(
                Error::invalid("an output must be local; upload it afterwards").about(public_name(output))
            );
        }
        match output.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("scoria") => Ok(Self::Store),
            Some("zarr") => Ok(Self::Zarr),
            Some("nrrd") => Ok(Self::Nrrd),
            Some("raw") => Ok(Self::Raw),
            _ => Err(Error::invalid("the output must end in .scoria, .ome.zarr, .nrrd or .raw")
                .about(output.display())),
        }
    }
}
