//! Opens an input as a user would. Any error is fine; a panic, a hang or a huge allocation is not.

use std::path::Path;

use scoria::ConvertOptions;

/// A small file may well describe a huge volume, which takes long to read and is no fault.
const MOST_VALUES: f64 = 1e5;

pub fn open_and_read(input: &Path) {
    let mut options = ConvertOptions::default();
    options.open.cache_dir = Some(input.with_file_name("cache"));
    let Ok(found) = scoria::inspect(input, &options.open) else { return };
    let counts = found.info.size.into_iter().chain([found.info.channels, found.info.timepoints]);
    if counts.map(f64::from).product::<f64>() <= MOST_VALUES {
        let _ = scoria::convert(input, input.with_file_name("voxels.raw"), &options);
    }
}
