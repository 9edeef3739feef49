//! Fetches and decodes the chunks of an array through the image's working set.

use std::collections::HashMap;

use super::array::{Array, INDEX_ENTRY_BYTES, Shards};
use super::node::unusable;
use crate::error::{Error, Result};
use crate::source::objects::{Ask, Objects, Part, Piece};
use crate::source::working_set::{Key, Load, WorkingSet};

/// Both numbers of the index entry of a chunk that was never written.
const ABSENT: u64 = u64::MAX;
/// Near by, one at a time lets several threads share the decoding.
const DISTANT_BATCH: usize = 64;

#[derive(Clone, Copy)]
pub(super) struct Chunks<'a> {
    pub objects: &'a dyn Objects,
    pub set: &'a WorkingSet,
    pub array: &'a Array,
    /// Tells the arrays of one working set apart.
    pub dataset: usize,
}

/// A chunk's part of its shard, and the stamp of the shard whose index says so.
#[derive(Clone, Copy)]
struct Entry {
    offset: u64,
    length: u64,
    stamp: u64,
}

/// The least that a working set must hold for an array.
pub(super) fn least_bytes(array: &Array) -> u64 {
    let index = array.shards.as_ref().map_or(0, |shards| 2 * shards.index_bytes);
    (2 * array.codecs.bytes).max(index) + 1024
}

impl Chunks<'_> {
    /// Shows `look` the chunks at these places of the grid. One that was never written is empty.
    pub fn visit(self, places: &[Vec<u64>], look: impl FnMut(usize, &[u8])) -> Result<()> {
        let entries = self.array.shards.as_ref().map(|shards| self.entries(shards, places)).transpose()?;
        self.set.visit(&self.keys(0, places), &ChunkLoad { chunks: self, places, entries }, look)
    }

    fn entries(self, shards: &Shards, places: &[Vec<u64>]) -> Result<Vec<Option<Entry>>> {
        let mut members: HashMap<Vec<u64>, Vec<usize>> = HashMap::new();
        for (chunk, place) in places.iter().enumerate() {
            members.entry(shard_of(shards, place)).or_default().push(chunk);
        }
        let (shard_places, members): (Vec<_>, Vec<_>) = members.into_iter().unzip();
        let mut entries = vec![None; places.len()];
        let load = IndexLoad { chunks: self, shards, places: &shard_places };
        self.set.visit(&self.keys(1, &shard_places), &load, |shard, index| {
            let Some((index, stamp)) = index.split_last_chunk() else { return };
            for &chunk in &members[shard] {
                let inside = places[chunk].iter().zip(&shards.chunks).map(|(at, count)| at % count);
                let number: u64 = inside.zip(&shards.strides).map(|(at, stride)| at * stride).sum();
                let entry = &index[(number * INDEX_ENTRY_BYTES) as usize..][..INDEX_ENTRY_BYTES as usize];
                let [offset, length]: [u64; 2] = bytemuck::pod_read_unaligned(entry);
                let entry = Entry { offset, length, stamp: u64::from_le_bytes(*stamp) };
                entries[chunk] = ([offset, length] != [ABSENT; 2]).then_some(entry);
            }
        })?;
        Ok(entries)
    }

    fn keys(self, kind: u64, places: &[Vec<u64>]) -> Vec<Key> {
        places.iter().map(|place| [&[kind, self.dataset as u64], &place[..]].concat().into()).collect()
    }

    fn batch(self) -> usize {
        if self.objects.is_distant() { DISTANT_BATCH } else { 1 }
    }

    fn corrupt(self, key: &str, part: &str, cause: &str) -> Error {
        unusable(self.objects, key, format!("{part} is corrupt ({cause}); restore it from a copy"))
    }
}

fn shard_of(shards: &Shards, place: &[u64]) -> Vec<u64> {
    place.iter().zip(&shards.chunks).map(|(at, count)| at / count).collect()
}

/// Gives a decoded index followed by its shard's stamp.
struct IndexLoad<'a> {
    chunks: Chunks<'a>,
    shards: &'a Shards,
    places: &'a [Vec<u64>],
}

impl Load for IndexLoad<'_> {
    type Fetched = Option<Piece>;

    fn cost(&self, _: usize) -> u64 {
        2 * self.shards.index_bytes
    }

    fn batch(&self) -> usize {
        self.chunks.batch()
    }

    fn fetch(&self, shards: &[usize]) -> Result<Vec<Option<Piece>>> {
        let length = self.shards.index_bytes;
        let part =
            if self.shards.index_first { Part::Range { offset: 0, length } } else { Part::Tail { length } };
        let ask = |&shard: &usize| Ask { key: self.chunks.array.key(&self.places[shard]), part };
        self.chunks.objects.get(&shards.iter().map(ask).collect::<Vec<_>>()).into_iter().collect()
    }

    fn finish(&self, shard: usize, piece: Option<Piece>) -> Result<Vec<u8>> {
        let Some(Piece { bytes, stamp, .. }) = piece else { return Ok(Vec::new()) };
        let corrupt = |cause: &str| {
            self.chunks.corrupt(&self.chunks.array.key(&self.places[shard]), "the shard's index", cause)
        };
        if bytes.len() as u64 != self.shards.index_bytes {
            return Err(corrupt("the shard is truncated"));
        }
        let index = self.shards.index.decode(bytes).map_err(|cause| corrupt(&cause))?;
        Ok([&index[..], &stamp.to_le_bytes()].concat())
    }
}

struct ChunkLoad<'a> {
    chunks: Chunks<'a>,
    places: &'a [Vec<u64>],
    /// With sharding, one for each place.
    entries: Option<Vec<Option<Entry>>>,
}

impl ChunkLoad<'_> {
    fn key(&self, chunk: usize) -> String {
        let (array, place) = (self.chunks.array, &self.places[chunk]);
        array.shards.as_ref().map_or_else(|| array.key(place), |shards| array.key(&shard_of(shards, place)))
    }

    /// `None` if the index says that there is no such chunk.
    fn part(&self, chunk: usize) -> Result<Option<Part>> {
        let most = self.chunks.array.codecs.encoded_bytes_max();
        match self.entries.as_ref().map(|entries| entries[chunk]) {
            None => Ok(Some(Part::Whole { most })),
            Some(None) => Ok(None),
            Some(Some(Entry { offset, length, .. })) if (1..=most).contains(&length) && offset < 1 << 62 => {
                Ok(Some(Part::Range { offset, length }))
            }
            Some(Some(_)) => {
                Err(self.chunks.corrupt(&self.key(chunk), "the shard's index", "impossible entry"))
            }
        }
    }
}

impl Load for ChunkLoad<'_> {
    type Fetched = Option<Piece>;

    fn cost(&self, _: usize) -> u64 {
        2 * self.chunks.array.codecs.bytes
    }

    fn batch(&self) -> usize {
        self.chunks.batch()
    }

    fn fetch(&self, chunks: &[usize]) -> Result<Vec<Option<Piece>>> {
        let parts = chunks.iter().map(|&chunk| self.part(chunk)).collect::<Result<Vec<_>>>()?;
        let ask =
            |(&chunk, part): (&usize, &Option<Part>)| part.map(|part| Ask { key: self.key(chunk), part });
        let asks: Vec<_> = chunks.iter().zip(&parts).filter_map(ask).collect();
        let mut answers = self.chunks.objects.get(&asks).into_iter();
        parts.iter().map(|part| part.and_then(|_| answers.next()).unwrap_or(Ok(None))).collect()
    }

    fn finish(&self, chunk: usize, piece: Option<Piece>) -> Result<Vec<u8>> {
        let corrupt = |cause: &str| self.chunks.corrupt(&self.key(chunk), "a chunk", cause);
        if let Some(entry) = self.entries.as_ref().and_then(|entries| entries[chunk]) {
            let Some(piece) = piece.as_ref().filter(|piece| piece.stamp == entry.stamp) else {
                self.chunks.set.clear();
                let problem = "the shard changed while it was being read; try again";
                return Err(unusable(self.chunks.objects, &self.key(chunk), problem));
            };
            if piece.bytes.len() as u64 != entry.length {
                return Err(corrupt("the shard is truncated"));
            }
        }
        piece.map_or(Ok(Vec::new()), |piece| {
            self.chunks.array.codecs.decode(piece.bytes).map_err(|cause| corrupt(&cause))
        })
    }
}
