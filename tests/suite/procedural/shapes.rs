//! Pictures of surfaces against formulas: shapes, light, cuts, and volumes in the same picture.

use glam::{DQuat, Vec3Swizzles, dvec2, dvec3};
use scoria::{ClipPlane, Mode, Volume};

use super::*;
use crate::drawing::{changed, draw, engine, fractions, on_screen, pixels, poll, render, worst};

fn smooth_min(one: f64, other: f64, blend: f64) -> f64 {
    one.min(other) - (blend - (one - other).abs()).max(0.0).powi(2) / (4.0 * blend)
}

fn ball() -> Value {
    json!({"shape": {"kind": "sphere", "radius": 0.3}, "color": [1.0, 0.5, 0.0]})
}

#[test]
fn primitives_and_joins_lie_where_their_formulas_say() {
    let shape = json!({"kind": "union", "of": [
        {"kind": "union", "blend": 0.1, "position": [-0.22, 0, 0.22], "rotation": [90, 0, 30], "scale": 0.5, "of": [
            {"kind": "torus", "radius": 0.3, "tube": 0.08},
            {"kind": "cylinder", "radius": 0.15, "height": 0.5, "position": [0.2, 0, 0]},
        ]},
        {"kind": "difference", "position": [0.24, 0, 0.22], "of": [
            {"kind": "box", "size": [0.4, 0.2, 0.3], "rounding": 0.05},
            {"kind": "intersection", "of": [
                {"kind": "sphere", "radius": 0.2, "position": [0.1, -0.1, 0]},
                {"kind": "polyhedron", "faces": "octahedron", "radius": 0.12},
            ]},
        ]},
        {"kind": "polyhedron", "faces": "cube", "radius": 0.2, "exponent": 4, "position": [0, 0, -0.25]},
    ]});
    let distance = |place: DVec3| {
        let turn = DQuat::from_rotation_z(30f64.to_radians()) * DQuat::from_rotation_x(90f64.to_radians());
        let p = turn.inverse() * (place - dvec3(-0.22, 0.0, 0.22)) / 0.5;
        let rim = dvec2((p.xy() - dvec2(0.2, 0.0)).length() - 0.15, p.z.abs() - 0.25);
        let cylinder = rim.max(glam::DVec2::ZERO).length() + rim.max_element().min(0.0);
        let ring = 0.5 * smooth_min(dvec2(p.xy().length() - 0.3, p.z).length() - 0.08, cylinder, 0.1);
        let p = place - dvec3(0.24, 0.0, 0.22);
        let slab = (p.abs() - dvec3(0.15, 0.05, 0.1)).max(DVec3::ZERO).length() - 0.05;
        let bite = (p.distance(dvec3(0.1, -0.1, 0.0)) - 0.2).max(p.abs().element_sum() / 3f64.sqrt() - 0.12);
        ring.min(slab.max(-bite))
            .min((place + 0.25 * DVec3::Z).abs().powf(4.0).element_sum().powf(0.25) - 0.2)
    };
    let (scene, mut hits) = (scene_of(json!({"shape": shape})), 0);
    let mut view = engine().view(&scene).unwrap();
    let picture = crate::drawing::finish(&mut view);
    for (pixel, color) in pixels(&scene).zip(picture.chunks(4)).step_by(7) {
        let along = |step: i32| on_screen(&scene, pixel) + DVec3::Y * f64::from(step) / 1000.0;
        let entry = (-400..400).map(along).find(|&place| distance(place) < -0.004);
        match view.pick(pixel).unwrap().map(DVec3::from) {
            Some(place) => {
                assert!(distance(place).abs() < 0.004, "{} from the surface at {pixel:?}", distance(place));
                assert!(entry.is_none_or(|entry| place.y < entry.y) && color[0] >= 50, "{pixel:?}");
                hits += 1;
            }
            None => assert!(entry.is_none() && color[0] == 0, "{pixel:?}"),
        }
    }
    assert!(hits > 150, "{hits}");
}

#[test]
fn a_ball_has_the_headlight_a_flat_cut_and_a_cross_section() {
    let (engine, scene) = (engine(), scene_of(ball()));
    let cut = changed(&scene, |scene| {
        scene.clip_planes = vec![ClipPlane { point: [0.0, -0.2, 0.0], normal: [0.0, 1.0, 0.0] }]
    });
    let slice = changed(&scene, |scene| (scene.mode, scene.camera.target) = (Mode::Slice, [0.0, 0.2, 0.0]));
    let [whole, cut, slice] = [&scene, &cut, &slice].map(|scene| render(&engine, scene));
    for (index, pixel) in pixels(&scene).enumerate() {
        let radius = on_screen(&scene, pixel).length();
        let facing = (1.0 - (radius / 0.3).powi(2)).sqrt();
        let green = 255.0 * (0.5 * (0.2 + 0.8 * facing) + 0.2 * facing.powi(20));
        assert!(radius > 0.28 || (f64::from(whole[4 * index + 1]) - green).abs() < 4.0, "{pixel:?}");
        assert!(radius < 0.3 || whole[4 * index] == 0);
        let is_in_section = radius < 0.05f64.sqrt();
        assert_eq!(slice[4 * index] == 255, is_in_section);
        assert!(if is_in_section {
            cut[4 * index + 1].abs_diff(178) <= 1
        } else {
            radius > 0.28 || cut[4 * index + 1].abs_diff(whole[4 * index + 1]) <= 3
        });
    }
}

#[test]
fn the_nearer_surface_shows_and_shades_the_other() {
    let mut scene =
        changed(&scene_of(ball()), |scene| (scene.shading, scene.shadows) = (false, Some([-1.0, -2.0, 0.0])));
    let wall = surface(
        json!({"shape": {"kind": "sphere", "radius": 100, "position": [0, 100.5, 0]}, "color": [0, 0, 1]}),
    );
    scene.surfaces.push(wall);
    let (picture, mut shaded) = (render(&engine(), &scene), 0);
    for (pixel, color) in pixels(&scene).zip(picture.chunks(4)) {
        let place = on_screen(&scene, pixel);
        let from_shadow = (place + 0.5 * DVec3::Y).reject_from(dvec3(1.0, 2.0, 0.0)).length() - 0.3;
        if place.length() < 0.29 {
            assert!(color[0] > 0 && color[2] == 0);
        } else if place.length() > 0.31 && from_shadow.abs() > 0.02 {
            assert_eq!(color[..3], [0, 0, if from_shadow < 0.0 { 89 } else { 255 }], "{pixel:?}");
            shaded += u32::from(from_shadow < 0.0);
        }
    }
    assert!(shaded > 200, "{shaded}");
}

#[test]
fn a_volume_is_composited_up_to_the_surface_inside_it() {
    let mut scene =
        changed(&scene_of(ball()), |scene| (scene.shading, scene.background) = (false, [0.0, 1.0, 0.0, 1.0]));
    let mut fog =
        crate::drawing::scene_of(&Volume::from_source(fractions([20; 3], |_| 0.5)).unwrap()).layers.remove(0);
    fog.transfer = vec![[0.0, 0.0, 0.0, 1.0, 0.6]];
    fog.transform = [[0.04, 0.0, 0.0, -0.38], [0.0, 0.04, 0.0, -0.38], [0.0, 0.0, 0.04, -0.38]];
    (scene.layers, scene.step, scene.opacity_unit) = (vec![fog], 0.02, 0.5);
    let (engine, picture) = (engine(), render(&engine(), &scene));
    for (pixel, color) in pixels(&scene).zip(picture.chunks(4)) {
        let place = on_screen(&scene, pixel);
        let (depth, behind) = match place.length() {
            ..0.28 => (0.4 - (0.09 - place.length_squared()).sqrt(), dvec3(1.0, 0.5, 0.0)),
            ..0.31 => continue,
            _ => (if place.abs().max_element() < 0.4 { 0.8 } else { 0.0 }, DVec3::Y),
        };
        let expected = 255.0 * DVec3::Z.lerp(behind, 0.4f64.powf(depth / 0.5));
        assert!(
            (0..3).all(|part| (f64::from(color[part]) - expected[part]).abs() < 2.0),
            "{color:?} for {expected}"
        );
    }

    // A textured surface takes several frames, and the volume's rays follow it.
    scene.surfaces = vec![surface(pitted())];
    let mut view = engine.view(&scene).unwrap();
    poll(|| draw(&mut view));
    // A driver may filter the cached colours in 8 bits.
    assert!(worst(view.pixels().unwrap(), &render(&crate::drawing::engine(), &scene)) <= 3);
    assert!(worst(view.pixels().unwrap(), &picture) > 50);
}
