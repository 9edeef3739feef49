//! The keys of a scene file, to and from a scene. All but a layer's source have defaults.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::content::{SourceKeys, Sources, affine_rows, surface_from_keys};
use super::defaults;
use crate::error::{Error, Result};
use crate::render::{
    Camera, ClipPlane, Crop, Layer, Lod, Mode, Scene, TransferPoint, about_layer, check_layer_count,
};
use crate::source::Volume;

pub(super) const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SceneKeys {
    version: Option<u32>,
    size: Option<[u32; 2]>,
    background: Option<Vec<f64>>,
    mode: Option<Mode>,
    #[serde(default)]
    camera: CameraKeys,
    step: Option<f64>,
    opacity_unit: Option<f64>,
    shading: Option<bool>,
    lod: Option<Value>,
    #[serde(default, skip_serializing_if = "is_default")]
    lod_bias: f64,
    #[serde(skip_serializing_if = "is_default")]
    crop: Option<Crop>,
    #[serde(default, skip_serializing_if = "is_default")]
    clip_planes: Vec<ClipPlane>,
    #[serde(skip_serializing_if = "is_default")]
    shadows: Option<[f64; 3]>,
    #[serde(default, skip_serializing_if = "is_default")]
    orthogonal: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    show_levels: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    show_misses: bool,
    layers: Vec<LayerKeys>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct CameraKeys {
    eye: Option<[f64; 3]>,
    target: Option<[f64; 3]>,
    up: Option<[f64; 3]>,
    fov_y_deg: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    ortho_height: Option<f64>,
}

/// A volume's layer, or else a surface and nothing more.
#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct LayerKeys {
    #[serde(skip_serializing_if = "is_default")]
    source: Option<SourceKeys>,
    #[serde(skip_serializing_if = "is_default")]
    surface: Option<Value>,
    #[serde(skip_serializing_if = "is_default")]
    channel: Option<u32>,
    #[serde(skip_serializing_if = "is_default")]
    time: Option<u32>,
    #[serde(skip_serializing_if = "is_default")]
    transfer: Option<Vec<TransferPoint>>,
    #[serde(skip_serializing_if = "is_default")]
    iso: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    color_channel: Option<u32>,
    #[serde(skip_serializing_if = "is_default")]
    visible: Option<bool>,
    #[serde(skip_serializing_if = "is_default")]
    nearest: Option<bool>,
    #[serde(skip_serializing_if = "is_default")]
    labels: Option<bool>,
    #[serde(skip_serializing_if = "is_default")]
    transform: Option<Vec<[f64; 4]>>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl SceneKeys {
    /// Relative files start at `folder`.
    pub fn into_scene(self, sources: &mut Sources<'_>, folder: &Path) -> Result<Scene> {
        let (count, volumes) =
            (self.layers.len(), self.layers.iter().filter(|layer| layer.surface.is_none()).count());
        check_layer_count(volumes, count - volumes)?;
        let has_own_transfer = self.layers.iter().any(|layer| layer.transfer.is_some());
        let (mut layers, mut surfaces, mut mode) = (Vec::new(), Vec::new(), self.mode);
        for (index, mut keys) in self.layers.into_iter().enumerate() {
            let named = |failure| about_layer(failure, index, count);
            match (keys.source.take(), keys.surface.take()) {
                (Some(source), None) => {
                    let volume = sources.open(&source, keys.labels == Some(true))?;
                    let mode = *mode.get_or_insert(defaults::mode(volume.info()));
                    layers.push(keys.into_layer(&volume, mode).map_err(named)?);
                }
                (None, Some(surface)) if is_default(&keys) => {
                    surfaces.push(surface_from_keys(surface, folder).map_err(named)?)
                }
                (None, None) => return Err(named(Error::invalid("missing field `source` or `surface`"))),
                _ => {
                    return Err(named(Error::invalid(
                        "a layer with a `surface` has no other keys; they go inside it",
                    )));
                }
            }
        }
        let plain = Scene::of_layers(layers, surfaces, mode.unwrap_or(Mode::Dvr));
        let opacity_unit = if has_own_transfer { plain.finest_spacing() } else { plain.opacity_unit };
        let mut scene = Scene {
            size: self.size.unwrap_or(plain.size),
            background: self.background.as_deref().map_or(Ok(plain.background), background)?,
            step: self.step.unwrap_or(plain.step),
            opacity_unit: self.opacity_unit.unwrap_or(opacity_unit),
            shading: self.shading.unwrap_or(plain.shading),
            lod: self.lod.as_ref().map_or(Ok(plain.lod), lod)?,
            lod_bias: self.lod_bias,
            crop: self.crop,
            clip_planes: self.clip_planes,
            shadows: self.shadows,
            orthogonal: self.orthogonal,
            show_levels: self.show_levels,
            show_misses: self.show_misses,
            ..plain
        };
        scene.camera = self.camera.into_camera(&scene);
        Ok(scene)
    }

    /// `name` gives the name under which a volume's input is saved.
    pub fn of_scene(scene: &Scene, name: impl Fn(&Path) -> PathBuf) -> Result<Self> {
        if scene.matrices.is_some() {
            return Err(Error::invalid("a scene file holds a camera, not a host's matrices"));
        }
        let Camera { eye, target, up, fov_y_deg, ortho_height } = scene.camera;
        let opaque = scene.background[3] == 1.0;
        Ok(Self {
            version: Some(VERSION),
            size: Some(scene.size),
            background: Some(scene.background[..if opaque { 3 } else { 4 }].to_vec()),
            mode: Some(scene.mode),
            camera: CameraKeys {
                eye: Some(eye),
                target: Some(target),
                up: Some(up),
                fov_y_deg: Some(fov_y_deg),
                ortho_height,
            },
            step: Some(scene.step),
            opacity_unit: Some(scene.opacity_unit),
            shading: Some(scene.shading),
            lod: Some(if let Lod::Fixed(level) = scene.lod { level.into() } else { "auto".into() }),
            lod_bias: scene.lod_bias,
            crop: scene.crop,
            clip_planes: scene.clip_planes.clone(),
            shadows: scene.shadows,
            orthogonal: scene.orthogonal,
            show_levels: scene.show_levels,
            show_misses: scene.show_misses,
            layers: scene
                .layers
                .iter()
                .map(|layer| LayerKeys::of_layer(layer, &name))
                .chain(
                    scene
                        .surfaces
                        .iter()
                        .map(|surface| Ok(LayerKeys { surface: Some(json!(surface)), ..Default::default() })),
                )
                .collect::<Result<_>>()?,
        })
    }
}

impl CameraKeys {
    fn into_camera(self, scene: &Scene) -> Camera {
        let default = scene.default_camera(self.fov_y_deg.unwrap_or(defaults::FOV_Y_DEG));
        let target = self.target.unwrap_or(default.target);
        // Without an eye, the camera keeps its direction, so a slice stays parallel to the default one.
        let eye = self
            .eye
            .unwrap_or(std::array::from_fn(|axis| default.eye[axis] + (target[axis] - default.target[axis])));
        let ortho_height = self.ortho_height.or(default.ortho_height.filter(|_| self.eye.is_none()));
        Camera { eye, target, up: self.up.unwrap_or(default.up), ortho_height, ..default }
    }
}

impl LayerKeys {
    fn into_layer(self, volume: &Volume, mode: Mode) -> Result<Layer> {
        let (channel, time, color_channel) =
            (self.channel.unwrap_or(0), self.time.unwrap_or(0), self.color_channel);
        let plain = Layer::with_transfer(volume, channel, time, self.transfer.clone().unwrap_or_default());
        let layer = Layer {
            color_channel,
            visible: self.visible.unwrap_or(plain.visible),
            nearest: self.nearest.unwrap_or(plain.nearest),
            labels: self.labels.unwrap_or(plain.labels),
            transform: affine_rows(self.transform.as_deref())?,
            ..plain
        };
        let layer = match self.transfer {
            None => layer.suited(mode)?,
            // The points are for another channel, so they say nothing of where the surface is.
            Some(transfer) if color_channel.is_some() && self.iso.is_none() => {
                Layer { transfer, ..layer.suited(mode)? }
            }
            Some(_) => layer,
        };
        Ok(Layer { iso: self.iso.unwrap_or(layer.iso), ..layer })
    }

    fn of_layer(layer: &Layer, name: impl Fn(&Path) -> PathBuf) -> Result<Self> {
        Ok(Self {
            source: Some(SourceKeys::of_volume(&layer.volume, &name)?),
            surface: None,
            channel: Some(layer.channel),
            time: Some(layer.time),
            transfer: Some(layer.transfer.clone()),
            iso: Some(layer.iso),
            color_channel: layer.color_channel,
            visible: Some(layer.visible),
            nearest: Some(layer.nearest),
            labels: Some(layer.labels),
            transform: (layer.transform != Layer::UNMOVED).then(|| layer.transform.to_vec()),
        })
    }
}

fn background(parts: &[f64]) -> Result<[f64; 4]> {
    match *parts {
        [red, green, blue] => Ok([red, green, blue, 1.0]),
        [red, green, blue, alpha] => Ok([red, green, blue, alpha]),
        _ => Err(Error::invalid(format!("background {parts:?} needs red, green, blue and perhaps alpha"))),
    }
}

fn lod(value: &Value) -> Result<Lod> {
    let fixed = value.as_u64().and_then(|level| level.try_into().ok()).map(Lod::Fixed);
    let lod = fixed.or((value == "auto").then_some(Lod::Auto));
    lod.ok_or_else(|| Error::invalid(format!("lod is \"auto\" or the number of a level, not {value}")))
}
