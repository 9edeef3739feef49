//! Sets the segment cache beside one file per brick. `benches/run diskcache` drives it.
//!
//! `disk_cache FOLDER segments|files write|read|clear COUNT` does one step and prints a JSON report.

#[allow(dead_code, unused_imports)]
#[path = "../src/source/disk/mod.rs"]
mod disk;

use std::path::{Path, PathBuf};
use std::time::Instant;
use std::{env, fs, io};

use disk::Segments;
use disk::folder::Locked;

/// Compressed bricks have 2 to 32 KiB.
const SIZES: [usize; 2] = [2 << 10, 32 << 10];
/// A view reads this many neighbours before it jumps.
const RUN: u64 = 8;

/// Makes the same promises as the segments: a checksum, and no half-written value after a kill.
struct Files(PathBuf);

impl Files {
    fn path(&self, key: u128) -> PathBuf {
        self.0.join(format!("{:02x}/{key:032x}", key as u8))
    }

    fn put(&self, key: u128, value: &[u8]) -> io::Result<()> {
        let (partial, bytes) =
            (self.0.join("partial"), [value, &crc32fast::hash(value).to_le_bytes()].concat());
        fs::write(&partial, bytes)?;
        fs::rename(partial, self.path(key))
    }

    fn get(&self, key: u128) -> io::Result<Option<Vec<u8>>> {
        let mut value = fs::read(self.path(key))?;
        let checksum = value.split_off(value.len() - 4);
        Ok((checksum == crc32fast::hash(&value).to_le_bytes()).then_some(value))
    }
}

fn scramble(number: u64) -> u64 {
    let mixed = (number + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 31).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 8
}

fn step(folder: &Path, in_segments: bool, step: &str, count: u64) -> io::Result<()> {
    let (segments, files) = (Segments::new(folder, u64::MAX), Files(folder.into()));
    let noise: Vec<_> = (0..SIZES[1] as u64).map(|at| scramble(at) as u8).collect();
    let key = |brick| u128::from(brick) << 64 | u128::from(scramble(brick));
    let value = |brick| &noise[..SIZES[0] + scramble(brick) as usize % (SIZES[1] - SIZES[0])];
    match (step, in_segments) {
        ("write", true) => (0..count).try_for_each(|brick| segments.put(key(brick), value(brick))),
        ("write", false) => {
            (0..=u8::MAX).try_for_each(|name| fs::create_dir_all(folder.join(format!("{name:02x}"))))?;
            (0..count).try_for_each(|brick| files.put(key(brick), value(brick)))
        }
        ("read", _) => {
            let mut order: Vec<_> = (0..count).collect();
            order.sort_by_cached_key(|brick| scramble(brick / RUN));
            order.into_iter().try_for_each(|brick| {
                let found = if in_segments { segments.get(key(brick)) } else { files.get(key(brick)) };
                found.map(|found| assert!(found.as_deref() == Some(value(brick))))
            })
        }
        (_, true) => Locked::new(folder)?.trim(0, true).map(drop),
        (_, false) => fs::remove_dir_all(folder),
    }
}

fn main() -> io::Result<()> {
    let args: Vec<_> = env::args().skip(1).collect();
    let [folder, layout, name, count] = &args[..] else {
        eprintln!("run this benchmark as `benches/run diskcache`");
        return Ok(());
    };
    let began = Instant::now();
    step(Path::new(folder), layout == "segments", name, count.parse().map_err(io::Error::other)?)?;
    println!(r#"{{"seconds": {}}}"#, began.elapsed().as_secs_f64());
    Ok(())
}
