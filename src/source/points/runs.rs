//! Sorts points along the Z-order curve within a RAM budget: in runs on disk, which are merged as they are read.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use bytemuck::{cast_slice, cast_slice_mut};
use glam::DVec3;

use super::layout::Cube;
use crate::error::Result;
use crate::source::file::{NamedFile, ReadAt};
use crate::source::task::Stage;

const PIECE_VALUES: usize = 1 << 15;

/// Points in a scratch file, each as x, y, z and its properties.
pub(super) struct Runs {
    file: NamedFile,
    /// The values of one point.
    width: usize,
    /// The points of one run.
    length: u64,
    /// Values in the file, and those on their way there.
    written: u64,
    pending: Vec<f64>,
}

/// The part of a run that has yet to be merged.
struct Cursor {
    values: Vec<f64>,
    used: usize,
    unread: std::ops::Range<u64>,
}

impl Runs {
    pub fn new(file: NamedFile, width: usize, budget: u64) -> Self {
        let length = (budget / (8 * width + size_of::<(u64, u32)>()) as u64).clamp(1, u32::MAX.into());
        Self { file, width, length, written: 0, pending: Vec::new() }
    }

    pub fn push(&mut self, point: &[f64]) -> Result<()> {
        self.pending.extend_from_slice(point);
        if self.pending.len() >= PIECE_VALUES { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        self.file.write_at(8 * self.written, cast_slice(&self.pending))?;
        self.written += self.pending.len() as u64;
        self.pending.clear();
        Ok(())
    }

    pub fn bytes(&self) -> u64 {
        8 * self.written
    }

    /// The values of each run.
    fn spans(&self) -> Vec<std::ops::Range<u64>> {
        let run = self.length * self.width as u64;
        (0..self.written.div_ceil(run))
            .map(|index| index * run..self.written.min((index + 1) * run))
            .collect()
    }

    /// Sorts each run where it lies.
    pub fn sort(&mut self, cube: &Cube, stage: &Stage) -> Result<()> {
        let (spans, mut values, mut order) = (self.spans(), Vec::new(), Vec::new());
        self.written = 0;
        for span in spans {
            values.resize((span.end - span.start) as usize, 0.0);
            self.file.read_at(8 * span.start, cast_slice_mut(&mut values))?;
            order.clear();
            order.extend(
                values
                    .chunks_exact(self.width)
                    .map(|point| cube.key(DVec3::from_slice(point)))
                    .zip(0..u32::MAX),
            );
            order.sort_unstable();
            for &(_, index) in &order {
                self.push(&values[index as usize * self.width..][..self.width])?;
            }
            self.flush()?;
            stage.advance(8 * values.len())?;
        }
        Ok(())
    }

    /// Shows every point with its key, in order.
    pub fn merge(
        &self,
        cube: &Cube,
        stage: &Stage,
        mut look: impl FnMut(u64, &[f64]) -> Result<()>,
    ) -> Result<()> {
        let cursor = |unread| Cursor { values: Vec::new(), used: 0, unread };
        let mut cursors: Vec<_> = self.spans().into_iter().map(cursor).collect();
        let piece =
            (self.length / cursors.len().max(1) as u64).clamp(1, PIECE_VALUES as u64) * self.width as u64;
        let head = |cursor: &mut Cursor| -> Result<Option<u64>> {
            if cursor.used == cursor.values.len() {
                let count = piece.min(cursor.unread.end - cursor.unread.start);
                cursor.values.resize(count as usize, 0.0);
                self.file.read_at(8 * cursor.unread.start, cast_slice_mut(&mut cursor.values))?;
                (cursor.used, cursor.unread.start) = (0, cursor.unread.start + count);
                stage.advance(8 * count as usize)?;
            }
            Ok(cursor
                .values
                .get(cursor.used..cursor.used + 3)
                .map(|place| cube.key(DVec3::from_slice(place))))
        };
        let mut heads = BinaryHeap::new();
        for (run, cursor) in cursors.iter_mut().enumerate() {
            heads.extend(head(cursor)?.map(|key| Reverse((key, run))));
        }
        while let Some(mut least) = heads.peek_mut() {
            let Reverse((key, run)) = *least;
            let cursor = &mut cursors[run];
            look(key, &cursor.values[cursor.used..][..self.width])?;
            cursor.used += self.width;
            match head(cursor)? {
                Some(next) => *least = Reverse((next, run)),
                None => drop(std::collections::binary_heap::PeekMut::pop(least)),
            }
        }
        Ok(())
    }
}
