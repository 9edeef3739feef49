//! The field of a point set against sums by brute force, and its pictures.

use std::fs;

use glam::dvec3;
use scoria::{Mode, Scene};

use super::*;
use crate::drawing::*;
use crate::tool::test_data;

#[test]
fn the_field_is_the_sum_of_all_kernels_however_far_from_the_origin() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), random(1));
    let far = dvec3(-4.0e6, 5.5e6, 300.0);
    let mut points: Vec<_> =
        sphere(2500).into_iter().map(|point| far + point * dvec3(1.0, 0.7, 0.5)).collect();
    points.extend((0..1500).map(|_| far + 0.3 * dvec3(random(), random(), random())));
    points.extend([points[7]; 20]);
    write_xyz(&folder.path().join("cloud.xyz"), &points);
    for radius in [None, Some(0.11)] {
        let volume = open_points(&folder.path().join("cloud.xyz"), radius, false);
        let radius = radius.unwrap_or(3.0 * volume.info().geometry.spacing()[0]);
        assert!(volume.levels() > 1);
        let values = values_of(&volume, 0);
        for (place, found) in centres(&volume).zip(&values).step_by((values.len() / 3001) | 1) {
            let expected: f64 = points.iter().map(|&point| kernel(place, point, radius)).sum();
            assert!(
                (f64::from(*found) - expected).abs() <= 1e-4 * (1.0 + expected),
                "{found} for {expected} at {place}"
            );
        }
        // No kernel is cut off or left out: each has the integral 64π / 315 × r³, and r is three voxels.
        let whole = values.iter().map(|&value| f64::from(value)).sum::<f64>()
            / (64.0 * std::f64::consts::PI / 315.0 * 27.0);
        assert!((whole / points.len() as f64 - 1.0).abs() < 1e-3, "{whole}");
    }
}

#[test]
fn own_radii_properties_and_colours_are_blended_by_the_same_kernels() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), random(2));
    let rows: Vec<[f64; 8]> = (0..300)
        .map(|index| {
            let [x, y, z, size, heat] = [(); 5].map(|()| random());
            [
                x,
                y,
                z,
                if index == 0 { 0.5 } else { 0.08 + 0.1 * size },
                40.0 * heat - 9.0,
                (255.0 * x).round(),
                30.0,
                200.0,
            ]
        })
        .collect();
    let lines: Vec<_> = rows.iter().map(|row| row.map(|value| value.to_string()).join(",")).collect();
    let path = folder.path().join("cloud.csv");
    fs::write(&path, format!("x,y,z,radius,heat,red,green,blue\n{}", lines.join("\n"))).unwrap();
    let (plain, colored) = (open_points(&path, None, true), open_points(&path, None, false));
    let names: Vec<_> =
        plain.info().channel_info.iter().filter_map(|channel| channel.name.as_deref()).collect();
    assert_eq!(names, ["density", "radius", "heat", "red", "green", "blue"]);
    let ([field, heat], [red, alpha]) =
        ([0, 2].map(|it| values_of(&plain, it)), [0, 3].map(|it| bytes_of(&colored, it)));
    for (index, place) in centres(&plain).enumerate().step_by(13) {
        let sum = |part: &dyn Fn(&[f64; 8]) -> f64| -> f64 {
            rows.iter().map(|row| part(row) * kernel(place, DVec3::from_slice(row), row[3])).sum()
        };
        let weight = sum(&|_| 1.0);
        assert!((f64::from(field[index]) - weight).abs() < 1e-4);
        assert!((f64::from(alpha[index]) - (64.0 * weight).min(255.0)).abs() < 0.51);
        if weight > 0.01 {
            assert!((f64::from(heat[index]) - sum(&|row| row[4]) / weight).abs() < 0.01);
            assert!((f64::from(red[index]) - sum(&|row| row[5]) / weight).abs() < 0.55);
        }
    }
}

#[test]
fn the_default_radius_follows_the_spacing_and_every_level_keeps_the_surface() {
    let (folder, engine) = (tempfile::tempdir().unwrap(), engine());
    for count in [2_000, 50_000] {
        let path = folder.path().join(format!("{count}.xyz"));
        write_xyz(&path, &sphere(count));
        let volume = open_points(&path, None, false);
        let (info, spacing) = (volume.info(), (4.0 * std::f64::consts::PI / f64::from(count)).sqrt());
        let voxel = info.geometry.spacing()[0];
        assert!((2.0..3.0).contains(&(3.0 * voxel / spacing)), "{}", 3.0 * voxel / spacing);
        let mut reader = engine.reader(&volume).unwrap();
        for level in 0..volume.levels() - 1 {
            let voxel_at = |place: DVec3| {
                (((place - DVec3::from(info.geometry.origin)) / voxel).round().as_uvec3() >> level).into()
            };
            let mut field = |radius: f64| {
                let voxels: Vec<_> = sphere(40).into_iter().map(|way| voxel_at(radius * way)).collect();
                reader.voxels(0, 0, level, &voxels).unwrap()
            };
            let on_surface = field(1.0);
            assert!(
                on_surface.iter().all(|value| (1.5..7.0).contains(value)),
                "level {level}: {on_surface:?}"
            );
            assert!(field(0.5).iter().all(|&value| value == 0.0), "level {level}");
        }
    }
}

#[test]
fn a_sphere_of_points_is_drawn_closed_and_alike_in_small_caches() {
    let folder = tempfile::tempdir().unwrap();
    write_xyz(&folder.path().join("ball.xyz"), &sphere(6000));
    let volume = open_points(&folder.path().join("ball.xyz"), None, false);
    let mut scene =
        changed(&Scene::new(&volume).unwrap(), |scene| (scene.size, scene.shading) = ([64, 64], false));
    look_along(&mut scene, DVec3::ZERO, dvec3(0.6, 0.0, 0.8), DVec3::Y, 0.04);
    let picture = render(&engine(), &scene);
    for (pixel, color) in pixels(&scene).zip(picture.chunks(4)) {
        let radius = on_screen(&scene, pixel).length();
        assert!(if color[0] > 200 { radius < 1.12 } else { radius > 1.0 }, "{color:?} at {radius}");
    }
    assert_same_in_small_caches(&scene, 2 << 20, "points");
}

#[test]
fn the_bunny_stands_upright_in_its_first_picture() {
    let Some(bunny) = test_data("points/bunny.ply") else { return };
    let mut options = OpenOptions::default();
    options.cache_dir = crate::drawing::options().cache_dir;
    let mut scene = Scene::new(&Volume::open_with(&bunny, &options).unwrap()).unwrap();
    assert_eq!((scene.layers.len(), scene.mode, scene.camera.up), (1, Mode::Dvr, [0.0, 1.0, 0.0]));
    (scene.size, scene.shading) = ([96, 96], false);
    look_along(&mut scene, dvec3(-0.017, 0.11, 0.0), -DVec3::Z, DVec3::Y, 0.002);
    let text = fs::read_to_string(bunny).unwrap();
    let numbers = text
        .lines()
        .skip(13)
        .take(35947)
        .map(|line| line.split(' ').map_while(|word| word.parse().ok()).collect());
    let vertices: Vec<_> = numbers.map(|numbers: Vec<f64>| glam::DVec2::from_slice(&numbers)).collect();
    for (pixel, color) in pixels(&scene).zip(render(&engine(), &scene).chunks(4)).step_by(5) {
        let place = on_screen(&scene, pixel).truncate();
        let nearest = vertices.iter().map(|vertex| vertex.distance_squared(place)).fold(1.0, f64::min).sqrt();
        assert!(
            if color[0] > 128 { nearest < 0.004 } else { nearest > 0.0005 },
            "{color:?}, {nearest} from a vertex"
        );
    }
}
