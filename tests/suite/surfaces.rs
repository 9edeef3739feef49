//! Isosurfaces, shadows and cuts, against geometry.

use glam::{DVec3, dvec3};
use scoria::{ClipPlane, Crop, Mode, Scene, VolumeInfo, VoxelType};

use crate::arrays::{Array, noise};
use crate::drawing::*;
use crate::pictures::{TIGHT, check};

const CENTRE: DVec3 = dvec3(30.3, 24.1, 23.8);
const SIGHT: DVec3 = dvec3(0.36, 0.48, -0.8);
const COLOR: [f64; 3] = [0.6, 0.5, 0.3];

fn place(at: [u32; 3]) -> DVec3 {
    at.map(f64::from).into()
}

fn headlight(color: [f64; 3], facing: f64) -> [f64; 3] {
    color.map(|part| (part * (0.2 + 0.8 * facing) + 0.2 * facing.powi(20)).min(1.0))
}

fn bytes([red, green, blue]: [f64; 3]) -> [u8; 4] {
    [red, green, blue, 1.0].map(|part| (part * 255.0).round() as u8)
}

/// A ball of radius 15 as the distance from its skin, and a second channel that rises along x.
fn ball(voxel_type: VoxelType) -> Scene {
    let mut info = VolumeInfo::new([56, 48, 44], voxel_type);
    (info.channels, info.slope) = (2, 0.002);
    let value =
        |at, channel| 500.0 * if channel == 0 { 15.0 - place(at).distance(CENTRE) } else { place(at).x };
    let transfer = vec![[0.0, COLOR[0], COLOR[1], COLOR[2], 1.0]];
    changed(&with_transfer(&shaded(&open(&scalars(info, value))), Mode::Iso, transfer), |scene| {
        scene.layers.truncate(1);
        (scene.layers[0].iso, scene.step) = (0.0, 0.75);
        look_along(scene, CENTRE + 0.7, SIGHT, DVec3::Z, 1.0);
    })
}

/// How far a pixel's ray passes from the ball's centre, and where it meets the ball.
fn approach(scene: &Scene, pixel: [u32; 2]) -> (f64, DVec3) {
    let aside = (on_screen(scene, pixel) - CENTRE).reject_from(SIGHT);
    (aside.length(), CENTRE + aside - SIGHT * (225.0 - aside.length_squared()).sqrt())
}

#[track_caller]
fn check_ball(scene: &Scene, color: impl Fn(DVec3) -> [f64; 3]) {
    for (pixel, found) in pixels(scene).zip(render(&engine(), scene).chunks(4)) {
        let (aside, hit) = approach(scene, pixel);
        assert!((aside - 15.0).abs() < 0.1 || (found != [0, 0, 0, 255]) == (aside < 15.0), "{pixel:?}");
        let expected = bytes(headlight(color(hit), (hit - CENTRE).dot(-SIGHT) / 15.0));
        assert!(aside > 14.5 || worst(found, &expected) <= 2, "{pixel:?}: {found:?} for {expected:?}");
    }
}

#[test]
fn a_ball_has_its_outline_and_shading() {
    for voxel_type in [VoxelType::I16, VoxelType::F32] {
        check_ball(&ball(voxel_type), |_| COLOR);
    }
}

fn painted_ball() -> Scene {
    changed(&ball(VoxelType::I16), |scene| {
        scene.layers[0].color_channel = Some(1);
        scene.layers[0].transfer = vec![[15.0, 1.0, 0.0, 0.2, 1.0], [46.0, 0.0, 1.0, 0.2, 1.0]];
    })
}

#[test]
fn a_second_channel_paints_the_ball() {
    check_ball(&painted_ball(), |hit| [(46.0 - hit.x) / 31.0, (hit.x - 15.0) / 31.0, 0.2]);
}

#[test]
fn picking_finds_the_skin_of_the_ball_and_its_core() {
    let scene = ball(VoxelType::I16);
    let mut view = engine().view(&scene).unwrap();
    for pixel in [[21, 17], [12, 12], [30, 22]] {
        let found = DVec3::from(view.pick(pixel).unwrap().unwrap());
        assert!(found.distance(approach(&scene, pixel).1) < 0.05, "{pixel:?}: {found}");
    }
    assert_eq!(view.pick([1, 1]).unwrap(), None);
    assert!(view.pick(scene.size).unwrap_err().to_string().contains("outside the picture"));

    let (pixel, solid) = ([14, 20], vec![[0.0, 1.0, 1.0, 1.0, 0.0], [0.01, 1.0, 1.0, 1.0, 1.0]]);
    let (aside, skin) = approach(&scene, pixel);
    let deepest = skin + SIGHT * (225.0 - aside * aside).sqrt();
    for (mode, transfer, expected) in [(Mode::Dvr, solid, skin), (Mode::Mip, ramp(0.0, 15.0), deepest)] {
        view.set_scene(&with_transfer(&scene, mode, transfer)).unwrap();
        let found = DVec3::from(view.pick(pixel).unwrap().unwrap());
        assert!(found.distance(expected) < 0.8, "{mode:?}: {found} for {expected}");
        assert_eq!(view.pick([1, 1]).unwrap(), None, "{mode:?}");
    }
}

const FLOOR: f64 = 5.5;
const LIGHT: DVec3 = dvec3(-0.6, 0.0, 0.8);

/// A ball of radius 8 above a slab.
fn yard(at: [u32; 3]) -> f64 {
    (0.5 + (FLOOR - place(at).z).max(8.0 - place(at).distance(CENTRE)) / 8.0).clamp(0.0, 1.0)
}

/// Seen from above, with shading and shadows.
fn lit(array: &Array, mode: Mode, cut: ClipPlane) -> Scene {
    let point = |value, opacity| [value, COLOR[0], COLOR[1], COLOR[2], opacity];
    changed(&with_transfer(&shaded(&open(array)), mode, vec![point(0.49, 0.0), point(0.5, 1.0)]), |scene| {
        (scene.size, scene.layers[0].iso) = ([60, 40], 0.5);
        (scene.shadows, scene.clip_planes) = (Some((3.0 * LIGHT).into()), vec![cut]);
        look_along(scene, dvec3(35.0, 22.0, 0.0), -DVec3::Z, DVec3::Y, 1.0);
    })
}

fn ceiling(height: f64) -> ClipPlane {
    ClipPlane { point: [0.0, 0.0, height], normal: [0.0, 0.0, -1.0] }
}

#[test]
fn a_ball_casts_its_shadow_on_a_slab_unless_it_is_cut_away() {
    let (engine, array, bright) = (engine(), fractions(SIZE, yard), headlight(COLOR, 1.0));
    for mode in [Mode::Iso, Mode::Dvr] {
        let (scene, mut dark) = (lit(&array, mode, ceiling(100.0)), 0);
        for (pixel, found) in pixels(&scene).zip(render(&engine, &scene).chunks(4)) {
            let to_ball = CENTRE - on_screen(&scene, pixel).with_z(FLOOR);
            let outside = to_ball.reject_from(LIGHT).length() - 8.0;
            if to_ball.truncate().length() > 8.5 && outside.abs() > 1.0 {
                let expected = bytes(bright.map(|part| if outside < 0.0 { 0.35 * part } else { part }));
                assert!(worst(found, &expected) <= 1, "{mode:?}, {pixel:?}: {found:?} for {expected:?}");
                dark += u32::from(outside < 0.0);
            }
        }
        assert!(dark > 100);
        let bare = render(&engine, &lit(&array, mode, ceiling(13.0)));
        assert!(bare.chunks(4).all(|found| worst(found, &bytes(bright)) <= 1), "{mode:?}");
    }
}

#[test]
fn voxels_that_are_cut_away_change_no_pixel() {
    let (engine, normal, rough) = (engine(), dvec3(0.48, 0.36, -0.8), Vec::from_iter(noise().take(1009)));
    let scrambled = |at @ [x, y, z]: [u32; 3]| match (place(at) - CENTRE).dot(normal) {
        ..-2.0 => f64::from(rough[(x + 71 * y + 313 * z) as usize % 1009]) / 255.0,
        _ => yard(at),
    };
    let arrays = [fractions(SIZE, yard), fractions(SIZE, scrambled)];
    let cut = ClipPlane { point: CENTRE.into(), normal: normal.into() };
    for (mode, shadows) in [(Mode::Iso, true), (Mode::Dvr, true), (Mode::Dvr, false)] {
        let [clean, dirty] = arrays.each_ref().map(|array| {
            render(
                &engine,
                &changed(&lit(array, mode, cut), |scene| scene.shadows = scene.shadows.filter(|_| shadows)),
            )
        });
        assert!(clean == dirty, "{mode:?}, {shadows}: off by {}", worst(&clean, &dirty));
        // The ball's cut face has the plane's normal.
        assert!(worst(&clean[4 * (17 * 60 + 25)..][..4], &bytes(headlight(COLOR, 0.8))) <= 1, "{mode:?}");
    }
}

#[test]
fn a_crop_box_and_clip_planes_keep_what_the_model_keeps() {
    let (engine, array) = (engine(), fractions(SIZE, waves));
    let scene = changed(&open(&array), |scene| {
        scene.crop = Some(Crop { min: [8.2, -5.0, 3.0], max: [60.0, 36.4, 30.0] });
        scene.clip_planes = vec![
            ClipPlane { point: [40.0, 15.0, 22.0], normal: [-1.0, 2.0, -1.5] },
            ClipPlane { point: [15.0, 20.0, 10.0], normal: [30.0, 0.0, 10.0] },
        ];
    });
    check(&engine, &array, &scene, TIGHT, "from outside");
    check(&engine, &array, &aimed(&scene, [20.0, 30.0, 15.0], [20.0, -4.0, 3.0]), TIGHT, "from inside");
}

#[test]
fn an_orthographic_picture_has_its_size_from_any_distance() {
    let (engine, array) = (engine(), fractions([20, 30, 12], |_| 1.0));
    let mut scene = open(&array);
    look_along(&mut scene, centre([20, 30, 12]).into(), DVec3::Y, DVec3::Z, 0.5);
    for distance in [40.0, 4000.0] {
        (scene.size, scene.camera.eye[1]) = ([50, 34], -distance);
        let shown = render(&engine, &scene).chunks(4).map(|pixel| pixel[0] > 0).collect::<Vec<_>>();
        assert!(
            shown.into_iter().eq(pixels(&scene).map(|[x, y]| (5..45).contains(&x) && (5..29).contains(&y)))
        );
    }
}

#[test]
fn painted_surfaces_and_shadows_do_not_depend_on_the_caches() {
    assert_same_in_small_caches(&painted_ball(), 1 << 20, "painted");
    let mut misty = lit(&fractions(SIZE, waves), Mode::Dvr, ceiling(30.0));
    misty.layers[0].transfer = vec![[0.5, 0.2, 1.0, 0.3, 0.0], [1.0, 1.0, 0.3, 0.1, 0.4]];
    assert_same_in_small_caches(&misty, 850 << 10, "shadows");
}
