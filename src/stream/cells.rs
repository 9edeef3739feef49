//! The ranges of small cells inside a brick, with which shaders skip space below brick size.
//!
//! A cell of side `s` covers the voxel centres from `i × s` to `(i + 1) × s`, both included, so it
//! bounds every trilinear sample between them. Its range is two bytes within the brick's own. The
//! ranges do not depend on a transfer function, so one set serves every view and every mode.

use glam::UVec3;

use super::texels::{SlotShape, TexelFormat};
use crate::glsl::{COARSE_CELL_SHIFT, FINE_CELL_SHIFT};

/// A brick's coarse cells and, after them, its fine cells.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CellGrid {
    coarse: UVec3,
    fine: UVec3,
}

impl CellGrid {
    pub fn new(brick: UVec3) -> Self {
        let cells = |shift: u32| (brick >> shift).max(UVec3::ONE);
        Self { coarse: cells(COARSE_CELL_SHIFT), fine: cells(FINE_CELL_SHIFT) }
    }

    pub fn first_fine(&self) -> u32 {
        self.coarse.element_product()
    }

    pub fn words(&self) -> u32 {
        (self.first_fine() + self.fine.element_product()).div_ceil(2)
    }
}

/// Writes the cells of a slot's texels, and returns the range of all its samples.
pub(super) fn measure(shape: &SlotShape, texels: &[u32], cells: &mut [u32]) -> [f32; 2] {
    use bytemuck::cast_slice;
    let cells = bytemuck::cast_slice_mut(cells);
    match shape.format {
        TexelFormat::Unorm8 => measure_as::<u8>(shape, cast_slice(texels), cells),
        TexelFormat::Unorm16 => measure_as::<u16>(shape, cast_slice(texels), cells),
        TexelFormat::Float32 => measure_as::<f32>(shape, cast_slice(texels), cells),
        TexelFormat::Color => {
            let alphas: Vec<u8> = texels.iter().map(|color| (color >> 24) as u8).collect();
            measure_as(shape, &alphas, cells)
        }
    }
}

/// `lower` and `higher` pass over NaN.
trait Texel: Copy + Into<f32> {
    fn lower(self, other: Self) -> Self;
    fn higher(self, other: Self) -> Self;
}

macro_rules! texel {
    ($($type:ty),*) => {$(
        impl Texel for $type {
            fn lower(self, other: Self) -> Self {
                self.min(other)
            }

            fn higher(self, other: Self) -> Self {
                self.max(other)
            }
        }
    )*};
}
texel!(u8, u16, f32);

fn measure_as<T: Texel>(shape: &SlotShape, texels: &[T], cells: &mut [[u8; 2]]) -> [f32; 2] {
    let CellGrid { coarse, fine } = shape.cells;
    let side = 1 << FINE_CELL_SHIFT;
    let windows = Windows { from: shape.size, to: fine, first: shape.apron, step: side, width: side + 1 };
    let (lows, highs) = (windows.reduce(texels, T::lower), windows.reduce(texels, T::higher));
    let whole = |values: &[T], pick| values.iter().copied().reduce(pick).map_or(f32::NAN, Into::into);
    let (low, high): (f32, f32) = (whole(&lows, T::lower as fn(T, T) -> T), whole(&highs, T::higher));

    // Casts saturate and turn NaN into 0, which is as good a range as any for a cell of NaN.
    let scale = 255.0 / (high - low);
    let below = |value: T| ((value.into() - low) * scale) as u8;
    let above = |value: T| 255 - ((high - value.into()) * scale) as u8;
    let (coarse_cells, fine_cells) = cells.split_at_mut(shape.cells.first_fine() as usize);
    let write = |cells: &mut [[u8; 2]], lows: &[T], highs: &[T]| {
        for (cell, (&low, &high)) in cells.iter_mut().zip(lows.iter().zip(highs)) {
            *cell = [below(low), above(high)];
        }
    };
    write(fine_cells, &lows, &highs);
    let side = 1 << (COARSE_CELL_SHIFT - FINE_CELL_SHIFT);
    let windows = Windows { from: fine, to: coarse, first: UVec3::ZERO, step: side, width: side };
    write(coarse_cells, &windows.reduce(&lows, T::lower), &windows.reduce(&highs, T::higher));

    let steps = shape.format.steps().unwrap_or(1.0);
    [low, high].map(|end| (f64::from(end) / steps) as f32)
}

/// Boxes of `width` values a side, `step` apart, that turn a grid into a smaller one.
struct Windows {
    from: UVec3,
    to: UVec3,
    first: UVec3,
    step: u32,
    width: u32,
}

impl Windows {
    /// Goes axis by axis, z first, so that most of the work is on long runs.
    fn reduce<T: Copy>(&self, values: &[T], pick: impl Fn(T, T) -> T + Copy) -> Vec<T> {
        let slices = self.along(2, values, (self.from.x * self.from.y) as usize, pick);
        let rows = self.along(1, &slices, self.from.x as usize, pick);
        let spans: Vec<_> = self.spans(0).collect();
        let mut reduced = Vec::with_capacity(self.to.element_product() as usize);
        for row in rows.chunks_exact(self.from.x as usize) {
            reduced.extend(
                spans.iter().map(|span| row[span.clone()].iter().copied().fold(row[span.start], pick)),
            );
        }
        reduced
    }

    fn along<T: Copy>(&self, axis: usize, values: &[T], run: usize, pick: impl Fn(T, T) -> T) -> Vec<T> {
        let mut reduced =
            Vec::with_capacity(values.len() / self.from[axis] as usize * self.to[axis] as usize);
        for outer in values.chunks_exact(run * self.from[axis] as usize) {
            for span in self.spans(axis) {
                let start = reduced.len();
                reduced.extend_from_slice(&outer[span.start * run..][..run]);
                for next in outer[(span.start + 1) * run..span.end * run].chunks_exact(run) {
                    reduced[start..]
                        .iter_mut()
                        .zip(next)
                        .for_each(|(so_far, &next)| *so_far = pick(*so_far, next));
                }
            }
        }
        reduced
    }

    fn spans(&self, axis: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
        let starts = (0..self.to[axis]).map(move |index| self.first[axis] + index * self.step);
        starts.map(move |start| start as usize..(start + self.width).min(self.from[axis]) as usize)
    }
}
