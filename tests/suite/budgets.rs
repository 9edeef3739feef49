//! A complete picture depends on the scene alone, and budgets are hard limits.

use scoria::{Engine, ErrorKind, Lod, Mode, PoolKind, Scene, View};

use crate::drawing::*;
use crate::tool::note_skipped;

const PLENTY: u64 = 64 << 20;

fn pools() -> Vec<PoolKind> {
    [PoolKind::Dense].into_iter().chain(engine().device().sparse.then_some(PoolKind::Sparse)).collect()
}

/// The smallest budget that `accepts` takes.
fn smallest(accepts: impl Fn(u64) -> bool) -> u64 {
    let (mut refused, mut accepted) = (0, 8 << 20);
    while refused + 1 < accepted {
        let middle = u64::midpoint(refused, accepted);
        *(if accepts(middle) { &mut accepted } else { &mut refused }) = middle;
    }
    accepted
}

/// The smallest GPU and RAM budgets for a scene.
pub fn smallest_budgets(pool: PoolKind, scene: &Scene) -> [u64; 2] {
    let engine = engine_with(Some(pool), PLENTY, PLENTY);
    let accepts = |gpu, ram| {
        engine.set_budgets(Some(gpu), Some(ram)).unwrap();
        let reader = engine.reader(&scene.layers[0].volume);
        reader.inspect_err(|failure| assert_eq!(failure.kind(), ErrorKind::Memory, "{failure}")).is_ok()
    };
    [smallest(|gpu| accepts(gpu, PLENTY)), smallest(|ram| accepts(PLENTY, ram))]
}

#[track_caller]
fn assert_within(engine: &Engine, [gpu, ram]: [u64; 2]) {
    let statistics = engine.statistics();
    assert!(statistics.gpu_bytes_peak <= gpu && statistics.ram_bytes <= ram, "{gpu}, {ram}: {statistics:?}");
}

/// Draws each view in turn until all are complete.
fn poll_within(engine: &Engine, views: &mut [View], budgets: [u64; 2]) {
    poll(|| {
        let complete = views.iter_mut().map(draw).filter(|&complete| complete).count();
        assert_within(engine, budgets);
        complete == views.len()
    });
}

#[test]
fn budgets_pools_and_polling_do_not_change_the_picture() {
    let (scene, _folder) = open_stored(&fractions([101, 70, 66], waves));
    let scene = changed(&scene, |scene| (scene.size, scene.opacity_unit) = ([64, 56], 3.0));
    let scenes = [
        shaded(&scene),
        with_transfer(&scene, Mode::Mip, ramp(0.0, 1.0)),
        changed(&aimed(&scene, [90.0, 40.0, 30.0], [-120.0, -30.0, 10.0]), |scene| {
            (scene.lod, scene.camera.fov_y_deg) = (Lod::Auto, 60.0);
        }),
    ];
    let roomy = engine();
    let expected = scenes.each_ref().map(|scene| render(&roomy, scene));
    assert_eq!(roomy.statistics().bricks_evicted, 0);
    for pool in pools() {
        let [gpu, ram] = smallest_budgets(pool, &scene);
        for budgets in [[gpu, ram], [gpu + (800 << 10), 3 * ram], [PLENTY, ram]] {
            let engine = engine_with(Some(pool), budgets[0], budgets[1]);
            for (index, (scene, expected)) in scenes.iter().zip(&expected).enumerate() {
                let case = format!("scene {index}, {pool:?}, {budgets:?}");
                assert_same(&render(&engine, scene), expected, &case);
                let mut views = [engine.view(scene).unwrap()];
                poll_within(&engine, &mut views, budgets);
                assert_same(views[0].pixels().unwrap(), expected, &format!("{case}, polled"));
                assert_eq!(views[0].report().unwrap().pool, pool);
            }
            assert_eq!(engine.statistics().bricks_evicted > 0, budgets[0] < PLENTY, "{pool:?}, {budgets:?}");
        }
    }
}

#[test]
fn two_volumes_share_one_budget() {
    let scenes = [open(&fractions(SIZE, waves)), open(&fractions([66; 3], |[x, y, z]| waves([z, x, y])))];
    let (roomy, budgets) = (engine(), [2 << 20, 300 << 10]);
    let engine = engine_with(None, budgets[0], budgets[1]);
    let mut first = engine.view(&scenes[0]).unwrap();
    draw(&mut first);
    let mut views = [first, engine.view(&scenes[1]).unwrap()];
    poll_within(&engine, &mut views, budgets);
    for (view, scene) in views.iter_mut().zip(&scenes) {
        let expected = render(&roomy, scene);
        assert_same(view.pixels().unwrap(), &expected, "polled");
        view.restart();
        assert_same(&finish(view), &expected, "rendered");
    }
    assert_within(&engine, budgets);
    assert!(engine.statistics().bricks_evicted > 0);
    drop(views);
    assert_eq!((engine.statistics().gpu_bytes, engine.statistics().ram_bytes), (0, 0));
}

#[test]
fn views_that_take_turns_all_finish_in_tiny_caches() {
    let (one, other) = (open(&fractions(SIZE, waves)), open(&fractions(SIZE, |at| 1.0 - waves(at))));
    let behind = aimed(&one, centre(SIZE), [-90.0, 80.0, -70.0]);
    let (roomy, [gpu, ram]) = (engine(), smallest_budgets(PoolKind::Dense, &one));
    for (scenes, gpu, ram) in [([&one, &behind], gpu + (400 << 10), ram), ([&one, &other], 2 * gpu, 2 * ram)]
    {
        let engine = engine_with(Some(PoolKind::Dense), gpu, ram);
        let mut views = scenes.map(|scene| engine.view(scene).unwrap());
        poll_within(&engine, &mut views, [gpu, ram]);
        for (view, scene) in views.iter_mut().zip(scenes) {
            assert_same(view.pixels().unwrap(), &render(&roomy, scene), "in turns");
        }
    }
}

#[test]
fn the_default_pool_is_the_one_that_the_driver_should_have() {
    let Ok(expected) = std::env::var("SCORIA_TEST_POOL") else {
        return note_skipped("SCORIA_TEST_POOL is not set");
    };
    let frame = engine().view(&open(&fractions(SIZE, waves))).unwrap().render().unwrap();
    assert_eq!(frame.pool.name(), expected);
}
