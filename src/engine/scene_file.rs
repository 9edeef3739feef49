//! The scene file: JSON in which all but a layer's source has a default.

use std::fs;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::{Deserializer, Error as _};

use super::defaults;
use crate::error::{Error, Result};
use crate::render::{Camera, Layer, Lod, Mode, Scene, Setup, TransferPoint};
use crate::source::{OpenOptions, Volume, is_generator};

const VERSION: u32 = 1;
const MOST_BYTES: u64 = 16 << 20;

#[derive(Deserialize)]
struct Versioned {
    version: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SceneKeys {
    #[serde(rename = "version")]
    _version: Option<u32>,
    size: Option<[u32; 2]>,
    background: Option<Vec<f64>>,
    mode: Option<Mode>,
    #[serde(default)]
    camera: CameraKeys,
    step: Option<f64>,
    opacity_unit: Option<f64>,
    shading: Option<bool>,
    #[serde(default, deserialize_with = "lod")]
    lod: Option<Lod>,
    layers: Vec<LayerKeys>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct CameraKeys {
    eye: Option<[f64; 3]>,
    target: Option<[f64; 3]>,
    up: Option<[f64; 3]>,
    fov_y_deg: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LayerKeys {
    source: PathBuf,
    #[serde(default)]
    channel: u32,
    #[serde(default)]
    time: u32,
    transfer: Option<Vec<TransferPoint>>,
}

impl Scene {
    /// Reads a scene file, and opens its source with `options`.
    pub fn load(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Self> {
        let path = path.as_ref();
        let named = |failure: Error| failure.about(path.display());
        let keys = parse(&read_text(path)?).map_err(named)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let scene =
            keys.into_scene(|source| Volume::open_with(resolve(folder, source), options)).map_err(named)?;
        Setup::new(&scene).map_err(named)?;
        Ok(scene)
    }
}

fn resolve(folder: &Path, source: &Path) -> PathBuf {
    if is_generator(source) { source.into() } else { folder.join(source) }
}

/// Takes UTF-8, or UTF-16 with a byte-order mark, as Windows editors write it.
fn read_text(path: &Path) -> Result<String> {
    let failed = |cause| Error::io(path, &cause);
    if fs::metadata(path).map_err(failed)?.len() > MOST_BYTES {
        return Err(Error::data(path, "it is larger than the 16 MiB that a scene file can have"));
    }
    let bytes = fs::read(path).map_err(failed)?;
    let wide = |pairs: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16(&pairs.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>()).ok()
    };
    let text = match &bytes[..] {
        [0xff, 0xfe, pairs @ ..] => wide(pairs, u16::from_le_bytes),
        [0xfe, 0xff, pairs @ ..] => wide(pairs, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, plain @ ..] | plain => String::from_utf8(plain.to_vec()).ok(),
    };
    text.filter(|text| !text.contains('\0')).ok_or_else(|| {
        Error::data(path, "a scene file is JSON text, and this is not UTF-8; save it as UTF-8")
    })
}

fn parse(text: &str) -> Result<SceneKeys> {
    let invalid = |cause: serde_json::Error| {
        Error::invalid(if cause.is_data() { cause.to_string() } else { format!("not valid JSON: {cause}") })
    };
    if !text.trim_start().starts_with('{') {
        return Err(Error::invalid(
            r#"a scene is a JSON object, such as {"layers": [{"source": "scan.nrrd"}]}"#,
        ));
    }
    match serde_json::from_str::<Versioned>(text).map_err(invalid)?.version {
        None | Some(VERSION) => serde_json::from_str(text).map_err(invalid),
        Some(other) => Err(Error::invalid(format!(
            "it is a scene of version {other}, and this Scoria reads version {VERSION}"
        ))),
    }
}

fn lod<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Lod>, D::Error> {
    let value = serde_json::Value::deserialize(from)?;
    let fixed = value.as_u64().and_then(|level| level.try_into().ok()).map(Lod::Fixed);
    let lod = fixed.or((value == "auto").then_some(Lod::Auto));
    lod.map(Some)
        .ok_or_else(|| D::Error::custom(format!("lod is \"auto\" or the number of a level, not {value}")))
}

impl SceneKeys {
    fn into_scene(self, open: impl Fn(&Path) -> Result<Volume>) -> Result<Scene> {
        let count = self.layers.len();
        let Ok([LayerKeys { source, channel, time, transfer }]) = <[_; 1]>::try_from(self.layers) else {
            return Err(Error::invalid(format!("a scene needs exactly one layer, and this has {count}")));
        };
        let volume = open(&source)?;
        let (info, mode) = (volume.info(), self.mode.unwrap_or(defaults::mode(volume.info())));
        let opacity_unit = self.opacity_unit.or(transfer.is_none().then(|| defaults::opacity_unit(info)));
        let layer = match transfer {
            Some(transfer) => Layer { volume: volume.clone(), channel, time, transfer },
            None => Layer::new(&volume, channel, time, mode)?,
        };
        let plain = Scene::around(layer, mode);
        let size = self.size.unwrap_or(plain.size);
        let framing = Camera::framing(info, size, self.camera.fov_y_deg.unwrap_or(defaults::FOV_Y_DEG));
        Ok(Scene {
            size,
            background: match self.background.as_deref() {
                None => plain.background,
                Some(&[red, green, blue]) => [red, green, blue, 1.0],
                Some(&[red, green, blue, alpha]) => [red, green, blue, alpha],
                Some(other) => {
                    return Err(Error::invalid(format!(
                        "background {other:?} needs red, green, blue and perhaps alpha"
                    )));
                }
            },
            camera: Camera {
                eye: self.camera.eye.unwrap_or(framing.eye),
                target: self.camera.target.unwrap_or(framing.target),
                up: self.camera.up.unwrap_or(framing.up),
                ..framing
            },
            step: self.step.unwrap_or(plain.step),
            opacity_unit: opacity_unit.unwrap_or(plain.opacity_unit),
            shading: self.shading.unwrap_or(plain.shading),
            lod: self.lod.unwrap_or(plain.lod),
            ..plain
        })
    }
}
