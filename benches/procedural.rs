//! Times a scene of procedural surfaces, still or turning, for `benches/procedural.py`.
//!
//! `procedural SCENE RADIANS FRAMES SETTLE draw|render` draws SETTLE frames to fill the cache, and prints the
//! means of FRAMES more as JSON. The camera turns by RADIANS for each.

use std::error::Error;
use std::time::Instant;

use glam::{DQuat, DVec3};
use scoria::{Engine, EngineOptions, OpenOptions, Scene};
use serde_json::json;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [path, radians, frames, settle, call] = &arguments[..] else {
        eprintln!("benches/run procedural runs this program");
        return Ok(());
    };
    let (radians, frames, settle): (f64, u32, u32) = (radians.parse()?, frames.parse()?, settle.parse()?);
    let mut scene = Scene::load(path, &OpenOptions::default())?;
    let mut view = Engine::new(&EngineOptions::default())?.view(&scene)?;
    let (target, turn) =
        (DVec3::from(scene.camera.target), DQuat::from_axis_angle(scene.camera.up.into(), radians));
    let mut sums = [0.0; 3];
    for frame in 0..settle + frames {
        let begun = Instant::now();
        scene.camera.eye = (target + turn * (DVec3::from(scene.camera.eye) - target)).into();
        view.set_scene(&scene)?;
        view.restart();
        if call == "render" { view.render().map(drop) } else { view.draw() }?;
        view.pixels()?;
        let textures = view.report()?.textures;
        let costs =
            [begun.elapsed().as_secs_f64() * 1000.0, textures.misses.into(), textures.deletions.into()];
        sums.iter_mut().zip(costs).filter(|_| frame >= settle).for_each(|(sum, cost)| *sum += cost);
    }
    let ([frame_ms, misses, deletions], textures) =
        (sums.map(|sum| sum / f64::from(frames)), view.report()?.textures);
    let (ages, capacity) = (textures.ages, textures.capacity);
    println!(
        "{}",
        json!({"frame_ms": frame_ms, "misses": misses, "deletions": deletions, "ages": ages, "capacity": capacity})
    );
    Ok(())
}
