//! The choice among several volumes in one input.

use std::collections::HashMap;
use std::hash::Hash;
use std::path::Path;

use crate::error::{Error, Result};

const LISTED_MAX: usize = 200;

/// Puts things with the same key together, keeping the order in which they come.
pub(super) fn group<T, K: Hash + Eq>(
    things: impl IntoIterator<Item = T>,
    mut key: impl FnMut(&T) -> K,
) -> Vec<Vec<T>> {
    let (mut groups, mut indices) = (Vec::new(), HashMap::new());
    for thing in things {
        let index = *indices.entry(key(&thing)).or_insert(groups.len());
        groups.resize_with(groups.len().max(index + 1), Vec::new);
        groups[index].push(thing);
    }
    groups
}

/// Takes the `wanted` series, or else the first of the largest, and then names them all in a warning.
/// `describe` gives a series' size and some words on it.
pub(super) fn choose<T>(
    path: &Path,
    mut all: Vec<T>,
    wanted: Option<u32>,
    describe: impl Fn(&T) -> (f64, String),
) -> Result<T> {
    let (sizes, words): (Vec<_>, Vec<_>) = all.iter().map(describe).unzip();
    let lines = words
        .iter()
        .take(LISTED_MAX)
        .enumerate()
        .map(|(index, words)| format!("\n  --series {index}: {words}"));
    let (count, list) = (all.len(), lines.collect::<String>());
    let largest = (0..count).rev().max_by(|&a, &b| sizes[a].total_cmp(&sizes[b]));
    let largest = largest.ok_or_else(|| Error::data(path, "it holds no image"))?;
    let index = wanted.map_or(largest, |index| index as usize);
    if index >= count {
        let problem = format!("there is no series {index}; it holds {count}, counted from 0:{list}");
        return Err(Error::invalid(problem).about(path.display()));
    }
    if wanted.is_none() && count > 1 {
        tracing::warn!(
            "{}: it holds {count} series, of which series {index} is opened:{list}",
            path.display()
        );
    }
    Ok(all.swap_remove(index))
}
