//! The bricks that a picture has used.

use super::FastMap;
use crate::volume::BrickId;

/// A brick that a pass used or asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Access {
    pub brick: BrickId,
    /// The brick that one of its rays had read just before, if the GPU was asked to tell.
    pub from: Option<BrickId>,
}

/// The distinct bricks of one picture.
#[derive(Default)]
pub(super) struct Used {
    /// In the order in which they became known.
    pub accesses: Vec<Access>,
    places: FastMap<BrickId, usize>,
}

impl Used {
    pub fn clear(&mut self) {
        self.accesses.clear();
        self.places.clear();
    }

    pub fn has(&self, brick: BrickId) -> bool {
        self.places.contains_key(&brick)
    }

    pub fn place(&self, brick: BrickId) -> Option<usize> {
        self.places.get(&brick).copied()
    }

    /// Returns whether the brick is news, or where it was reached from.
    pub fn add(&mut self, access: Access) -> bool {
        let place = *self.places.entry(access.brick).or_insert(self.accesses.len());
        match self.accesses.get_mut(place) {
            None => self.accesses.push(access),
            Some(known) if known.from.is_none() && access.from.is_some() => *known = access,
            Some(_) => return false,
        }
        true
    }
}
