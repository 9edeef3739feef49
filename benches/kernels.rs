//! The host's inner loops, through the public API: `cargo bench --bench kernels`.
//!
//! Files are written to the temporary folder. Set `TMPDIR` to a RAM disk to leave the disk out.

use std::fs;
use std::path::Path;

use criterion::{Criterion, Throughput};
use scoria::{ConvertOptions, OpenOptions};

const SIDE: u32 = 256;
const VOXELS: u64 = (SIDE as u64).pow(3);

/// A ball with noise in its low bits, which compresses about as a CT scan does.
fn write_scan(path: &Path) {
    let mut state = 1u32;
    let value = |index: u32| {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let place = [index % SIDE, index / SIDE % SIDE, index / SIDE / SIDE];
        let square: u32 = place.iter().map(|&along| along.abs_diff(SIDE / 2).pow(2)).sum();
        if square < (SIDE / 2).pow(2) { (square / 16 + (state >> 27)) as i16 } else { -1000 }
    };
    fs::write(path, (0..SIDE.pow(3)).map(value).flat_map(i16::to_le_bytes).collect::<Vec<_>>()).unwrap();
}

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let folder = tempfile::tempdir().unwrap();
    let [scan, store, raw] = [&format!("scan_{SIDE}x{SIDE}x{SIDE}_int16.raw"), "scan.scoria", "out.raw"]
        .map(|name| folder.path().join(name));
    let mut options = ConvertOptions::default();
    options.force = true;
    let convert = |input: &Path, output: &Path| scoria::convert(input, output, &options).unwrap();
    write_scan(&scan);
    convert(&scan, &store);

    let mut group = criterion.benchmark_group("store");
    group.throughput(Throughput::Bytes(2 * VOXELS));
    group.bench_function("convert", |bencher| bencher.iter(|| convert(&scan, &store)));
    group.bench_function("export", |bencher| bencher.iter(|| convert(&store, &raw)));
    group.bench_function("verify", |bencher| {
        bencher.iter(|| scoria::verify(&store, &OpenOptions::default()).unwrap())
    });
    group.finish();

    let mut group = criterion.benchmark_group("generate");
    group.throughput(Throughput::Elements(VOXELS));
    for name in ["pattern", "mandelbulb"] {
        group.bench_function(name, |bencher| {
            bencher.iter(|| convert(format!("{name}:{SIDE}").as_ref(), &raw))
        });
    }
    group.finish();
    criterion.final_summary();
}
