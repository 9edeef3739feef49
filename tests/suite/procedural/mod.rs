//! Procedural surfaces and their hash cache. Each new kind of shape or texture costs a compilation, so the
//! tests share a few.

mod cache;
mod files;
mod shapes;
#[cfg(all(feature = "viewer", target_os = "linux"))]
mod viewer;

use glam::DVec3;
use scoria::{Lod, Scene, Surface};
use serde_json::{Value, json};

use crate::drawing::look_along;
use crate::installed::{ROOT, Workshop, run};

fn surface(keys: Value) -> Surface {
    serde_json::from_value(keys).unwrap()
}

/// A ball with pits, whose coarse cells suit a small picture.
fn pitted() -> Value {
    json!({
        "shape": {"kind": "sphere", "radius": 0.4},
        "texture": {"pattern": "spots", "impulses": 1, "cell": 1.0 / 64.0, "table_size": 48},
    })
}

/// Looks along y at the origin, with 1 from top to bottom.
fn scene_of(keys: Value) -> Scene {
    let mut scene = Scene::of_surface(surface(keys));
    (scene.size, scene.lod) = ([64, 64], Lod::Fixed(0));
    look_along(&mut scene, DVec3::ZERO, DVec3::Y, DVec3::Z, 1.0 / 64.0);
    scene.camera.eye = [0.0, -2.0, 0.0];
    scene
}

pub fn run_c_case(case: &str) {
    run(Workshop::new().build("tests/c/content.c", &[&format!("-I{ROOT}/examples"), "-lm"]).arg(case));
}

#[test]
fn c_makes_and_edits_surfaces() {
    run_c_case("surfaces_are_made_and_edited");
}
