//! A surface's keys, which are its fields. Only GLSL may lie in a file of its own.

use std::path::Path;

use serde_json::{Value, json};

use crate::engine::text::read_text;
use crate::error::{Error, Result};
use crate::implicit::Surface;

/// A relative file starts at `folder`.
pub(crate) fn surface_from_keys(mut keys: Value, folder: &Path) -> Result<Surface> {
    if let Some(pattern) = keys.pointer_mut("/texture/pattern")
        && let Some(file) =
            pattern.as_object().filter(|keys| keys.len() == 1).and_then(|keys| keys.get("file")?.as_str())
    {
        *pattern = json!({"glsl": read_text(&folder.join(file))?});
    }
    let surface: Surface = serde_json::from_value(keys).map_err(|cause| Error::invalid(cause.to_string()))?;
    surface.check().map(|()| surface)
}
