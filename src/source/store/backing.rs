//! Where a store's bytes come from: a mapped file, or ranges that are fetched.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::mapping::Mapping;
use crate::error::{Error, Result};
use crate::source::WorkingSet;
use crate::source::objects::{Ask, Objects, Part, Piece};
use crate::source::working_set::{Key, Load};

/// The index is fetched in aligned blocks, so that its small reads share them.
const BLOCK_BYTES: u64 = 4096;
/// Fetched bytes are only held between a request for many and the use of each.
const WORKING_BYTES: [u64; 2] = [256 << 10, 32 << 20];
const FETCHED_AT_ONCE: usize = 1024;

/// An offset and a length.
pub(super) type Span = [u64; 2];

#[derive(Clone, Copy)]
pub(super) enum Content {
    Index,
    Brick,
}

pub(super) enum Backing {
    Mapped(Mapping),
    Fetched(Fetched),
}

pub(super) struct Fetched {
    pub objects: Arc<dyn Objects>,
    pub set: WorkingSet,
    name: PathBuf,
    end: u64,
}

impl Backing {
    pub fn fetched(objects: Arc<dyn Objects>, end: u64, ram_budget: Option<u64>) -> Self {
        let [least, most] = WORKING_BYTES;
        let set = WorkingSet::new(ram_budget.map_or(most, |budget| most.min(budget / 2)), least, most);
        Self::Fetched(Fetched { name: objects.name().into(), objects, set, end })
    }

    /// What messages call the store.
    pub fn name(&self) -> &Path {
        match self {
            Self::Mapped(mapping) => &mapping.file.path,
            Self::Fetched(fetched) => &fetched.name,
        }
    }

    /// Shows a span to `look`. Gives `None` if the span is not inside the store.
    pub fn read<T>(
        &self,
        content: Content,
        span @ [offset, length]: Span,
        look: impl FnOnce(&[u8]) -> Option<T>,
    ) -> Result<Option<T>> {
        let fetched = match self {
            Self::Mapped(mapping) => return mapping.read(offset, length, look),
            Self::Fetched(fetched) => fetched,
        };
        let pieces = fetched.pieces(content, span);
        let Some(&[start, _]) = pieces.first() else { return Ok(None) };
        let mut bytes = vec![0; pieces.iter().map(|[_, length]| *length as usize).sum()];
        fetched.visit(&pieces, |piece, part| {
            bytes[(pieces[piece][0] - start) as usize..][..part.len()].copy_from_slice(part)
        })?;
        Ok(look(&bytes[(offset - start) as usize..][..length as usize]))
    }

    /// Fetches spans together, as many as there is room for.
    pub fn prepare(&self, content: Content, spans: impl IntoIterator<Item = Span>) -> Result<()> {
        let Self::Fetched(fetched) = self else { return Ok(()) };
        let pieces: BTreeSet<_> = spans.into_iter().flat_map(|span| fetched.pieces(content, span)).collect();
        let mut room = fetched.set.budget() / 2;
        let fits = |[_, length]: &Span| room.checked_sub(*length).inspect(|&left| room = left).is_some();
        fetched.visit(&pieces.into_iter().take_while(fits).collect::<Vec<_>>(), |_, _| {})
    }
}

impl Fetched {
    /// What is fetched for a span; nothing if it is not inside the store.
    fn pieces(&self, content: Content, [offset, length]: Span) -> Vec<Span> {
        let Some(end) = offset.checked_add(length).filter(|&end| length > 0 && end <= self.end) else {
            return Vec::new();
        };
        let block = |index| [index * BLOCK_BYTES, BLOCK_BYTES.min(self.end - index * BLOCK_BYTES)];
        match content {
            Content::Index => (offset / BLOCK_BYTES..end.div_ceil(BLOCK_BYTES)).map(block).collect(),
            Content::Brick => vec![[offset, length]],
        }
    }

    fn visit(&self, pieces: &[Span], look: impl FnMut(usize, &[u8])) -> Result<()> {
        let keys: Vec<Key> = pieces.iter().map(|&piece| piece.into()).collect();
        self.set.visit(&keys, &Pieces(self, pieces), look)
    }
}

struct Pieces<'a>(&'a Fetched, &'a [Span]);

impl Load for Pieces<'_> {
    type Fetched = Option<Piece>;

    fn cost(&self, piece: usize) -> u64 {
        self.1[piece][1]
    }

    fn batch(&self) -> usize {
        FETCHED_AT_ONCE
    }

    fn fetch(&self, pieces: &[usize]) -> Result<Vec<Option<Piece>>> {
        let ask = |[offset, length]: Span| Ask { key: String::new(), part: Part::Range { offset, length } };
        self.0
            .objects
            .get(&pieces.iter().map(|&piece| ask(self.1[piece])).collect::<Vec<_>>())
            .into_iter()
            .collect()
    }

    fn finish(&self, piece: usize, fetched: Option<Piece>) -> Result<Vec<u8>> {
        let bytes =
            fetched.map(|fetched| fetched.bytes).filter(|bytes| bytes.len() as u64 == self.1[piece][1]);
        let mut bytes = bytes.ok_or_else(|| {
            Error::data(&self.0.name, "the store was removed or truncated while it was open")
        })?;
        bytes.shrink_to_fit();
        Ok(bytes)
    }
}
