//! Prefetch and replacement policies: in the engine, in replay, on the command line and from C.

mod command;
mod live;
mod replay;

use std::time::Duration;

use glam::DVec3;
use scoria::{Engine, Policy, Scene};

use crate::drawing::{changed, look_along, options};

/// What a brick of `uint8` takes in RAM: its padded voxels, its cells and some bookkeeping.
const BRICK_BYTES: u64 = 36 * 36 * 36 + 8192 + 192;

fn engine_under(policy: Policy, gpu_budget: u64, ram_budget: u64) -> Engine {
    let mut options = options();
    (options.policy, options.gpu_budget, options.ram_budget) = (policy, Some(gpu_budget), Some(ram_budget));
    Engine::new(&options).unwrap()
}

/// Lets all guesses arrive, as the time between two frames would.
fn rest(engine: &Engine) {
    while engine.statistics().loads_pending > 0 {
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// A bundle of parallel rays, `width` voxels across, which nothing stops.
fn beam(scene: &Scene, through: [f64; 3], along: DVec3, width: f64) -> Scene {
    changed(scene, |scene| {
        (scene.size, scene.step) = ([16, 16], 4.0);
        scene.layers[0].transfer = vec![[0.0, 0.0, 0.2, 1.0, 0.002], [255.0, 1.0, 0.8, 0.0, 0.008]];
        look_along(
            scene,
            through.into(),
            along,
            if along.z == 0.0 { DVec3::Z } else { DVec3::Y },
            width / 16.0,
        );
        scene.camera.eye = (DVec3::from(through) - 1000.0 * along).into();
    })
}
