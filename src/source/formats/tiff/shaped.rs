//! The files of tifffile, where the first page of each array gives its shape in JSON.

use serde::Deserialize;

use super::directory::{Directory, Tiff};
use super::page::Shape;
use super::{Arrangement, CHANNEL, Series, TIME, Z};
use crate::error::Result;

const DESCRIPTION_BYTES_MAX: u64 = 1 << 20;

#[derive(Deserialize)]
struct Description {
    /// Slowest first.
    shape: Vec<u32>,
    #[serde(default)]
    axes: String,
    /// Whether the array has one directory for all its pages.
    #[serde(default)]
    truncated: bool,
}

/// The arrays in a file. `None` if it has none of several pages, or if the descriptions do not fit.
pub(super) fn series<'a>(tiff: &Tiff, mut pages: &[&'a Directory]) -> Result<Option<Vec<Series<'a>>>> {
    let mut all = Vec::new();
    while let [first, ..] = pages {
        let text = tiff.description(first, DESCRIPTION_BYTES_MAX)?;
        let Ok(description) = serde_json::from_str::<Description>(&text) else { return Ok(None) };
        let shape = Shape::read(tiff, first)?;
        let Some(arrangement) = description.arrangement(shape) else { return Ok(None) };
        let count = if description.truncated { 1 } else { arrangement.pages() as usize };
        let Some((own, rest)) = pages.split_at_checked(count) else { return Ok(None) };
        all.push(Series { shape, arrangement, pages: own.into() });
        pages = rest;
    }
    // A stack that was written slice by slice has a description on every page.
    Ok(all.iter().any(|series| series.arrangement.pages() > 1).then_some(all))
}

impl Description {
    fn arrangement(&self, page: Shape) -> Option<Arrangement> {
        let letters =
            self.axes.bytes().map(|letter| letter.to_ascii_uppercase()).chain(std::iter::repeat(b'Q'));
        let mut axes: Vec<_> =
            self.shape.iter().copied().zip(letters).filter(|&(count, _)| count != 1).collect();
        let mut values = 1.0;
        while values < page.values() {
            values *= f64::from(axes.pop()?.0);
        }
        if values != page.values() || axes.len() > 3 || axes.iter().any(|&(count, _)| count == 0) {
            return None;
        }
        let named = |letter| [b"Z", b"C", b"T"].iter().position(|name| name[0] == letter);
        // Without names, the axes are Z, TZ or TZC.
        let spare: &[usize] = if axes.len() == 3 { &[CHANNEL, Z, TIME] } else { &[Z, TIME, CHANNEL] };
        let mut spare =
            spare.iter().copied().filter(|&role| axes.iter().all(|&(_, letter)| named(letter) != Some(role)));
        let (mut counts, mut order) = ([1; 3], Vec::new());
        for &(count, letter) in axes.iter().rev() {
            let role = named(letter).or_else(|| spare.next())?;
            counts[role] = count;
            order.push(role);
        }
        order.extend((0..3).filter(|&role| counts[role] == 1));
        Some(Arrangement { counts, order: order.try_into().ok()? })
    }
}
