//! The ranges of small cells inside a brick, with which shaders skip space below brick size.
//!
//! A cell of side `s` covers the places from `i × s` to `(i + 1) × s`, so its range is that of the
//! voxels from which samples there are filtered. It is kept as two bytes within the brick's range.

use std::ops::Range;

use super::texels::{SlotShape, TexelFormat};
use crate::glsl::CELLS;

/// Writes the cells of a slot's texels, if it has any, and returns the range of all its samples.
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
    let reduced = shape.is_drawn.then(|| [reduce(shape, texels, T::lower), reduce(shape, texels, T::higher)]);
    let [lows, highs] = reduced.as_ref().map_or([texels; 2], |[lows, highs]| [lows, highs]);
    let low: f32 = lows.iter().copied().fold(lows[0], T::lower).into();
    let high: f32 = highs.iter().copied().fold(highs[0], T::higher).into();
    // Casts saturate and turn NaN into 0, which gives a cell of NaN the whole range.
    let scale = 255.0 / (high - low);
    for (cell, (&least, &most)) in cells.iter_mut().zip(lows.iter().zip(highs)) {
        *cell = [((least.into() - low) * scale) as u8, 255 - ((high - most.into()) * scale) as u8];
    }
    let steps = shape.format.steps().unwrap_or(1.0);
    [low, high].map(|end| (f64::from(end) / steps) as f32)
}

/// Picks one texel for each cell. It goes axis by axis, z first, so most of the work is on long runs.
fn reduce<T: Copy>(shape: &SlotShape, texels: &[T], pick: impl Fn(T, T) -> T + Copy) -> Vec<T> {
    let [width, height, _] = shape.size.to_array().map(|side| side as usize);
    let slices = reduce_runs(shape, 2, texels, width * height, pick);
    let rows = reduce_runs(shape, 1, &slices, width, pick);
    let spans = spans(shape, 0);
    let mut cells = vec![texels[0]; rows.len() / width * spans.len()];
    for (row, cells) in rows.chunks_exact(width).zip(cells.chunks_exact_mut(spans.len())) {
        for (cell, span) in cells.iter_mut().zip(&spans) {
            // Spans of a 32-voxel brick have three texels, which need no loop.
            *cell = match row[span.clone()] {
                [first, second, third] => pick(pick(first, second), third),
                ref run => run.iter().copied().fold(run[0], pick),
            };
        }
    }
    cells
}

fn reduce_runs<T: Copy>(
    shape: &SlotShape,
    axis: usize,
    values: &[T],
    run: usize,
    pick: impl Fn(T, T) -> T,
) -> Vec<T> {
    let (side, spans) = (shape.size[axis] as usize, spans(shape, axis));
    let mut reduced = Vec::with_capacity(values.len() / side * spans.len());
    for outer in values.chunks_exact(run * side) {
        for span in &spans {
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

/// The texels under each cell along one axis of the slot.
fn spans(shape: &SlotShape, axis: usize) -> [Range<usize>; CELLS as usize] {
    let (brick, apron, cells) = (shape.brick[axis] as usize, shape.apron[axis] as usize, CELLS as usize);
    std::array::from_fn(|cell| apron + cell * brick / cells..apron + ((cell + 1) * brick).div_ceil(cells) + 1)
}
