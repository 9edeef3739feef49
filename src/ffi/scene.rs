//! The parts of a view's scene: camera, style, layers and transfer functions.

use super::call::{Failure, Outcome, Status, call};
use super::handles::Handle;
use super::pointers::{Bool, In, Out, given, tagged};
use crate::{Lod, Matrices, Scene, View, Volume};

type Mode = u32;
const MODE_DEFAULT: Mode = 0;
const MODE_DVR: Mode = 1;
const MODE_MIP: Mode = 2;
const MODE_ISO: Mode = 3;
const MODE_SLICE: Mode = 4;

#[repr(C)]
struct Camera {
    struct_size: usize,
    eye: [f64; 3],
    target: [f64; 3],
    up: [f64; 3],
    fov_y_deg: f64,
}
tagged!(Camera, "scoria_camera");

#[repr(C)]
struct Style {
    struct_size: usize,
    mode: Mode,
    unshaded: Bool,
    fix_level: Bool,
    level: u32,
    step: f64,
    opacity_unit: f64,
    background: [f64; 3],
    background_clear: f64,
}
tagged!(Style, "scoria_style");

#[repr(C)]
struct Layer {
    struct_size: usize,
    volume: Handle<Volume>,
    channel: u32,
    time: u32,
}
tagged!(Layer, "scoria_layer");

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct TransferPoint {
    value: f64,
    red: f64,
    green: f64,
    blue: f64,
    opacity: f64,
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_get_camera(view: Handle<View>, camera: Out<Camera>) -> Status {
    call(|| {
        let crate::Camera { eye, target, up, fov_y_deg, .. } = view.scene()?.camera;
        camera.fill(|| Ok(Camera { struct_size: 0, eye, target, up, fov_y_deg }))
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_set_camera(view: Handle<View>, camera: In<Camera>) -> Status {
    call(|| {
        let Camera { eye, target, up, fov_y_deg, .. } = camera.read()?;
        view.edit(|scene| {
            let fov_y_deg = given(fov_y_deg).unwrap_or(defaults(scene).camera.fov_y_deg);
            let framing = crate::Camera::framing(scene.layers[0].volume.info(), scene.size, fov_y_deg);
            let [eye, target] = given([eye, target]).unwrap_or([framing.eye, framing.target]);
            scene.camera = crate::Camera { eye, target, up: given(up).unwrap_or(framing.up), ..framing };
            scene.matrices = None;
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_set_matrices(
    view: Handle<View>,
    world_to_view: In<f64>,
    projection: In<f64>,
) -> Status {
    call(|| {
        view.edit(|scene| {
            let (view, projection) = (world_to_view.array("world_to_view")?, projection.array("projection")?);
            scene.matrices = Some(Matrices { view, projection });
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_get_style(view: Handle<View>, style: Out<Style>) -> Status {
    call(|| {
        let scene = view.scene()?;
        let [red, green, blue, alpha] = scene.background;
        style.fill(|| {
            Ok(Style {
                struct_size: 0,
                mode: match scene.mode {
                    crate::Mode::Dvr => MODE_DVR,
                    crate::Mode::Mip => MODE_MIP,
                    crate::Mode::Iso => MODE_ISO,
                    crate::Mode::Slice => MODE_SLICE,
                },
                unshaded: (!scene.shading).into(),
                fix_level: (scene.lod != Lod::Auto).into(),
                level: if let Lod::Fixed(level) = scene.lod { level } else { 0 },
                step: scene.step,
                opacity_unit: scene.opacity_unit,
                background: [red, green, blue],
                background_clear: 1.0 - alpha,
            })
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_set_style(view: Handle<View>, style: In<Style>) -> Status {
    call(|| {
        let style = style.read()?;
        view.edit(|scene| {
            let (default, [red, green, blue]) = (defaults(scene), style.background);
            scene.mode = match style.mode {
                MODE_DEFAULT => default.mode,
                MODE_DVR => crate::Mode::Dvr,
                MODE_MIP => crate::Mode::Mip,
                MODE_ISO => crate::Mode::Iso,
                MODE_SLICE => crate::Mode::Slice,
                other => return Err(Failure::unknown(format!("mode {other}"))),
            };
            scene.shading = style.unshaded == 0;
            scene.lod = if style.fix_level == 0 { Lod::Auto } else { Lod::Fixed(style.level) };
            scene.step = given(style.step).unwrap_or(default.step);
            scene.opacity_unit = given(style.opacity_unit).unwrap_or(default.opacity_unit);
            scene.background = [red, green, blue, 1.0 - style.background_clear];
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_get_layer(view: Handle<View>, index: u32, layer: Out<Layer>) -> Status {
    call(|| {
        let crate::Layer { channel, time, .. } = *layer_at(&mut view.scene()?, index)?;
        layer.fill(|| Ok(Layer { struct_size: 0, volume: Handle::NULL, channel, time }))
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_set_layer(view: Handle<View>, index: u32, layer: In<Layer>) -> Status {
    call(|| {
        let Layer { volume, channel, time, .. } = layer.read()?;
        let volume = (!volume.is_null()).then(|| volume.cloned()).transpose()?;
        view.edit(|scene| {
            let layer = layer_at(scene, index)?;
            layer.volume = volume.unwrap_or_else(|| layer.volume.clone());
            (layer.channel, layer.time) = (channel, time);
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_share_volume(
    view: Handle<View>,
    index: u32,
    volume: Out<Handle<Volume>>,
) -> Status {
    call(|| volume.create(|| Ok(Handle::new(layer_at(&mut view.scene()?, index)?.volume.clone()))))
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_get_transfer(
    view: Handle<View>,
    index: u32,
    points: Out<TransferPoint>,
    capacity: usize,
    count: Out<usize>,
) -> Status {
    call(|| {
        let mut scene = view.scene()?;
        let transfer = &layer_at(&mut scene, index)?.transfer;
        count.set("count", transfer.len())?;
        points.copy_from("points", bytemuck::cast_slice(&transfer[..capacity.min(transfer.len())]))
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_set_transfer(
    view: Handle<View>,
    index: u32,
    points: In<TransferPoint>,
    count: usize,
) -> Status {
    call(|| {
        view.edit(|scene| {
            let mode = scene.mode;
            let layer = layer_at(scene, index)?;
            layer.transfer = match points.slice("points", count)? {
                [] => crate::Layer::new(&layer.volume, layer.channel, layer.time, mode)?.transfer,
                points => bytemuck::cast_slice(points).to_vec(),
            };
            Ok(())
        })
    })
}

fn defaults(scene: &Scene) -> Scene {
    Scene::of_layers(scene.layers.clone(), crate::engine::default_mode(scene.layers[0].volume.info()))
}

fn layer_at(scene: &mut Scene, index: u32) -> Outcome<&mut crate::Layer> {
    let count = scene.layers.len();
    let missing =
        || Failure::invalid(format!("there is no layer {index}; the view has {count}, counted from 0"));
    scene.layers.get_mut(index as usize).ok_or_else(missing)
}
