//! Files without bricks are converted once, and again when they change.

use std::fs::{self, File};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use scoria::{ConvertOptions, ErrorKind, OpenOptions, ProgressCallback, Volume};
use tempfile::TempDir;

use crate::tool::listing;

struct Scan(TempDir);

impl Scan {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let header =
            "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 2 2 2\nencoding: raw\ndata file: scan.raw\n";
        fs::write(folder.path().join("scan.nhdr"), header).unwrap();
        fs::write(folder.path().join("scan.raw"), [1; 8]).unwrap();
        Self(folder)
    }

    fn open(&self, progress: ProgressCallback) -> scoria::Result<Volume> {
        let mut options = OpenOptions::default();
        (options.cache_dir, options.progress) = (Some(self.0.path().join("cache")), Some(progress));
        Volume::open_with(self.0.path().join("scan.nhdr"), &options)
    }

    /// The first value, and whether opening converted the scan.
    fn look(&self) -> (u8, bool) {
        let converted = Arc::new(AtomicBool::new(false));
        let flag = converted.clone();
        let volume = self.open(ProgressCallback::new(move |progress| {
            flag.store(progress.done == progress.total, Ordering::Relaxed);
            ControlFlow::Continue(())
        }));
        let folder = tempfile::tempdir().unwrap();
        volume.unwrap().save(folder.path().join("out.raw"), &ConvertOptions::default()).unwrap();
        (fs::read(folder.path().join("out.raw")).unwrap()[0], converted.load(Ordering::Relaxed))
    }

    fn cached(&self) -> Vec<String> {
        listing(&self.0.path().join("cache/volumes"))
    }
}

#[test]
fn a_changed_data_file_is_noticed_and_its_old_store_removed() {
    let scan = Scan::new();
    assert_eq!([scan.look(), scan.look()], [(1, true), (1, false)]);

    // The same length and modification time, as after a copy that preserves times.
    let (data, new) = (scan.0.path().join("scan.raw"), scan.0.path().join("new"));
    fs::write(&new, [2; 8]).unwrap();
    if cfg!(unix) {
        File::open(&new).unwrap().set_modified(data.metadata().unwrap().modified().unwrap()).unwrap();
    }
    fs::rename(new, data).unwrap();
    assert_eq!([scan.look(), scan.look()], [(2, true), (2, false)]);
    assert_eq!(scan.cached().len(), 1);
}

#[test]
fn a_cached_store_that_does_not_open_is_made_again() {
    let scan = Scan::new();
    scan.look();
    fs::write(scan.0.path().join("cache/volumes").join(&scan.cached()[0]), "junk").unwrap();
    assert_eq!(scan.look(), (1, true));
}

#[test]
fn a_cancelled_conversion_leaves_nothing() {
    let scan = Scan::new();
    let stop = |progress: scoria::Progress| {
        if progress.done > 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    assert_eq!(scan.open(ProgressCallback::new(stop)).unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(scan.cached(), [""; 0]);
}

#[test]
fn two_threads_can_convert_the_same_file_at_once() {
    let scan = Scan::new();
    let values = std::thread::scope(|scope| {
        [(); 2].map(|()| scope.spawn(|| scan.look().0)).map(|t| t.join().unwrap())
    });
    assert_eq!((values, scan.cached().len()), ([1, 1], 1));
}
