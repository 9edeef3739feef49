//! Cameras, a host's matrices and the choice of level, against the picture model.

use glam::{DMat4, DVec3, DVec4, dvec4};
use scoria::{Lod, Matrices, Scene};

use crate::drawing::*;
use crate::pictures::{LOOSE, TIGHT, check, check_modes};

#[test]
fn rays_start_at_an_eye_inside_the_volume() {
    let (engine, array) = (engine(), fractions(SIZE, waves));
    let wide = changed(&open(&array), |scene| (scene.camera.fov_y_deg, scene.step) = (100.0, 0.25));
    check_modes(
        &engine,
        &array,
        &aimed(&wide, [50.0, 30.0, 20.0], [-29.5, -17.2, -3.3]),
        [0.0, 1.0],
        "inside",
    );
    // With an odd size, the middle rays run exactly along the faces of bricks.
    let along_seams =
        changed(&aimed(&wide, [0.0, 32.0, 32.0], [64.0, 0.0, 0.0]), |scene| scene.size = [21, 17]);
    check_modes(&engine, &array, &along_seams, [0.0, 1.0], "on a corner of bricks");
}

#[test]
fn a_volume_behind_the_eye_is_neither_shown_nor_loaded() {
    let engine = engine();
    let scene = aimed(&open(&fractions(SIZE, waves)), [30.0, -50.0, 20.0], [0.0, 40.0, 0.0]);
    assert!(render(&engine, &scene).chunks(4).all(|pixel| pixel == [0, 0, 0, 255]));
    assert_eq!(engine.statistics().bytes_loaded, 0);
}

#[test]
fn a_fixed_level_is_the_only_one_shown() {
    let (engine, array) = (engine(), fractions([101, 70, 45], waves));
    for level in [1, 2] {
        let scene = changed(&open(&array), |scene| {
            (scene.lod, scene.step, scene.opacity_unit) = (Lod::Fixed(level), 0.2, 2.0);
        });
        check_modes(&engine, &array, &scene, [0.0, 1.0], &format!("level {level}"));
        assert_eq!(engine.view(&scene).unwrap().render().unwrap().levels, Some([level; 2]));
    }
}

#[test]
fn each_sample_takes_the_coarsest_level_whose_voxels_fit_a_pixel() {
    let size = [40, 200, 40];
    let (engine, array) = (engine(), fractions(size, waves));
    // A pixel is a 32nd of its depth wide, so levels 1, 2 and 3 begin at depths 64, 128 and 256.
    let scene = changed(&open(&array), |scene| {
        (scene.size, scene.camera.fov_y_deg) = ([33, 33], 2.0 * (33.0f64 / 64.0).atan().to_degrees());
        (scene.lod, scene.step, scene.opacity_unit) = (Lod::Auto, 0.2, 5.0);
        scene.layers[0].transfer[0][4] = 0.01;
    });
    for (distance, levels) in
        [(-145.0, [0, 0]), (-130.0, [0, 1]), (10.0, [0, 2]), (70.0, [1, 3]), (130.0, [2, 3]), (600.0, [3, 3])]
    {
        let scene = aimed(&scene, [19.0, 300.0, 20.0], [0.0, -300.0 - distance, 0.0]);
        assert_eq!(engine.view(&scene).unwrap().render().unwrap().levels, Some(levels), "from {distance}");
        check(&engine, &array, &scene, TIGHT, &format!("from {distance}"));
    }
}

/// The scene from its own camera's place, through a projection.
fn projected(scene: &Scene, projection: DMat4) -> Scene {
    let eye = DVec3::from(scene.camera.eye);
    let back = (eye - DVec3::from(scene.camera.target)).normalize();
    let right = DVec3::from(scene.camera.up).cross(back).normalize();
    let to_world =
        DMat4::from_cols(right.extend(0.0), back.cross(right).extend(0.0), back.extend(0.0), eye.extend(1.0));
    let matrices =
        Matrices { view: to_world.inverse().to_cols_array(), projection: projection.to_cols_array() };
    changed(scene, |scene| {
        scene.matrices = Some(matrices);
        scene.camera.eye = [1e3; 3];
    })
}

/// The scene's own field of view, in which a distance `d` has the depth `far_depth + scale / d`.
fn perspective(scene: &Scene, far_depth: f64, scale: f64) -> DMat4 {
    let zoom = 1.0 / (scene.camera.fov_y_deg.to_radians() / 2.0).tan();
    let aspect = f64::from(scene.size[0]) / f64::from(scene.size[1]);
    DMat4::from_cols(
        DVec4::X * zoom / aspect,
        DVec4::Y * -zoom,
        dvec4(0.0, 0.0, -far_depth, -1.0),
        DVec4::Z * scale,
    )
}

#[test]
fn a_hosts_matrices_give_the_picture_of_the_same_camera() {
    let engine = engine();
    let scene = changed(&shaded(&open(&fractions(SIZE, waves))), |scene| scene.lod = Lod::Auto);
    let (expected, near, far) = (render(&engine, &scene), 0.1, 1000.0);
    for (case, far_depth, scale) in [
        ("plain", far / (far - near), -far * near / (far - near)),
        ("reversed", -near / (far - near), far * near / (far - near)),
        ("infinite", 1.0, -near),
        ("reversed and infinite", 0.0, near),
    ] {
        assert_same(
            &render(&engine, &projected(&scene, perspective(&scene, far_depth, scale))),
            &expected,
            case,
        );
    }
}

#[test]
fn orthographic_off_centre_and_clipping_projections_match() {
    let (engine, array) = (engine(), fractions(SIZE, waves));
    let scene = aimed(&open(&array), centre(SIZE), [60.0, -100.0, 40.0]);
    let orthographic = DMat4::from_diagonal(dvec4(1.0 / 45.0, -1.0 / 36.0, -1.0 / 500.0, 1.0));
    check_modes(&engine, &array, &projected(&scene, orthographic), [0.0, 1.0], "orthographic");
    let off_centre = DMat4::from_translation(DVec3::new(0.4, -0.3, 0.0)) * perspective(&scene, 1.0, -0.1);
    check(&engine, &array, &projected(&scene, off_centre), TIGHT, "off centre");
    let clipping = projected(&scene, perspective(&scene, 1.0, -120.0));
    check(&engine, &array, &shaded(&clipping), LOOSE, "near plane inside the volume");
}

#[test]
fn an_orthographic_pixel_has_one_level_at_every_depth() {
    let (engine, size) = (engine(), [101, 70, 45]);
    let scene =
        changed(&aimed(&open(&fractions(size, waves)), centre(size), [60.0, -100.0, 40.0]), |scene| {
            (scene.size, scene.lod) = ([32, 32], Lod::Auto);
        });
    for (pixel, level) in [(1.9, 0), (2.1, 1), (4.1, 2)] {
        let zoom = 1.0 / (16.0 * pixel);
        let scene = projected(&scene, DMat4::from_diagonal(dvec4(zoom, -zoom, -1.0 / 500.0, 1.0)));
        assert_eq!(engine.view(&scene).unwrap().render().unwrap().levels, Some([level; 2]), "{pixel}");
    }
}
