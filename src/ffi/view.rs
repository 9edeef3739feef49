//! Making, sizing, saving and destroying views, and picking in them.

use super::call::{Outcome, Status, call};
use super::handles::Handle;
use super::pointers::{Bool, In, Out, Text, given, tagged};
use super::volume::OpenOptions;
use crate::{Crop, Engine, Scene, View, Volume};

#[repr(C)]
struct ViewInfo {
    struct_size: usize,
    width: u32,
    height: u32,
    layer_count: u32,
    has_matrices: Bool,
    bounds_min: [f64; 3],
    bounds_max: [f64; 3],
}
tagged!(ViewInfo, "scoria_view_info");

#[unsafe(no_mangle)]
extern "C" fn scoria_view_create(
    engine: Handle<Engine>,
    volume: Handle<Volume>,
    width: u32,
    height: u32,
    view: Out<Handle<View>>,
) -> Status {
    call(|| {
        view.create(|| {
            engine.check()?;
            create(engine, Scene::new(&volume.cloned()?)?, [width, height])
        })
    })
}

/// A view of a new scene, with the camera that suits its size.
pub(super) fn create(engine: Handle<Engine>, mut scene: Scene, size: [u32; 2]) -> Outcome<Handle<View>> {
    scene.size = [0, 1].map(|axis| given(size[axis]).unwrap_or(scene.size[axis]));
    scene.camera = scene.default_camera(scene.camera.fov_y_deg);
    engine.adopt(|engine| engine.view(&scene))
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_load(
    engine: Handle<Engine>,
    path: Text,
    options: In<OpenOptions>,
    view: Out<Handle<View>>,
) -> Status {
    call(|| {
        view.create(|| {
            engine.check()?;
            let scene = Scene::load(path.required_path("path")?, &options.read()?.translate()?)?;
            engine.adopt(|engine| engine.view(&scene))
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_save(view: Handle<View>, path: Text) -> Status {
    call(|| Ok(view.scene()?.save(path.required_path("path")?)?))
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_destroy(view: Handle<View>) -> Status {
    call(|| view.destroy())
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_get_info(view: Handle<View>, info: Out<ViewInfo>) -> Status {
    call(|| {
        info.fill(|| {
            let scene = view.scene()?;
            let Crop { min: bounds_min, max: bounds_max } = scene.bounds();
            let Scene { size: [width, height], layers, matrices, .. } = scene;
            let (layer_count, has_matrices) = (layers.len() as u32, matrices.is_some().into());
            Ok(ViewInfo { struct_size: 0, width, height, layer_count, has_matrices, bounds_min, bounds_max })
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_resize(view: Handle<View>, width: u32, height: u32) -> Status {
    call(|| {
        view.edit(|scene| {
            scene.size = [width, height];
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_pick(
    view: Handle<View>,
    x: u32,
    y: u32,
    place: Out<f64>,
    hit: Out<Bool>,
) -> Status {
    call(|| {
        let found = view.with(|view| Ok(view.pick([x, y])?))?;
        place.copy_from("place", &found.unwrap_or_default())?;
        hit.set("hit", found.is_some().into())
    })
}

impl Handle<View> {
    pub fn scene(self) -> Outcome<Scene> {
        self.with(|view| Ok(view.scene().clone()))
    }

    /// Changes the scene, unless that fails or the view refuses the result.
    pub fn edit(self, change: impl FnOnce(&mut Scene) -> Outcome) -> Outcome {
        self.with(|view| {
            let mut scene = view.scene().clone();
            change(&mut scene)?;
            Ok(view.set_scene(&scene)?)
        })
    }
}
