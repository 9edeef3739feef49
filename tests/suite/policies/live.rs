//! Policies in the engine, over a source that counts its reads and can be held up.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, RwLock};

use glam::{DMat4, DQuat, DVec3};
use scoria::{
    Lod, Matrices, Mode, Policy, Region, Scene, Statistics, Volume, VolumeInfo, VoxelSource, VoxelType,
};

use super::{BRICK_BYTES, beam, engine_under, rest};
use crate::arrays::noise;
use crate::drawing::*;

#[derive(Default)]
struct Meter {
    reads: AtomicU64,
    /// Reads from this x on wait while the gate is locked.
    gated_from: AtomicU32,
    gate: RwLock<()>,
}

struct Stripes(VolumeInfo, Arc<Meter>);

impl VoxelSource for Stripes {
    fn info(&self) -> &VolumeInfo {
        &self.0
    }

    fn read(&self, region: &Region, voxels: &mut [u8]) -> scoria::Result<()> {
        let _open = (region.first[0] >= self.1.gated_from.load(SeqCst)).then(|| self.1.gate.read());
        self.1.reads.fetch_add(1, SeqCst);
        for ([x, y, z], row) in region.rows(voxels) {
            row.fill((x + 3 * y + 7 * z + 11 * region.time) as u8);
        }
        Ok(())
    }
}

fn stripes(size: [u32; 3], timepoints: u32) -> (Scene, Arc<Meter>) {
    let (mut info, meter) = (VolumeInfo::new(size, VoxelType::U8), Arc::<Meter>::default());
    info.timepoints = timepoints;
    let scene = scene_of(&Volume::from_source(Stripes(info, meter.clone())).unwrap());
    (scene, meter)
}

/// The statistics at the end, and the reads that the source has seen. RAM holds 60 bricks.
fn play(policy: Policy, meter: &Meter, scenes: &[Scene]) -> (Statistics, u64) {
    let (engine, before) = (engine_under(policy, 5 << 20, 60 * BRICK_BYTES), meter.reads.load(SeqCst));
    let mut view = engine.view(&scenes[0]).unwrap();
    for scene in scenes {
        view.set_scene(scene).unwrap();
        view.render().unwrap();
        rest(&engine);
        assert!(engine.statistics().ram_bytes <= 60 * BRICK_BYTES);
    }
    (engine.statistics(), meter.reads.load(SeqCst) - before)
}

#[test]
fn auto_is_ahead_of_an_orbit_a_scroll_a_playback_and_a_host_s_camera() {
    let (wide, long, timed) =
        (stripes([320, 320, 32], 1), stripes([2000, 64, 64], 1), stripes([128, 32, 32], 30));
    let orbit = |step| {
        let along = DQuat::from_rotation_z(0.12 * f64::from(step)) * DVec3::X;
        beam(&wide.0, [161.0, 158.0, 16.0], along, 10.0)
    };
    let scroll = |step| {
        let slice = beam(&long.0, [5.0 + 21.0 * f64::from(step), 32.0, 32.0], DVec3::X, 60.0);
        changed(&slice, |scene| scene.mode = Mode::Slice)
    };
    let playback =
        |step| changed(&beam(&timed.0, [0.0, 16.0, 16.0], DVec3::X, 10.0), |it| it.layers[0].time = step);
    let pan = |step| {
        let view =
            DMat4::from_translation(-DVec3::new(25.0 + 21.0 * f64::from(step), 32.0, 400.0)).to_cols_array();
        let projection = [20.0, 0.0, 0.0, 0.0, 0.0, -20.0, 0.0, 0.0, 0.0, 0.0, 0.0, -1.0, 0.0, 0.0, 1.0, 0.0];
        changed(&beam(&long.0, [0.0; 3], DVec3::Z, 1.0), |it| {
            it.matrices = Some(Matrices { view, projection })
        })
    };
    let paths: [(&Meter, &dyn Fn(u32) -> Scene); 4] =
        [(&wide.1, &orbit), (&long.1, &scroll), (&timed.1, &playback), (&long.1, &pan)];
    for (index, (meter, path)) in paths.into_iter().enumerate() {
        let scenes = Vec::from_iter((0..30).map(path));
        let [(auto, auto_reads), (lru, lru_reads)] =
            [Policy::Auto, Policy::Lru].map(|it| play(it, meter, &scenes));
        let case = format!("path {index}: {auto_reads} and {lru_reads} reads, {auto:?} {lru:?}");
        assert_eq!(
            (lru.bricks_missed, lru.bricks_loaded, lru.bricks_prefetched),
            (lru_reads, lru_reads, 0),
            "{case}"
        );
        assert!(4 * auto.bricks_missed <= lru.bricks_missed && 10 * auto_reads <= 13 * lru_reads, "{case}");
        assert!(2 * auto.prefetches_used > lru.bricks_missed, "{case}");
        assert!(4 * auto.passes < 3 * lru.passes, "guesses in the pool spare passes; {case}");
    }
}

#[test]
fn auto_backs_off_from_a_camera_that_jumps_at_random() {
    let ((scene, meter), mut dice) =
        (stripes([1024, 1024, 64], 1), noise().map(|byte| 4.0 * f64::from(byte)));
    let mut jump = || beam(&scene, [dice.next().unwrap(), dice.next().unwrap(), 0.0], DVec3::Z, 30.0);
    let scenes = Vec::from_iter((0..40).map(|_| jump()));
    let [(auto, auto_reads), (lru, lru_reads)] =
        [Policy::Auto, Policy::Lru].map(|it| play(it, &meter, &scenes));
    assert!(10 * auto_reads <= 13 * lru_reads, "{auto_reads} and {lru_reads} reads");
    assert!(100 * auto.bricks_missed <= 105 * lru.bricks_missed, "{auto:?} {lru:?}");
}

#[test]
fn complete_pictures_are_the_same_under_every_policy() {
    let (scene, _folder) = open_stored(&fractions([130, 100, 40], waves));
    let at = |step| aimed(&scene, [20.0 + 22.0 * f64::from(step), 50.0, 20.0], [10.0, -70.0, 30.0]);
    let (scenes, roomy) = (Vec::from_iter((0..5).map(at)), engine_under(Policy::Lru, 64 << 20, 64 << 20));
    let expected = Vec::from_iter(scenes.iter().map(|scene| render(&roomy, scene)));
    let engine = engine_under(Policy::Lru, 2 << 20, 2 << 20);
    for &policy in Policy::ALL {
        engine.set_policy(policy);
        let mut view = engine.view(&scene).unwrap();
        for (index, (scene, expected)) in scenes.iter().zip(&expected).enumerate() {
            view.set_scene(scene).unwrap();
            poll(|| if index % 2 == 0 { draw(&mut view) } else { view.render().unwrap().complete });
            assert_same(view.pixels().unwrap(), expected, policy.name());
            assert!(
                engine.statistics().ram_bytes <= 2 << 20 && engine.statistics().gpu_bytes_peak <= 2 << 20
            );
            rest(&engine);
        }
    }
    assert!(engine.statistics().bricks_prefetched > 0 && engine.statistics().bricks_evicted > 0);
}

#[test]
fn guesses_that_hang_hold_no_request_up() {
    let ((scene, meter), engine) =
        (stripes([640, 320, 64], 1), engine_under(Policy::Auto, 64 << 20, 64 << 20));
    let at = |x| beam(&scene, [x, 100.0, 32.0], DVec3::Y, 16.0);
    let mut view = engine.view(&at(400.0)).unwrap();
    meter.gated_from.store(470, SeqCst);
    let closed = meter.gate.write();
    for x in [400.0, 432.0] {
        view.set_scene(&at(x)).unwrap();
        view.render().unwrap();
    }
    // Whichever picture finds the summaries there guesses the 20 bricks beyond the gate.
    view.set_scene(&at(464.0)).unwrap();
    view.render().unwrap();
    assert!(engine.statistics().loads_pending > 0);
    view.set_scene(&at(48.0)).unwrap();
    assert!(view.render().unwrap().complete);
    drop(closed);
}

#[test]
fn guesses_displace_nothing_that_the_picture_uses() {
    let (scene, _) = stripes([640, 256, 32], 1);
    for policy in [Policy::Auto, Policy::Visibility] {
        // A picture has eight bricks, and so has the next.
        let engine = engine_under(policy, 2 << 20, 23 * BRICK_BYTES / 2);
        let mut view = engine.view(&scene).unwrap();
        for step in 0..5 {
            view.set_scene(&beam(&scene, [16.0 + 32.0 * f64::from(step), 0.0, 16.0], DVec3::Y, 16.0))
                .unwrap();
            view.render().unwrap();
            rest(&engine);
        }
        let before = engine.statistics();
        view.restart();
        view.render().unwrap();
        assert_eq!(engine.statistics().passes, before.passes + 1, "{policy}: the pool");
        engine.empty_pools().unwrap();
        view.render().unwrap();
        assert_eq!(engine.statistics().bricks_missed, before.bricks_missed, "{policy}: RAM");
        assert!(before.bricks_prefetched > 0, "{policy}");
    }
}

#[test]
fn auto_reads_nothing_ahead_of_a_still_camera_and_returns_8_kib_for_a_moving_one() {
    let ((scene, _), engine) = (stripes([96, 96, 96], 1), engine_under(Policy::Auto, 64 << 20, 64 << 20));
    let at = |x| beam(&scene, [x, 48.0, 48.0], DVec3::Y, 10.0);
    let mut view = engine.view(&at(40.0)).unwrap();
    for _ in 0..3 {
        view.restart();
        view.render().unwrap();
    }
    assert_eq!((engine.statistics().loads_pending, engine.statistics().bricks_loaded), (0, 3));
    for x in [41.0, 42.0, 43.0] {
        let before = engine.statistics().readback_bytes;
        view.set_scene(&at(x)).unwrap();
        assert!(draw(&mut view) && engine.statistics().readback_bytes - before <= 8192);
    }
}

#[test]
fn visibility_preloads_the_bricks_with_entropy() {
    // Beyond the fourth brick, one voxel in a thousand differs.
    let value = |at: [u32; 3], _| {
        if at[0] < 126 { 255.0 * waves(at) } else { 9.0 + f64::from(at.iter().all(|it| it % 10 == 0)) }
    };
    let (scene, _folder) = open_stored(&scalars(VolumeInfo::new([256, 32, 32], VoxelType::U8), value));
    let engine = engine_under(Policy::Visibility, 64 << 20, 64 << 20);
    let mut view = engine.view(&beam(&scene, [16.0; 3], DVec3::Y, 8.0)).unwrap();
    for _ in 0..3 {
        view.restart();
        view.render().unwrap();
        rest(&engine);
    }
    assert_eq!((engine.statistics().bricks_missed, engine.statistics().bricks_prefetched), (1, 3));
}

#[test]
fn no_policy_works_in_proportion_to_a_petavoxel() {
    let scene = scene_of(&Volume::open("pattern:100000x100000x100000").unwrap());
    let engine = engine_under(Policy::Lru, 16 << 20, 2 << 20);
    for &policy in Policy::ALL {
        engine.set_policy(policy);
        let mut view = engine.view(&scene).unwrap();
        for step in 0..3 {
            // Every ray ends at once, but the policies take the whole frustum on level 0 to be in view.
            let scene = aimed(&scene, [5e4 + 20.0 * f64::from(step), 5e4, 5e4], [0.0, -10.0, 0.0]);
            let scene = changed(&with_transfer(&scene, Mode::Dvr, greys(255.0)), |it| it.lod = Lod::Fixed(0));
            view.set_scene(&scene).unwrap();
            view.render().unwrap();
            assert!(engine.statistics().ram_bytes <= 2 << 20, "{policy}");
        }
    }
}
