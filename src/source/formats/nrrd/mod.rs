//! NRRD, after Teem's "Definition of NRRD File Format".

mod axes;
mod data;
mod header;
mod space;
mod write;

use header::Header;
pub(in crate::source) use write::header_for;

use super::array::Array;
use super::encoding::Encoding;
use super::{Format, Probe, Reader};
use crate::error::{Error, Result};
use crate::source::OpenOptions;
use crate::source::flat::Layout;
use crate::volume::{VolumeInfo, VoxelType};

pub(super) const FORMAT: Format = Format {
    name: "NRRD",
    endings: &[".nrrd", ".nhdr"],
    has_signature: |probe| header::has_magic(&probe.head),
    open,
};

/// The keys under which Scoria keeps what NRRD has no field for.
const SLOPE_KEY: &str = "scoria_slope";
const INTERCEPT_KEY: &str = "scoria_intercept";
const LABELS_KEY: &str = "scoria_labels";

fn open(probe: &Probe, _: &OpenOptions) -> Result<Box<dyn Reader>> {
    let header = Header::read(probe.path)?;
    let in_header = |error| Error::data(probe.path, error);
    let encoding = encoding(&header).map_err(in_header)?;
    let layout = layout(&header, encoding).map_err(in_header)?;
    let (parts, skip) = data::locate(probe.path, &header, encoding)?;
    Array::open(probe.path, layout, parts, encoding, skip)
}

fn layout(header: &Header, encoding: Encoding) -> Result<Layout> {
    let voxel_type = voxel_type(header)?;
    let axes = axes::Axes::new(header)?;
    let mut info = VolumeInfo::new(axes.size(), voxel_type);
    (info.channels, info.timepoints) = (axes.channels(), axes.timepoints());
    info.color = voxel_type == VoxelType::U8 && axes.is_color;
    info.geometry = space::geometry(header, &axes)?;
    info.slope = header.key(SLOPE_KEY)?.unwrap_or(1.0);
    info.intercept = header.key(INTERCEPT_KEY)?.unwrap_or(0.0);
    info.labels = header.key(LABELS_KEY)?.unwrap_or(false);

    let mut layout = Layout::new(info, &axes.order())?;
    if voxel_type.bytes() > 1 && encoding != Encoding::Text {
        layout.big_endian = match &*header.required("endian")?.to_lowercase() {
            "little" => false,
            "big" => true,
            other => return Err(Error::invalid(format!("endian is {other:?}; it must be little or big"))),
        };
    }
    Ok(layout)
}

fn encoding(header: &Header) -> Result<Encoding> {
    match &*header.required("encoding")?.to_lowercase() {
        "raw" => Ok(Encoding::Raw),
        "gz" | "gzip" => Ok(Encoding::Gzip),
        "bz2" | "bzip2" => Ok(Encoding::Bzip2),
        "txt" | "text" | "ascii" => Ok(Encoding::Text),
        "hex" => Ok(Encoding::Hex),
        other => {
            Err(Error::invalid(format!("encoding {other:?} is none of raw, gzip, bzip2, ascii and hex")))
        }
    }
}

fn voxel_type(header: &Header) -> Result<VoxelType> {
    let name = header.required("type")?.to_lowercase().split_whitespace().collect::<Vec<_>>().join(" ");
    Ok(match name.strip_suffix("_t").unwrap_or(&name) {
        "signed char" => VoxelType::I8,
        "uchar" | "unsigned char" => VoxelType::U8,
        "short" | "short int" | "signed short" | "signed short int" => VoxelType::I16,
        "ushort" | "unsigned short" | "unsigned short int" => VoxelType::U16,
        "int" | "signed int" => VoxelType::I32,
        "uint" | "unsigned int" => VoxelType::U32,
        "longlong" | "long long" | "long long int" | "signed long long" | "signed long long int" => {
            VoxelType::I64
        }
        "ulonglong" | "unsigned long long" | "unsigned long long int" => VoxelType::U64,
        "float" => VoxelType::F32,
        "double" => VoxelType::F64,
        sized => sized.parse()?,
    })
}
