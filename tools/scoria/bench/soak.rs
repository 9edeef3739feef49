//! Hours of use in minutes: random camera moves, edits, jobs and budgets, with an eye on memory.
//!
//! The input is only read. Edits in place go to a copy of its corner, in a temporary folder.

use std::time::{Duration, Instant};

use glam::{DQuat, DVec3, UVec3};
use scoria::{Engine, Job, Measure, Measurement, Operator, Policy, Process, Scene, View, Volume, VoxelBox};
use serde_json::{Map, Value, json};

use super::Args;
use super::paths::Dice;
use super::summary::print_keys;
use crate::outcome::{Failure, Outcome};

const PERIODS: u32 = 10;
const REGION_SIDE: u32 = 64;
/// In less time, drivers are still compiling shaders, and growth says nothing.
const LONG_ENOUGH: Duration = Duration::from_secs(10 * 60);

struct Soak {
    engine: Engine,
    home: Scene,
    view: View,
    /// The store that is edited, and a view of it.
    copy: (Volume, View),
    job: Option<Job<Measurement>>,
    budgets: [f64; 2],
    dice: Dice,
}

pub fn run(args: &Args) -> Outcome {
    let (engine, home) = args.draw.start_with_layer()?;
    let (folder, options) = (
        tempfile::tempdir().map_err(|cause| Failure::new(format!("no folder for a copy: {cause}")))?,
        args.draw.engine_options(),
    );
    let budgets = [options.gpu_budget, options.ram_budget].map(|budget| budget.unwrap_or(256 << 20) as f64);
    let mut soak = Soak::new(engine, home, budgets, &folder.path().join("copy.scoria"))?;
    let (first, begun) = (soak.picture_at_home()?, Instant::now());
    let (mut periods, mut steps) = (Vec::new(), 0u64);
    for period in 1..=PERIODS {
        while begun.elapsed() < args.minutes / PERIODS * period {
            soak.step()?;
            steps += 1;
        }
        if soak.picture_at_home()?.iter().zip(&first).any(|(now, then)| now.abs_diff(*then) > 1) {
            return Err(Failure::new(format!("after {steps} steps, the first scene gives another picture")));
        }
        periods.push(soak.sample(begun, steps));
    }
    let column = |key: &String| json!({ key: Vec::from_iter(periods.iter().map(|period| &period[key])) });
    print_keys(
        &Vec::from_iter(periods[0].as_object().into_iter().flat_map(Map::keys).map(column)),
        args.json,
    )?;
    let beside_cache =
        |period: &Value| Some(period["resident_mib"].as_u64()?.saturating_sub(period["ram_mib"].as_u64()?));
    match growth(&Vec::from_iter(periods.iter().filter_map(beside_cache))) {
        Some([early, late]) if args.minutes >= LONG_ENOUGH => {
            Err(Failure::new(format!("the memory beside the RAM cache has grown from {early} to {late} MiB")))
        }
        _ => Ok(()),
    }
}

pub fn parse_minutes(text: &str) -> Result<Duration, String> {
    let minutes = text.parse::<f64>().ok().filter(|minutes| (0.001..=1e6).contains(minutes));
    let problem = "expected minutes from 0.001 to 1000000, such as 30 or 0.5";
    minutes.map(|minutes| Duration::from_secs_f64(60.0 * minutes)).ok_or_else(|| problem.into())
}

/// The most of the first third and the least of the last third, if that is over a tenth more.
fn growth(samples: &[u64]) -> Option<[u64; 2]> {
    let early = *samples[..samples.len() / 3].iter().max()?;
    let late = *samples[samples.len() - samples.len() / 3..].iter().min()?;
    (late > early + early / 10).then_some([early, late])
}

impl Soak {
    fn new(engine: Engine, home: Scene, budgets: [f64; 2], path: &std::path::Path) -> Outcome<Self> {
        let volume = &home.layers[0].volume;
        let mut corner = Process::new([Operator::Gaussian { sigma: [0.0; 3] }]);
        corner.region =
            Some(VoxelBox { first: [0; 3], size: volume.info().size.map(|side| side.min(2 * REGION_SIDE)) });
        corner.time = Some(0);
        engine.process_to(volume, &corner, path, &Default::default())?.wait()?;
        let copy = Volume::open(path)?;
        let (view, copy) = (engine.view(&home)?, (copy.clone(), engine.view(&small_scene(&copy)?)?));
        Ok(Self { engine, home, view, copy, job: None, budgets, dice: Dice(1) })
    }

    fn step(&mut self) -> Outcome {
        let (mut scene, volume) = (self.view.scene().clone(), self.home.layers[0].volume.clone());
        match self.dice.between(0.0, 20.0) as u32 {
            0 => {
                let [gpu, ram] = self.budgets.map(|most| Some((most * self.dice.between(0.25, 1.0)) as u64));
                self.engine.set_budgets(gpu, ram)?;
            }
            1 => {
                self.engine.set_policy(Policy::ALL[self.dice.between(0.0, 1e3) as usize % Policy::ALL.len()])
            }
            2 => {
                let VoxelBox { first, size } = self.region(&volume);
                self.engine.invalidate(&volume, first, size)?;
            }
            3 => self.start_job(&volume)?,
            4 => self.edit_store()?,
            5 => {
                scene.layers[0].volume =
                    self.engine.process(&volume, &Process::new([Operator::Gaussian { sigma: [0.5; 3] }]))?
            }
            6 => {
                let (share, points) = (self.dice.between(0.1, 1.0), &self.home.layers[0].transfer);
                scene.layers[0].transfer =
                    points.iter().map(|&[value, r, g, b, a]| [value, r, g, b, a * share]).collect();
            }
            7 => {
                scene.size =
                    self.home.size.map(|side| (f64::from(side) * self.dice.between(0.3, 1.0)).ceil() as u32)
            }
            8..=11 => scene.layers[0].volume = volume,
            _ => self.move_camera(&mut scene),
        }
        self.view.set_scene(&scene)?;
        Ok(self.view.draw()?)
    }

    fn move_camera(&mut self, scene: &mut Scene) {
        let [eye, target, up] =
            [self.home.camera.eye, self.home.camera.target, self.home.camera.up].map(DVec3::from);
        let turn = DQuat::from_axis_angle(up.normalize(), self.dice.between(-0.3, 0.3));
        let direction = turn * (DVec3::from(scene.camera.eye) - target).normalize();
        scene.camera.eye = (target + direction * eye.distance(target) * self.dice.between(0.1, 1.2)).into();
    }

    /// The job before it is cancelled if it has not ended.
    fn start_job(&mut self, volume: &Volume) -> Outcome {
        self.job.take().filter(|job| job.has_ended(Duration::ZERO)).map(Job::wait).transpose()?;
        let mut measure = Measure::default();
        (measure.region, measure.channel) = (Some(self.region(volume)), Some(0));
        let edges = self.engine.process(volume, &Process::new([Operator::Sobel]))?;
        self.job = Some(self.engine.measure(&edges, &measure)?);
        Ok(())
    }

    fn edit_store(&mut self) -> Outcome {
        let (store, mut blur) = (self.copy.0.clone(), Process::new([Operator::Gaussian { sigma: [0.5; 3] }]));
        blur.region = Some(self.region(&store));
        self.copy.0 = self.engine.process_in_place(&store, &blur, &Default::default())?.wait()?;
        self.copy.1.set_scene(&small_scene(&self.copy.0)?)?;
        Ok(self.copy.1.render().map(drop)?)
    }

    fn region(&mut self, volume: &Volume) -> VoxelBox {
        let whole = UVec3::from(volume.info().size);
        let size = whole.min(UVec3::splat(REGION_SIDE));
        let first = (whole - size).to_array().map(|room| self.dice.between(0.0, room.into()) as u32);
        VoxelBox { first, size: size.into() }
    }

    /// Also puts all else back as it was at first, so that memory can be compared.
    fn picture_at_home(&mut self) -> Outcome<Vec<u8>> {
        self.job = None;
        self.view.set_scene(&self.home)?;
        self.engine.set_budgets(Some(self.budgets[0] as u64), Some(self.budgets[1] as u64))?;
        self.view.render()?;
        Ok(self.view.pixels()?.to_vec())
    }

    fn sample(&self, begun: Instant, steps: u64) -> Value {
        let statistics = self.engine.statistics();
        json!({
            "minutes": begun.elapsed().as_secs() / 60,
            "steps": steps,
            "gpu_mib": statistics.gpu_bytes >> 20,
            "ram_mib": statistics.ram_bytes >> 20,
            "resident_mib": resident_kib().map(|kib| kib >> 10),
        })
    }
}

fn small_scene(volume: &Volume) -> Outcome<Scene> {
    let mut scene = Scene::new(volume)?;
    scene.size = [64, 64];
    Ok(scene)
}

/// Where the system tells it as Linux does.
fn resident_kib() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::growth;

    #[test]
    fn a_steady_rise_is_growth_and_noise_is_not() {
        assert_eq!(growth(&[200, 207, 214, 221, 228, 235, 242, 249, 256, 263]), Some([214, 249]));
        assert_eq!(growth(&[150, 210, 200, 230, 190, 280, 200, 290, 220, 270]), None);
        assert_eq!(growth(&[]), None);
    }
}
