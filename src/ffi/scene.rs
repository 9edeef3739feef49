//! The parts of a view's scene: camera, style and cuts.

use super::call::{Failure, Outcome, Status, call};
use super::handles::Handle;
use super::pointers::{Bool, In, Out, given, tagged};
use crate::{Crop, Lod, Matrices, Scene, View};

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
    ortho_height: f64,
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
    lod_bias: f64,
    shadows: [f64; 3],
    orthogonal: Bool,
    show_levels: Bool,
    show_misses: Bool,
    reserved: u32,
}
tagged!(Style, "scoria_style");

#[repr(C)]
struct ClipPlane {
    point: [f64; 3],
    normal: [f64; 3],
}

#[repr(C)]
struct Cuts {
    struct_size: usize,
    crop_min: [f64; 3],
    crop_max: [f64; 3],
    plane_count: usize,
    planes: [ClipPlane; 6],
}
tagged!(Cuts, "scoria_cuts");

#[unsafe(no_mangle)]
extern "C" fn scoria_view_get_camera(view: Handle<View>, camera: Out<Camera>) -> Status {
    call(|| {
        let crate::Camera { eye, target, up, fov_y_deg, ortho_height } = view.scene()?.camera;
        let ortho_height = ortho_height.unwrap_or_default();
        camera.fill(|| Ok(Camera { struct_size: 0, eye, target, up, fov_y_deg, ortho_height }))
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_set_camera(view: Handle<View>, camera: In<Camera>) -> Status {
    call(|| {
        let Camera { eye, target, up, fov_y_deg, ortho_height, .. } = camera.read()?;
        view.edit(|scene| {
            let default = scene.default_camera(given(fov_y_deg).unwrap_or(defaults(scene).camera.fov_y_deg));
            let placed = given([eye, target]);
            let [eye, target] = placed.unwrap_or([default.eye, default.target]);
            let ortho_height = given(ortho_height).or(default.ortho_height.filter(|_| placed.is_none()));
            scene.camera =
                crate::Camera { eye, target, up: given(up).unwrap_or(default.up), ortho_height, ..default };
            scene.matrices = None;
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_face_axis(view: Handle<View>, index: u32, axis: u32) -> Status {
    call(|| {
        view.edit(|scene| {
            if axis > 2 {
                return Err(Failure::invalid(format!("axis is 0, 1 or 2, not {axis}")));
            }
            let info = layer_at(scene, index)?.placed();
            (scene.camera, scene.matrices) =
                (crate::Camera::facing(&info, axis as usize, scene.pane_size()), None);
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
                lod_bias: scene.lod_bias,
                shadows: scene.shadows.unwrap_or_default(),
                orthogonal: scene.orthogonal.into(),
                show_levels: scene.show_levels.into(),
                show_misses: scene.show_misses.into(),
                reserved: 0,
            })
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_set_style(view: Handle<View>, style: In<Style>) -> Status {
    call(|| {
        let style = style.read()?;
        if style.reserved != 0 {
            return Err(Failure::unknown("the reserved field of scoria_style".to_owned()));
        }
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
            (scene.lod_bias, scene.shadows) = (style.lod_bias, given(style.shadows));
            (scene.orthogonal, scene.show_levels) = (style.orthogonal != 0, style.show_levels != 0);
            scene.show_misses = style.show_misses != 0;
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_get_cuts(view: Handle<View>, cuts: Out<Cuts>) -> Status {
    call(|| {
        let Scene { crop, clip_planes, .. } = view.scene()?;
        let [crop_min, crop_max] = crop.map(|crop| [crop.min, crop.max]).unwrap_or_default();
        let planes = std::array::from_fn(|index| {
            let [point, normal] =
                clip_planes.get(index).map(|plane| [plane.point, plane.normal]).unwrap_or_default();
            ClipPlane { point, normal }
        });
        cuts.fill(|| Ok(Cuts { struct_size: 0, crop_min, crop_max, plane_count: clip_planes.len(), planes }))
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_set_cuts(view: Handle<View>, cuts: In<Cuts>) -> Status {
    call(|| {
        let Cuts { crop_min, crop_max, plane_count, planes, .. } = cuts.read()?;
        let too_many =
            || Failure::invalid(format!("plane_count is {plane_count}, and can be {}", planes.len()));
        let planes = planes.get(..plane_count).ok_or_else(too_many)?;
        view.edit(|scene| {
            scene.crop = given([crop_min, crop_max]).map(|[min, max]| Crop { min, max });
            scene.clip_planes = planes
                .iter()
                .map(|&ClipPlane { point, normal }| crate::ClipPlane { point, normal })
                .collect();
            Ok(())
        })
    })
}

pub(super) fn defaults(scene: &Scene) -> Scene {
    Scene::of_layers(scene.layers.clone(), scene.surfaces.clone(), crate::engine::default_mode(&scene.grid()))
}

pub(super) fn layer_at(scene: &mut Scene, index: u32) -> Outcome<&mut crate::Layer> {
    let count = scene.layers.len();
    let missing =
        || Failure::invalid(format!("there is no layer {index}; the view has {count}, counted from 0"));
    scene.layers.get_mut(index as usize).ok_or_else(missing)
}
