//! Changes to a store itself.

use std::fs;
use std::ops::ControlFlow;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Mutex;

use scoria::{
    ErrorKind, OpenOptions, Operator, Process, ProgressCallback, Volume, VolumeInfo, VoxelType, verify,
};

use super::{MIB, bytes_of, ct, gaussian, scan, stored, within};
use crate::arrays::{Array, places, values_of};
use crate::drawing::{SIZE, engine_with, scalars};
use crate::store_file::StoreFile;
use crate::tool::{fail, scoria, succeed};

const BLUR: [&str; 6] = ["process", "gaussian", "scan.scoria", "--in-place", "--sigma", "2"];

/// The store's values, once it has been verified.
fn sound(path: &Path) -> Vec<u8> {
    verify(path, &OpenOptions::default()).unwrap();
    stored(path)
}

#[test]
fn every_brick_and_summary_is_what_a_fresh_conversion_would_have() {
    let (folder, mut info) = (tempfile::tempdir().unwrap(), VolumeInfo::new([135, 100, 70], VoxelType::U8));
    info.channels = 2;
    let (mut array, [path, fresh]) =
        (scan(info, [0.0, 255.0]), ["scan.scoria", "fresh.scoria"].map(|name| folder.path().join(name)));
    array.save(&path, &Default::default());
    let (engine, mut options) = (engine_with(None, 16 * MIB, 16 * MIB), OpenOptions::default());
    options.ram_budget = Some(2 * MIB);
    let mut volume = Volume::open(&path).unwrap();
    // One that ends in its neighbours' aprons, and one at the odd end of the volume.
    for (region, operator) in [
        ([33, 1, 31, 62, 62, 3], gaussian(2.0)),
        ([127, 64, 1, 8, 36, 68], Operator::Threshold { min: 128.0, max: 255.0 }),
    ] {
        let mut process = within(region, [operator]);
        process.channel = Some(1);
        let patch = bytes_of(&engine.process(&volume, &process).unwrap(), 0);
        for ([x, y, z], value) in places(process.region.unwrap().size).zip(patch) {
            array.bytes[(x + region[0] + 135 * (y + region[1] + 100 * (z + region[2] + 70))) as usize] =
                value;
        }
        volume = engine.process_in_place(&volume, &process, &options).unwrap().wait().unwrap();
    }
    assert!(bytes_of(&volume, 1) == array.bytes[array.bytes.len() / 2..]);
    array.save(&fresh, &Default::default());
    let (bricks, stores) =
        (verify(&path, &OpenOptions::default()).unwrap(), [&path, &fresh].map(|path| StoreFile::read(path)));
    for number in 0..bricks as usize {
        let [found, expected] = stores.each_ref().map(|store| {
            let brick = store.brick(number, 36 * 36 * 36, 1, 1);
            (brick.min, brick.max, brick.entropy, brick.is_uniform, brick.voxels)
        });
        assert!(found == expected, "brick {number}");
    }
}

#[test]
fn voxels_outside_the_region_keep_all_their_bits() {
    let (folder, info) = (tempfile::tempdir().unwrap(), VolumeInfo::new([40, 4, 3], VoxelType::F32));
    let odd = [f32::INFINITY.to_bits(), 0x7fc0_1234, 1, (-0f32).to_bits()];
    let value = |x: u32| if x < 8 { (x as f32).to_bits() } else { odd[x as usize % 4] };
    let (array, path) =
        (Array::new(info, |[x, ..], _| value(x).to_le_bytes().into()), folder.path().join("odd.scoria"));
    array.save(&path, &Default::default());
    let (engine, process) =
        (engine_with(None, 16 * MIB, 16 * MIB), within([0, 0, 0, 2, 1, 1], [Operator::Sobel]));
    engine
        .process_in_place(&Volume::open(&path).unwrap(), &process, &Default::default())
        .unwrap()
        .wait()
        .unwrap();
    let found = sound(&path);
    assert!(found[..8] != array.bytes[..8] && found[8..] == array.bytes[8..]);
}

#[test]
fn values_that_float32_would_round_are_not_changed_in_place() {
    let engine = engine_with(None, 16 * MIB, 16 * MIB);
    for (voxel_type, highest, is_exact) in [
        (VoxelType::I32, 16_777_216.0, true),
        (VoxelType::I32, 16_777_217.0, false),
        (VoxelType::F64, 0.1, false),
        (VoxelType::F32, 1e36, true),
        (VoxelType::F32, f32::MIN.into(), false),
    ] {
        let (folder, mut info) = (tempfile::tempdir().unwrap(), VolumeInfo::new([9; 3], voxel_type));
        info.timepoints = 70;
        // The median of a step is the step. Only the last time point has one.
        let array = scalars(info, |[x, ..], stack| if x > 4 && stack == 69 { highest } else { 0.0 });
        let (path, mut median) =
            (folder.path().join("wide.scoria"), Process::new([Operator::Median { size: 3 }]));
        median.time = Some(69);
        array.save(&path, &Default::default());
        let job = engine.process_in_place(&Volume::open(&path).unwrap(), &median, &Default::default());
        match job.and_then(|job| job.wait()) {
            Ok(_) => assert!(is_exact, "{highest}"),
            Err(refusal) => assert!(refusal.to_string().contains("a new file (-o)") && !is_exact),
        }
        assert!(array.bytes.ends_with(&values_of(&path, 0, 69).unwrap()));
    }
}

#[test]
fn a_second_writer_is_refused_and_readers_and_a_cancelled_job_see_no_change() {
    let (folder, array) = (tempfile::tempdir().unwrap(), ct(SIZE));
    let path = folder.path().join("scan.scoria");
    array.save(&path, &Default::default());
    let (engine, reader, file) =
        (engine_with(None, 16 * MIB, 16 * MIB), Volume::open(&path).unwrap(), fs::read(&path).unwrap());
    let (blur, mut options) = (Process::new([gaussian(2.0)]), OpenOptions::default());
    let (home, old, looks) = (folder.path().to_owned(), array.bytes.clone(), Mutex::new(0));
    options.progress = Some(ProgressCallback::new(move |progress| {
        if progress.done == 0 {
            return ControlFlow::Continue(());
        }
        if std::mem::replace(&mut *looks.lock().unwrap(), 1) == 0 {
            fail(&home, &BLUR, 1, &["scan.scoria", "another writer"]);
            assert!(sound(&home.join("scan.scoria")) == old);
        }
        ControlFlow::Break(())
    }));
    let cancelled = engine.process_in_place(&reader, &blur, &options).unwrap().wait().unwrap_err();
    assert!(cancelled.kind() == ErrorKind::Cancelled && fs::read(&path).unwrap() == file);

    succeed(folder.path(), &BLUR);
    assert!(
        bytes_of(&reader, 0) == array.bytes
            && sound(&path) == bytes_of(&engine.process(&reader, &blur).unwrap(), 0)
    );
}

/// The tool, with a limit on the length of its files. Passing it kills the tool, unless `is_full_disk`.
fn limited(folder: &Path, bytes: usize, is_full_disk: bool) -> Command {
    let tool = scoria(folder, &BLUR);
    let script = format!(
        "{} ulimit -c 0; ulimit -f {}; exec \"$@\"",
        if is_full_disk { "trap '' XFSZ;" } else { "" },
        bytes / 512
    );
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, "sh"]).arg(tool.get_program()).args(tool.get_args()).current_dir(folder);
    // Lavapipe keeps its memory in a file, which would meet the limit first.
    shell.args(["--gpu-budget", "2MiB"]).env("SCORIA_CACHE_DIR", folder.join("cache"));
    shell
}

#[test]
fn cut_off_at_any_moment_the_store_is_wholly_old_or_wholly_new() {
    let (folder, array) = (tempfile::tempdir().unwrap(), ct([71, 45, 9]));
    let path = folder.path().join("scan.scoria");
    array.save(&path, &Default::default());
    let before = fs::read(&path).unwrap();
    succeed(folder.path(), &BLUR);
    let (after, new) = (fs::read(&path).unwrap(), sound(&path));
    assert!(new != array.bytes && after[8192..before.len()] == before[8192..]);

    // So these are the states that the file goes through: anything appended, then one header, then both.
    for length in (before.len()..after.len()).step_by((after.len() - before.len()) / 40).chain([after.len()])
    {
        fs::write(&path, [&before[..], &after[before.len()..length]].concat()).unwrap();
        assert!(sound(&path) == array.bytes);
    }
    fs::write(&path, [&after[..4096], &before[4096..8192], &after[8192..]].concat()).unwrap();
    assert!(sound(&path) == new);

    // Real kills, whenever the file has grown by another part. Each next writer finds the last one's mess.
    fs::write(&path, &before).unwrap();
    for part in 0..=8 {
        let length = before.len() + 1 + (after.len() - before.len() - 1) * part / 8;
        let mut tool = scoria(folder.path(), &BLUR).stderr(Stdio::null()).spawn().unwrap();
        while tool.try_wait().unwrap().is_none() && (path.metadata().unwrap().len() as usize) < length {
            std::thread::sleep(std::time::Duration::from_micros(200));
        }
        tool.kill().and_then(|()| tool.wait()).unwrap();
        match sound(&path) {
            found if found == new => fs::write(&path, &before).unwrap(),
            found => assert!(found == array.bytes, "part {part}"),
        }
    }
    succeed(folder.path(), &BLUR);
    assert!(sound(&path) == new && path.metadata().unwrap().len() == after.len() as u64);
}

#[test]
fn a_full_disk_leaves_the_store_as_it_was() {
    let (folder, array) = (tempfile::tempdir().unwrap(), ct([71, 45, 9]));
    let path = folder.path().join("scan.scoria");
    array.save(&path, &Default::default());
    // An edit goes on at the committed end, which is moved beyond all that the driver's own files need.
    let mut store = StoreFile::read(&path);
    store.pad_to(16 << 20);
    fs::write(&path, &store.bytes).unwrap();
    for (room, is_full_disk) in [(512, true), (10_000, true), (30_000, true), (20_000, false)] {
        let output = limited(folder.path(), store.bytes.len() + room, is_full_disk).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), is_full_disk.then_some(1), "{message}");
        assert!(
            !is_full_disk || message.contains("scan.scoria") && fs::read(&path).unwrap() == store.bytes,
            "{message}"
        );
        assert!(sound(&path) == array.bytes);
    }
}

#[test]
fn labels_that_the_stores_scale_cannot_hold_are_refused_and_so_is_replacing_it_during_an_edit() {
    let (folder, mut info) = (tempfile::tempdir().unwrap(), VolumeInfo::new([9; 3], VoxelType::I16));
    info.slope = 4.0;
    let path = folder.path().join("scan.scoria");
    scan(info, [-50.0, 50.0]).save(&path, &Default::default());
    let before = sound(&path);
    let threshold = ["process", "threshold", "scan.scoria", "--min", "0", "--in-place"];
    fail(folder.path(), &threshold, 2, &["slope of 4", "labels 0 and 1"]);

    let editor = fs::File::open(&path).unwrap();
    editor.lock().unwrap();
    fail(folder.path(), &["convert", "pattern:4x4x4", "scan.scoria", "--force"], 1, &["another writer"]);
    assert!(sound(&path) == before);
}
