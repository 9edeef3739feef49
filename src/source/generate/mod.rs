//! Volumes that are computed brick by brick and never stored, named like `pattern:WxHxD`.

mod mandelbulb;
mod pattern;

use std::path::Path;
use std::sync::Arc;

use super::BrickSource;
use super::on_demand::OnDemand;
use crate::error::{Error, Result};

type Generator = fn([u32; 3]) -> Result<Arc<dyn BrickSource>>;

const GENERATORS: [(&str, Generator); 2] = [
    ("mandelbulb", |size| Ok(Arc::new(OnDemand::new(mandelbulb::Mandelbulb::new(size))?))),
    ("pattern", |size| Ok(Arc::new(OnDemand::new(pattern::Pattern::new(size))?))),
];

/// Whether an input names a generator rather than a file.
pub(crate) fn is_generator(input: &Path) -> bool {
    split(input).is_some()
}

pub(super) fn open(input: &Path) -> Result<Arc<dyn BrickSource>> {
    let malformed = || Error::invalid("a generator's size is N or WxHxD, as in pattern:512x512x64");
    split(input)
        .and_then(|(generator, size)| Some(generator(parse_size(size)?)))
        .unwrap_or_else(|| Err(malformed()))
        .map_err(|error| error.about(input.display()))
}

fn split(input: &Path) -> Option<(Generator, &str)> {
    let (name, size) = input.to_str()?.split_once(':')?;
    let (_, generator) = GENERATORS.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name))?;
    Some((generator, size))
}

fn parse_size(text: &str) -> Option<[u32; 3]> {
    let sides = text.split(['x', 'X', '×']).map(|side| side.parse().ok()).collect::<Option<Vec<u32>>>()?;
    match sides[..] {
        [side] => Some([side; 3]),
        [x, y, z] => Some([x, y, z]),
        _ => None,
    }
}
