//! The camera paths on which policies are compared: those of Yu, Yu, Jiang and Wang, and a few more.
//!
//! As in their set-up, the camera looks at the volume's centre through a view that is narrow enough
//! for a picture's bricks to fit a small cache, and all but the zoom sample one level.

use std::f64::consts::TAU;

use glam::{DQuat, DVec3};
use scoria::{Camera, Lod, Mode, Scene};

/// Every brick in view gets dozens of rays, and a larger picture would only take longer.
const SIZE: u32 = 32;
/// In half edges of the volume: the camera's distance, and half the picture's height at the centre.
const DISTANCE: f64 = 3.0;
const HALF_HEIGHT: f64 = 0.2;
/// The paths sample the finest level with at most about this many bricks, as the paper advises.
const MOST_BRICKS: f64 = 4096.0;
/// The positions from one zoom to the next.
const ZOOM_PERIOD: u32 = 50;

#[derive(Clone, Copy, PartialEq)]
pub enum Path {
    /// Steps of so many degrees around a circle that slowly tilts, and so covers the sphere.
    Sphere(u32),
    /// Steps of up to so many degrees and at most 5 fewer, each in a new direction and to a new distance.
    Random(u32),
    Zoom,
    Scroll,
    Playback,
}

impl Path {
    pub fn all() -> impl Iterator<Item = Self> {
        let spheres = [1, 5, 10, 15, 20, 25, 30, 45].map(Self::Sphere);
        let randoms = [5, 10, 15, 20, 25, 30, 35, 45].map(Self::Random);
        spheres.into_iter().chain(randoms).chain([Self::Zoom, Self::Scroll, Self::Playback])
    }

    pub fn name(self) -> String {
        match self {
            Self::Sphere(step) => format!("sphere-{step}"),
            Self::Random(step) => format!("random-{step}"),
            Self::Zoom => "zoom".into(),
            Self::Scroll => "scroll".into(),
            Self::Playback => "playback".into(),
        }
    }

    pub fn parse(name: &str) -> Result<Self, String> {
        let names = || Vec::from_iter(Self::all().map(Self::name)).join(", ");
        Self::all().find(|path| path.name() == name).ok_or_else(|| format!("the paths are {}", names()))
    }

    /// Whether its bricks are a part of those that the orbits of the same scene cover between them.
    pub fn is_in_space(self) -> bool {
        !matches!(self, Self::Scroll | Self::Playback)
    }

    /// The scene at each position. The same seed gives the same path.
    pub fn scenes(self, scene: &Scene, positions: u32, seed: u64) -> Vec<Scene> {
        let stage = Stage::new(scene);
        let mut dice =
            Dice(self.name().bytes().fold(seed, |state, byte| state.wrapping_mul(131) ^ u64::from(byte)));
        let (start, pace, phase) = (dice.orientation(), dice.between(0.0, 1.0), dice.between(0.0, 2.0));
        let (mut orientation, mut distance, mut target) = (start, DISTANCE, stage.centre);
        let at = |position: u32| match self {
            Self::Sphere(step) => {
                let turn = f64::from(position * step).to_radians();
                let tilt = DQuat::from_rotation_x(turn * (0.08 + 0.08 * pace));
                stage.seen(start * tilt * DQuat::from_rotation_y(turn), DISTANCE, target)
            }
            Self::Random(step) => {
                let (heading, step) = (dice.between(0.0, TAU), f64::from(step) - dice.between(0.0, 5.0));
                let axis = DVec3::new(heading.cos(), heading.sin(), 0.0);
                orientation *= DQuat::from_axis_angle(axis, step.to_radians());
                distance = (distance + dice.between(-0.05, 0.05)).clamp(DISTANCE - 0.5, DISTANCE + 0.5);
                stage.seen(orientation, distance, target)
            }
            Self::Zoom => {
                if position.is_multiple_of(ZOOM_PERIOD) {
                    target = stage.centre + dice.orientation() * DVec3::X * (0.4 * stage.unit);
                    orientation = dice.orientation();
                }
                let out = (2.0 * f64::from(position % ZOOM_PERIOD) / f64::from(ZOOM_PERIOD) - 1.0).abs();
                stage.in_levels(stage.seen(orientation, DISTANCE / 2.0 * 10f64.powf(out), target))
            }
            Self::Scroll => stage.slice(phase, f64::from(position) * (1.5 + 1.5 * pace)),
            Self::Playback => {
                let mut scene = stage.seen(start, DISTANCE, target);
                scene
                    .layers
                    .iter_mut()
                    .for_each(|layer| layer.time = position % layer.volume.info().timepoints);
                scene
            }
        };
        (0..positions).map(at).collect()
    }
}

/// A scene, cut down to what decides which bricks it uses.
struct Stage {
    scene: Scene,
    centre: DVec3,
    /// Half the edge of a cube as large as the scene.
    unit: f64,
    /// The voxels of level 0 along the side of one that is sampled.
    stride: f64,
}

impl Stage {
    fn new(scene: &Scene) -> Self {
        let (bounds, volume) = (scene.bounds(), &scene.layers[0].volume);
        let [low, high] = [bounds.min, bounds.max].map(DVec3::from);
        let sides = volume.info().size.into_iter().zip(volume.brick_size());
        let sides = Vec::from_iter(sides.map(|(side, brick)| f64::from(side) / f64::from(brick)));
        let bricks =
            |level| sides.iter().map(|side| (side / f64::from(level).exp2()).ceil()).product::<f64>();
        let level =
            (0..volume.levels()).find(|&level| bricks(level) <= MOST_BRICKS).unwrap_or(volume.levels() - 1);
        let mut scene = scene.clone();
        (scene.size, scene.lod, scene.shading, scene.matrices) = ([SIZE; 2], Lod::Fixed(level), false, None);
        scene.mode = if scene.mode == Mode::Slice { Mode::Dvr } else { scene.mode };
        let unit = ((high - low) / 2.0).element_product().cbrt();
        Self { scene, centre: low.midpoint(high), unit, stride: f64::from(level).exp2() }
    }

    fn seen(&self, orientation: DQuat, distance: f64, target: DVec3) -> Scene {
        let mut scene = self.scene.clone();
        let camera = &mut scene.camera;
        (camera.eye, camera.target) =
            ((target + orientation * DVec3::Z * distance * self.unit).into(), target.into());
        camera.up = (orientation * DVec3::Y).into();
        (camera.fov_y_deg, camera.ortho_height) = (2.0 * (HALF_HEIGHT / DISTANCE).atan().to_degrees(), None);
        scene
    }

    /// Lets the level follow the distance, and change to a coarser one at that of the orbits.
    fn in_levels(&self, mut scene: Scene) -> Scene {
        let voxel = self.stride * DVec3::from(scene.layers[0].placed().geometry.spacing()).min_element();
        let pixel = 2.0 * HALF_HEIGHT * self.unit / f64::from(SIZE);
        (scene.lod, scene.lod_bias) = (Lod::Auto, (2.0 * voxel / pixel).log2());
        scene
    }

    /// The slice so many voxels on, going back and forth along z from a `phase` in 0..2.
    fn slice(&self, phase: f64, voxels: f64) -> Scene {
        let (mut scene, info) = (self.scene.clone(), self.scene.layers[0].placed());
        let depth = f64::from(info.size[2] - 1);
        let place = (((phase + voxels * self.stride / depth.max(1.0)) % 2.0 - 1.0).abs() - 0.5)
            * (depth - 1.0).max(0.0);
        (scene.mode, scene.orthogonal, scene.camera) =
            (Mode::Slice, false, Camera::facing(&info, 2, scene.size));
        for end in [&mut scene.camera.eye, &mut scene.camera.target] {
            *end = (DVec3::from(*end) + DVec3::from(info.geometry.axes[2]) * place).into();
        }
        scene
    }
}

/// SplitMix64, so that a seed means the same path in every version.
pub struct Dice(pub u64);

impl Dice {
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let bits = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        low + (high - low) * ((bits ^ bits >> 31) as f64 / u64::MAX as f64)
    }

    fn orientation(&mut self) -> DQuat {
        let [around, roll] = [(); 2].map(|()| DQuat::from_rotation_z(self.between(0.0, TAU)));
        around * DQuat::from_rotation_x(self.between(-1.0, 1.0).acos()) * roll
    }
}
