//! The index of a segment of the disk cache. A case is its records.

#![no_main]

#[allow(dead_code, unused_imports)]
#[path = "../../../src/source/disk/mod.rs"]
mod disk;

use std::io::Write;

use disk::Segments;
use disk::folder::{Kind, index_of};

libfuzzer_sys::fuzz_target!(|case: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    let open = || Segments::new(folder.path(), 1 << 20);
    open().put(0, &[7; 100]).unwrap();
    for segment in Kind::Segment.entries(folder.path()) {
        std::fs::File::options().append(true).open(index_of(&segment.path)).unwrap().write_all(case).unwrap();
    }
    let cache = open();
    for key in case.as_chunks().0.iter().step_by(2) {
        let _ = cache.get(u128::from_le_bytes(*key));
    }
    let _ = cache.put(1, &[8; 100]);
});
