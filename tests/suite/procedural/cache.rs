//! What the hash cache does to pictures, and what it keeps.

use glam::dvec3;
use scoria::{Engine, ErrorKind, Pattern, Texture, TextureReport, View};

use super::*;
use crate::drawing::{
    changed, draw, engine, engine_with, finish, on_screen, pixels, poll, render, rms, worst,
};

fn with_texture(scene: &Scene, change: impl FnOnce(&mut Texture)) -> Scene {
    changed(scene, |scene| change(scene.surfaces[0].texture.as_mut().unwrap()))
}

fn frame(view: &mut View) -> TextureReport {
    view.restart();
    view.draw().unwrap();
    view.report().unwrap().textures
}

/// A view whose rays hardly miss any more.
fn warm(engine: &Engine, scene: &Scene) -> View {
    let mut view = engine.view(scene).unwrap();
    assert!((0..100).any(|_| frame(&mut view).misses < 10), "the cache does not settle");
    view
}

fn held(report: TextureReport) -> u32 {
    report.ages.iter().sum()
}

/// Filtering hardware blends with weights of 8 bits, which can move a ray that grazes an edge.
#[track_caller]
fn assert_alike(found: &[u8], expected: &[u8]) {
    let unlike = found.chunks(4).zip(expected.chunks(4)).filter(|(one, other)| worst(one, other) > 2).count();
    assert!(unlike < 8 && rms(expected, &vec![0; expected.len()]) > 140.0, "{unlike} pixels differ");
}

#[test]
fn a_complete_picture_does_not_depend_on_what_the_cache_holds() {
    let scene = scene_of(pitted());
    let cold = render(&engine(), &scene);
    let mut view = warm(&engine(), &scene);
    view.restart();
    assert_alike(&finish(&mut view), &cold);

    let cramped = engine_with(None, 300 << 10, 1 << 20);
    let mut view = cramped.view(&scene).unwrap();
    poll(|| draw(&mut view));
    let report = view.report().unwrap().textures;
    assert!(report.capacity < 2000 && report.deletions > 0 && report.misses > 500, "{report:?}");
    assert_alike(view.pixels().unwrap(), &cold);
    assert!((100 << 10..=300 << 10).contains(&cramped.statistics().gpu_bytes_peak));
    drop(view);
    assert_eq!(cramped.statistics().gpu_bytes, 0);
}

#[test]
fn the_cached_surface_lies_within_a_cell_of_the_uncached_one() {
    let (engine, cell) = (engine(), 1.0 / 192.0);
    let mut scene = with_texture(&scene_of(pitted()), |texture| texture.cell = cell);
    scene.camera.ortho_height = Some(0.3);
    let uncached = with_texture(&scene, |texture| texture.cached = false);
    let (mut cached, mut uncached) = (warm(&engine, &scene), engine.view(&uncached).unwrap());
    // Normals come from the cells' corners, and still shade alike.
    assert!(rms(&finish(&mut cached), &finish(&mut uncached)) < 12.0);

    let hit = |view: &mut View, towards: DVec3| {
        let mut one = changed(view.scene(), |scene| scene.size = [1, 1]);
        look_along(&mut one, towards.with_y(99.0), DVec3::Y, DVec3::Z, cell / 4.0);
        one.camera.target[1] = 0.0;
        view.set_scene(&one).unwrap();
        DVec3::from(view.pick([0, 0]).unwrap().unwrap())
    };
    // Where a ray grazes a pit's wall, the other surface is nearer to the side than along the ray.
    let distance = |place: DVec3, along_ray: f64, other: &mut View| {
        let around = crate::arrays::places([7, 1, 7])
            .map(|[x, _, z]| dvec3(f64::from(x) - 3.0, 0.0, f64::from(z) - 3.0));
        let nearby = around.filter(|_| along_ray > 0.5 * cell).map(|by| hit(other, place + by * cell / 5.0));
        nearby.map(|near| near.distance(place)).fold(along_ray, f64::min) / cell
    };
    let (mut farthest, mut radii) = (0.0f64, Vec::new());
    for pixel in pixels(&scene).step_by(19) {
        let [one, other] = [&mut cached, &mut uncached].map(|view| hit(view, on_screen(&scene, pixel)));
        farthest = farthest.max(distance(one, one.distance(other), &mut uncached));
        farthest = farthest.max(distance(other, one.distance(other), &mut cached));
        radii.push(one.length());
    }
    println!("the surfaces are at most {farthest:.2} cells apart");
    assert!((0.01..1.0).contains(&farthest), "{farthest} cells");
    assert!(radii.iter().any(|&radius| radius < 0.395) && radii.iter().any(|&radius| radius > 0.41));
}

#[test]
fn editing_the_surface_keeps_the_cache_and_changing_the_texture_clears_it() {
    let (engine, scene) = (engine(), scene_of(pitted()));
    let mut view = warm(&engine, &scene);
    let edits: [fn(&mut Surface); 5] = [
        |surface| surface.shape.scale = 1.01,
        |surface| surface.weight = 0.013,
        |surface| surface.texture_rotation = [0.0, 90.0, 0.0],
        |surface| surface.floor = -0.5,
        |surface| surface.color = [1.0, 0.0, 0.0],
    ];
    let (plain, mut full) = (finish(&mut view), held(frame(&mut view)));
    for edit in edits {
        view.set_scene(&changed(&scene, |scene| edit(&mut scene.surfaces[0]))).unwrap();
        let report = frame(&mut view);
        assert!(
            held(report) == full + report.insertions - report.deletions && report.misses < 1500,
            "{report:?}"
        );
        full = held(report);
        assert!(rms(view.pixels().unwrap(), &plain) > 1.0);
    }
    // Another view, and another surface with the same texture, have the same cache.
    let twins = changed(&scene, |scene| scene.surfaces.push(scene.surfaces[0].clone()));
    let report = frame(&mut engine.view(&twins).unwrap());
    assert!(report.capacity == 48 * 48 * 48 && held(report) >= full && report.misses < 300, "{report:?}");

    view.set_scene(&with_texture(&scene, |texture| texture.seed = 1)).unwrap();
    let report = frame(&mut view);
    assert!(
        held(report) == report.insertions && report.ages[0] > report.ages[1] && report.misses > 2000,
        "{report:?}"
    );
}

#[test]
fn textures_have_caches_of_their_own_within_the_budget() {
    let (engine, mut scene) = (engine(), scene_of(pitted()));
    scene.surfaces.extend(with_texture(&scene, |texture| texture.seed = 1).surfaces);
    let mut view = engine.view(&scene).unwrap();
    assert_eq!(frame(&mut view).capacity, 2 * 48 * 48 * 48);
    assert!(engine.statistics().gpu_bytes >= 2 * 48 * 48 * 48 * 84);
    assert_eq!(engine.set_budgets(Some(1000), None).unwrap_err().kind(), ErrorKind::Memory);
    engine.set_budgets(Some(600 << 10), None).unwrap();
    assert!(engine.statistics().gpu_bytes <= 600 << 10);
    assert!(frame(&mut view).insertions > 0 && engine.statistics().gpu_bytes <= 600 << 10);
}

#[test]
fn misses_are_red_insertions_are_capped_and_distant_surfaces_take_coarser_cells() {
    let (engine, scene) = (engine(), changed(&scene_of(pitted()), |scene| scene.show_misses = true));
    let red =
        |view: &mut View| view.pixels().unwrap().chunks(4).filter(|pixel| pixel[..3] == [255, 0, 0]).count();
    let mut view = engine.view(&with_texture(&scene, |texture| texture.insertions = 50)).unwrap();
    assert_eq!(frame(&mut view).insertions, 50);
    assert!(red(&mut view) > 1900);
    view.set_scene(&scene).unwrap();
    poll(|| draw(&mut view));
    assert!(red(&mut view) < 10);
    drop(view);

    // Pixels are five cells wide, so they take level 2, which is level 0 of cells four times as large.
    let scene = changed(&scene, |scene| scene.show_misses = false);
    let fine = with_texture(&scene, |texture| texture.cell = 1.0 / 320.0);
    let automatic = finish(&mut warm(&engine, &changed(&fine, |scene| scene.lod = Lod::Auto)));
    assert_alike(&automatic, &render(&engine, &with_texture(&scene, |texture| texture.cell = 1.0 / 80.0)));
    assert!(rms(&automatic, &render(&engine, &fine)) > 2.0);
}

#[test]
fn a_users_glsl_displaces_and_colours_far_from_the_origin_too() {
    let glsl = "vec4 solid_texture(vec3 p) { vec3 q = 6.2831853 * fract(4.0 * p); \
                return vec4(0.5 + 0.5 * sin(q.z), 1, 0, sin(q.x) * cos(q.z)); }";
    let mut scene = with_texture(&scene_of(pitted()), |texture| texture.pattern = Pattern::Glsl(glsl.into()));
    (scene.shading, scene.surfaces[0].weight) = (false, 0.03);
    let engine = engine();
    for shift in [0.0, 100_000.0] {
        scene.surfaces[0].texture_position = [shift, -shift, shift];
        let mut view = warm(&engine, &scene);
        let picture = finish(&mut view);
        for (pixel, color) in pixels(&scene)
            .zip(picture.chunks(4))
            .step_by(23)
            .filter(|(it, _)| on_screen(&scene, *it).length() < 0.3)
        {
            let place = DVec3::from(view.pick(pixel).unwrap().unwrap());
            let phase = 8.0 * std::f64::consts::PI * place;
            let off = place.length() - 0.4 + 0.03 * phase.x.sin() * phase.z.cos();
            assert!(off.abs() < 0.2 / 64.0, "{off} at {place}");
            let expected = 255.0 * dvec3(0.5 + 0.5 * phase.z.sin(), 1.0, 0.0);
            assert!(
                (0..3).all(|part| (f64::from(color[part]) - expected[part]).abs() < 4.0),
                "{color:?} for {expected}"
            );
        }
    }
    let mut view = engine.view(&scene).unwrap();
    let broken = with_texture(&scene, |texture| {
        texture.pattern = Pattern::Glsl(glsl.replace("sin(q.x)", "\nsine(q.x)"))
    });
    let message = view.set_scene(&broken).unwrap_err().to_string();
    assert!(message.contains("texture.glsl:2") && message.contains("sine"), "{message}");
    assert!(view.render().unwrap().complete && *view.scene() == scene);
}
