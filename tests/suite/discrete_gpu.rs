//! What the software drivers hide: several queues, unmappable memory, small limits and failures.

use std::env;

use scoria::{
    Engine, Error, ErrorKind, Measure, Operator, Process, Result, Scene, Volume, VolumeInfo, VoxelBox,
    VoxelType,
};
use serde_json::json;

use crate::arrays::{Array, places};
use crate::drawing::{self, changed, fractions, open, render, scalars, waves, worst};
use crate::reference;
use crate::simulation::{Simulation, UNVALIDATED, needs_each_wait, pass};

const SEEDS: u64 = 243;
const SIZE: [u32; 3] = [128, 96, 33];
const GPU_BUDGET: u64 = 6 << 20;
/// Names a file with the picture that the real driver has drawn.
const EXPECTED: &str = "SIMULATION_EXPECTED";

/// Work for all queues at once, with its right answers, on more bricks than the pool has slots.
struct Workload {
    array: Array,
    scene: Scene,
    picture: Vec<u8>,
}

impl Workload {
    fn new() -> Self {
        let array = fractions(SIZE, waves);
        let scene = changed(&open(&array), |scene| (scene.size, scene.step) = ([16, 12], 2.0));
        Self { picture: reference::picture(&array, &scene), array, scene }
    }

    fn stored(&self, at: [u32; 3]) -> f32 {
        bytemuck::pod_read_unaligned::<u16>(self.array.voxel(at, 0)).into()
    }

    /// The median of the cube around a voxel, beyond whose edges the nearest voxel repeats.
    fn median(&self, at: [u32; 3]) -> f32 {
        let near = |step: [u32; 3]| [0, 1, 2].map(|axis| (at[axis] + step[axis]).clamp(1, SIZE[axis]) - 1);
        let mut cube: Vec<_> = places([3; 3]).map(|step| self.stored(near(step))).collect();
        cube.sort_by(f32::total_cmp);
        cube[13]
    }

    fn engine(&self) -> Result<Engine> {
        let mut options = drawing::options();
        options.gpu_budget = Some(GPU_BUDGET);
        Engine::new(&options)
    }

    /// It may fail, but it must not give a wrong answer.
    fn run(&self, engine: &Engine, seed: u64) -> Result<()> {
        // While this lives, jobs have half of the budget, however soon they end.
        let filtered = self.filtered(engine)?;
        let (mut view, mut reader) =
            (engine.view(&self.scene)?, engine.reader(&self.scene.layers[0].volume)?);
        // Stored voxels are counted on the host, since so small a budget has no room for the counts.
        let filters = seed % 4 == 1;
        let job =
            engine.measure(if filters { &filtered } else { &self.scene.layers[0].volume }, &patch(seed))?;
        for round in 0..2 {
            view.draw()?;
            let spread = |step: u32| (seed as u32 + 7 * round + 1) * step;
            let probes = [1, 2, 3].map(|n| [spread(37 * n) % 128, spread(23 * n) % 96, spread(11 * n) % 33]);
            assert_eq!(reader.voxels(0, 0, 0, &probes)?, probes.map(|at| self.stored(at)), "seed {seed}");
        }
        assert!(view.render()?.complete);
        assert!(worst(view.pixels()?, &self.picture) <= 2, "seed {seed}");
        let sum = job.wait()?.channels[0].sum;
        expect_sum(sum, seed, |at| if filters { self.median(at) } else { self.stored(at) });
        Ok(())
    }

    fn filtered(&self, engine: &Engine) -> Result<Volume> {
        engine.process(&self.scene.layers[0].volume, &Process::new([Operator::Median { size: 3 }]))
    }

    fn run_seeds(&self, simulation: &Simulation) {
        let engine = self.engine().unwrap();
        assert_eq!(engine.device().kind, scoria::DeviceKind::Discrete);
        let _keeps_the_cache = engine.reader(&self.scene.layers[0].volume).unwrap();
        for seed in 0..SEEDS {
            // A new budget gives a new pool, which has to be bound.
            if seed % 4 == 0 {
                engine.set_budgets(Some(GPU_BUDGET + seed % 3 * (128 << 10)), None).unwrap();
            }
            simulation.reseed(seed);
            self.run(&engine, seed).unwrap();
        }
        assert!(engine.statistics().bricks_evicted > SEEDS, "it all fits: {:?}", engine.statistics());
    }
}

/// A few voxels across the edges of bricks.
fn patch(seed: u64) -> Measure {
    let mut measure = Measure::default();
    measure.region = Some(VoxelBox { first: [seed as u32 % 88, seed as u32 % 56, 30], size: [8, 8, 3] });
    measure
}

fn expect_sum(found: f64, seed: u64, stored: impl Fn([u32; 3]) -> f32) {
    let VoxelBox { first, size } = patch(seed).region.unwrap();
    let sum: f32 = places(size).map(|at| stored([0, 1, 2].map(|axis| first[axis] + at[axis]))).sum();
    assert!((found * 65535.0 - f64::from(sum)).abs() < 0.01, "seed {seed}");
}

#[track_caller]
fn expect(error: &Error, kind: ErrorKind, phrase: &str) {
    assert!(error.kind() == kind && error.to_string().contains(phrase), "{error}");
}

/// Runs out of memory at the first call that can, then at the second, and so on until `attempt` gets through.
fn exhaust_each<T>(simulation: &Simulation, mut attempt: impl FnMut() -> Result<T>) -> T {
    for calls in 0..5000 {
        simulation.reseed(calls as u64);
        simulation.exhaust_after(calls);
        let outcome = attempt();
        let has_failed = simulation.exhaust_after(-1) < 0;
        match outcome {
            Ok(made) if !has_failed && calls > 0 => return made,
            Ok(_) => assert!(has_failed, "nothing is allocated"),
            Err(error) => expect(&error, ErrorKind::Memory, "out of memory"),
        }
    }
    panic!("a failure has lasted")
}

#[test]
fn any_order_of_the_queues_gives_the_right_answers_and_no_wait_can_be_spared() {
    let waits = needs_each_wait("", |simulation| Workload::new().run_seeds(simulation));
    assert!(waits.is_none_or(|waits| waits >= 4));
}

#[test]
fn running_out_of_memory_anywhere_is_a_clear_error_and_leaks_nothing() {
    let Some(simulation) = Simulation::here() else { return drop(pass(&[UNVALIDATED])) };
    let workload = Workload::new();
    let engine = exhaust_each(&simulation, || workload.engine());
    // The first sweep makes the pipelines, which moves the later calls up.
    exhaust_each(&simulation, || workload.run(&engine, 0));
    let objects = simulation.objects();
    exhaust_each(&simulation, || workload.run(&engine, 0));
    assert_eq!((simulation.objects(), engine.statistics().gpu_bytes), (objects, 0));
    drop(engine);
    assert_eq!(simulation.objects(), 0);
}

#[test]
fn after_running_out_of_memory_views_and_filters_go_on_to_the_right_answers() {
    let Some(simulation) = Simulation::here() else { return drop(pass(&[UNVALIDATED])) };
    let workload = Workload::new();
    let engine = drawing::engine_with(None, GPU_BUDGET / 4, 64 << 20);
    let mut view = engine.view(&workload.scene).unwrap();
    exhaust_each(&simulation, || {
        view.restart();
        view.render()?;
        assert!(worst(view.pixels()?, &workload.picture) <= 2);
        Ok(())
    });
    assert!(engine.statistics().bricks_evicted > 0, "it all fits");

    drop(view);
    engine.set_budgets(Some(GPU_BUDGET), None).unwrap();
    let filtered = workload.filtered(&engine).unwrap();
    let measured = exhaust_each(&simulation, || engine.measure(&filtered, &patch(0))?.wait());
    expect_sum(measured.channels[0].sum, 0, |at| workload.median(at));
}

#[test]
fn a_cached_texture_needs_no_filtering_of_floats() {
    let surface = json!({
        "shape": {"kind": "sphere", "radius": 0.4},
        "texture": {"pattern": "spots", "impulses": 1, "cell": 1.0 / 64.0, "table_size": 48},
    });
    let mut scene = Scene::of_surface(serde_json::from_value(surface).unwrap());
    scene.size = [43, 34];
    if Simulation::here().is_none() {
        let (expected, folder) = (render(&drawing::engine(), &scene), tempfile::tempdir().unwrap());
        std::fs::write(folder.path().join("picture"), expected).unwrap();
        return drop(pass(&[(EXPECTED, folder.path().join("picture").to_str().unwrap())]));
    }
    let expected = std::fs::read(env::var(EXPECTED).unwrap()).unwrap();
    let mut view = drawing::engine().view(&scene).unwrap();
    let mut misses = Vec::new();
    for _ in 0..12 {
        view.restart();
        misses.push(view.render().unwrap().textures.misses);
        drawing::assert_same(view.pixels().unwrap(), &expected, &format!("after {misses:?} misses"));
    }
    assert!(10 * misses[11] < misses[0], "the cache is not used: {misses:?}");
}

#[test]
fn losing_the_device_anywhere_is_a_clear_error_and_leaks_nothing() {
    let Some(simulation) = Simulation::here() else { return drop(pass(&[UNVALIDATED])) };
    let workload = Workload::new();
    for calls in std::iter::successors(Some(0), |calls| Some(calls + 1 + calls / 5)) {
        simulation.reseed(calls as u64);
        simulation.lose_after(calls);
        let engine = workload.engine().unwrap();
        let outcome = workload.run(&engine, 1);
        if let Err(error) = &outcome {
            expect(error, ErrorKind::Device, "make a new engine");
            expect(&workload.run(&engine, 0).unwrap_err(), ErrorKind::Device, "make a new engine");
        }
        drop(engine);
        assert_eq!(simulation.objects(), 0, "a loss at call {calls} leaks");
        if outcome.is_ok() {
            return assert!(calls > 20);
        }
    }
}

#[test]
fn a_picture_that_takes_several_submissions_has_all_its_rows() {
    let Some(_simulation) = Simulation::here() else { return drop(pass(&[])) };
    let array = fractions([12, 10, 2], waves);
    let scene = changed(&open(&array), |scene| {
        (scene.size, scene.background) = ([600, 500], [0.2, 0.3, 0.4, 1.0]);
    });
    assert!(worst(&render(&drawing::engine(), &scene), &reference::picture(&array, &scene)) <= 2);
}

#[test]
fn the_smallest_limits_allow_one_layer_and_more_is_refused_by_name() {
    let Some(_simulation) = Simulation::here() else {
        return drop(pass(&[("SIMULATED_FEW_DESCRIPTORS", "1")]));
    };
    let (Workload { scene, .. }, engine) = (Workload::new(), drawing::engine());
    // Picking takes the caster of several layers.
    assert!(engine.view(&scene).unwrap().pick([8, 6]).unwrap().is_some());

    let two = changed(&scene, |scene| scene.layers.push(scene.layers[0].clone()));
    let refusal = engine.view(&two).and_then(|mut view| view.render()).unwrap_err();
    assert_eq!(
        refusal.to_string(),
        "2 layers need 7 storage buffers in one shader, and this device allows 4"
    );

    let filtered = engine.process(&scene.layers[0].volume, &Process::new([Operator::Sobel])).unwrap();
    let refusal = engine.measure(&filtered, &Measure::default()).unwrap().wait().unwrap_err();
    expect(&refusal, ErrorKind::Unsupported, "needs 7 storage buffers, and this device allows 4");

    let floats = open(&scalars(VolumeInfo::new([8; 3], VoxelType::F32), |at, _| waves(at)));
    expect(
        &engine.view(&floats).err().unwrap(),
        ErrorKind::Unsupported,
        "cannot both write and filter R32_SFLOAT",
    );

    let mut views = Vec::new();
    let refusal = (0..4096).find_map(|_| engine.view(&scene).map(|view| views.push(view)).err());
    expect(&refusal.unwrap(), ErrorKind::Memory, "this device allows 4096 allocations");
}
