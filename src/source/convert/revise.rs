//! Replaces a box of voxels in a store, with the aprons, summaries and coarser levels that depend on it.

use std::path::Path;
use std::sync::Arc;

use super::build::{Builder, Fresh, touched};
use super::tiles::{Shape, Stacks, Tiling};
use crate::error::Result;
use crate::source::block::Block;
use crate::source::staged::folder_of;
use crate::source::store::Editor;
use crate::source::{BrickSource, OpenOptions, Volume};
use crate::volume::Level;

/// A store that is about to change, and that no other writer can have meanwhile.
pub(crate) struct Revision(Editor);

impl Revision {
    pub fn begin(store: &Path) -> Result<Self> {
        Editor::open(store).map(Self)
    }

    /// The store as it is before the change.
    pub fn before(&self) -> Volume {
        Volume::of_store(self.0.store.clone(), self.0.path())
    }

    /// Changes a box in one channel and time point, or in all. Returns the store as it is then.
    pub fn commit(
        self,
        changed: Block,
        [channel, time]: [Option<u32>; 2],
        fresh: &Fresh<'_>,
        options: &OpenOptions,
    ) -> Result<Volume> {
        let (editor, store) = (&self.0, &*self.0.store);
        let (info, pyramid) = (store.info(), store.pyramid());
        let stacks = Stacks::of(info, channel, time);
        let on_each_level = |stack| {
            let levels = (0..=pyramid.coarsest().0).map(Level);
            levels.map(move |level| (stack, level, touched(pyramid, changed, level)))
        };
        let tiling = Tiling::new(info, pyramid, stacks, Shape::Cubes, options)?;
        let writer = editor.rewrite(stacks.iter().flat_map(on_each_level))?;
        let builder = Builder { info, pyramid, tiling, writer, changed, old: Some(store) };
        let after = editor.commit(builder.build(fresh, folder_of(editor.path()), options)?)?;
        Ok(Volume::of_store(Arc::new(after), editor.path()))
    }
}
