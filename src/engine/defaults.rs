//! The choices that give a good first picture of any volume.

use glam::DVec3;

use super::histogram::Values;
use crate::error::Result;
use crate::render::{Camera, Layer, Lod, Mode, Scene, TransferPoint};
use crate::source::Volume;
use crate::volume::VolumeInfo;

pub(super) const SIZE: [u32; 2] = [1280, 720];
pub(super) const FOV_Y_DEG: f64 = 30.0;

/// In Hounsfield units: clear up to soft tissue, then contrast agent and bone.
const CT: [TransferPoint; 4] = [
    [130.0, 0.62, 0.2, 0.14, 0.0],
    [280.0, 0.88, 0.66, 0.5, 0.2],
    [600.0, 1.0, 0.96, 0.86, 0.7],
    [1500.0, 1.0, 1.0, 1.0, 0.9],
];

impl Scene {
    /// A scene that shows the whole of a volume's first channel at its first time point.
    ///
    /// It reads a few coarse bricks to choose the transfer function.
    pub fn new(volume: &Volume) -> Result<Self> {
        Layer::new(volume, 0, 0, mode(volume.info())).map(Self::of_layer)
    }

    /// The defaults for all but the layer. It reads nothing.
    pub(crate) fn of_layer(layer: Layer) -> Self {
        let (mode, opacity_unit) = (mode(layer.volume.info()), opacity_unit(layer.volume.info()));
        Self { opacity_unit, ..Self::around(layer, mode) }
    }

    pub(super) fn around(layer: Layer, mode: Mode) -> Self {
        let info = layer.volume.info();
        Self {
            size: SIZE,
            background: [0.0, 0.0, 0.0, 1.0],
            mode,
            camera: Camera::framing(info, SIZE, FOV_Y_DEG),
            matrices: None,
            step: 0.75 * info.finest_spacing(),
            opacity_unit: info.finest_spacing(),
            shading: true,
            lod: Lod::Auto,
            layers: vec![layer],
        }
    }
}

impl Layer {
    /// A layer with a transfer function that suits its values and the mode.
    ///
    /// It reads a few coarse bricks.
    pub fn new(volume: &Volume, channel: u32, time: u32, mode: Mode) -> Result<Self> {
        let (info, stack) = (volume.info(), volume.info().stack(channel, time)?);
        let transfer = match mode {
            Mode::Mip if info.color => {
                vec![[0.0, 1.0, 1.0, 1.0, 0.0], [1.0, 1.0, 1.0, 1.0, 1.0], [255.0, 1.0, 1.0, 1.0, 1.0]]
            }
            Mode::Dvr if info.color => vec![[24.0, 1.0, 1.0, 1.0, 0.0], [255.0, 1.0, 1.0, 1.0, 0.9]],
            _ => {
                let color = info.channel_info.get(channel as usize).and_then(|channel| channel.color);
                tinted(transfer(&Values::read(&**volume.source(), stack)?, mode), color)
            }
        };
        Ok(Self { volume: volume.clone(), channel, time, transfer })
    }
}

impl Camera {
    /// A camera that fits a whole volume into a picture of this size. It faces a patient, and looks
    /// straight at a flat image.
    pub fn framing(info: &VolumeInfo, size: [u32; 2], fov_y_deg: f64) -> Self {
        let [x, y, z] = info.geometry.axes.map(|axis| DVec3::from(axis).normalize());
        let side = |axis: usize| f64::from(info.size[axis]) * info.geometry.spacing()[axis];
        let (toward_eye, up) = match info.size {
            [_, _, 1] => (y.cross(x), -y),
            [_, 1, _] => (x.cross(z), z),
            [1, _, _] => (y.cross(z), z),
            _ if side(2) < side(0).min(side(1)) / 8.0 => (y.cross(x) + 0.3 * y, -y),
            _ if info.geometry.anatomical => (DVec3::new(-0.45, 1.0, 0.25), DVec3::Z),
            _ => (DVec3::new(0.45, -1.0, 0.35), DVec3::Z),
        };
        let (toward_eye, corners) = (toward_eye.normalize(), info.corners());
        let right = up.cross(toward_eye).normalize();
        let target = corners.iter().sum::<DVec3>() / 8.0;
        let rise = (fov_y_deg.to_radians() / 2.0).tan();
        let reach = rise * f64::from(size[0]) / f64::from(size[1]);
        let distance = |corner: DVec3| {
            let (across, above) = (corner.dot(right).abs(), corner.dot(toward_eye.cross(right)).abs());
            corner.dot(toward_eye) + (across / reach).max(above / rise)
        };
        let distance = corners.iter().map(|&corner| distance(corner - target)).fold(0.0, f64::max);
        Self { eye: (target + toward_eye * distance).into(), target: target.into(), up: up.into(), fov_y_deg }
    }
}

/// A flat image has no depth to composite.
pub(super) fn mode(info: &VolumeInfo) -> Mode {
    if info.size.contains(&1) { Mode::Mip } else { Mode::Dvr }
}

/// The default transfer functions suit a volume some hundred units across, however many voxels it has.
pub(super) fn opacity_unit(info: &VolumeInfo) -> f64 {
    let corners = info.corners();
    corners[0].distance(corners[7]) / 512.0
}

/// Gives every point a channel's own colour, as bright as the point was.
fn tinted(points: Vec<TransferPoint>, color: Option<[u8; 3]>) -> Vec<TransferPoint> {
    let Some(color) = color.filter(|&color| color != [0; 3]) else { return points };
    let tint = |[value, red, green, blue, alpha]: TransferPoint| {
        let [red, green, blue] = color.map(|part| f64::from(part) / 255.0 * red.max(green).max(blue));
        [value, red, green, blue, alpha]
    };
    points.into_iter().map(tint).collect()
}

fn transfer(values: &Values, mode: Mode) -> Vec<TransferPoint> {
    let Some([background, foreground]) = values.split() else {
        return vec![[values.quantile(0.5), 0.8, 0.8, 0.8, if mode == Mode::Mip { 1.0 } else { 0.02 }]];
    };
    let (dark, threshold) =
        (background.quantile(0.5), background.quantile(1.0).midpoint(foreground.quantile(0.0)));
    let (typical, bright) = (foreground.quantile(0.5), foreground.quantile(0.995));
    // Air near −1000, soft tissue near 0, and something denser.
    let is_ct = values.share(-1100.0, -850.0) > 0.05
        && values.share(-150.0, 150.0) > 0.02
        && values.quantile(1.0) > 250.0;
    match mode {
        Mode::Mip => vec![
            [background.quantile(0.01), 0.0, 0.0, 0.0, 1.0],
            [foreground.quantile(0.999), 1.0, 1.0, 1.0, 1.0],
        ],
        Mode::Dvr if is_ct => CT.to_vec(),
        Mode::Dvr => vec![
            [dark + 0.7 * (threshold - dark), 0.55, 0.25, 0.18, 0.0],
            [threshold, 0.8, 0.5, 0.36, 0.06],
            [typical, 0.95, 0.8, 0.66, 0.35],
            [bright, 1.0, 0.98, 0.92, 0.8],
        ],
    }
}
