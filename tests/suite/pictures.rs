//! Pictures of every kind of volume and transfer function, against the picture model.

use glam::{DMat3, DVec3};
use scoria::{Engine, Geometry, Mode, Scene, VolumeInfo, VoxelType};

use crate::arrays::{Array, noise};
use crate::drawing::*;
use crate::reference;

/// How far a picture may be from the model, in 255ths: in any channel, and as a root mean square.
#[derive(Clone, Copy)]
pub struct Tolerance(u8, f64);

pub const TIGHT: Tolerance = Tolerance(2, 0.4);
/// Where the places of the samples matter: highlights, peaks, edges and 8-bit filtering.
pub const LOOSE: Tolerance = Tolerance(6, 0.9);

#[track_caller]
pub fn check(engine: &Engine, array: &Array, scene: &Scene, tolerance: Tolerance, case: &str) {
    let (found, expected) = (render(engine, scene), reference::picture(array, scene));
    let empty = changed(scene, |scene| scene.layers[0].transfer = vec![[0.0; 5]]);
    let background = reference::picture(array, &changed(&empty, |scene| scene.size = [1, 1]));
    assert!(expected.chunks(4).any(|pixel| worst(pixel, &background) > 30), "{case}: too little shows");
    let (worst, rms) = (worst(&found, &expected), rms(&found, &expected));
    assert!(worst <= tolerance.0 && rms <= tolerance.1, "{case}: off by up to {worst}, rms {rms:.2}");
}

/// Unshaded, shaded and as a projection, for values from `low` to `high`.
#[track_caller]
pub fn check_modes(engine: &Engine, array: &Array, scene: &Scene, [low, high]: [f64; 2], case: &str) {
    let plain = with_transfer(scene, Mode::Dvr, haze(low, high));
    check(engine, array, &plain, TIGHT, &format!("{case}, dvr"));
    check(engine, array, &shaded(&plain), LOOSE, &format!("{case}, shaded"));
    check(engine, array, &with_transfer(scene, Mode::Mip, ramp(low, high)), LOOSE, &format!("{case}, mip"));
}

#[test]
fn a_volume_of_several_bricks_matches_from_all_sides() {
    let (engine, array) = (engine(), fractions(SIZE, waves));
    let (scene, _folder) = open_stored(&array);
    for offset in [[70.0, -110.0, 50.0], [-90.0, 80.0, -70.0], [0.0, 130.0, 0.0]] {
        check_modes(
            &engine,
            &array,
            &aimed(&scene, centre(SIZE), offset),
            [0.0, 1.0],
            &format!("{offset:?}"),
        );
    }
}

#[test]
fn rough_voxels_show_no_seam_where_eight_bricks_meet() {
    let rough: Vec<u8> = noise().take(512).collect();
    let array = fractions([40; 3], |at| match at.map(|place| place.wrapping_sub(28) as usize) {
        [x @ ..8, y @ ..8, z @ ..8] => f64::from(rough[x + 8 * y + 64 * z]) / 255.0,
        _ => 0.0,
    });
    let scene = changed(&open(&array), |scene| (scene.step, scene.opacity_unit) = (0.04, 0.4));
    let engine = engine();
    for offset in [[9.0, -13.0, 6.0], [-12.0, 7.0, -8.0]] {
        check_modes(&engine, &array, &aimed(&scene, [31.5; 3], offset), [0.0, 1.0], &format!("{offset:?}"));
    }
}

#[test]
fn skipping_misses_no_lone_voxel() {
    let specks =
        [[31, 31, 31], [32, 24, 33], [24, 33, 28], [39, 39, 39], [27, 26, 25], [34, 30, 23], [23, 23, 36]];
    let array = fractions([40; 3], |at| if specks.contains(&at) { 1.0 } else { 0.0 });
    let (engine, (stored, _folder)) = (engine(), open_stored(&array));
    for (scene, offset) in [(open(&array), [21.0, -40.0, 12.0]), (stored, [-35.0, 22.0, -20.0])] {
        let scene = changed(&aimed(&scene, [31.0; 3], offset), |scene| scene.step = 0.04);
        let faint = vec![[0.0, 1.0, 1.0, 0.0, 0.0], [0.2, 0.0, 1.0, 1.0, 0.8]];
        check(&engine, &array, &with_transfer(&scene, Mode::Dvr, faint), TIGHT, "dvr");
        check(&engine, &array, &with_transfer(&scene, Mode::Mip, ramp(0.0, 1.0)), LOOSE, "mip");
    }
}

#[test]
fn tiny_flat_thin_and_odd_volumes_match() {
    let engine = engine();
    let sizes = [
        [1, 1, 1],
        [2, 1, 1],
        [3, 5, 2],
        [270, 140, 1],
        [40, 1, 33],
        [1, 37, 50],
        [9, 1, 1],
        [150, 131, 3],
        [33, 33, 33],
    ];
    for size in sizes {
        let array = fractions(size, waves);
        let scene = changed(&open(&array), |scene| {
            let thinnest = f64::from(*size.iter().min().unwrap());
            (scene.step, scene.opacity_unit) = ((thinnest / 8.0).min(0.5), (thinnest / 20.0).min(1.0));
        });
        let reach = DVec3::from(size.map(f64::from)).length();
        let scene = aimed(&scene, centre(size), [0.7, -1.0, 0.9].map(|part| part * reach));
        check_modes(&engine, &array, &scene, [0.0, 1.0], &format!("{size:?}"));
    }
}

#[test]
fn anisotropic_oblique_and_left_handed_geometry_matches() {
    let turned = DMat3::from_axis_angle(DVec3::new(0.6, 0.0, 0.8), 0.7);
    let sheared = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.5, 0.3, 1.5]];
    let engine = engine();
    for (case, axes, origin) in [
        ("thick slices", Geometry::from_spacing([0.5, 0.7, 2.5]).axes, [0.0; 3]),
        (
            "oblique",
            (turned * DMat3::from_diagonal(DVec3::new(1.0, 2.0, 1.4))).to_cols_array_2d(),
            [-80.0, 5.0, 9.0],
        ),
        ("sheared", sheared, [0.0; 3]),
        ("left-handed", Geometry::from_spacing([-1.0, 1.0, 1.0]).axes, [30.0, 0.0, 0.0]),
        ("nanometres in metres", Geometry::from_spacing([4e-9, 4e-9, 9e-9]).axes, [0.1, 0.2, 0.3]),
    ] {
        let mut array = fractions([41, 35, 20], waves);
        (array.info.geometry.axes, array.info.geometry.origin) = (axes, origin);
        let unit = array.info.geometry.spacing()[0];
        let scene = changed(&open(&array), |scene| (scene.step, scene.opacity_unit) = (0.5 * unit, unit));
        check_modes(&engine, &array, &scene, [0.0, 1.0], case);
    }
}

#[test]
fn every_voxel_type_matches_with_either_sign_of_slope() {
    use VoxelType::*;
    let engine = engine();
    for (voxel_type, low, high) in [
        (U8, 0.0, 255.0),
        (I8, -128.0, 127.0),
        (U16, 0.0, 65535.0),
        (I16, -32768.0, 32767.0),
        (U32, 0.0, 4e9),
        (I32, -2e9, 2e9),
        (U64, 0.0, 1.8e19),
        (I64, -9e18, 9e18),
        (F32, -1e-12, 3e-12),
        (F64, -2e20, 1e20),
    ] {
        for slope in [0.5, -3.0] {
            let mut info = VolumeInfo::new([37, 34, 33], voxel_type);
            (info.slope, info.intercept) = (slope, 0.25 * high);
            let array = scalars(info, |at, _| low + (high - low) * waves(at));
            let [one, other] = [low, high].map(|end| end * slope + 0.25 * high);
            let (low, high, case) = (one.min(other), one.max(other), format!("{voxel_type} × {slope}"));
            let (scene, _folder) = open_stored(&array);
            let scene = changed(&scene, |scene| scene.size = [24, 20]);
            check(&engine, &array, &shaded(&with_transfer(&scene, Mode::Dvr, haze(low, high))), LOOSE, &case);
            check(&engine, &array, &with_transfer(&scene, Mode::Mip, ramp(low, high)), LOOSE, &case);
        }
    }
}

#[test]
fn nan_is_transparent_and_infinities_take_the_ends_of_the_transfer_function() {
    let array = scalars(VolumeInfo::new(SIZE, VoxelType::F32), |at, _| match at {
        [..36, _, 12..99] => f64::NAN,
        [44..50, 8..20, 8..30] => f64::INFINITY,
        [56..66, 8..20, 8..30] => f64::NEG_INFINITY,
        _ => waves(at),
    });
    let (engine, (stored, _folder)) = (engine(), open_stored(&array));
    let ends = vec![[0.0, 1.0, 0.0, 0.0, 0.08], [0.5, 0.0, 1.0, 0.0, 0.01], [1.0, 0.0, 0.0, 1.0, 0.08]];
    let grey = vec![[0.0, 0.3, 0.3, 0.3, 1.0], [1.0, 1.0, 1.0, 1.0, 1.0]];
    for scene in [open(&array), stored] {
        let scene = changed(&aimed(&scene, centre(SIZE), [0.0, -120.0, 0.0]), |scene| scene.step = 0.1);
        check(&engine, &array, &with_transfer(&scene, Mode::Dvr, ends.clone()), LOOSE, "dvr");
        check(&engine, &array, &with_transfer(&scene, Mode::Mip, grey.clone()), LOOSE, "mip");
    }
}

#[test]
fn a_volume_of_nothing_but_nan_shows_the_background() {
    let array = scalars(VolumeInfo::new([40, 9, 9], VoxelType::F64), |_, _| f64::NAN);
    let (engine, (stored, _folder)) = (engine(), open_stored(&array));
    for (scene, mode) in
        [open(&array), stored].iter().flat_map(|scene| [(scene, Mode::Dvr), (scene, Mode::Mip)])
    {
        let picture = render(&engine, &with_transfer(scene, mode, vec![[0.0, 1.0, 1.0, 1.0, 1.0]]));
        assert!(picture.chunks(4).all(|pixel| pixel == [0, 0, 0, 255]), "{mode:?}");
    }
}

#[test]
fn a_constant_volume_matches_and_takes_no_slot() {
    let (engine, array) = (engine(), fractions(SIZE, |_| 0.6));
    let (stored, _folder) = open_stored(&array);
    check_modes(&engine, &array, &open(&array), [0.0, 0.9], "on demand");
    check_modes(&engine, &array, &stored, [0.0, 0.9], "stored");
    assert_eq!(engine.statistics().bricks_uploaded, 0);
}

#[test]
fn colour_volumes_match() {
    let engine = engine();
    for channels in [3, 4] {
        let mut info = VolumeInfo::new([71, 35, 33], VoxelType::U8);
        (info.color, info.channels) = (true, channels);
        // The first bricks are uniform, and each part varies slowly in the rest.
        let array = Array::new(info, |[x, y, z], _| {
            let (x, fade) = (x.max(34), f64::from(x.clamp(34, 50) - 34) / 16.0);
            let part = |from: f64, to: f64| (from + (to - from) * fade) as u8;
            let (wave, [x, y, z]) = (waves([x, y, z]), [x, y, z].map(f64::from));
            [part(150.0, 255.0 * wave), part(40.0, 3.0 * y), part(90.0, 2.0 * z), part(150.0, 3.5 * x)]
                [..channels as usize]
                .into()
        });
        let (scene, _folder) = open_stored(&array);
        let tint = vec![[100.0, 1.0, 1.0, 1.0, 0.0], [255.0, 1.0, 0.7, 1.0, 0.2]];
        check(&engine, &array, &with_transfer(&scene, Mode::Dvr, tint), LOOSE, &format!("{channels}, dvr"));
        if channels == 4 {
            let along_x = with_transfer(
                &aimed(&scene, [35.0, 17.0, 16.0], [-400.0, 0.0, 0.0]),
                Mode::Mip,
                ramp(0.0, 255.0),
            );
            check(&engine, &array, &changed(&along_x, |scene| scene.camera.fov_y_deg = 3.0), LOOSE, "mip");
        }
    }
}

#[test]
fn each_channel_and_time_point_shows_its_own_voxels() {
    let mut info = VolumeInfo::new([35, 20, 70], VoxelType::I16);
    (info.channels, info.timepoints, info.slope) = (2, 3, 1e-4);
    let array = scalars(info, |[x, y, z], stack| 1e4 * waves([x + 9 * stack, y, z]));
    let (engine, (stored, _folder)) = (engine(), open_stored(&array));
    for scene in [open(&array), stored] {
        let _keeps_the_cache = engine.view(&scene).unwrap();
        for (channel, time) in [(0, 0), (1, 0), (0, 1), (1, 2)] {
            let scene =
                changed(&scene, |scene| (scene.layers[0].channel, scene.layers[0].time) = (channel, time));
            check(&engine, &array, &scene, TIGHT, &format!("channel {channel} at {time}"));
        }
    }
}

#[test]
fn every_shape_of_transfer_function_matches() {
    let (engine, array) = (engine(), fractions([41, 35, 33], waves));
    let scene = changed(&open_stored(&array).0, |scene| {
        (scene.size, scene.step) = ([28, 24], 0.1);
        scene.camera = scene.default_camera(30.0);
    });
    let band = |at: f64| {
        [[at - 0.04, at, 1.0 - at, 0.5, 0.0], [at, at, 1.0 - at, 1.0, 0.15], [at + 0.04, at, 0.0, 0.5, 0.0]]
    };
    let many = |count: u32| {
        let point = |index| f64::from(index) / f64::from(count - 1);
        (0..count).map(point).map(|at| [at, at, (9.0 * at).sin().abs(), 1.0 - at, 0.1 * at * at]).collect()
    };
    let step = |at: f64, below: f64, above: f64| [[at, 1.0, 0.5, 0.0, below], [at, 0.0, 0.5, 1.0, above]];
    for (case, transfer) in [
        ("one point", vec![[0.5, 0.9, 0.6, 0.2, 0.04]]),
        ("a step up", step(0.6, 0.0, 0.08).into()),
        ("a step down", step(0.4, 0.08, 0.0).into()),
        ("a window", [step(0.4, 0.0, 0.06), step(0.6, 0.06, 0.0)].concat()),
        ("beyond the stored range", vec![[-3.0, 1.0, 0.0, 0.0, 0.1], [5.0, 0.0, 1.0, 1.0, 0.0]]),
        ("three bands", [0.2, 0.5, 0.8].map(band).concat()),
        ("six bands", [0.15, 0.3, 0.42, 0.55, 0.7, 0.85].map(band).concat()),
        ("ten points", many(10)),
        ("256 points", many(256)),
    ] {
        check(&engine, &array, &with_transfer(&scene, Mode::Dvr, transfer), TIGHT, case);
    }
    for (case, transfer) in [
        ("mip of one point", vec![[0.5, 0.9, 0.6, 0.2, 0.7]]),
        ("mip that falls", vec![[0.3, 1.0, 1.0, 0.0, 1.0], [0.9, 0.0, 1.0, 1.0, 0.0]]),
        ("mip that saturates", ramp(0.2, 0.7)),
    ] {
        check(&engine, &array, &with_transfer(&scene, Mode::Mip, transfer), LOOSE, case);
    }
}

fn check_opaque(opacity_unit: f64) {
    let array = fractions([41, 35, 33], waves);
    let solid = vec![[0.0, 1.0, 0.0, 0.0, 1.0], [1.0, 0.0, 1.0, 1.0, 1.0]];
    let scene = changed(&open(&array), |scene| (scene.step, scene.opacity_unit) = (0.1, opacity_unit));
    check(&engine(), &array, &with_transfer(&scene, Mode::Dvr, solid), LOOSE, "opaque");
}

#[test]
fn an_opaque_volume_shows_its_surface() {
    check_opaque(0.01);
}

#[test]
fn an_opacity_of_one_lets_nothing_through_however_long_the_unit() {
    check_opaque(50.0);
}

#[test]
fn coloured_and_transparent_backgrounds_show_through() {
    let (engine, array) = (engine(), fractions([41, 35, 20], waves));
    for background in [[0.2, 0.5, 0.9, 1.0], [1.0, 1.0, 1.0, 0.0], [0.9, 0.1, 0.4, 0.5]] {
        let scene = changed(&open(&array), |scene| scene.background = background);
        check_modes(&engine, &array, &scene, [0.0, 1.0], &format!("{background:?}"));
    }
}
