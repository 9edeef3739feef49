//! What lies under the cursor.

use scoria::{Engine, Layer, Result, View};

pub struct Probe {
    pub world: [f64; 3],
    /// Of each visible layer that reaches there.
    pub readings: Vec<Reading>,
}

pub struct Reading {
    pub layer: usize,
    pub voxel: [u32; 3],
    /// The physical value at level 0, or the parts of a colour.
    pub values: Vec<f64>,
}

/// Waits for the voxels to load.
pub fn probe(engine: &Engine, view: &mut View, pixel: [u32; 2]) -> Result<Option<Probe>> {
    let size = view.scene().size;
    let inside = pixel[0] < size[0] && pixel[1] < size[1];
    let Some(world) = inside.then(|| view.pick(pixel)).transpose()?.flatten() else { return Ok(None) };
    let mut readings = Vec::new();
    for (index, layer) in view.scene().layers.iter().enumerate().filter(|(_, layer)| layer.visible) {
        if let Some(voxel) = layer.voxel_at(world) {
            readings.push(Reading { layer: index, voxel, values: read(engine, layer, voxel)? });
        }
    }
    Ok(Some(Probe { world, readings }))
}

fn read(engine: &Engine, layer: &Layer, voxel: [u32; 3]) -> Result<Vec<f64>> {
    let (info, mut reader) = (layer.volume.info(), engine.reader(&layer.volume)?);
    let channels = if info.color { 0..info.channels } else { layer.channel..layer.channel + 1 };
    let stored = channels.map(|channel| reader.voxels(channel, layer.time, 0, &[voxel]));
    stored.map(|values| Ok(f64::from(values?[0]) * info.slope + info.intercept)).collect()
}
