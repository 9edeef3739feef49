//! OME-Zarr and bare Zarr arrays, read in place.
//!
//! `node` finds the documents, `ome` and `array` understand them, `levels` fits the file's pyramid
//! to Scoria's, `chunks` fetches and decodes, and `gather` picks voxels out of chunks.

mod array;
mod axes;
mod bounded;
mod chunks;
pub(super) mod describe;
mod gather;
mod image;
mod levels;
mod node;
mod ome;

use std::path::Path;

pub(super) use image::Image;

/// The documents that make a folder a Zarr array or group.
const DOCUMENTS: [&str; 4] = ["zarr.json", ".zarray", ".zattrs", ".zgroup"];

pub(super) fn has_documents(folder: &Path) -> bool {
    DOCUMENTS.iter().any(|name| folder.join(name).is_file())
}

/// A URL without a last slash, and without the name of a document if it ends in one.
#[cfg(feature = "remote")]
pub(super) fn without_document(url: &str) -> &str {
    let parent = url.rsplit_once('/').filter(|(_, name)| DOCUMENTS.contains(name));
    parent.map_or(url, |(parent, _)| parent).trim_end_matches('/')
}

/// The folder of the Zarr that a local path names, by itself or by one of its documents.
pub(super) fn root(path: &Path) -> Option<&Path> {
    if path.is_dir() {
        let named = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("zarr"));
        return (named || has_documents(path)).then_some(path);
    }
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    DOCUMENTS.contains(&path.file_name()?.to_str()?).then_some(folder)
}
