//! Where the tour goes in a volume, phase by phase. It follows the scenario of Sarton et al.,
//! "Interactive Visualization and On-Demand Processing of Large Volume Data".

use std::collections::VecDeque;

use glam::{DMat3, DVec3, UVec3};
use scoria::{
    Camera, Engine, ErrorKind, Layer, Lod, Mode, Operator, Process, Scene, View, VolumeInfo, VoxelBox,
};

/// The most slices that the tour travels through.
const TRAVEL_SLICES: u32 = 128;
/// The side of the pictures in which a place with detail is looked for, and how each magnifies the last.
const SURVEY_PIXELS: u32 = 64;
const SURVEY_ZOOM: f64 = 2.0;
/// The side of the box in which edges are detected.
const EDGES_VOXELS: u32 = 256;
const MOST_LAYERS: usize = 8;

/// The voxel at the centre of the picture, and the world size of a pixel.
#[derive(Clone, Copy)]
struct Pose {
    voxel: DVec3,
    pixel: f64,
}

enum Action {
    /// Goes there in so many frames, whatever has loaded.
    Move { from: Pose, to: Pose, frames: u32 },
    /// Adds a layer of the edges around a voxel, which is computed as the picture asks for it.
    DetectEdges { around: UVec3 },
    /// Stays until the picture is complete.
    Settle,
    /// Stays for so many frames, in which nothing should happen.
    Rest { frames: u32 },
}

pub struct Route {
    /// The slice at the end of the zoom.
    pub closest: Scene,
    /// The voxel at its centre.
    pub spot: UVec3,
    stack: Stack,
    phases: VecDeque<(&'static str, Action)>,
    /// The frames of the first phase so far.
    played: u32,
}

/// The first layer's volume as a stack of slices.
struct Stack {
    info: VolumeInfo,
    /// z, unless the volume is flat along another axis.
    axis: usize,
    facing: Camera,
}

impl Route {
    /// Each move takes `frames`. It reads a few bricks of each level, to find something worth a look.
    pub fn plan(engine: &Engine, scene: &Scene, frames: u32) -> scoria::Result<Self> {
        let mut closest = in_mode(scene, Mode::Slice)?;
        (closest.lod, closest.lod_bias) = (Lod::Auto, 0.0);
        let stack = Stack::of(&closest);
        let (size, spacing) = (UVec3::from(stack.info.size), DVec3::from(stack.info.geometry.spacing()));
        let (middle, axis) = ((size / 2).as_dvec3(), stack.axis);
        let fitting = stack.facing.ortho_height.unwrap_or(1.0) / f64::from(scene.size[1]);
        let finest = spacing.min_element().min(fitting);
        // The coarsest level is one brick, and its voxels are within √2 of cubes.
        let bricks = (size - 1) / UVec3::from(scene.layers[0].volume.brick_size()) + 1;
        let coarsest = 1.5 * (bricks.map(u32::next_power_of_two).as_dvec3() * spacing).max_element();

        let mut start = middle;
        start[axis] -= f64::from((size[axis] / 4).min(TRAVEL_SLICES));
        let spot = stack.find_detail(engine, &closest, start)?;
        let (far, near) =
            (Pose { voxel: spot, pixel: coarsest.max(fitting) }, Pose { voxel: spot, pixel: finest });
        let mut travelled = near;
        travelled.voxel[axis] = middle[axis];
        // Towards the middle, by a picture's width along both axes of the slice.
        let reach = (finest * f64::from(scene.size[0]) / spacing).min(((size - 1) / 2).as_dvec3());
        let mut panned = Pose { voxel: spot + (middle - spot).signum() * reach, ..near };
        panned.voxel[axis] = middle[axis];

        let moves = [
            ("open", far, far, 1),
            ("zoom", far, near, frames),
            ("travel", near, travelled, if start == middle { 0 } else { frames }),
            ("pan", travelled, panned, frames),
        ];
        let mut phases = VecDeque::new();
        for (name, from, to, steps) in moves.into_iter().filter(|&(.., steps)| steps > 0) {
            phases.push_back((name, Action::Move { from, to, frames: steps }));
            phases.push_back(("settle", Action::Settle));
            phases.push_back(("rest", Action::Rest { frames: frames.div_ceil(8) }));
        }
        phases.push_back(("edges", Action::DetectEdges { around: panned.voxel.as_uvec3() }));
        phases.push_back(("edges", Action::Settle));
        phases.push_back(("rest", Action::Rest { frames: frames.div_ceil(8) }));
        stack.aim(&mut closest, near);
        Ok(Self { closest, spot: spot.as_uvec3(), stack, phases, played: 0 })
    }

    /// Makes the scene that of the next frame, and names its phase. `is_complete` is about the last frame.
    pub fn step(
        &mut self,
        engine: &Engine,
        scene: &mut Scene,
        is_complete: bool,
    ) -> scoria::Result<Option<&'static str>> {
        while let Some((name, action)) = self.phases.front() {
            self.played += 1;
            match *action {
                Action::Move { from, to, frames } if self.played <= frames => {
                    let share = f64::from(self.played) / f64::from(frames);
                    let pixel = from.pixel * (to.pixel / from.pixel).powf(share);
                    self.stack.aim(scene, Pose { voxel: from.voxel.lerp(to.voxel, share), pixel });
                    return Ok(Some(name));
                }
                Action::DetectEdges { around } if self.played == 1 => match edges(engine, scene, around) {
                    Ok(layer) => {
                        scene.layers.truncate(MOST_LAYERS - 1);
                        scene.layers.push(layer);
                        return Ok(Some(name));
                    }
                    Err(failure) if failure.kind() == ErrorKind::Memory => {
                        tracing::warn!("the tour leaves out edge detection: {failure}");
                    }
                    Err(failure) => return Err(failure),
                },
                Action::Settle if !is_complete => return Ok(Some(name)),
                Action::Rest { frames } if self.played <= frames => return Ok(Some(name)),
                _ => {
                    self.phases.pop_front();
                    self.played = 0;
                }
            }
        }
        Ok(None)
    }
}

/// The first layer's gradient in a box, in orange, and clear where it is weak.
fn edges(engine: &Engine, scene: &Scene, around: UVec3) -> scoria::Result<Layer> {
    let of = &scene.layers[0];
    let whole = UVec3::from(of.volume.info().size);
    let size = whole.min(UVec3::splat(EDGES_VOXELS));
    let first = around.saturating_sub(size / 2).min(whole - size);
    let mut process = Process::new([Operator::Sobel]);
    process.region = Some(VoxelBox { first: first.into(), size: size.into() });
    (process.channel, process.time) = (Some(of.channel), Some(of.time));
    let mut layer = Layer::new(&engine.process(&of.volume, &process)?, 0, 0, Mode::Slice)?;
    // A budget that is too small for it shows here, and not in a frame.
    engine.reader(&layer.volume)?;
    for point in &mut layer.transfer {
        *point = [point[0], 1.0, 0.6, 0.1, point[1]];
    }
    layer.transform = of.transform;
    Ok(layer)
}

impl Stack {
    fn of(scene: &Scene) -> Self {
        let info = scene.layers[0].placed();
        let axis = info.size.iter().rposition(|&side| side == 1).unwrap_or(2);
        Self { facing: Camera::facing(&info, axis, scene.size), info, axis }
    }

    fn aim(&self, scene: &mut Scene, Pose { mut voxel, pixel }: Pose) {
        voxel[self.axis] = voxel[self.axis].round();
        let geometry = &self.info.geometry;
        let target = DVec3::from(geometry.origin) + DMat3::from_cols_array_2d(&geometry.axes) * voxel;
        scene.camera = self.facing;
        scene.camera.eye = (target + DVec3::from(self.facing.eye) - DVec3::from(self.facing.target)).into();
        scene.camera.target = target.into();
        scene.camera.ortho_height = Some(pixel * f64::from(scene.size[1]));
    }

    /// Follows the strongest edge of a slice down the levels: the middle of a volume is often uniform.
    fn find_detail(&self, engine: &Engine, scene: &Scene, mut voxel: DVec3) -> scoria::Result<DVec3> {
        let spacing = DVec3::from(self.info.geometry.spacing());
        let mut extent = UVec3::from(self.info.size).as_dvec3() * spacing;
        extent[self.axis] = 0.0;
        let mut pixel = extent.max_element() / f64::from(SURVEY_PIXELS);
        let mut survey = scene.clone();
        survey.size = [SURVEY_PIXELS; 2];
        self.aim(&mut survey, Pose { voxel, pixel });
        let mut view = engine.view(&survey)?;
        while pixel > spacing.min_element() / SURVEY_ZOOM {
            self.aim(&mut survey, Pose { voxel, pixel });
            view.set_scene(&survey)?;
            let Some(edge) = strongest_edge(&mut view)? else { break };
            let slice = voxel[self.axis];
            voxel = edge.as_dvec3();
            voxel[self.axis] = slice;
            pixel /= SURVEY_ZOOM;
        }
        Ok(voxel)
    }
}

/// The voxel whose pixel differs most from its neighbours, with a liking for the centre. The rim of
/// the volume is no edge.
fn strongest_edge(view: &mut View) -> scoria::Result<Option<UVec3>> {
    view.render()?;
    let pixels = view.pixels()?.as_chunks::<4>().0;
    let around = |[x, y]: [u32; 2]| [[x, y], [x + 1, y], [x, y + 1]];
    let strength = |at: [u32; 2]| {
        let [own, right, below] = around(at).map(|[x, y]| pixels[(y * SURVEY_PIXELS + x) as usize]);
        let differences =
            (0..4).map(|part| own[part].abs_diff(right[part]).max(own[part].abs_diff(below[part])));
        let off_centre: u32 = at.iter().map(|at| at.abs_diff(SURVEY_PIXELS / 2)).sum();
        differences.map(u32::from).sum::<u32>() * (SURVEY_PIXELS + 1 - off_centre)
    };
    let inner = || 0..SURVEY_PIXELS - 1;
    let mut edges: Vec<_> =
        inner().flat_map(|y| inner().map(move |x| [x, y])).map(|at| (strength(at), at)).collect();
    edges.sort_unstable();
    for (_, at) in edges.into_iter().rev().take_while(|&(strength, _)| strength > 0) {
        if let [Some(place), Some(_), Some(_)] = around(at).map(|pixel| view.pick(pixel).ok().flatten())
            && let Some(voxel) = view.scene().layers[0].voxel_at(place)
        {
            return Ok(Some(voxel.into()));
        }
    }
    Ok(None)
}

/// The scene's layers as a mode shows them by default, unless it is in that mode already.
pub fn in_mode(scene: &Scene, mode: Mode) -> scoria::Result<Scene> {
    let mut scene = scene.clone();
    (scene.matrices, scene.orthogonal) = (None, false);
    if std::mem::replace(&mut scene.mode, mode) != mode {
        for layer in &mut scene.layers {
            layer.transfer = Layer::new(&layer.volume, layer.channel, layer.time, mode)?.transfer;
        }
    }
    Ok(scene)
}
