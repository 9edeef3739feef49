//! The choices that give a good first picture of any volume.

use glam::DVec3;

use super::histogram::Values;
use crate::error::Result;
use crate::glsl::MOST_LAYERS;
use crate::implicit::Surface;
use crate::render::{Camera, Crop, Layer, Lod, Mode, Scene, TransferPoint};
use crate::source::{ALPHA_OF_ONE, Recipe, Volume};
use crate::volume::VolumeInfo;

const SIZE: [u32; 2] = [1280, 720];
pub(super) const FOV_Y_DEG: f64 = 30.0;

/// In Hounsfield units: clear up to soft tissue, then contrast agent and bone.
const CT: [TransferPoint; 4] = [
    [130.0, 0.62, 0.2, 0.14, 0.0],
    [280.0, 0.88, 0.66, 0.5, 0.2],
    [600.0, 1.0, 0.96, 0.86, 0.7],
    [1500.0, 1.0, 1.0, 1.0, 0.9],
];

/// For channels that come without colours of their own.
const TINTS: [[u8; 3]; MOST_LAYERS as usize] = [
    [0, 255, 0],
    [255, 0, 255],
    [0, 170, 255],
    [255, 170, 0],
    [255, 40, 40],
    [0, 255, 210],
    [150, 110, 255],
    [230, 230, 230],
];

impl Scene {
    /// A scene that shows the whole of a volume at its first time point, with a layer for each
    /// channel. Of more than eight channels, and of a point set, it shows the first.
    ///
    /// It reads a few coarse bricks to choose the transfer functions.
    pub fn new(volume: &Volume) -> Result<Self> {
        let (info, mode) = (volume.info(), mode(volume.info()));
        let channels = Some(info.stacks_per_time())
            .filter(|&count| count <= MOST_LAYERS && volume.recipe().is_none())
            .unwrap_or(1);
        let layers =
            (0..channels).map(|channel| Layer::new(volume, channel, 0, mode)).collect::<Result<_>>()?;
        Ok(Self::of_layers(layers, Vec::new(), mode))
    }

    /// A scene that shows the whole of a procedural surface.
    pub fn of_surface(surface: Surface) -> Self {
        Self::of_layers(Vec::new(), vec![surface], Mode::Dvr)
    }

    /// The defaults for all but what is drawn, which is at least one thing, and the mode. It reads nothing.
    pub(crate) fn of_layers(layers: Vec<Layer>, surfaces: Vec<Surface>, mode: Mode) -> Self {
        let mut scene = Self {
            size: SIZE,
            background: [0.0, 0.0, 0.0, 1.0],
            mode,
            camera: Camera {
                eye: [0.0; 3],
                target: [0.0; 3],
                up: [0.0; 3],
                fov_y_deg: FOV_Y_DEG,
                ortho_height: None,
            },
            matrices: None,
            step: 0.0,
            opacity_unit: 0.0,
            shading: true,
            lod: Lod::Auto,
            lod_bias: 0.0,
            crop: None,
            clip_planes: Vec::new(),
            shadows: None,
            orthogonal: false,
            show_levels: false,
            show_misses: false,
            layers,
            surfaces,
        };
        scene.step = 0.75 * scene.finest_spacing();
        // The default transfer functions suit a scene some hundred units across, however many voxels it has.
        let Crop { min, max } = scene.bounds();
        scene.opacity_unit = DVec3::from(min).distance(max.into()) / 512.0;
        scene.camera = scene.default_camera(FOV_Y_DEG);
        scene
    }
}

impl Layer {
    /// A layer with a transfer function and an iso value that suit its values and the mode.
    ///
    /// It reads a few coarse bricks.
    pub fn new(volume: &Volume, channel: u32, time: u32, mode: Mode) -> Result<Self> {
        Self::with_transfer(volume, channel, time, Vec::new()).suited(mode)
    }

    /// The same layer with the transfer function and iso value that suit it.
    pub(crate) fn suited(self, mode: Mode) -> Result<Self> {
        let Self { ref volume, channel, time, .. } = self;
        let (info, stack) = (volume.info(), volume.info().stack(channel, time)?);
        let is_flat = matches!(mode, Mode::Mip | Mode::Slice);
        let white = |value, opacity| [value, 1.0, 1.0, 1.0, opacity];
        let (transfer, iso) = if stack == 0 && volume.recipe().is_some_and(Recipe::is_of_points) {
            point_transfer(info.color, is_flat)
        } else if info.color && is_flat {
            (vec![white(0.0, 0.0), white(1.0, 1.0), white(255.0, 1.0)], 128.0)
        } else if info.color {
            (vec![white(24.0, 0.0), white(255.0, 0.9)], 128.0)
        } else if self.labels {
            (label_transfer(), 0.5)
        } else {
            let own = info.channel_info.get(channel as usize).and_then(|channel| channel.color);
            let tint = TINTS.get(channel as usize).filter(|_| (2..=MOST_LAYERS).contains(&info.channels));
            let [values, rim] = Values::read_with_rim(volume, stack)?;
            let (transfer, iso) = transfer(&values, &rim, is_flat);
            let transfer = if mode == Mode::Iso { vec![[iso, 0.95, 0.88, 0.76, 1.0]] } else { transfer };
            (tinted(transfer, own.or(tint.copied())), iso)
        };
        let transfer = match self.color_channel {
            Some(paint) if mode == Mode::Iso && !info.color && !self.labels => {
                paint_transfer(volume, paint, time).map_err(|failure| failure.about("color_channel"))?
            }
            _ => transfer,
        };
        Ok(Self { transfer, iso, ..self })
    }

    /// The defaults for all but the transfer function. It reads nothing.
    pub(crate) fn with_transfer(
        volume: &Volume,
        channel: u32,
        time: u32,
        transfer: Vec<TransferPoint>,
    ) -> Self {
        let labels = volume.info().labels;
        Self {
            volume: volume.clone(),
            channel,
            time,
            iso: transfer.iter().find(|point| point[4] > 0.0).map_or(0.0, |point| point[0]),
            transfer,
            color_channel: None,
            visible: true,
            nearest: labels,
            labels,
            transform: Self::UNMOVED,
        }
    }
}

/// A flat image has no depth to composite.
pub(crate) fn mode(info: &VolumeInfo) -> Mode {
    if info.size.contains(&1) { Mode::Slice } else { Mode::Dvr }
}

/// A lone point, whose field peaks at 1, is just solid, and the points of a surface close it.
fn point_transfer(is_color: bool, is_flat: bool) -> (Vec<TransferPoint>, f64) {
    let (one, [red, green, blue]) =
        if is_color { (ALPHA_OF_ONE, [1.0; 3]) } else { (1.0, [0.93, 0.87, 0.76]) };
    let [clear, solid] = if is_flat { [0.0, 4.0] } else { [0.4, 1.0] };
    (vec![[clear * one, red, green, blue, 0.0], [solid * one, red, green, blue, 1.0]], 0.7 * one)
}

/// Label 0 is clear. The last point is far out, since mip tells no values apart beyond it.
fn label_transfer() -> Vec<TransferPoint> {
    vec![[0.25, 1.0, 1.0, 1.0, 0.0], [0.75, 1.0, 1.0, 1.0, 0.6], [1e30, 1.0, 1.0, 1.0, 0.6]]
}

/// From blue through white to red, over most of a channel's values.
fn paint_transfer(volume: &Volume, channel: u32, time: u32) -> Result<Vec<TransferPoint>> {
    let values = Values::read(volume, volume.info().stack(channel, time)?)?;
    let [low, high] = [0.01, 0.99].map(|share| values.quantile(share));
    Ok(vec![
        [low, 0.2, 0.35, 0.85, 1.0],
        [low.midpoint(high), 0.95, 0.95, 0.9, 1.0],
        [high, 0.85, 0.2, 0.15, 1.0],
    ])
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

/// A transfer function and an iso value: a grey ramp for a flat picture, else one that hides the background.
/// `rim` holds the values on the volume's faces.
fn transfer(values: &Values, rim: &Values, is_flat: bool) -> (Vec<TransferPoint>, f64) {
    let Some([background, foreground]) = values.split() else {
        let only = values.quantile(0.5);
        return (vec![[only, 0.8, 0.8, 0.8, if is_flat { 1.0 } else { 0.02 }]], only);
    };
    // Air near −1000, soft tissue near 0, and something denser.
    let is_ct = values.share(-1100.0, -850.0) > 0.05
        && values.share(-150.0, 150.0) > 0.02
        && values.quantile(1.0) > 250.0;
    let points = match is_flat {
        true => vec![
            [background.quantile(0.01), 0.0, 0.0, 0.0, 1.0],
            [foreground.quantile(0.999), 1.0, 1.0, 1.0, 1.0],
        ],
        false if is_ct => CT.to_vec(),
        // A bright surround would hide all that is in it, so the dark values are shown instead.
        false if rim.share(threshold(&background, &foreground), f64::INFINITY) > 0.95 => {
            let points = ramp(&foreground.negated(), &background.negated()).into_iter().rev();
            points.map(|[value, red, green, blue, alpha]| [-value, red, green, blue, alpha]).collect()
        }
        false => ramp(&background, &foreground).into(),
    };
    (points, if is_ct { CT[1][0] } else { threshold(&background, &foreground) })
}

/// Clear in the background, and ever more solid in the foreground.
fn ramp(background: &Values, foreground: &Values) -> [TransferPoint; 4] {
    let (dark, threshold) = (background.quantile(0.5), threshold(background, foreground));
    [
        [dark + 0.7 * (threshold - dark), 0.55, 0.25, 0.18, 0.0],
        [threshold, 0.8, 0.5, 0.36, 0.06],
        [foreground.quantile(0.5), 0.95, 0.8, 0.66, 0.35],
        [foreground.quantile(0.995), 1.0, 0.98, 0.92, 0.8],
    ]
}

fn threshold(background: &Values, foreground: &Values) -> f64 {
    background.quantile(1.0).midpoint(foreground.quantile(0.0))
}
