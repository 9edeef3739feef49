//! Boxes of voxels, and copies between the arrays that hold them.

use glam::{IVec3, U64Vec3, UVec3};

use crate::volume::Pyramid;

/// A box of voxels of one level. With an apron it may reach outside the level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Block {
    pub start: IVec3,
    pub size: UVec3,
}

impl Block {
    pub fn new(start: UVec3, size: UVec3) -> Self {
        Self { start: start.as_ivec3(), size }
    }

    pub fn whole(size: UVec3) -> Self {
        Self::new(UVec3::ZERO, size)
    }

    /// A brick with its apron.
    pub fn padded_brick(pyramid: &Pyramid, at: UVec3) -> Self {
        Self::new(at * pyramid.brick(), pyramid.brick()).grown(pyramid.apron())
    }

    pub fn end(self) -> IVec3 {
        self.start + self.size.as_ivec3()
    }

    pub fn voxels(self) -> usize {
        self.size.as_usizevec3().element_product()
    }

    pub fn grown(self, margin: UVec3) -> Self {
        Self { start: self.start - margin.as_ivec3(), size: self.size + 2 * margin }
    }

    /// The part inside `other`, which it must overlap.
    pub fn within(self, other: Self) -> Self {
        let start = self.start.max(other.start);
        Self { start, size: (self.end().min(other.end()) - start).as_uvec3() }
    }

    /// The part inside `other`, if there is one.
    pub fn overlap(self, other: Self) -> Option<Self> {
        self.start.max(other.start).cmplt(self.end().min(other.end())).all().then(|| self.within(other))
    }

    /// The cells that it touches of a grid whose sides are `1 << shift`. It must not reach below zero.
    pub fn coarsened(self, shift: UVec3) -> Self {
        let first = self.start.as_uvec3() >> shift;
        Self::new(first, ((self.end() - 1).as_uvec3() >> shift) + 1 - first)
    }

    /// The place of a voxel in an array that holds this block.
    pub fn index(self, voxel: IVec3) -> usize {
        let (at, size) = ((voxel - self.start).as_usizevec3(), self.size.as_usizevec3());
        (at.z * size.y + at.y) * size.x + at.x
    }

    /// The first voxel of each row, in memory order.
    pub fn rows(self) -> impl Iterator<Item = IVec3> {
        let (start, end) = (self.start, self.end());
        (start.z..end.z).flat_map(move |z| (start.y..end.y).map(move |y| IVec3::new(start.x, y, z)))
    }

    /// Every place in the block, in memory order. The block must not reach below zero.
    pub fn places(self) -> impl Iterator<Item = UVec3> {
        self.rows().flat_map(move |row| (0..self.size.x).map(move |x| row.as_uvec3() + UVec3::X * x))
    }
}

/// The place of the `index`th cell of a grid, x fastest.
pub(super) fn place_in(grid: UVec3, index: u64) -> UVec3 {
    let grid = grid.as_u64vec3();
    U64Vec3::new(index % grid.x, index / grid.x % grid.y, index / grid.x / grid.y).as_uvec3()
}

/// Fills all of `to`, repeating the nearest voxel of `from` where it reaches outside.
pub(crate) fn copy_padded(from: Block, source: &[u8], to: Block, target: &mut [u8], voxel_bytes: usize) {
    copy_padded_row(from, source, &[to], target, voxel_bytes);
}

/// The same for blocks that differ only in where they start along x, into one target after the other. That
/// reads `source` in long runs, which is far faster than a block at a time.
pub(super) fn copy_padded_row(
    from: Block,
    source: &[u8],
    to: &[Block],
    targets: &mut [u8],
    voxel_bytes: usize,
) {
    let bytes = |voxels: i32| voxels as usize * voxel_bytes;
    let span = |to: &Block| {
        let shared = to.within(from);
        [shared.start.x - from.start.x, shared.start.x - to.start.x, shared.size.x as i32].map(bytes)
    };
    let spans: Vec<_> = to.iter().map(span).collect();
    let (row_bytes, block_bytes) = (to[0].size.x as usize * voxel_bytes, to[0].voxels() * voxel_bytes);
    for (row, offset) in to[0].rows().zip((0..).step_by(row_bytes)) {
        let nearest = row.with_x(from.start.x).clamp(from.start, from.end() - 1);
        let source = &source[from.index(nearest) * voxel_bytes..];
        for (place, &[skipped, before, length]) in spans.iter().enumerate() {
            let source = &source[skipped..][..length];
            let target = &mut targets[place * block_bytes + offset..][..row_bytes];
            target[before..before + length].copy_from_slice(source);
            repeat(&source[..voxel_bytes], &mut target[..before]);
            repeat(&source[length - voxel_bytes..], &mut target[before + length..]);
        }
    }
}

/// Copies the voxels that two blocks share.
pub(super) fn copy_shared(from: Block, source: &[u8], to: Block, target: &mut [u8], voxel_bytes: usize) {
    let shared = to.within(from);
    let length = shared.size.x as usize * voxel_bytes;
    for row in shared.rows() {
        target[to.index(row) * voxel_bytes..][..length]
            .copy_from_slice(&source[from.index(row) * voxel_bytes..][..length]);
    }
}

/// Fills `target` with copies of `pattern`; the last may be cut short.
#[inline]
pub(super) fn repeat(pattern: &[u8], target: &mut [u8]) {
    if target.is_empty() {
        return;
    }
    let mut filled = pattern.len().min(target.len());
    target[..filled].copy_from_slice(&pattern[..filled]);
    while filled < target.len() {
        let more = filled.min(target.len() - filled);
        target.copy_within(..more, filled);
        filled += more;
    }
}

/// Reusable bytes that are aligned for every voxel type.
#[derive(Default)]
pub(super) struct Buffer(Vec<u64>);

impl Buffer {
    /// `length` bytes of unspecified content.
    pub fn bytes(&mut self, length: usize) -> &mut [u8] {
        if self.0.len() * 8 < length {
            self.0 = vec![0; length.div_ceil(8)];
        }
        &mut bytemuck::cast_slice_mut(&mut self.0)[..length]
    }
}
