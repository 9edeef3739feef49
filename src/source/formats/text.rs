//! What the text of all headers shares: its encodings, units of length and patterns of file names.

use crate::error::{Error, Result};

pub(super) const BOM: &[u8] = b"\xef\xbb\xbf";
const FILES_MAX: u64 = 1 << 20;

/// Text that is not UTF-8 is taken for Latin-1.
pub(super) fn decode(text: &[u8]) -> String {
    let text = text.strip_prefix(BOM).unwrap_or(text);
    str::from_utf8(text).map_or_else(|_| text.iter().copied().map(char::from).collect(), Into::into)
}

pub(super) fn nanometres(unit: &str) -> Option<f64> {
    let unit = unit.to_lowercase().replace("metre", "meter");
    match unit.strip_suffix('s').unwrap_or(&unit) {
        "m" | "meter" => Some(1e9),
        "in" | "inch" => Some(2.54e7),
        "cm" | "centimeter" => Some(1e7),
        "mm" | "millimeter" => Some(1e6),
        "um" | "µm" | "μm" | "micron" | "micrometer" => Some(1e3),
        "nm" | "nanometer" => Some(1.0),
        "å" | "angstrom" => Some(0.1),
        "pm" | "picometer" => Some(1e-3),
        _ => None,
    }
}

/// The first few of many things, for a message.
pub(super) fn few(things: impl IntoIterator<Item = String>) -> String {
    const SHOWN: usize = 8;
    let mut things = things.into_iter();
    let shown = things.by_ref().take(SHOWN).collect::<Vec<_>>().join(", ");
    match things.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// Expands a pattern with one `%d`, `%3d` or `%03d`.
pub(super) fn numbered(pattern: &str, [first, last, step]: [i64; 3]) -> Result<Vec<String>> {
    let unusable = || Error::invalid(format!("{pattern:.40?} is not a pattern like slice%03d.raw"));
    let hidden = pattern.replace("%%", "\0");
    let (before, rest) = hidden.split_once('%').ok_or_else(unusable)?;
    let (flags, after) = rest.split_once(['d', 'i', 'u']).ok_or_else(unusable)?;
    let width = if flags.is_empty() { Ok(0) } else { flags.trim_start_matches('.').parse::<u8>() };
    let width = usize::from(width.map_err(|_| unusable())?);
    let steps = (last - first).checked_div(step).filter(|&steps| (0..FILES_MAX as i64).contains(&steps));
    let steps = steps.ok_or_else(|| {
        Error::invalid(format!(
            "{first} to {last} in steps of {step} is not a range of 1 to {FILES_MAX} files"
        ))
    })?;
    let name = |number: i64| {
        let digits = if flags.starts_with(['0', '.']) {
            format!("{number:0width$}")
        } else {
            format!("{number:width$}")
        };
        format!("{before}{digits}{after}").replace('\0', "%")
    };
    Ok((0..=steps).map(|index| name(first + index * step)).collect())
}
