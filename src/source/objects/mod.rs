//! Named runs of bytes below one root: the files of a folder, or the objects at a URL.

mod folder;
mod kept;
#[cfg(feature = "remote")]
mod remote;
mod url;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

pub(super) use kept::{Edition, kept};
pub(crate) use url::is_url;
pub use url::public_name;

use super::OpenOptions;
use crate::error::Result;

/// A request for bytes. The empty key is the root itself.
#[derive(Clone, Debug, Hash)]
pub(super) struct Ask {
    pub key: String,
    pub part: Part,
}

/// A part that reaches outside its object is cut short.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Part {
    /// An object that is larger is an error.
    Whole {
        most: u64,
    },
    Range {
        offset: u64,
        length: u64,
    },
    Tail {
        length: u64,
    },
    /// For the size and the stamp alone.
    Nothing,
}

impl Part {
    fn within(self, size: u64) -> Range<u64> {
        match self {
            Self::Whole { .. } => 0..size,
            Self::Range { offset, length } => offset.min(size)..offset.saturating_add(length).min(size),
            Self::Tail { length } => size.saturating_sub(length)..size,
            Self::Nothing => 0..0,
        }
    }
}

#[derive(Clone)]
pub(super) struct Piece {
    pub bytes: Vec<u8>,
    /// The length of the whole object.
    pub size: u64,
    /// Changes when the object does.
    pub stamp: u64,
}

/// `None` means that the object certainly does not exist.
pub(super) type Answer = Result<Option<Piece>>;

pub(super) trait Objects: Send + Sync {
    /// What messages call the root. It holds no secret.
    fn name(&self) -> &str;

    /// Whether an answer takes long enough that many should be asked for at once.
    fn is_distant(&self) -> bool;

    /// Answers in the order of `asks`.
    fn get(&self, asks: &[Ask]) -> Vec<Answer>;

    /// What messages call an object.
    fn name_of(&self, key: &str) -> String {
        if key.is_empty() { self.name().into() } else { format!("{}/{key}", self.name()) }
    }
}

#[cfg_attr(not(feature = "remote"), expect(unused_variables))]
pub(super) fn open(root: &Path, options: &OpenOptions) -> Result<Arc<dyn Objects>> {
    if !is_url(root) {
        return Ok(Arc::new(folder::Folder::new(root)));
    }
    #[cfg(feature = "remote")]
    return Ok(Arc::new(remote::Remote::open(root, options)?));
    #[cfg(not(feature = "remote"))]
    Err(crate::error::Error::invalid("this Scoria was built without the feature `remote`")
        .about(public_name(root)))
}

pub(super) fn digest(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

fn too_large(most: u64) -> String {
    format!("it is larger than the {most} bytes that it can have; the data is corrupt or mislabelled")
}
