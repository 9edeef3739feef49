//! Slices, against the voxels themselves.

use glam::{DVec3, dvec3};
use scoria::{Camera, Lod, Mode, Scene, Volume, VolumeInfo, VoxelType};

use crate::arrays::{Array, noise, places};
use crate::drawing::*;

fn grey(value: u8) -> [u8; 4] {
    [value, value, value, 255]
}

fn pattern([x, y, z]: [u32; 3]) -> u8 {
    ((x + 3 * y + 7 * z) % 251) as u8
}

/// The voxels from `first` on, one for each pixel, with values from 0 to 255 as they are.
fn microscope(scene: &Scene, first: [u32; 3], size: [u32; 2]) -> Scene {
    let half = DVec3::from([size[0], size[1], 1].map(|side| f64::from(side - 1) / 2.0));
    changed(&with_transfer(scene, Mode::Slice, greys(255.0)), |scene| {
        (scene.size, scene.lod) = (size, Lod::Auto);
        look_along(scene, DVec3::from(first.map(f64::from)) + half, DVec3::Z, -DVec3::Y, 1.0);
    })
}

fn voxels_from(first: [u32; 3], [width, height]: [u32; 2]) -> impl Iterator<Item = [u32; 3]> {
    places([width, height, 1]).map(move |[x, y, _]| [first[0] + x, first[1] + y, first[2]])
}

#[test]
fn a_slice_of_a_file_equals_its_voxels() {
    let mut bytes = noise();
    let array = Array::new(VolumeInfo::new(SIZE, VoxelType::U8), |_, _| vec![bytes.next().unwrap()]);
    let (engine, (scene, _folder), size) = (engine(), open_stored(&array), [SIZE[0], SIZE[1]]);
    let expected =
        |z| Vec::from_iter(voxels_from([0, 0, z], size).flat_map(|at| grey(array.voxel(at, 0)[0])));
    for z in [0, 31, 32, SIZE[2] - 1] {
        assert!(render(&engine, &microscope(&scene, [0, 0, z], size)) == expected(z), "z = {z}");
    }
    let mut fitted = microscope(&scene, [0; 3], size);
    fitted.camera = Camera::facing(&array.info, 2, size);
    assert!(render(&engine, &fitted) == expected(SIZE[2] / 2));
}

#[test]
fn a_slice_at_the_far_corner_of_a_petavoxel_equals_its_voxels() {
    let (first, size) = ([999_930, 999_960, 999], [70, 40]);
    let scene = microscope(&scene_of(&Volume::open("pattern:1000000x1000000x1000").unwrap()), first, size);
    let mut view = engine().view(&scene).unwrap();
    assert!(finish(&mut view) == Vec::from_iter(voxels_from(first, size).flat_map(|at| grey(pattern(at)))));
    let place = view.pick([69, 39]).unwrap().unwrap();
    assert_eq!(scene.layers[0].voxel_at(place), Some([999_999, 999_999, 999]));
}

#[test]
fn a_slice_of_a_whole_slide_stack_equals_its_voxels() {
    let (engine, volume) = (engine(), Volume::open("mandelbulb:64000x50000x114").unwrap());
    let mut reader = engine.reader(&volume).unwrap();
    // The edge of the fractal, where neighbours differ.
    let (mut outside, mut inside) = (0, 32_000);
    while outside + 1 < inside {
        let middle = u32::midpoint(outside, inside);
        let red = reader.voxels(0, 0, 0, &[[middle, 21_000, 57]]).unwrap()[0];
        *(if red > 0.0 { &mut inside } else { &mut outside }) = middle;
    }
    let (first, size) = ([inside - 24, 20_984, 57], [48, 32]);
    let places = Vec::from_iter(voxels_from(first, size));
    let [red, green, blue] = [0, 1, 2].map(|channel| reader.voxels(channel, 0, 0, &places).unwrap());
    let expected = Vec::from_iter(
        (0..places.len()).flat_map(|at| [red[at], green[at], blue[at], 255.0].map(|part| part as u8)),
    );

    let mut scene = microscope(&scene_of(&volume), first, size);
    scene.layers[0].transfer = vec![[0.0, 1.0, 1.0, 1.0, 1.0]];
    let found = render(&engine, &scene);
    assert_same(&found, &expected, "mandelbulb");
    assert!(found == expected);
}

const SLOPE: DVec3 = dvec3(0.005, 0.008, 0.007);

fn ramp_slice() -> Scene {
    with_transfer(&open(&fractions(SIZE, |at| SLOPE.dot(at.map(f64::from).into()))), Mode::Slice, greys(1.0))
}

/// What a slice of the ramp shows at a place.
fn ramp_at(place: DVec3) -> [u8; 4] {
    let last = DVec3::from(SIZE.map(f64::from)) - 1.0;
    let inside = place.cmpge(DVec3::splat(-0.5)).all() && place.cmple(last + 0.5).all();
    grey(if inside { (SLOPE.dot(place.clamp(DVec3::ZERO, last)) * 255.0).round() as u8 } else { 0 })
}

#[test]
fn an_oblique_slice_of_a_ramp_is_that_ramp() {
    let (engine, mut scene) = (engine(), ramp_slice());
    look_along(&mut scene, dvec3(40.2, 20.1, 17.3), dvec3(0.3, -0.5, 0.8), dvec3(0.2, 1.0, 0.1), 1.7);
    let expected = Vec::from_iter(pixels(&scene).flat_map(|pixel| ramp_at(on_screen(&scene, pixel))));
    assert_same(&render(&engine, &scene), &expected, "orthographic");

    let mut view = engine.view(&scene).unwrap();
    assert!(on_screen(&scene, [25, 9]).distance(view.pick([25, 9]).unwrap().unwrap().into()) < 1e-9);
    assert_eq!(view.pick([0, 0]).unwrap(), None);

    let distance = DVec3::from(scene.camera.eye).distance(scene.camera.target.into());
    scene.camera.fov_y_deg =
        2.0 * (scene.camera.ortho_height.take().unwrap() / 2.0 / distance).atan().to_degrees();
    assert_same(&render(&engine, &scene), &expected, "as large as the perspective at the target");
}

#[test]
fn three_panes_meet_at_the_target() {
    let (mut scene, target) = (ramp_slice(), dvec3(58.2, 12.1, 27.3));
    (scene.size, scene.orthogonal) = ([90, 34], true);
    look_along(&mut scene, target, DVec3::Y, DVec3::Z, 1.0);
    // The right and the top of each: from the front, from the left, from above.
    let axes = [(DVec3::X, DVec3::Z), (-DVec3::Y, DVec3::Z), (DVec3::X, DVec3::Y)];
    let place = |[x, y]: [u32; 2]| {
        let (right, up) = axes[x as usize / 30];
        target + right * (f64::from(x % 30) - 14.5) + up * (16.5 - f64::from(y))
    };
    let mut view = engine().view(&scene).unwrap();
    assert_same(
        &finish(&mut view),
        &Vec::from_iter(pixels(&scene).flat_map(|pixel| ramp_at(place(pixel)))),
        "panes",
    );
    for pixel in [[7, 20], [41, 12], [66, 9]] {
        assert!(place(pixel).distance(view.pick(pixel).unwrap().unwrap().into()) < 1e-9, "{pixel:?}");
    }
}

#[test]
fn the_level_follows_the_pixel_the_bias_and_the_lock() {
    let (engine, volume) = (engine(), Volume::open("pattern:1024x1024x1024").unwrap());
    let cases = [
        (1.9, Lod::Auto, 0.0, 0),
        (2.0, Lod::Auto, 0.0, 1),
        (4.5, Lod::Auto, 0.0, 2),
        (4.5, Lod::Auto, -1.0, 1),
        (1.0, Lod::Auto, 3.0, 3),
        (1.0, Lod::Auto, 32.0, volume.levels() - 1),
        (1.0, Lod::Fixed(2), 3.0, 2),
    ];
    let mut scene = microscope(&scene_of(&volume), [0; 3], [17, 17]);
    for (pitch, lod, bias, level) in cases {
        // The middle pixel is at the centre of a voxel of that level, which has picked this one.
        let centre = 256.0 + f64::from((1 << level) - 1) / 2.0;
        look_along(&mut scene, DVec3::splat(centre), DVec3::Z, -DVec3::Y, pitch);
        (scene.lod, scene.lod_bias) = (lod, bias);
        let (mut view, case) = (engine.view(&scene).unwrap(), format!("{pitch}, {lod:?}, {bias}"));
        assert_eq!(view.render().unwrap().levels, Some([level; 2]), "{case}");
        assert_eq!(view.pixels().unwrap().as_chunks().0[8 * 17 + 8], grey(pattern([256; 3])), "{case}");
    }

    scene.show_levels = true;
    let [one, other] = [1, 2].map(|level| {
        let picture = render(&engine, &changed(&scene, |scene| scene.lod = Lod::Fixed(level)));
        let hue = |pixel: &[u8]| dvec3(pixel[0].into(), pixel[1].into(), pixel[2].into()).normalize();
        assert!(picture.chunks(4).all(|pixel| hue(pixel).distance(hue(&picture)) < 0.03));
        hue(&picture)
    });
    assert!(one.distance(other) > 0.2);
}
