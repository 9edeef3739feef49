//! What is loaded and when, and what happens while a source is slow or broken.

use std::collections::HashSet;
use std::sync::{Arc, Condvar, Mutex};

use scoria::{Error, ErrorKind, Mode, Region, Scene, Volume, VolumeInfo, VoxelSource};

use crate::arrays::Array;
use crate::drawing::*;

const PADDED_BRICK_BYTES: u64 = 2 * 36 * 36 * 36;

#[derive(Clone, Copy, PartialEq)]
enum Mood {
    Willing,
    /// Reads of finer levels than this wait.
    HoldsBelow(u32),
    Fails,
    Panics,
}

struct Controls {
    mood: Mutex<Mood>,
    change: Condvar,
    reads: Mutex<Vec<Region>>,
}

struct Moody(Array, Arc<Controls>);

impl VoxelSource for Moody {
    fn info(&self) -> &VolumeInfo {
        &self.0.info
    }

    fn read(&self, region: &Region, voxels: &mut [u8]) -> scoria::Result<()> {
        let Controls { mood, change, reads } = &*self.1;
        let holds = |mood: &mut Mood| matches!(*mood, Mood::HoldsBelow(level) if region.level < level);
        let mood = *change.wait_while(mood.lock().unwrap(), holds).unwrap();
        reads.lock().unwrap().push(*region);
        match mood {
            Mood::Fails => Err(Error::new(ErrorKind::Io, "the microscope is unplugged")),
            Mood::Panics => panic!("a bug in the host"),
            _ => self.0.read(region, voxels),
        }
    }
}

/// Lets all reads go when it is dropped, so that a failing test ends. Declare it after the views.
struct Remote(Arc<Controls>);

impl Remote {
    fn set(&self, mood: Mood) {
        *self.0.mood.lock().unwrap() = mood;
        self.0.change.notify_all();
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        self.set(Mood::Willing);
    }
}

fn moody(array: &Array) -> (Scene, Arc<Controls>) {
    let controls = Arc::new(Controls {
        mood: Mutex::new(Mood::Willing),
        change: Condvar::new(),
        reads: Mutex::default(),
    });
    let scene = scene_of(&Volume::from_source(Moody(array.clone(), controls.clone())).unwrap());
    controls.reads.lock().unwrap().clear();
    (scene, controls)
}

#[test]
fn frames_never_wait_and_a_coarse_picture_comes_within_eight_bricks() {
    let array = fractions([130, 100, 70], waves);
    let (engine, (scene, controls)) = (engine(), moody(&array));
    let mut view = engine.view(&scene).unwrap();
    let remote = Remote(controls);

    remote.set(Mood::HoldsBelow(u32::MAX));
    for _ in 0..5 {
        assert!(!draw(&mut view));
    }
    assert_eq!(view.report().unwrap().levels, None);
    assert!(view.pixels().unwrap().chunks(4).all(|pixel| pixel == [0, 0, 0, 255]));

    remote.set(Mood::HoldsBelow(1));
    poll(|| draw(&mut view) || view.report().unwrap().levels.is_some());
    let frame = view.report().unwrap();
    assert!(!frame.complete && frame.progress < 1.0 && frame.levels.unwrap()[0] > 0, "{frame:?}");
    assert!(engine.statistics().bricks_uploaded <= 8, "{:?}", engine.statistics());

    let expected = render(&self::engine(), &open(&array));
    poll(|| draw(&mut view) || rms(view.pixels().unwrap(), &expected) < 8.0);
    assert!(!view.report().unwrap().complete);

    remote.set(Mood::Willing);
    poll(|| draw(&mut view));
    assert_eq!(view.report().map(|frame| (frame.levels, frame.progress)).unwrap(), (Some([0, 0]), 1.0));
    assert_same(view.pixels().unwrap(), &expected, "refined");
}

#[test]
fn a_slice_shows_a_coarser_level_until_the_right_one_arrives() {
    let array = fractions([130, 100, 70], waves);
    let (engine, (scene, controls)) = (engine(), moody(&array));
    let mut scene = with_transfer(&scene, Mode::Slice, greys(1.0));
    look_along(&mut scene, [64.0, 50.5, 40.0].into(), glam::DVec3::Z, glam::DVec3::Y, 1.0);
    let coarse = changed(&scene, |scene| {
        (scene.lod, scene.layers[0].volume) = (scoria::Lod::Fixed(1), Volume::from_source(array).unwrap())
    });
    let coarse = render(&self::engine(), &coarse);
    let mut view = engine.view(&scene).unwrap();
    let remote = Remote(controls);

    remote.set(Mood::HoldsBelow(1));
    poll(|| draw(&mut view) || worst(view.pixels().unwrap(), &coarse) <= 1);
    assert_eq!(view.report().map(|frame| (frame.complete, frame.levels)).unwrap(), (false, Some([1, 1])));

    remote.set(Mood::Willing);
    poll(|| draw(&mut view));
    let voxel = |pixel| (waves(on_screen(&scene, pixel).round().as_uvec3().into()) * 255.0).round() as u8;
    let expected = Vec::from_iter(pixels(&scene).map(voxel).flat_map(|grey| [grey, grey, grey, 255]));
    assert_same(view.pixels().unwrap(), &expected, "refined");
    assert!(worst(&coarse, &expected) > 3);
}

#[test]
fn what_the_transfer_function_hides_in_a_store_is_not_loaded() {
    // Every brick varies, but only one has anything that shows.
    let ball = |at: [u32; 3]| at.iter().all(|place| (40..56).contains(place));
    let (scene, _folder) =
        open_stored(&fractions([150, 130, 130], |at| if ball(at) { 0.9 } else { 0.3 * waves(at) }));
    // The smaller budget puts table blocks between the directory and the bricks.
    for gpu_budget in [64 << 20, 1 << 20] {
        for scene in [&scene, &with_transfer(&scene, Mode::Mip, ramp(0.4, 1.0))] {
            let engine = engine_with(None, gpu_budget, 64 << 20);
            assert!(render(&engine, scene).chunks(4).any(|pixel| pixel[0] > 100));
            let statistics = engine.statistics();
            assert_eq!((statistics.bricks_uploaded, statistics.bytes_loaded), (1, PADDED_BRICK_BYTES));
        }
    }
}

#[test]
fn changing_the_transfer_function_reloads_nothing() {
    let (engine, (scene, controls)) = (engine(), moody(&fractions(SIZE, waves)));
    let mut view = engine.view(&changed(&scene, |scene| scene.opacity_unit = 20.0)).unwrap();
    finish(&mut view);
    let (before, reads) = (engine.statistics(), controls.reads.lock().unwrap().len());
    let scenes =
        [with_transfer(&scene, Mode::Dvr, haze(-0.5, 0.7)), with_transfer(&scene, Mode::Mip, ramp(0.0, 1.0))];
    let pictures = scenes.each_ref().map(|scene| {
        view.set_scene(scene).unwrap();
        assert!(draw(&mut view), "one frame is enough");
        view.pixels().unwrap().to_vec()
    });
    assert_eq!(engine.statistics().bricks_uploaded, before.bricks_uploaded);
    assert_eq!(controls.reads.lock().unwrap().len(), reads);
    for (picture, scene) in pictures.iter().zip(&scenes) {
        assert_same(picture, &render(&self::engine(), scene), "after the change");
    }
}

#[test]
fn a_uniform_brick_is_not_read_twice() {
    let array = fractions([160, 64, 64], |at| if at[0] < 70 { 0.45 } else { waves(at) });
    let (engine, (scene, controls)) = (engine_with(None, 1 << 20, 300 << 10), moody(&array));
    let mut view = engine.view(&scene).unwrap();
    for offset in [[0.0, -300.0, 40.0], [250.0, 150.0, 0.0], [-250.0, 150.0, -60.0]] {
        view.set_scene(&aimed(&scene, centre(array.info.size), offset)).unwrap();
        finish(&mut view);
    }
    let reads = controls.reads.lock().unwrap();
    let (uniform, varied): (Vec<_>, Vec<_>) =
        reads.iter().map(|region| region.first).partition(|first| first[0] < 60);
    assert_eq!((uniform.len(), HashSet::<_>::from_iter(&uniform).len()), (8, 8));
    assert!(varied.len() > 12, "the others left both caches, and were read again");
}

#[test]
fn a_failing_or_panicking_source_is_an_error_that_can_be_recovered_from() {
    let (engine, array) = (engine(), fractions(SIZE, waves));
    let expected = render(&engine, &open(&array));
    for (mood, kind, phrase) in
        [(Mood::Fails, ErrorKind::Io, "unplugged"), (Mood::Panics, ErrorKind::Data, "panicked")]
    {
        let (scene, controls) = moody(&array);
        let (mut view, mut reader) =
            (engine.view(&scene).unwrap(), engine.reader(&scene.layers[0].volume).unwrap());
        let remote = Remote(controls);
        remote.set(mood);
        let mut failures =
            vec![view.render().unwrap_err(), reader.voxels(0, 0, 0, &[[1, 2, 3]]).unwrap_err()];
        poll(|| view.draw().map_err(|failure| failures.push(failure)).is_err());
        for failure in failures {
            assert!(failure.kind() == kind && failure.to_string().contains(phrase), "{failure}");
        }
        remote.set(Mood::Willing);
        // Reads that began before may still fail.
        poll(|| view.render().is_ok());
        assert_same(view.pixels().unwrap(), &expected, phrase);
    }
}

#[test]
fn a_warm_frame_is_one_pass_and_returns_at_most_8_kib_at_any_size() {
    let (engine, scene) = (engine(), open(&fractions(SIZE, waves)));
    for size in [[1, 1], [64, 48], [2000, 90]] {
        let mut view = engine.view(&changed(&scene, |scene| scene.size = size)).unwrap();
        finish(&mut view);
        let before = engine.statistics();
        view.restart();
        finish(&mut view);
        assert!(draw(&mut view));
        let after = engine.statistics();
        assert_eq!((after.passes, after.bricks_uploaded), (before.passes + 1, before.bricks_uploaded));
        assert!((1..=8192).contains(&(after.readback_bytes - before.readback_bytes)), "{before:?} {after:?}");
    }
}
