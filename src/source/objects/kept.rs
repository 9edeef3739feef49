//! Puts the disk cache in front of objects. It holds their bytes as they came, still compressed.

use std::num::NonZero;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use lru::LruCache;

use super::{Answer, Ask, Objects, Part, Piece, digest};
use crate::source::disk::Segments;
use crate::source::{OpenOptions, cache};

const REMEMBERED_STAMPS: NonZero<usize> = NonZero::new(1 << 15).unwrap();

/// What says that kept bytes are still those of the source.
#[derive(Clone, Copy, Hash)]
pub(in crate::source) enum Edition {
    /// Nothing changes unless this number does.
    Whole(u64),
    /// Objects also change one by one, so each is asked for its stamp before its bytes are trusted.
    Piecemeal(u64),
}

struct Kept {
    source: Arc<dyn Objects>,
    edition: Edition,
    folder: PathBuf,
    segments: Segments,
    /// A cache that fails is only a loss of speed, and is left alone from then on.
    failed: AtomicBool,
    stamps: Mutex<LruCache<String, u64>>,
}

/// The same objects, behind the disk cache if they are distant or the options ask for it.
pub(in crate::source) fn kept(
    source: Arc<dyn Objects>,
    edition: Edition,
    options: &OpenOptions,
) -> Arc<dyn Objects> {
    let budget = cache::disk_budget(options);
    match cache::folder(options.cache_dir.as_deref()) {
        Ok(folder) if budget > 0 && (source.is_distant() || options.cache_local) => Arc::new(Kept {
            source,
            edition,
            segments: Segments::new(&folder, budget),
            folder,
            failed: AtomicBool::new(false),
            stamps: Mutex::new(LruCache::sparse(REMEMBERED_STAMPS)),
        }),
        _ => source,
    }
}

impl Kept {
    fn key(&self, ask: &Ask) -> u128 {
        let half = |salt: u8| u128::from(digest((salt, self.source.name(), self.edition, ask)));
        half(0) << 64 | half(1)
    }

    /// On disk, the bytes are followed by the object's size and stamp.
    fn load(&self, ask: &Ask) -> Option<Piece> {
        let mut bytes = self.on_disk(|segments| segments.get(self.key(ask)))??;
        let (content, trailer) = bytes.split_last_chunk::<16>()?;
        let [size, stamp] = bytemuck::pod_read_unaligned(trailer);
        bytes.truncate(content.len());
        Some(Piece { bytes, size, stamp })
    }

    fn save(&self, ask: &Ask, piece: &Piece) {
        self.stamps().put(ask.key.clone(), piece.stamp);
        let value = [&piece.bytes[..], bytemuck::bytes_of(&[piece.size, piece.stamp])].concat();
        self.on_disk(|segments| segments.put(self.key(ask), &value));
    }

    fn drop_outdated(&self, asks: &[Ask], found: &mut [Option<Piece>]) {
        let unknown =
            |(ask, piece): &(&Ask, &Option<Piece>)| piece.is_some() && !self.stamps().contains(&ask.key);
        let mut keys: Vec<_> = asks.iter().zip(&*found).filter(unknown).map(|(ask, _)| &ask.key).collect();
        keys.sort_unstable();
        keys.dedup();
        let heads: Vec<_> =
            keys.into_iter().map(|key| Ask { key: key.clone(), part: Part::Nothing }).collect();
        for (answer, head) in self.source.get(&heads).into_iter().zip(heads) {
            if let Ok(Some(piece)) = answer {
                self.stamps().put(head.key, piece.stamp);
            }
        }
        for (ask, piece) in asks.iter().zip(found) {
            piece.take_if(|piece| self.stamps().get(&ask.key) != Some(&piece.stamp));
        }
    }

    fn on_disk<T>(&self, work: impl FnOnce(&Segments) -> std::io::Result<T>) -> Option<T> {
        let outcome = (!self.failed.load(Ordering::Relaxed)).then(|| work(&self.segments))?;
        if let Err(cause) = &outcome
            && !self.failed.swap(true, Ordering::Relaxed)
        {
            tracing::warn!("{}: going on without the disk cache: {cause}", self.folder.display());
        }
        outcome.ok()
    }

    fn stamps(&self) -> MutexGuard<'_, LruCache<String, u64>> {
        self.stamps.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Objects for Kept {
    fn name(&self) -> &str {
        self.source.name()
    }

    fn is_distant(&self) -> bool {
        self.source.is_distant()
    }

    fn get(&self, asks: &[Ask]) -> Vec<Answer> {
        let mut found: Vec<_> = asks.iter().map(|ask| self.load(ask)).collect();
        if let Edition::Piecemeal(_) = self.edition {
            self.drop_outdated(asks, &mut found);
        }
        let missing: Vec<_> = asks
            .iter()
            .zip(&found)
            .filter(|(_, piece)| piece.is_none())
            .map(|(ask, _)| ask.clone())
            .collect();
        let fetched = self.source.get(&missing);
        for (ask, answer) in missing.iter().zip(&fetched) {
            if let Ok(Some(piece)) = answer {
                self.save(ask, piece);
            }
        }
        let mut fetched = fetched.into_iter();
        found
            .into_iter()
            .filter_map(|piece| if piece.is_some() { Some(Ok(piece)) } else { fetched.next() })
            .collect()
    }
}
