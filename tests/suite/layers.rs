//! Several layers, channels and time points against the picture model, and labels.

use std::collections::{BTreeMap, BTreeSet};

use glam::{DVec3, dvec3};
use scoria::{Engine, Layer, Lod, Mode, PoolKind, Scene, Volume, VolumeInfo, VoxelType};

use crate::arrays::Array;
use crate::budgets::smallest_budgets;
use crate::drawing::*;
use crate::reference;

#[track_caller]
fn check(engine: &Engine, arrays: &[&Array], scene: &Scene, case: &str) -> Vec<u8> {
    let (found, expected) = (render(engine, scene), reference::composed(arrays, scene));
    assert!(expected.chunks(4).any(|pixel| worst(pixel, &[0, 0, 0, 255]) > 30), "{case}: too little shows");
    let (worst, rms) = (worst(&found, &expected), rms(&found, &expected));
    assert!(worst <= 4 && rms <= 0.6, "{case}: off by up to {worst}, rms {rms:.2}");
    found
}

/// Two volumes with different spacings. The second is turned, mirrored, and sticks out of the first.
fn overlapping() -> ([Array; 2], Scene) {
    let mut coarse = fractions([40, 20, 34], |[x, y, z]| waves([2 * z, y, x]));
    coarse.info.geometry.axes = [[1.5, 0.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, 1.2]];
    let arrays = [fractions(SIZE, waves), coarse];
    let (mut scene, mut second) = (open(&arrays[0]), open(&arrays[1]).layers.remove(0));
    second.transform = [[0.8, 0.6, 0.0, 12.0], [0.6, -0.8, 0.0, 15.0], [0.0, 0.0, 0.9, 11.0]];
    second.transfer = vec![[0.3, 1.0, 0.0, 0.6, 0.0], [1.0, 0.9, 0.9, 0.2, 0.2]];
    scene.layers.push(second);
    (scene.step, scene.opacity_unit) = (0.3, 3.0);
    (arrays, scene)
}

fn projected(scene: &Scene) -> Scene {
    changed(scene, |scene| {
        scene.mode = Mode::Mip;
        scene.layers[0].transfer = vec![[0.2, 0.0, 0.3, 0.9, 0.0], [1.0, 0.1, 0.7, 0.2, 0.9]];
        scene.layers[1].transfer = vec![[0.2, 0.3, 0.0, 0.0, 0.0], [1.0, 1.0, 0.5, 0.0, 0.8]];
    })
}

#[test]
fn overlapping_layers_mix_as_the_model_says_in_either_order() {
    let (engine, (arrays, scene)) = (engine(), overlapping());
    for (scene, case) in [(shaded(&scene), "dvr"), (projected(&scene), "mip")] {
        let picture = check(&engine, &arrays.each_ref(), &scene, case);
        assert_same(&render(&engine, &changed(&scene, |scene| scene.layers.reverse())), &picture, case);
    }
}

#[test]
fn layers_do_not_depend_on_the_caches() {
    let scene = overlapping().1;
    assert_same_in_small_caches(&shaded(&scene), 2 << 20, "dvr");
    assert_same_in_small_caches(&projected(&scene), 2 << 20, "mip");
}

#[test]
fn layers_of_one_volume_get_their_bricks_together_in_a_small_pool() {
    let scene = shaded(&channels(SIZE, &[[0, 1], [1, 0]]).1);
    // Three slots and then two, where the driver pads images as lavapipe does.
    for gpu_budget in [1 << 20, 850 << 10] {
        assert_same_in_small_caches(&scene, gpu_budget, &format!("{gpu_budget} bytes"));
    }
    let [one_slot, _] = smallest_budgets(PoolKind::Dense, &scene);
    let mut view = engine_with(Some(PoolKind::Dense), one_slot, 400 << 10).view(&scene).unwrap();
    assert!(view.render().unwrap_err().to_string().contains("raise the GPU budget"));
    view.restart();
    let refusal = (0..100_000).find_map(|_| view.draw().err()).expect("polled frames give up too");
    assert!(refusal.to_string().contains("raise the GPU budget"));
}

#[test]
fn a_hidden_layer_leaves_no_trace() {
    let (engine, (arrays, mut scene)) = (engine(), overlapping());
    scene.layers[0].visible = false;
    check(&engine, &arrays.each_ref(), &scene, "the second alone");
    scene.layers[1].visible = false;
    let mut view = engine.view(&scene).unwrap();
    assert!(finish(&mut view).chunks(4).all(|pixel| pixel == [0, 0, 0, 255]));
    assert_eq!(view.report().unwrap().levels, None);
}

/// A volume of four channels and two times, with a layer for each `[channel, time]`.
fn channels(size: [u32; 3], shown: &[[u32; 2]]) -> (Array, Scene) {
    let mut info = VolumeInfo::new(size, VoxelType::U16);
    (info.channels, info.timepoints, info.slope) = (4, 2, 1.0 / 65535.0);
    let array = scalars(info, |[x, y, z], stack| 65535.0 * waves([x + 9 * stack, y + 5 * stack, z]));
    let mut scene = open(&array);
    let layer = |(index, &[channel, time]): (u32, &[u32; 2])| {
        let mut layer = scene.layers[0].clone();
        let [red, green, blue] = [1, 2, 4].map(|bit| if index & bit == 0 { 1.0 } else { 0.1 });
        (layer.channel, layer.time) = (channel, time);
        layer.transfer = vec![[0.55, red, green, blue, 0.0], [1.0, red, green, blue, 0.25]];
        layer
    };
    scene.layers = (0..).zip(shown).map(layer).collect();
    (array, scene)
}

#[test]
fn eight_layers_show_every_channel_at_every_time() {
    let shown = Vec::from_iter((0..8).map(|index| [index / 2, index % 2]));
    let (array, scene) = channels([36, 20, 14], &shown);
    check(&engine(), &[&array; 8], &scene, "eight");
}

#[test]
fn a_view_plays_through_channels_and_times() {
    let (array, mut scene) = channels([36, 20, 14], &[[0, 0]]);
    let mut view = engine().view(&scene).unwrap();
    for stack in [(0, 0), (0, 1), (3, 1), (2, 0), (0, 0)] {
        (scene.layers[0].channel, scene.layers[0].time) = stack;
        view.set_scene(&scene).unwrap();
        assert!(worst(&finish(&mut view), &reference::picture(&array, &scene)) <= 2, "{stack:?}");
    }
}

/// A layer that shows nothing, inside the first.
fn speck(scene: &Scene) -> Layer {
    let mut layer = open(&fractions([4; 3], |_| 0.0)).layers.remove(0);
    layer.transfer = scene.layers[0].transfer.iter().map(|point| [point[0], 0.0, 0.0, 0.0, 0.0]).collect();
    layer.transfer.last_mut().unwrap()[4] = 0.1;
    layer
}

#[test]
fn the_caster_of_several_layers_draws_what_the_caster_of_one_draws() {
    let (engine, mut plain) = (engine(), shaded(&open(&fractions([140, 100, 70], waves))));
    // The levels change along the rays, and go beyond the speck's only one.
    (plain.lod, plain.camera.fov_y_deg) = (Lod::Auto, 70.0);
    let plain = aimed(&plain, [70.0, 50.0, 35.0], [-75.0, -30.0, 10.0]);
    for scene in [&plain, &with_transfer(&plain, Mode::Mip, ramp(0.0, 1.0))] {
        let mut view = engine.view(scene).unwrap();
        let expected = finish(&mut view);
        assert!(view.report().unwrap().levels.is_some_and(|[finest, coarsest]| finest < coarsest));
        for index in [0, 1] {
            let composed = changed(scene, |scene| scene.layers.insert(index, speck(scene)));
            assert_same(&render(&engine, &composed), &expected, &format!("{:?}, {index}", scene.mode));
        }
    }
}

#[test]
fn a_small_fine_layer_does_not_hold_the_step_of_a_huge_one() {
    let mut scene = shaded(&scene_of(&Volume::open("pattern:100000x100000x100000").unwrap()));
    (scene.lod, scene.opacity_unit, scene.layers[0].transfer) = (Lod::Auto, 1e4, haze(0.0, 250.0));
    let mut fine = speck(&scene);
    fine.transform = [[0.5, 0.0, 0.0, 9.0], [0.0, 0.5, 0.0, 9.0], [0.0, 0.0, 0.5, 9.0]];
    scene.layers.push(fine);
    let engine = engine();
    let mut view = engine.view(&scene).unwrap();
    assert!(finish(&mut view).chunks(4).any(|pixel| pixel[1] > 50));
    view.restart();
    view.draw().unwrap();
    assert!(view.report().unwrap().complete);
}

const LABELS: [u32; 8] = [0, 1, 2, 3, 4, 77, 1000, 65535];

fn label_at([x, y, z]: [u32; 3]) -> u32 {
    LABELS[(x / 5 + 3 * (y / 7) + 5 * (z / 6)) as usize % LABELS.len()]
}

fn labels(voxel_type: VoxelType, mode: Mode) -> Scene {
    let mut info = VolumeInfo::new([40, 35, 18], voxel_type);
    info.labels = true;
    let mut scene = open(&scalars(info, |at, _| label_at(at).into()));
    (scene.mode, scene.layers[0]) = (mode, Layer::new(&scene.layers[0].volume, 0, 0, mode).unwrap());
    scene
}

#[test]
fn labels_show_only_pure_and_distinct_colours() {
    let (engine, mut slice) = (engine(), labels(VoxelType::U16, Mode::Slice));
    slice.layers[0].transfer[1..].iter_mut().for_each(|point| point[4] = 1.0);
    let solid = changed(&slice, |scene| scene.mode = Mode::Dvr);
    look_along(&mut slice, dvec3(19.3, 17.1, 8.2), dvec3(0.2, 0.1, 1.0), DVec3::Y, 0.613);

    let mut colors = BTreeMap::new();
    for (pixel, &color) in pixels(&slice).zip(render(&engine, &slice).as_chunks::<4>().0) {
        let label = label_at(on_screen(&slice, pixel).round().as_uvec3().into());
        assert_eq!(*colors.entry(label).or_insert(color), color, "label {label} at {pixel:?}");
    }
    assert_eq!((colors.len(), colors[&0]), (LABELS.len(), [0, 0, 0, 255]));
    for (label, color) in &colors {
        assert!(colors.range(..label).all(|(_, other)| worst(color, other) > 20), "{colors:?}");
    }
    let palette = BTreeSet::from_iter(colors.into_values());
    assert_eq!(BTreeSet::from_iter(render(&engine, &solid).as_chunks().0.iter().copied()), palette);
}

#[test]
fn wide_labels_are_shaded_as_narrow_ones_are() {
    let [wide, narrow] =
        [VoxelType::I32, VoxelType::U16].map(|kind| render(&engine(), &shaded(&labels(kind, Mode::Dvr))));
    assert!(rms(&wide, &narrow) < 2.0, "{}", rms(&wide, &narrow));
}

#[test]
fn a_slice_adds_channels_and_lays_labels_over_them() {
    let (engine, mask) = (engine(), labels(VoxelType::U16, Mode::Slice));
    let mut scene = with_transfer(&open(&fractions([40, 35, 18], waves)), Mode::Slice, greys(2.0));
    look_along(&mut scene, dvec3(19.3, 17.1, 8.2), DVec3::Z, DVec3::Y, 0.613);
    scene.layers[0].nearest = true;
    let mut red = scene.layers[0].clone();
    red.transfer = vec![[0.0, 0.5, 0.0, 0.0, 0.5]];
    let labels = render(&engine, &changed(&scene, |scene| scene.layers = mask.layers.clone()));
    scene.layers.extend([red, mask.layers[0].clone()]);

    let expected = pixels(&scene).zip(labels.chunks(4)).flat_map(|(pixel, label)| {
        let at = on_screen(&scene, pixel).round().as_uvec3().into();
        let below =
            (dvec3(0.25, 0.0, 0.0) + waves(at) / 2.0) * if label_at(at) == 0 { 255.0 } else { 0.4 * 255.0 };
        [0, 1, 2].map(|part| label[part] + below[part].round() as u8).into_iter().chain([255])
    });
    assert_same(&render(&engine, &scene), &Vec::from_iter(expected), "three layers");
}

#[test]
fn a_histogram_counts_the_physical_values_of_its_channel() {
    let mut info = VolumeInfo::new([40, 10, 10], VoxelType::I16);
    (info.channels, info.slope, info.intercept) = (2, 0.5, -7.0);
    let array = scalars(info, |[x, ..], channel| f64::from(if x < 10 { 0 } else { channel * x }));
    let scene = scoria::Scene::new(&scoria::Volume::from_source(array).unwrap()).unwrap();
    let histogram = scene.layers[1].histogram(3).unwrap();
    assert_eq!((histogram.range, histogram.counts), ([-7.0, 12.5], vec![1300, 1300, 1400]));
    assert_eq!(scene.layers[0].histogram(2).unwrap().counts, [4000, 0]);
}
