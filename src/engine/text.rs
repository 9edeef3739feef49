//! Reads the text files that users write: scenes, and the GLSL of textures.

use std::path::Path;

use crate::error::{Error, Result};
use crate::source::read_whole;

const MOST_MIB: u64 = 16;

/// Takes UTF-8, or UTF-16 with a byte-order mark, as Windows editors write it.
pub(super) fn read_text(path: &Path) -> Result<String> {
    let bytes = read_whole(path, "a scene file or a texture", MOST_MIB)?;
    let wide = |pairs: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16(&pairs.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>()).ok()
    };
    let text = match &bytes[..] {
        [0xff, 0xfe, pairs @ ..] => wide(pairs, u16::from_le_bytes),
        [0xfe, 0xff, pairs @ ..] => wide(pairs, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, plain @ ..] | plain => String::from_utf8(plain.to_vec()).ok(),
    };
    text.filter(|text| !text.contains('\0')).ok_or_else(|| {
        Error::data(
            path,
            "a scene file is JSON text and a texture GLSL text, and this is not UTF-8; save it as UTF-8",
        )
    })
}
