//! How stored values become texels that a GPU can filter.
//!
//! Texels rise with the physical value, so that ranges and peaks mean the same in both.

use glam::UVec3;

use crate::glsl::RANGE_WORDS;
use crate::volume::{Pyramid, VolumeInfo, VoxelType};

/// Infinities are held to this, since filtering would turn them into NaN.
pub(crate) const LARGEST_FLOAT: f64 = 1e37;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TexelFormat {
    Unorm8,
    Unorm16,
    /// Also for the integers of 32 and 64 bits, which no GPU filters.
    Float32,
    Color,
}

impl TexelFormat {
    pub fn bytes(self) -> u32 {
        match self {
            Self::Unorm8 => 1,
            Self::Unorm16 => 2,
            Self::Float32 | Self::Color => 4,
        }
    }

    /// The integer that the texel 1 stands for.
    pub fn steps(self) -> Option<f64> {
        match self {
            Self::Unorm8 | Self::Color => Some(255.0),
            Self::Unorm16 => Some(65535.0),
            Self::Float32 => None,
        }
    }
}

/// One volume's mapping: `stored = texel × steps × sign + offset`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TexelCode {
    pub format: TexelFormat,
    pub sign: f64,
    pub offset: f64,
    stored: VoxelType,
    components: usize,
}

impl TexelCode {
    pub fn new(info: &VolumeInfo) -> Self {
        let (format, lowest) = match info.voxel_type {
            _ if info.color => (TexelFormat::Color, 0.0),
            VoxelType::U8 => (TexelFormat::Unorm8, 0.0),
            VoxelType::I8 => (TexelFormat::Unorm8, -128.0),
            VoxelType::U16 => (TexelFormat::Unorm16, 0.0),
            VoxelType::I16 => (TexelFormat::Unorm16, -32768.0),
            _ => (TexelFormat::Float32, 0.0),
        };
        let (sign, offset) = match info.slope < 0.0 && !info.color {
            false => (1.0, lowest),
            true => (-1.0, lowest + format.steps().unwrap_or(0.0)),
        };
        Self { format, sign, offset, stored: info.voxel_type, components: info.components() }
    }

    /// The texel of a stored value, or of a colour's strength.
    pub fn texel(&self, stored: f64) -> f32 {
        let texel = (stored - self.offset) * self.sign / self.format.steps().unwrap_or(1.0);
        texel.clamp(-LARGEST_FLOAT, LARGEST_FLOAT) as f32
    }

    /// The texel of one stored voxel, and its red, green and blue bytes if it is a colour.
    pub fn voxel(&self, bytes: &[u8]) -> (f32, u32) {
        if self.format != TexelFormat::Color {
            return (self.texel(self.stored.value(bytes)), 0);
        }
        let [red, green, blue, alpha] = rgba(&bytes[..self.components]);
        (self.texel(alpha.into()), u32::from_le_bytes([red, green, blue, 0]))
    }

    /// Turns stored voxels into as many texels.
    pub fn encode(&self, voxels: &[u8], texels: &mut [u8]) {
        // Flipping the top bit makes a signed integer unsigned; flipping all bits reverses the order.
        let signed = matches!(self.stored, VoxelType::I8 | VoxelType::I16);
        let flip = if signed { 0x8000 } else { 0 } ^ if self.sign < 0.0 { 0xffff } else { 0u16 };
        match self.format {
            TexelFormat::Unorm8 => map(voxels, texels, |[byte]| [byte ^ (flip >> 8) as u8]),
            TexelFormat::Unorm16 => {
                map(voxels, texels, |pair| (u16::from_le_bytes(pair) ^ flip).to_le_bytes())
            }
            TexelFormat::Color if self.components == 4 => texels.copy_from_slice(voxels),
            TexelFormat::Color => map(voxels, texels, |rgb: [u8; 3]| rgba(&rgb)),
            TexelFormat::Float32 => {
                let texel = |bytes: &[u8]| self.texel(self.stored.value(bytes)).to_le_bytes();
                match self.stored.bytes() {
                    2 => map(voxels, texels, |bytes: [u8; 2]| texel(&bytes)),
                    4 => map(voxels, texels, |bytes: [u8; 4]| texel(&bytes)),
                    _ => map(voxels, texels, |bytes: [u8; 8]| texel(&bytes)),
                }
            }
        }
    }
}

fn rgba(color: &[u8]) -> [u8; 4] {
    let (red, green, blue) = (color[0], color[1], color[2]);
    [red, green, blue, color.get(3).copied().unwrap_or(red.max(green).max(blue))]
}

fn map<const FROM: usize, const TO: usize>(
    from: &[u8],
    to: &mut [u8],
    convert: impl Fn([u8; FROM]) -> [u8; TO],
) {
    for (from, to) in from.as_chunks().0.iter().zip(to.as_chunks_mut().0) {
        *to = convert(*from);
    }
}

/// What one slot of a volume's pool holds: the texels of a padded brick, then its cells.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SlotShape {
    pub format: TexelFormat,
    /// At least the padded brick. Rows are whole words, and a flat axis is doubled, so that
    /// filtering never touches another slot.
    pub size: UVec3,
    pub apron: UVec3,
    pub brick: UVec3,
    /// Only pictures need cells.
    pub is_drawn: bool,
}

impl SlotShape {
    pub fn new(pyramid: &Pyramid, format: TexelFormat) -> Self {
        let size = pyramid.padded().max(UVec3::splat(2));
        let size = size.with_x(size.x.next_multiple_of(4));
        Self { format, size, apron: pyramid.apron(), brick: pyramid.brick(), is_drawn: true }
    }

    pub fn texel_words(&self) -> u32 {
        self.size.element_product() * self.format.bytes() / 4
    }

    pub fn words(&self) -> u32 {
        self.texel_words() + if self.is_drawn { RANGE_WORDS } else { 0 }
    }
}
