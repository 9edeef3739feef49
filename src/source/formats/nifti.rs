//! NIfTI-1 and NIfTI-2, as one file or a header and image pair, plain or gzipped. An Analyze 7.5
//! pair reads as NIfTI-1 without orientation.

use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use glam::{DMat3, DQuat, DVec3};

use super::array::{Array, Part, Skip};
use super::encoding::{Encoding, GZIP_MAGIC};
use super::{Format, Probe, Reader};
use crate::error::{Error, Result};
use crate::source::OpenOptions;
use crate::source::file::NamedFile;
use crate::source::flat::{Axis, Layout};
use crate::volume::VoxelType::{self, F32, F64, I8, I16, I32, I64, U8, U16, U32, U64};
use crate::volume::{Geometry, VolumeInfo};

pub(super) const FORMAT: Format = Format {
    name: "NIfTI",
    endings: &[".nii", ".nii.gz", ".hdr", ".hdr.gz", ".img", ".img.gz"],
    has_signature: |probe| Header::new(&probe.head).is_ok_and(|header| header.is_nifti()),
    open,
};

const INTENT_LABEL: f64 = 1002.0;
const INTENT_RGB_VECTOR: f64 = 2003.0;
const INTENT_RGBA_VECTOR: f64 = 2004.0;

/// The offset and type of a field, or of the first of a row of fields.
type Field = (usize, VoxelType);

/// Where a version of the format keeps the fields that Scoria reads.
struct Version {
    length: usize,
    magic: usize,
    dim: Field,
    intent: Field,
    datatype: Field,
    pixdim: Field,
    vox_offset: Field,
    /// The slope and the intercept.
    scaling: Field,
    units: Field,
    /// The codes of the qform and the sform.
    forms: Field,
    /// b, c, d and the offset.
    quaternion: Field,
    rows: Field,
}

const VERSIONS: [Version; 2] = [
    Version {
        length: 348,
        magic: 344,
        dim: (40, I16),
        intent: (68, I16),
        datatype: (70, I16),
        pixdim: (76, F32),
        vox_offset: (108, F32),
        scaling: (112, F32),
        units: (123, U8),
        forms: (252, I16),
        quaternion: (256, F32),
        rows: (280, F32),
    },
    Version {
        length: 540,
        magic: 4,
        dim: (16, I64),
        intent: (504, I32),
        datatype: (12, I16),
        pixdim: (104, F64),
        vox_offset: (168, I64),
        scaling: (176, F64),
        units: (500, I32),
        forms: (344, I32),
        quaternion: (352, F64),
        rows: (400, F64),
    },
];

fn open(probe: &Probe, _: &OpenOptions) -> Result<Box<dyn Reader>> {
    let is_image = probe.has_ending(&[".img", ".img.gz"]) && !(FORMAT.has_signature)(probe);
    let path = if is_image { partner(probe.path, "hdr")? } else { probe.path.into() };
    let is_gzip = Probe::new(&path)?.head.starts_with(&GZIP_MAGIC);
    let encoding = if is_gzip { Encoding::Gzip } else { Encoding::Raw };
    let mut bytes = Vec::new();
    let decoder = encoding.decoder(BufReader::new(NamedFile::open(&path)?.file), U8);
    decoder.take(540).read_to_end(&mut bytes).map_err(|cause| encoding.error(&path, &cause))?;

    let header = Header::new(&bytes).map_err(|error| Error::data(&path, error))?;
    let layout = header.layout().map_err(|error| Error::data(&path, error))?;
    let [offset] = header.get(header.version.vox_offset);
    if offset < 0.0 || offset.fract() != 0.0 {
        return Err(Error::data(&path, format!("vox_offset is {offset}; the header is corrupt")));
    }
    let (image, encoding, offset) = if header.magic().starts_with(b"n+") {
        // Some writers leave the offset at 0, meaning straight after the header.
        (path.clone(), encoding, (offset as u64).max(header.version.length as u64 + 4))
    } else {
        let image = if is_image { probe.path.into() } else { partner(&path, "img")? };
        let encoding = if is_named_gzip(&image) { Encoding::Gzip } else { Encoding::Raw };
        (image, encoding, offset as u64)
    };
    Array::open(&path, layout, vec![Part { path: image, start: 0 }], encoding, Skip::Bytes(offset))
}

fn is_named_gzip(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"))
}

/// The other file of a pair. Either may be gzipped.
fn partner(path: &Path, extension: &str) -> Result<PathBuf> {
    let unpacked = if is_named_gzip(path) { path.with_extension("") } else { path.into() };
    let extensions = [extension.into(), format!("{extension}.gz")];
    let spellings = extensions.into_iter().flat_map(|lower: String| [lower.clone(), lower.to_uppercase()]);
    spellings.map(|extension| unpacked.with_extension(extension)).find(|other| other.is_file()).ok_or_else(
        || {
            let missing = unpacked.with_extension(extension);
            Error::data(
                path,
                format!("this is half of a .hdr and .img pair, and {} is missing", missing.display()),
            )
        },
    )
}

struct Header<'a> {
    bytes: &'a [u8],
    version: &'static Version,
    big_endian: bool,
}

impl<'a> Header<'a> {
    /// The first field is the header's length, which tells the version and the byte order.
    fn new(bytes: &'a [u8]) -> Result<Self> {
        let start = bytes.first_chunk().copied().unwrap_or_default();
        let (version, big_endian) = [(u32::from_le_bytes(start), false), (u32::from_be_bytes(start), true)]
            .into_iter()
            .find_map(|(length, big)| {
                Some((VERSIONS.iter().find(|known| known.length == length as usize)?, big))
            })
            .ok_or_else(|| Error::invalid("the file does not start with a NIfTI header"))?;
        if bytes.len() < version.length {
            return Err(Error::invalid("the file ends within its header; it is truncated"));
        }
        Ok(Self { bytes, version, big_endian })
    }

    fn magic(&self) -> &[u8] {
        &self.bytes[self.version.magic..][..4]
    }

    fn is_nifti(&self) -> bool {
        matches!(self.magic(), [b'n', b'+' | b'i', b'1' | b'2', 0])
    }

    fn get<const COUNT: usize>(&self, (offset, kind): Field) -> [f64; COUNT] {
        std::array::from_fn(|index| {
            let mut value = self.bytes[offset + index * kind.bytes()..][..kind.bytes()].to_vec();
            if self.big_endian {
                value.reverse();
            }
            kind.value(&value)
        })
    }

    /// A field that Analyze does not have, and for which zeros mean "not stated".
    fn get_nifti<const COUNT: usize>(&self, field: Field) -> [f64; COUNT] {
        if self.is_nifti() { self.get(field) } else { [0.0; COUNT] }
    }

    fn layout(&self) -> Result<Layout> {
        use Axis::{Channel, Time, X, Y, Z};
        let [x, y, z, timepoints, channels] = self.lengths()?;
        let (voxel_type, components) = self.voxel_type()?;
        let [intent] = self.get_nifti(self.version.intent);
        let geometry = self.geometry([x, y, z]);
        let mut info =
            VolumeInfo { channels, timepoints, geometry, ..VolumeInfo::new([x, y, z], voxel_type) };
        info.labels = intent == INTENT_LABEL;
        info.color = voxel_type == U8
            && [(INTENT_RGB_VECTOR, 3), (INTENT_RGBA_VECTOR, 4)].contains(&(intent, channels));

        let mut order = [X, Y, Z, Time, Channel];
        let [slope, intercept] = self.get(self.version.scaling);
        if components > 1 {
            if channels > 1 {
                return Err(Error::invalid("colour voxels with a fifth dimension are not supported"));
            }
            (info.channels, info.color, order) = (components, true, [Channel, X, Y, Z, Time]);
        } else if slope.is_normal() {
            (info.slope, info.intercept) = (slope, if intercept.is_finite() { intercept } else { 0.0 });
        }
        let mut layout = Layout::new(info, &order)?;
        layout.big_endian = self.big_endian;
        Ok(layout)
    }

    /// Along x, y, z, time, and all further dimensions together.
    fn lengths(&self) -> Result<[u32; 5]> {
        let [rank, dim @ ..] = self.get::<8>(self.version.dim);
        let used = dim.get(..rank as usize).filter(|used| !used.is_empty());
        let used = used.ok_or_else(|| Error::invalid(format!("{rank} dimensions; the header is corrupt")))?;
        let mut lengths = [1u32; 5];
        for (axis, &length) in used.iter().enumerate() {
            // Old writers leave dimensions that they do not use at 0.
            if length < if axis < 3 { 1.0 } else { 0.0 } {
                return Err(Error::invalid(format!("dim[{}] is {length}; the header is corrupt", axis + 1)));
            }
            lengths[axis.min(4)] = lengths[axis.min(4)].saturating_mul((length as u32).max(1));
        }
        Ok(lengths)
    }

    /// With the values in one voxel.
    fn voxel_type(&self) -> Result<(VoxelType, u32)> {
        let [code] = self.get(self.version.datatype);
        let unsupported =
            |what| Err(Error::invalid(format!("{what} voxels (datatype {code}) are not supported")));
        Ok(match code as i32 {
            2 => (U8, 1),
            4 => (I16, 1),
            8 => (I32, 1),
            16 => (F32, 1),
            64 => (F64, 1),
            128 => (U8, 3),
            256 => (I8, 1),
            512 => (U16, 1),
            768 => (U32, 1),
            1024 => (I64, 1),
            1280 => (U64, 1),
            2304 => (U8, 4),
            1 => return unsupported("one-bit"),
            32 | 1792 | 2048 => return unsupported("complex"),
            1536 => return unsupported("128-bit"),
            _ => return unsupported("unknown"),
        })
    }

    /// The sform if there is a usable one, else the qform, else the spacing alone.
    fn geometry(&self, size: [u32; 3]) -> Geometry {
        let [handedness, pitch @ ..] = self.get::<4>(self.version.pixdim);
        let spacing = DVec3::from(pitch.map(|pitch| if pitch.is_normal() { pitch.abs() } else { 1.0 }));
        let [qform, sform] = self.get_nifti(self.version.forms);
        let placed = |axes: DMat3, origin| {
            let geometry = Geometry { axes: axes.to_cols_array_2d(), origin, unit: None, anatomical: true };
            Some(geometry.with_flat_axes_filled(size)).filter(Geometry::is_invertible)
        };
        let by_rows = || {
            let [a, b, c, x, d, e, f, y, g, h, i, z] = self.get(self.version.rows);
            placed(DMat3::from_cols_array(&[a, d, g, b, e, h, c, f, i]), [x, y, z])
        };
        let by_quaternion = || {
            let [b, c, d, x, y, z] = self.get(self.version.quaternion);
            // Near a half turn, the rounding of b, c and d would be all that is left of a.
            let square = 1.0 - (b * b + c * c + d * d);
            let turn = DQuat::from_xyzw(b, c, d, if square < 1e-7 { 0.0 } else { square.sqrt() }).normalize();
            let mirror = DVec3::new(1.0, 1.0, if handedness < 0.0 { -1.0 } else { 1.0 });
            placed(DMat3::from_quat(turn) * DMat3::from_diagonal(spacing * mirror), [x, y, z])
        };
        let oriented = (sform > 0.0).then(by_rows).flatten().or_else(|| (qform > 0.0).then(by_quaternion)?);
        let unit = match self.get_nifti::<1>(self.version.units)[0] as u32 & 7 {
            1 => Some("m".into()),
            2 => Some("mm".into()),
            3 => Some("um".into()),
            _ => None,
        };
        Geometry { unit, ..oriented.unwrap_or_else(|| Geometry::from_spacing(spacing.into())) }
    }
}
