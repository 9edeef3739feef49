//! The `.scoria` store: one file of checksummed LZ4 bricks. docs/store.md states the format.

mod backing;
mod codec;
mod description;
mod editor;
mod layout;
mod mapping;
mod reader;
mod verify;
mod write_behind;
mod writer;

pub(super) use editor::Editor;
pub(super) use reader::Store;
pub use verify::verify;
pub(super) use writer::{Batch, StoreWriter};
