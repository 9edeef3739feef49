//! `cargo run --example rings OUT.ppm`: draws a volume that the program computes on demand.

use scoria::{Engine, EngineOptions, Region, Scene, Volume, VolumeInfo, VoxelSource, VoxelType};

const SIDE: u32 = 1 << 16;

/// Two linked rings, in far more voxels than any memory holds.
struct Rings(VolumeInfo);

impl VoxelSource for Rings {
    fn info(&self) -> &VolumeInfo {
        &self.0
    }

    fn read(&self, region: &Region, voxels: &mut [u8]) -> scoria::Result<()> {
        let ring = |u: f32, v: f32, w: f32| (u.hypot(v) - 0.25).hypot(w);
        for ([first, y, z], row) in region.rows(voxels) {
            for (x, voxel) in (first..).step_by(region.stride[0] as usize).zip(row) {
                let [x, y, z] = [x, y, z].map(|place| place as f32 / SIDE as f32 - 0.5);
                let distance = ring(x - 0.125, y, z).min(ring(x + 0.125, z, y));
                *voxel = (255.0 - 2400.0 * distance) as u8;
            }
        }
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    Ok(std::fs::write(std::env::args_os().nth(1).ok_or("usage: rings OUT.ppm")?, picture()?)?)
}

/// A PPM file.
pub fn picture() -> scoria::Result<Vec<u8>> {
    let volume = Volume::from_source(Rings(VolumeInfo::new([SIDE; 3], VoxelType::U8)))?;
    let mut scene = Scene::new(&volume)?;
    scene.size = [240, 180];
    scene.camera = scene.default_camera(30.0);
    scene.layers[0].transfer = vec![[40.0, 0.9, 0.5, 0.2, 0.0], [90.0, 1.0, 0.85, 0.5, 0.6]];

    let mut view = Engine::new(&EngineOptions::default())?.view(&scene)?;
    view.render()?;
    let mut file = format!("P6\n{} {}\n255\n", scene.size[0], scene.size[1]).into_bytes();
    file.extend(view.pixels()?.chunks(4).flat_map(|pixel| &pixel[..3]));
    Ok(file)
}
