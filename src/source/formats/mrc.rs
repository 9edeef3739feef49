//! MRC and CCP4 maps, after Cheng et al., "MRC2014: Extensions to the MRC format header for electron
//! cryo-microscopy and tomography", with IMOD's additions.

use std::io::{BufReader, Read};
use std::path::Path;
use std::sync::Arc;

use glam::DVec3;

use super::array::{Array, Part, Skip};
use super::codecs::Span;
use super::encoding::{Encoding, GZIP_MAGIC};
use super::plane::{Patch, Plane};
use super::stack::{Picture, Place, Stack};
use super::{Format, Probe, Reader};
use crate::error::{Error, Result};
use crate::source::OpenOptions;
use crate::source::file::NamedFile;
use crate::source::flat::Axis::{Channel, Time, X, Y, Z};
use crate::source::flat::Layout;
use crate::volume::{Geometry, VolumeInfo, VoxelType};

pub(super) const FORMAT: Format = Format {
    name: "MRC",
    endings: &[
        ".mrc", ".mrcs", ".map", ".ccp4", ".rec", ".st", ".ali", ".preali", ".mrc.gz", ".map.gz", ".mrc.bz2",
        ".map.bz2",
    ],
    has_signature: |probe| Header::new(&probe.head).is_some_and(|header| header.bytes[208..211] == *b"MAP"),
    open,
};

const HEADER_BYTES: usize = 1024;

// The offsets of the fields.
const SIZE: usize = 0;
const MODE: usize = 12;
const START: usize = 16;
const GRID: usize = 28;
const CELL: usize = 40;
const ANGLES: usize = 52;
const AXIS_ORDER: usize = 64;
const RANGE: usize = 76;
const SPACE_GROUP: usize = 88;
const EXTENDED_BYTES: usize = 92;
const IMOD_STAMP: usize = 152;
const IMOD_FLAGS: usize = 156;
const ORIGIN: usize = 196;
const MACHINE_STAMP: usize = 212;

const IMOD: i32 = 1146047817;
const IMOD_SIGNED_BYTES: i32 = 1;
const IMOD_STANDARD_ORIGIN: i32 = 4;
const MODE_RGB: i32 = 16;
const MODE_4_BIT: i32 = 101;

struct Header<'a> {
    bytes: &'a [u8],
    big_endian: bool,
}

impl<'a> Header<'a> {
    /// The byte order is the one in which the header makes sense, since many machine stamps are wrong.
    fn new(head: &'a [u8]) -> Option<Self> {
        let bytes = head.get(..HEADER_BYTES)?;
        let stamped = bytes[MACHINE_STAMP] == 0x11;
        let both = [stamped, !stamped].map(|big_endian| Self { bytes, big_endian }).into_iter();
        both.filter(|header| {
            (0..1000).contains(&header.integer(MODE)) && header.integers(SIZE).iter().all(|&side| side > 0)
        })
        .min_by_key(|header| header.integers(SIZE).into_iter().max())
    }

    fn integer(&self, at: usize) -> i32 {
        let bytes = std::array::from_fn(|byte| self.bytes[at + byte]);
        if self.big_endian { i32::from_be_bytes(bytes) } else { i32::from_le_bytes(bytes) }
    }

    fn integers(&self, at: usize) -> [i32; 3] {
        [0, 4, 8].map(|step| self.integer(at + step))
    }

    fn floats(&self, at: usize) -> DVec3 {
        self.integers(at).map(|bits| f64::from(f32::from_bits(bits as u32))).into()
    }

    fn imod_flags(&self) -> Option<i32> {
        (self.integer(IMOD_STAMP) == IMOD).then(|| self.integer(IMOD_FLAGS))
    }

    /// Bytes are signed, unless IMOD's flag or the range in the header says that they are not.
    fn byte_type(&self) -> VoxelType {
        let [lowest, highest, _] = self.floats(RANGE).into();
        let by_range = lowest >= 0.0 && highest > 127.0 && highest <= 255.0;
        if self.imod_flags().map_or(by_range, |flags| flags & IMOD_SIGNED_BYTES == 0) {
            VoxelType::U8
        } else {
            VoxelType::I8
        }
    }

    fn info(&self) -> Result<VolumeInfo> {
        let (voxel_type, channels) = match self.integer(MODE) {
            0 => (self.byte_type(), 1),
            1 => (VoxelType::I16, 1),
            2 => (VoxelType::F32, 1),
            3 => (VoxelType::I16, 2),
            4 => (VoxelType::F32, 2),
            6 => (VoxelType::U16, 1),
            12 => (VoxelType::F16, 1),
            MODE_RGB => (VoxelType::U8, 3),
            MODE_4_BIT => (VoxelType::U8, 1),
            mode => return Err(Error::invalid(format!("mode {mode} is none of 0 to 4, 6, 12, 16 and 101"))),
        };
        let mut info = VolumeInfo::new(self.integers(SIZE).map(|side| side as u32), voxel_type);
        (info.channels, info.color) = (channels, channels == 3);
        let depth = self.integers(GRID)[2] as u32;
        if (401..=630).contains(&self.integer(SPACE_GROUP)) && info.size[2].is_multiple_of(depth) {
            (info.size[2], info.timepoints) = (depth, info.size[2] / depth);
        }
        info.geometry = self.geometry(info.size)?;
        Ok(info)
    }

    fn geometry(&self, size: [u32; 3]) -> Result<Geometry> {
        let order = match self.integers(AXIS_ORDER) {
            [0, 0, 0] => [0, 1, 2],
            order if (1..=3).all(|axis| order.contains(&axis)) => order.map(|axis| axis as usize - 1),
            order => {
                return Err(Error::invalid(format!("the axis order {order:?} is no order of 1, 2 and 3")));
            }
        };
        let mut grid = self.integers(GRID).map(f64::from);
        for (axis, side) in order.into_iter().zip(size) {
            grid[axis] = if grid[axis] > 0.0 { grid[axis] } else { side.into() };
        }
        let spacing = (self.floats(CELL) / DVec3::from(grid))
            .to_array()
            .map(|step| Some(step).filter(|step| step.is_normal() && *step > 0.0));
        let stated = spacing.into_iter().flatten().next();
        let edges = cell_edges(self.floats(ANGLES));
        let axes = order.map(|axis| edges[axis] * spacing[axis].or(stated).unwrap_or(1.0));

        let origin = match self.floats(ORIGIN) {
            origin if origin == DVec3::ZERO || !origin.is_finite() => {
                axes.into_iter().zip(self.integers(START)).map(|(axis, start)| axis * f64::from(start)).sum()
            }
            origin if self.imod_flags().is_some_and(|flags| flags & IMOD_STANDARD_ORIGIN == 0) => -origin,
            origin => origin,
        };
        let unit = stated.map(|_| "angstrom".into());
        Ok(Geometry { axes: axes.map(Into::into), origin: origin.into(), unit, anatomical: false })
    }
}

/// The directions of a cell's edges: the first along x, the second in the plane of x and y.
fn cell_edges(degrees: DVec3) -> [DVec3; 3] {
    let [alpha, beta, gamma] =
        degrees.to_array().map(|angle| if angle == 90.0 { 0.0 } else { angle.to_radians().cos() });
    let sine = (1.0 - gamma * gamma).sqrt();
    let lean = (alpha - beta * gamma) / sine;
    let height = (1.0 - beta * beta - lean * lean).sqrt();
    // Many writers leave the angles at zero.
    if height > 1e-3 {
        [DVec3::X, DVec3::new(gamma, sine, 0.0), DVec3::new(beta, lean, height)]
    } else {
        DVec3::AXES
    }
}

fn open(probe: &Probe, _: &OpenOptions) -> Result<Box<dyn Reader>> {
    let path = probe.path;
    let encoding = match &probe.head {
        _ if (FORMAT.has_signature)(probe) => Encoding::Raw,
        head if head.starts_with(&GZIP_MAGIC) => Encoding::Gzip,
        head if head.starts_with(b"BZh") => Encoding::Bzip2,
        _ => Encoding::Raw,
    };
    let mut head = [0; HEADER_BYTES];
    let mut input = encoding.decoder(BufReader::new(NamedFile::open(path)?.file), VoxelType::U8);
    input.read_exact(&mut head).map_err(|cause| encoding.error(path, &cause))?;
    let header = Header::new(&head)
        .ok_or_else(|| Error::data(path, "this is not an MRC file: its size and mode make no sense"))?;
    let in_header = |error| Error::data(path, error);
    let extended = u64::try_from(header.integer(EXTENDED_BYTES))
        .map_err(|_| Error::data(path, "the extended header has a negative length; the file is corrupt"))?;
    let (info, start) = (header.info().map_err(in_header)?, HEADER_BYTES as u64 + extended);
    let mut layout = Layout::new(info, &[Channel, X, Y, Z, Time]).map_err(in_header)?;
    layout.big_endian = header.big_endian;
    match (header.integer(MODE), encoding) {
        (MODE_4_BIT, Encoding::Raw) => Nibbles::stack(path, layout.info, start)?.open(path),
        (MODE_4_BIT, _) => Err(Error::data(path, "4-bit MRC is read only uncompressed; unpack it")),
        _ => Array::open(
            path,
            layout,
            vec![Part { path: path.into(), start: 0 }],
            encoding,
            Skip::Bytes(start),
        ),
    }
}

/// A section with two values in a byte, the lower half first. Rows start on a byte.
struct Nibbles {
    path: Arc<Path>,
    size: [u32; 2],
    bytes: std::ops::Range<u64>,
}

impl Nibbles {
    fn stack(path: &Path, info: VolumeInfo, start: u64) -> Result<Stack> {
        let ([width, height, depth], path) = (info.size, Arc::<Path>::from(path));
        let (sections, bytes) = (depth * info.timepoints, u64::from(width.div_ceil(2)) * u64::from(height));
        if NamedFile::open(&path)?.length()? < start + u64::from(sections) * bytes {
            return Err(Error::data(
                &path,
                "the header promises more voxels than follow; the file is truncated",
            ));
        }
        let mut stack = Stack::new(info, 1);
        for index in 0..sections {
            let start = start + u64::from(index) * bytes;
            let section = Self { path: path.clone(), size: [width, height], bytes: start..start + bytes };
            stack
                .pictures
                .insert(Place { time: index / depth, channel: 0, z: index % depth }, Box::new(section));
        }
        Ok(stack)
    }
}

impl Picture for Nibbles {
    fn path(&self) -> &Arc<Path> {
        &self.path
    }

    fn working_bytes(&self) -> u64 {
        2 * u64::from(self.size[0])
    }

    fn decode(&self, plane: &Plane) -> Result<()> {
        let (file, mut packed) = (NamedFile::open(&self.path)?, vec![0; self.size[0].div_ceil(2) as usize]);
        let mut input = Span::open(&file, self.bytes.clone(), false);
        plane.fill(Patch::whole(self.size, 1), |row| {
            input.read_exact(&mut packed)?;
            row.iter_mut().enumerate().for_each(|(x, value)| *value = packed[x / 2] >> (x % 2 * 4) & 15);
            Ok(())
        })
    }
}
