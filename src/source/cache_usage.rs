//! Shows and clears the cache folder.

use std::path::{Path, PathBuf};

use super::disk::folder::{Kind, Locked};
use super::{cache, staged};
use crate::error::{Error, Result};

const KINDS: [(Kind, &str); 3] =
    [(Kind::Store, "stores"), (Kind::Segment, "segments"), (Kind::Pipelines, "pipelines")];

/// What the cache folder holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CacheUsage {
    /// The folder, which need not exist.
    pub folder: PathBuf,
    /// One for each kind of content.
    pub parts: Vec<CachePart>,
}

/// One kind of content of the cache folder.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CachePart {
    /// `stores` for converted files, `segments` for downloads, or `pipelines`.
    pub name: &'static str,
    /// How many there are.
    pub count: u64,
    /// Their size on disk.
    pub bytes: u64,
}

/// Looks at a cache folder. The default is that of [`OpenOptions::cache_dir`](crate::OpenOptions::cache_dir).
pub fn cache_usage(folder: Option<&Path>) -> Result<CacheUsage> {
    let folder = cache::folder(folder)?;
    let part = |(kind, name): (Kind, _)| {
        let sizes: Vec<_> = kind.entries(&folder).map(|entry| entry.bytes).collect();
        CachePart { name, count: sizes.len() as u64, bytes: sizes.iter().sum() }
    };
    Ok(CacheUsage { parts: KINDS.map(part).into(), folder })
}

/// Removes all that Scoria has put in a cache folder, except converted stores that are open, and
/// nothing else. It is safe while other processes use the cache.
pub fn clear_cache(folder: Option<&Path>) -> Result<()> {
    let folder = cache::folder(folder)?;
    staged::remove_abandoned(&Kind::Store.folder(&folder));
    let entries: Vec<_> = KINDS.iter().flat_map(|(kind, _)| kind.entries(&folder)).collect();
    // The lock is given back in between, so that others do not wait for all of it.
    entries.iter().try_for_each(|entry| {
        Locked::new(&folder)
            .and_then(|locked| locked.remove(entry))
            .map(drop)
            .map_err(|cause| Error::io(&entry.path, &cause))
    })
}
