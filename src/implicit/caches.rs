//! An engine's hash caches: one for each texture in use, within the GPU budget.

use std::sync::{Arc, Weak};

use super::kernels::Kernels;
use super::surface::Surface;
use super::tables::Tables;
use super::texture::Texture;
use crate::error::{Error, ErrorKind, Result};
use crate::gpu::{Gpu, Purpose};

/// Keeps a texture's cache alive.
pub(crate) type Lease = Arc<()>;

#[derive(Default)]
pub(crate) struct Caches(Vec<Cache>);

struct Cache {
    texture: Texture,
    leases: Weak<()>,
    /// Its share of the budget, and the side and the bytes of the tables that fit into that.
    plan: Option<(u64, u32, u64)>,
    /// Made when first used, by when the volumes have made room.
    tables: Option<Tables>,
}

impl Caches {
    /// Joins the users of these surfaces' caches. It compiles a user's GLSL, so that errors show at once.
    pub fn lease(&mut self, surfaces: &[Surface]) -> Result<Vec<Lease>> {
        let textures = || surfaces.iter().filter_map(|surface| surface.texture.as_ref());
        textures().try_for_each(|texture| Kernels::of(Some(texture)).map(drop))?;
        Ok(textures().filter(|texture| texture.cached).map(|texture| self.join(texture)).collect())
    }

    fn join(&mut self, texture: &Texture) -> Lease {
        let mut known = self.0.iter().filter(|cache| cache.texture.shares_cache_with(texture));
        known.find_map(|cache| cache.leases.upgrade()).unwrap_or_else(|| {
            let lease = Lease::default();
            self.0.push(Cache {
                texture: texture.clone(),
                leases: Arc::downgrade(&lease),
                plan: None,
                tables: None,
            });
            lease
        })
    }

    /// Frees the caches that nobody uses any more.
    pub fn prune(&mut self, gpu: &Gpu) {
        if self.0.iter().any(|cache| cache.leases.strong_count() == 0) {
            // A lost device has no work left.
            let _ = gpu.queues.finish();
            self.0.retain(|cache| cache.leases.strong_count() > 0);
        }
    }

    /// Shares up to half of the GPU budget among the caches, and returns what they take. One whose size
    /// changes starts again empty.
    pub fn reserve(&mut self, gpu: &Gpu, budget: u64) -> Result<u64> {
        self.prune(gpu);
        let share = budget / 2 / self.0.len().max(1) as u64;
        for cache in self.0.iter_mut().filter(|cache| cache.plan.is_none_or(|(held, ..)| held != share)) {
            let (side, bytes) = Tables::fitting(&gpu.device, cache.texture.table_size, share)?.ok_or_else(|| {
                let problem = format!("a GPU budget of {budget} bytes is too small for the caches of textures; allow at least 1 MiB for each");
                Error::new(ErrorKind::Memory, problem)
            })?;
            if cache.tables.as_ref().is_some_and(|tables| tables.side != side) {
                gpu.queues.finish()?;
                cache.tables = None;
            }
            cache.plan = Some((share, side, bytes));
        }
        Ok(self.0.iter().filter_map(|cache| cache.plan).map(|(.., bytes)| bytes).sum())
    }

    /// The tables of a texture that is leased and has its share.
    pub(super) fn tables(&mut self, gpu: &mut Gpu, texture: &Texture) -> Result<&Tables> {
        let cache = self.0.iter_mut().find(|cache| cache.texture.shares_cache_with(texture));
        let Cache { plan, tables, .. } = cache.expect("a view leases the caches of its textures");
        let (_, side, _) = plan.expect("the budget is shared out before a frame");
        match tables {
            Some(tables) => Ok(tables),
            empty => Ok(empty.insert(Tables::new(gpu, side, Purpose::Cache)?)),
        }
    }
}
