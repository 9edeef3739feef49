//! Which axis of an array is x, y, z, channel and time.

use serde_json::Value;

use crate::source::flat::Axis::{self, Channel, Time, X, Y, Z};

/// For each [`Axis`], its place among the array's. Any other axis has length 1.
#[derive(Clone, Copy, Default)]
pub(super) struct Axes([Option<usize>; 5]);

impl Axes {
    /// From OME's `axes`: names, or objects with a name and perhaps a type.
    pub fn of_image(axes: &Value, shape: &[u64]) -> Result<Self, String> {
        let Some(axes) = axes.as_array() else { return Self::by_rank(shape) };
        if axes.len() != shape.len() {
            return Err(format!("the image names {} axes, but its array has {}", axes.len(), shape.len()));
        }
        let (mut found, mut space, mut others) = (Self::default(), Vec::new(), Vec::new());
        for (place, axis) in axes.iter().enumerate() {
            let named = by_name(axis.get("name").unwrap_or(axis));
            let typed = match axis["type"].as_str().unwrap_or_default().to_lowercase().as_str() {
                "space" => Some(X),
                "time" => Some(Time),
                "channel" => Some(Channel),
                _ => None,
            };
            match typed.or(named) {
                Some(X | Y | Z) => space.push((place, named)),
                Some(axis) => found.assign(axis, place),
                None => others.push(place),
            }
        }
        let named = |axis| space.iter().find(|(_, named)| *named == Some(axis)).map(|&(place, _)| place);
        if [X, Y, Z].into_iter().filter_map(named).count() == space.len() {
            [X, Y, Z].into_iter().for_each(|axis| found.0[axis as usize] = named(axis));
        } else {
            space.iter().rev().zip([X, Y, Z]).for_each(|(&(place, _), axis)| found.assign(axis, place));
        }
        for place in others.into_iter().rev().filter(|&place| shape[place] != 1) {
            found.assign(if found.place(Channel).is_none() { Channel } else { Time }, place);
        }
        found.complete(shape)
    }

    /// From the names of a bare array's dimensions, if they are all known ones.
    pub fn of_array(names: &Value, shape: &[u64]) -> Result<Self, String> {
        let mut found = Self::default();
        for (place, name) in names.as_array().into_iter().flatten().enumerate().take(shape.len()) {
            by_name(name).into_iter().for_each(|axis| found.assign(axis, place));
        }
        if found.0.iter().flatten().count() == shape.len() { Ok(found) } else { Self::by_rank(shape) }
    }

    pub fn place(&self, axis: Axis) -> Option<usize> {
        self.0[axis as usize]
    }

    /// Out of a value for each of the array's axes, those of x, y and z.
    pub fn in_space<T: Copy>(&self, values: &[T], absent: T) -> [T; 3] {
        [X, Y, Z].map(|axis| self.pick(axis, values, absent))
    }

    pub fn pick<T: Copy>(&self, axis: Axis, values: &[T], absent: T) -> T {
        self.place(axis).map_or(absent, |place| values[place])
    }

    fn by_rank(shape: &[u64]) -> Result<Self, String> {
        let order: &[_] = if shape.len() == 4 { &[X, Y, Z, Time] } else { &[X, Y, Z, Channel, Time] };
        let mut found = Self::default();
        (0..shape.len()).rev().zip(order).for_each(|(place, &axis)| found.assign(axis, place));
        found.complete(shape)
    }

    fn assign(&mut self, axis: Axis, place: usize) {
        self.0[axis as usize].get_or_insert(place);
    }

    fn complete(self, shape: &[u64]) -> Result<Self, String> {
        match (0..shape.len()).find(|&place| shape[place] != 1 && !self.0.contains(&Some(place))) {
            Some(place) => {
                Err(format!("axis {place} of {shape:?} is one too many for x, y, z, channel and time"))
            }
            None => Ok(self),
        }
    }
}

fn by_name(name: &Value) -> Option<Axis> {
    match name.as_str()?.to_lowercase().as_str() {
        "x" => Some(X),
        "y" => Some(Y),
        "z" => Some(Z),
        "c" | "channel" => Some(Channel),
        "t" | "time" => Some(Time),
        _ => None,
    }
}
