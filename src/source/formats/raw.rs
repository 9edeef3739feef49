//! Voxels without a header. The layout comes from the options or from the file's name.

use super::array::{Array, Part, Skip};
use super::encoding::Encoding;
use super::{Format, Probe, Reader};
use crate::error::{Error, Result};
use crate::source::OpenOptions;
use crate::source::file::{NamedFile, size_text};
use crate::source::flat::Layout;
use crate::volume::{Geometry, VolumeInfo, VoxelType};

pub(super) const FORMAT: Format =
    Format { name: "raw", endings: &[".raw", ".bin", ".dat", ".vol"], has_signature: |_| false, open };

fn open(probe: &Probe, options: &OpenOptions) -> Result<Box<dyn Reader>> {
    let (path, raw, name) = (probe.path, &options.raw, probe.name());
    let words = || name.split(|letter: char| !letter.is_alphanumeric() && letter != '×');
    let size = raw.size.or_else(|| words().filter_map(size_in).next_back());
    let voxel_type =
        raw.voxel_type.or_else(|| words().filter_map(|word| word.parse::<VoxelType>().ok()).next_back());
    let (Some(size @ [x, y, z]), Some(voxel_type)) = (size, voxel_type) else {
        let missing = if size.is_none() { "size" } else { "voxel type" };
        let remedy = "name it like head_48x62x42_uint8.raw, or give --raw-size and --raw-type";
        return Err(Error::data(path, format!("a raw file does not state its {missing}; {remedy}")));
    };

    let geometry = raw.spacing.map(Geometry::from_spacing).unwrap_or_default();
    let info = VolumeInfo { geometry, ..VolumeInfo::new(size, voxel_type) };
    let mut layout = Layout::stacked(info).map_err(|error| Error::data(path, error))?;
    layout.big_endian = raw.big_endian;

    // The length is the only evidence that the layout is right, so it has to match exactly.
    let found = NamedFile::open(path)?.length()?.saturating_sub(raw.offset);
    if found != layout.bytes {
        let cause = match found.checked_sub(layout.bytes) {
            Some(surplus) => format!(
                "correct the size or type, or skip a header with --raw-offset {}",
                raw.offset + surplus
            ),
            None => "the file is truncated, or the size or type is wrong".into(),
        };
        let (needed, found) = (size_text(layout.bytes), size_text(found));
        let problem = format!("{x}×{y}×{z} {voxel_type} voxels take {needed} but there are {found}; {cause}");
        return Err(Error::data(path, problem));
    }
    Array::open(
        path,
        layout,
        vec![Part { path: path.into(), start: raw.offset }],
        Encoding::Raw,
        Skip::Bytes(0),
    )
}

/// Reads `48x62x42`, or `640x480` for one slice.
fn size_in(word: &str) -> Option<[u32; 3]> {
    match word.split(['x', '×']).map(str::parse).collect::<Vec<_>>()[..] {
        [Ok(x), Ok(y)] => Some([x, y, 1]),
        [Ok(x), Ok(y), Ok(z)] => Some([x, y, z]),
        _ => None,
    }
}
