//! MetaImage, the format of ITK's MetaIO.

mod header;

use std::path::Path;

use glam::DVec3;
use header::{DATA_FILE, Header};

use super::array::{Array, Part, Skip};
use super::encoding::{Encoding, GZIP_MAGIC};
use super::text::numbered;
use super::{Format, Probe, Reader};
use crate::error::{Error, Result};
use crate::source::OpenOptions;
use crate::source::file::{NamedFile, ReadAt};
use crate::source::flat::Axis::{Channel, Time, X, Y, Z};
use crate::source::flat::Layout;
use crate::volume::{Geometry, VolumeInfo, VoxelType};

pub(super) const FORMAT: Format = Format {
    name: "MetaImage",
    endings: &[".mha", ".mhd"],
    has_signature: |probe| header::has_magic(&probe.head),
    open,
};

fn open(probe: &Probe, _: &OpenOptions) -> Result<Box<dyn Reader>> {
    let (path, header) = (probe.path, Header::read(probe.path)?);
    let in_header = |error| Error::data(path, error);
    let sizes = sizes(&header).map_err(in_header)?;
    let mut layout = layout(&header, &sizes).map_err(in_header)?;
    let mut parts = parts(path, &header, &sizes).map_err(in_header)?;
    let compressed = header.flag(&["CompressedData"]).map_err(in_header)? == Some(true);
    let is_text = header.flag(&["BinaryData"]).map_err(in_header)? == Some(false);
    let mut skip = Skip::Bytes(0);
    match header.number::<i64>("HeaderSize").map_err(in_header)?.unwrap_or(0) {
        0 => {}
        bytes @ 1.. => parts.iter_mut().for_each(|part| part.start = bytes as u64),
        -1 if !compressed && !is_text => skip = Skip::ToEnd,
        -1 if compressed => {}
        bytes => return Err(Error::data(path, format!("a HeaderSize of {bytes} is not possible here"))),
    }
    let about = |error: Error| {
        if parts[0].path == path { error } else { error.about(format!("data of {}", path.display())) }
    };
    let first = NamedFile::open(&parts[0].path).map_err(about)?;
    let encoding = if compressed {
        let stated = header.number("CompressedDataSize").map_err(in_header)?;
        compression(path, &first, parts[0].start, stated.filter(|_| parts.len() == 1))?
    } else if is_text {
        layout.big_endian = false;
        Encoding::Text
    } else {
        Encoding::Raw
    };
    Array::open(path, layout, parts, encoding, skip)
}

/// MetaIO reads no more compressed bytes than the header states, and the values here equal its own.
fn compression(path: &Path, data: &NamedFile, start: u64, stated: Option<u64>) -> Result<Encoding> {
    let (mut magic, found) = ([0; 2], data.length()?.saturating_sub(start));
    data.read_at(start, &mut magic)?;
    Ok(match stated {
        _ if magic == GZIP_MAGIC => Encoding::Gzip,
        Some(stated @ 1..) if stated < found => {
            tracing::warn!(
                "{}: CompressedDataSize is {stated}, but {found} bytes follow; as in ITK, any voxels \
                 in the rest are read as zero; remove that line of the header to read them",
                path.display()
            );
            Encoding::ZlibUpTo(stated)
        }
        _ => Encoding::Zlib,
    })
}

fn sizes(header: &Header) -> Result<Vec<u32>> {
    if let Some(kind) = header.field(&["ObjectType"]).filter(|kind| !kind.eq_ignore_ascii_case("Image")) {
        return Err(Error::invalid(format!("this is a {kind:.40?} object, not an image")));
    }
    header.required("DimSize").and(header.required("NDims"))?;
    match header.number("NDims")?.unwrap_or(0) {
        count @ 1..=4 => Ok(header.numbers(&["DimSize"], count)?.unwrap_or_default()),
        count => Err(Error::invalid(format!("NDims is {count}; Scoria reads 1 to 4 dimensions"))),
    }
}

fn layout(header: &Header, sizes: &[u32]) -> Result<Layout> {
    let side = |axis: usize| sizes.get(axis).copied().unwrap_or(1);
    let mut info = VolumeInfo::new([0, 1, 2].map(side), voxel_type(header.required("ElementType")?)?);
    (info.channels, info.timepoints) = (header.number("ElementNumberOfChannels")?.unwrap_or(1), side(3));
    info.color = info.voxel_type == VoxelType::U8 && matches!(info.channels, 3 | 4);
    info.slope = header.number("ElementToIntensityFunctionSlope")?.unwrap_or(1.0);
    info.intercept = header.number("ElementToIntensityFunctionOffset")?.unwrap_or(0.0);
    info.geometry = geometry(header, sizes.len())?.with_flat_axes_filled(info.size);
    let mut layout = Layout::new(info, &[Channel, X, Y, Z, Time])?;
    layout.big_endian = header.flag(&["BinaryDataByteOrderMSB", "ElementByteOrderMSB"])? == Some(true);
    Ok(layout)
}

fn voxel_type(name: &str) -> Result<VoxelType> {
    Ok(match name.to_uppercase().trim_end_matches("_ARRAY") {
        "MET_CHAR" => VoxelType::I8,
        "MET_UCHAR" => VoxelType::U8,
        "MET_SHORT" => VoxelType::I16,
        "MET_USHORT" => VoxelType::U16,
        "MET_INT" | "MET_LONG" => VoxelType::I32,
        "MET_UINT" | "MET_ULONG" => VoxelType::U32,
        "MET_LONG_LONG" => VoxelType::I64,
        "MET_ULONG_LONG" => VoxelType::U64,
        "MET_FLOAT" => VoxelType::F32,
        "MET_DOUBLE" => VoxelType::F64,
        _ => {
            return Err(Error::invalid(format!(
                "ElementType {name:.40?} is no number type, such as MET_SHORT"
            )));
        }
    })
}

fn geometry(header: &Header, dimensions: usize) -> Result<Geometry> {
    let point =
        |numbers: &[f64]| DVec3::from([0, 1, 2].map(|axis| numbers.get(axis).copied().unwrap_or(0.0)));
    let spacing = header.numbers(&["ElementSpacing", "ElementSize"], dimensions)?.unwrap_or(vec![1.0; 3]);
    let origin = header.numbers(&["Offset", "Position", "Origin"], dimensions)?.unwrap_or_default();
    let matrix = header.numbers(&["TransformMatrix", "Rotation", "Orientation"], dimensions * dimensions)?;
    let directions = match matrix {
        Some(matrix) => {
            Some([0, 1, 2].map(|axis| point(matrix.chunks(dimensions).nth(axis).unwrap_or_default())))
        }
        None => header.field(&["AnatomicalOrientation"]).and_then(directions_from),
    };
    // An oriented volume is in ITK's world, which is LPS.
    let anatomical = directions.is_some() && dimensions >= 3;
    let turn = if anatomical { DVec3::new(-1.0, -1.0, 1.0) } else { DVec3::ONE };
    let axes =
        [0, 1, 2].map(|axis| directions.unwrap_or(DVec3::AXES)[axis] * point(&spacing)[axis] * turn + 0.0);
    let unit = header.field(&["DistanceUnits"]).filter(|unit| !matches!(*unit, "" | "?")).map(Into::into);
    Ok(Geometry {
        axes: axes.map(Into::into),
        origin: (point(&origin) * turn + 0.0).into(),
        unit,
        anatomical,
    })
}

/// Each letter names the side that an axis comes from, so `RAI` is the identity.
fn directions_from(letters: &str) -> Option<[DVec3; 3]> {
    let direction = |letter: char| {
        let index = "RLAPIS".find(letter.to_ascii_uppercase())?;
        Some(DVec3::AXES[index / 2] * if index % 2 == 0 { 1.0 } else { -1.0 })
    };
    letters.chars().take(3).map(direction).collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// There is at least one.
fn parts(path: &Path, header: &Header, sizes: &[u32]) -> Result<Vec<Part>> {
    let value = header.required(DATA_FILE)?;
    if value.eq_ignore_ascii_case("LOCAL") {
        return Ok(vec![Part { path: path.into(), start: header.length }]);
    }
    let part = |name: &str| Part { path: path.with_file_name(name), start: 0 };
    let (mut words, last) = (value.split_whitespace().collect::<Vec<_>>(), sizes.len() - 1);
    let (names, axes_each) = if header.lists_files() {
        let axes_each = words.get(1).and_then(|word| word.trim_end_matches(['D', 'd']).parse().ok());
        (header.listed_files.clone(), axes_each.filter(|&axes| axes > 0).unwrap_or(last))
    } else if value.contains('%') && !part(value).path.exists() {
        let mut numbers = Vec::new();
        while let Some(number) = words.last().and_then(|word| word.parse::<i32>().ok()) {
            numbers.insert(0, i64::from(number));
            words.pop();
        }
        let (first, count) = (numbers.first().copied().unwrap_or(1), i64::from(sizes[last]));
        let end = numbers.get(1).copied().unwrap_or(first + count - 1);
        let step = numbers.get(2).copied().unwrap_or(((end - first) / (count - 1).max(1)).max(1));
        (numbered(&words.join(" "), [first, end, step])?, last)
    } else {
        return Ok(vec![part(value)]);
    };
    let wanted = sizes.iter().skip(axes_each).map(|&side| side as usize).product();
    let names = names.get(..wanted).ok_or_else(|| {
        Error::invalid(format!("{DATA_FILE} names {} files, but the sizes call for {wanted}", names.len()))
    })?;
    Ok(names.iter().map(|name| part(name)).collect())
}
