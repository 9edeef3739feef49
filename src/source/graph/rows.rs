//! The places of a lattice that lie in a box of some other space.

use std::ops::Range;

use glam::{BVec3, DAffine3, DVec3, UVec3};

use crate::source::field::Lattice;

/// The lowest and the highest corner.
pub(super) type Bounds = [DVec3; 2];

pub(super) fn moved(transform: DAffine3, [low, high]: Bounds) -> Bounds {
    let corner =
        |index: u32| DVec3::select(BVec3::new(index & 1 != 0, index & 2 != 0, index & 4 != 0), high, low);
    let corners = (0..8).map(|index| transform.transform_point3(corner(index)));
    corners.fold([DVec3::INFINITY, DVec3::NEG_INFINITY], |[low, high], corner| {
        [low.min(corner), high.max(corner)]
    })
}

pub(super) fn shared(one: Bounds, other: Bounds) -> Option<Bounds> {
    let [low, high] = [one[0].max(other[0]), one[1].min(other[1])];
    low.cmple(high).all().then_some([low, high])
}

/// A lattice as another space sees it.
pub(super) struct Rows {
    /// From the numbers of a place.
    pub to_space: DAffine3,
    size: UVec3,
}

/// A part of one row.
pub(super) struct Row {
    /// The index of the row's first place, and where that lies in the other space.
    pub index: usize,
    pub start: DVec3,
    pub inside: Range<usize>,
}

impl Rows {
    pub fn new(lattice: &Lattice, from_world: DAffine3) -> Self {
        let to_world = DAffine3::from_translation(lattice.first) * DAffine3::from_scale(lattice.step);
        Self { to_space: from_world * to_world, size: lattice.size }
    }

    pub fn bounds(&self) -> Bounds {
        moved(self.to_space, [DVec3::ZERO, (self.size - 1).as_dvec3()])
    }

    /// Each row, with its places inside a box. Of two boxes that share a face, just one gets each place.
    pub fn within(&self, [low, high]: Bounds) -> impl Iterator<Item = Row> {
        let (size, along) = (self.size, self.to_space.matrix3.x_axis);
        (0..size.y * size.z).map(move |row| {
            let start =
                self.to_space.transform_point3(DVec3::new(0.0, (row % size.y).into(), (row / size.y).into()));
            let (mut first, mut end) = (0.0, f64::from(size.x));
            for axis in 0..3 {
                if along[axis] != 0.0 {
                    let (one, other) =
                        ((low[axis] - start[axis]) / along[axis], (high[axis] - start[axis]) / along[axis]);
                    (first, end) = (one.min(other).max(first), one.max(other).min(end));
                } else if !(low[axis]..high[axis]).contains(&start[axis]) {
                    end = 0.0;
                }
            }
            let inside = if first < end { first.ceil() as usize..end.ceil() as usize } else { 0..0 };
            Row { index: (row * size.x) as usize, start, inside }
        })
    }
}
