//! A petabyte is as exact as a gigabyte, and costs the same.

use scoria::{Lod, Mode, Scene, Volume, VolumeInfo, VoxelType};

use crate::arrays::{Array, noise};
use crate::drawing::*;
use crate::pictures::{LOOSE, check};

const HUGE: [u32; 3] = [1_000_000, 1_000_000, 1000];

fn pattern([x, y, z]: [u32; 3]) -> Volume {
    Volume::open(format!("pattern:{x}x{y}x{z}")).unwrap()
}

fn value([x, y, z]: [u32; 3]) -> u8 {
    ((x + 3 * y + 7 * z) % 251) as u8
}

/// Looks from inside at the voxels around `corner + 40`, through a fog that hides all far ones.
fn close_up(volume: &Volume, corner: [u32; 3]) -> Scene {
    let target = corner.map(|place| f64::from(place) + 40.3);
    changed(&aimed(&scene_of(volume), target, [-9.0, -14.0, -5.0]), |scene| {
        (scene.lod, scene.step, scene.camera.fov_y_deg) = (Lod::Auto, 0.1, 100.0);
        let stripe = |index: u32| [f64::from(index) * 62.5, f64::from(index % 2), 0.5, 0.2, 0.3];
        scene.layers[0].transfer = (0..5).map(stripe).collect();
    })
}

#[test]
fn voxels_at_the_far_corner_are_exact_on_every_level() {
    let volume = pattern(HUGE);
    let mut reader = engine().reader(&volume).unwrap();
    for level in 0..volume.levels() {
        let last = HUGE.map(|side| (side - 1) >> level);
        let places = [[0, 0, 0], [1, 0, 0], [0, 1, 1], [33, 2, 70]]
            .map(|back| [0, 1, 2].map(|axis| last[axis].saturating_sub(back[axis])));
        let expected = places.map(|place| f32::from(value(place.map(|place| place << level))));
        assert_eq!(reader.voxels(0, 0, level, &places).unwrap(), expected, "level {level}");
    }
}

#[test]
fn scattered_voxels_are_exact_through_tiny_caches() {
    let bytes: Vec<u8> = noise().take(12 * 150).collect();
    let numbers: Vec<u32> = bytemuck::pod_collect_to_vec(&bytes);
    let places: Vec<_> =
        numbers.chunks(3).map(|random| [0, 1, 2].map(|axis| random[axis] % HUGE[axis])).collect();
    let engine = engine_with(None, 1 << 20, 200 << 10);
    let found = engine.reader(&pattern(HUGE)).unwrap().voxels(0, 0, 0, &places).unwrap();
    assert_eq!(found, Vec::from_iter(places.iter().map(|&place| f32::from(value(place)))));
    let statistics = engine.statistics();
    assert!(statistics.bricks_evicted > 0 && statistics.gpu_bytes_peak <= 1 << 20, "{statistics:?}");
}

#[test]
fn a_close_up_at_the_far_corner_equals_one_at_the_origin() {
    let (engine, volume) = (engine(), pattern(HUGE));
    // Like views: the pattern repeats every 251 voxels, and the nearest faces are hidden in the fog.
    let far = HUGE.map(|side| (side - 80) / 251 * 251);
    let [near, far] = [[0; 3], far].map(|corner| close_up(&volume, corner));
    let (at_origin, at_corner) = (render(&engine, &near), render(&engine, &far));
    assert_same(&at_corner, &at_origin, "at the far corner");

    let small = Array::new(VolumeInfo::new([80; 3], VoxelType::U8), |at, _| vec![value(at)]);
    check(&engine, &small, &near, LOOSE, "at the origin");
    assert_same(&render(&engine_with(None, 1 << 20, 200 << 10), &far), &at_corner, "in tiny caches");
}

#[test]
fn a_petabyte_takes_the_memory_of_64_gigabytes() {
    let [huge, large] = [HUGE, [4096; 3]].map(|size| {
        let engine = engine_with(None, 64 << 20, 64 << 20);
        let mut view = engine.view(&close_up(&pattern(size), [502; 3])).unwrap();
        finish(&mut view);
        let statistics = engine.statistics();
        [statistics.gpu_bytes_peak, statistics.management_bytes, statistics.ram_bytes]
    });
    assert!((0..3).all(|index| 4 * huge[index] <= 5 * large[index]), "{huge:?} against {large:?}");
}

#[test]
fn the_whole_of_a_petabyte_takes_few_bricks() {
    let engine = engine();
    let scene = changed(&scene_of(&pattern(HUGE)), |scene| scene.lod = Lod::Auto);
    assert!(
        render(&engine, &with_transfer(&scene, Mode::Mip, ramp(0.0, 250.0)))
            .chunks(4)
            .any(|pixel| pixel[0] > 100)
    );
    assert!(engine.statistics().bricks_uploaded <= 64, "{:?}", engine.statistics());
}

#[test]
fn tables_for_a_whole_slide_stack_are_small_and_planned_exactly() {
    let volume = Volume::open("mandelbulb:64000x50000x114").unwrap();
    let planned = |budget| {
        let mut options = options();
        options.gpu_budget = Some(budget);
        options.management_bytes(volume.info()).unwrap()
    };
    // Sarton et al., "Interactive Visualization and On-Demand Processing of Large Volume Data", Table 2.
    assert!(planned(3_000_000_000) < 12_650_000, "{}", planned(3_000_000_000));

    let engine = engine_with(None, 256 << 20, 1 << 20);
    let _reader = engine.reader(&volume).unwrap();
    assert_eq!(engine.statistics().management_bytes, planned(256 << 20));
}

#[test]
fn long_rays_far_apart_give_the_same_picture_in_one_pool_as_in_another() {
    let scene = changed(&scene_of(&pattern([32768, 32768, 512])), |scene| {
        (scene.size, scene.step, scene.camera.fov_y_deg) = ([4, 2], 0.125, 20.0);
        (scene.camera.eye, scene.camera.target) = ([0.0, 0.0, -30000.0], [9000.0, 9000.0, 0.0]);
        scene.camera.up = [0.0, 1.0, 0.0];
        // So many points are searched in a loop, whose turns count against the limit of Mesa 22's lavapipe.
        let stripe = |index: u32| [f64::from(index) * 10.0, f64::from(index % 2), 0.5, 1.0, 0.002];
        scene.layers[0].transfer = (0..26).map(stripe).collect();
    });
    let [roomy, cramped] =
        [64 << 20, 2 << 20].map(|budget| render(&engine_with(None, budget, 64 << 20), &scene));
    assert!(roomy.chunks(4).filter(|pixel| pixel[2] > 100).count() >= 6);
    assert!(worst(&roomy, &cramped) <= 1);
}
