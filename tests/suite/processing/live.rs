//! Jobs and transient layers beside a view.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;

use scoria::{
    ErrorKind, Layer, Measure, Operator, Process, Region, Volume, VolumeInfo, VoxelSource, VoxelType,
};

use super::{MIB, bytes_of, ct, gaussian, volume_of, within};
use crate::arrays::Array;
use crate::drawing::{aimed, assert_same, draw, engine_with, finish, haze, render, scene_of};

#[test]
fn a_still_view_loses_no_brick_to_a_job_or_a_new_layer() {
    // The volume could use all of the budget, and more.
    let (engine, volume) =
        (engine_with(None, 16 * MIB, 64 * MIB), Volume::open("pattern:256x256x160").unwrap());
    let mut scene = aimed(&scene_of(&volume), [236.0, 236.0, 144.0], [-30.0, -20.0, -10.0]);
    scene.layers[0].transfer = haze(0.0, 255.0);
    let mut view = engine.view(&scene).unwrap();
    let (picture, before) = (finish(&mut view), engine.statistics());

    let mut measure = Measure::default();
    measure.time_slice = Some(Duration::from_millis(50));
    let job = engine.measure(&volume, &measure).unwrap();
    while !job.has_ended(Duration::from_millis(200)) {
        view.restart();
        assert!(draw(&mut view));
    }
    assert_eq!(job.progress().done, job.progress().total);
    assert_eq!(job.wait().unwrap().channels[0].count, 256 * 256 * 160);

    let edges = engine.process(&volume, &within([226, 226, 134, 20, 20, 20], [Operator::Sobel])).unwrap();
    let mut other = engine.reader(&edges).unwrap();
    assert!(other.voxels(0, 0, 0, &[[5, 5, 5]]).unwrap()[0] > 0.0);
    drop((other, edges));
    view.restart();
    assert!(draw(&mut view) && view.pixels().unwrap() == picture);
    let after = engine.statistics();
    assert_eq!((after.bricks_uploaded - before.bricks_uploaded, after.bricks_evicted), (1, 0));
    assert!(after.gpu_bytes == before.gpu_bytes && after.gpu_bytes_peak <= 16 * MIB);
}

#[test]
fn a_transient_layer_looks_like_its_saved_result_however_often_it_is_evicted() {
    let (ample, scan) = (engine_with(None, 64 * MIB, 64 * MIB), volume_of(&ct([135, 45, 37])));
    // A few slots and no more RAM: bricks leave both, and are computed again while the view waits.
    let tight = engine_with(None, 3 * MIB, MIB);
    let blurred = tight.process(&scan, &Process::new([gaussian(2.0)])).unwrap();
    let saved = volume_of(&Array { info: blurred.info().clone(), bytes: bytes_of(&blurred, 0) });
    let [transient, permanent] = [&blurred, &saved].map(|volume| {
        let mut scene = scene_of(volume);
        scene.layers[0].transfer = haze(-1000.0, 3000.0);
        scene
    });
    let mut view = tight.view(&transient).unwrap();
    finish(&mut view);
    let loaded = tight.statistics().bytes_loaded;
    view.restart();
    assert_same(&finish(&mut view), &render(&ample, &permanent), "the transient layer");
    let after = tight.statistics();
    assert!(after.bytes_loaded > loaded && after.gpu_bytes_peak <= 3 * MIB, "{loaded}, {after:?}");
}

#[test]
fn a_scene_is_saved_with_the_source_of_a_transient_layer_in_its_place() {
    let (folder, engine) = (tempfile::tempdir().unwrap(), engine_with(None, 16 * MIB, 16 * MIB));
    let (volume, path) = (Volume::open("pattern:8x8x8").unwrap(), folder.path().join("scene.json"));
    let (mut scene, mut result) = (scene_of(&volume), scene_of(&volume).layers.remove(0));
    result.volume = engine.process(&volume, &Process::new([gaussian(2.0)])).unwrap();
    scene.layers[0].visible = false;
    scene.layers.push(result);
    scene.save(&path).unwrap();
    let layers = scoria::Scene::load(&path, &Default::default()).unwrap().layers;
    assert!(layers.len() == 1 && layers[0].visible && !layers[0].volume.is_transient());
    scene.layers.remove(0);
    assert!(scene.save(&path).unwrap_err().to_string().contains("save the result as a file"));
}

#[test]
fn the_budgets_that_refusals_name_will_do_with_and_without_a_view() {
    let (folder, volume) = (tempfile::tempdir().unwrap(), volume_of(&ct([70; 3])));
    let blur = within([31, 31, 31, 8, 8, 8], [gaussian(8.0)]);
    // The chunks of an OME-Zarr are larger for the second job, which is then refused once more.
    for (has_view, output, expected) in
        [(false, "a.scoria", 2), (true, "b.scoria", 2), (false, "c.ome.zarr", 3)]
    {
        let (mut gpu, mut ram, mut refusals) = (2 * MIB, MIB / 2, 0);
        loop {
            let (engine, path) = (engine_with(None, gpu, ram), folder.path().join(output));
            let _view = has_view.then(|| engine.view(&scene_of(&volume)).unwrap());
            let whole = Process::new([Operator::Threshold { min: 0.0, max: 1.0 }]);
            let mut options = scoria::ConvertOptions::default();
            options.force = true;
            let write = |process| engine.process_to(&volume, process, &path, &options)?.wait();
            let Err(refusal) = write(&blur).and_then(|()| write(&whole)) else { break };
            let text = refusal.to_string();
            let named: u64 = text.rsplit(' ').nth(1).and_then(|number| number.parse().ok()).expect(&text);
            *(if text.contains("RAM") { &mut ram } else { &mut gpu }) = named * MIB;
            refusals += 1;
            assert!(refusals <= expected, "{text}");
        }
        assert_eq!(refusals, expected);
    }
}

struct Dial(VolumeInfo, Arc<AtomicU8>);

impl VoxelSource for Dial {
    fn info(&self) -> &VolumeInfo {
        &self.0
    }

    fn read(&self, _: &Region, voxels: &mut [u8]) -> scoria::Result<()> {
        voxels.fill(self.1.load(Ordering::Relaxed));
        Ok(())
    }
}

#[test]
fn a_result_follows_its_input_on_every_level() {
    let (engine, value) = (engine_with(None, 16 * MIB, 16 * MIB), Arc::new(AtomicU8::new(7)));
    let dial = Volume::from_source(Dial(VolumeInfo::new([70; 3], VoxelType::U8), value.clone())).unwrap();
    let median = engine.process(&dial, &Process::new([Operator::Median { size: 3 }])).unwrap();
    let mut reader = engine.reader(&median).unwrap();
    let mut read = || [0, 2].map(|level| reader.voxels(0, 0, level, &[[9; 3]]).unwrap()[0]);
    assert_eq!(read(), [7.0; 2]);
    value.store(9, Ordering::Relaxed);
    engine.invalidate(&dial, [0; 3], [70; 3]).unwrap();
    assert_eq!(read(), [9.0; 2]);
}

#[test]
fn a_job_outlives_changes_of_budget_and_stops_when_told() {
    let (folder, engine) = (tempfile::tempdir().unwrap(), engine_with(None, 64 * MIB, 64 * MIB));
    let (volume, output) =
        (Volume::open("pattern:4000x4000x4000").unwrap(), folder.path().join("out.scoria"));
    let mut options = scoria::ConvertOptions::default();
    options.open.ram_budget = Some(2 * MIB);
    let job = engine.process_to(&volume, &Process::new([gaussian(2.0)]), output, &options).unwrap();
    for budget in [32 * MIB, 4 * MIB, 16 * MIB] {
        engine.set_budgets(Some(budget), None).unwrap();
        let done = job.progress().done;
        while job.progress().done == done {
            assert!(!job.has_ended(Duration::from_millis(5)) && engine.statistics().gpu_bytes <= budget);
        }
    }
    job.cancel();
    assert_eq!(job.wait().unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!((folder.path().read_dir().unwrap().count(), engine.statistics().gpu_bytes), (0, 0));

    let huge = engine.process(&volume, &Process::new([gaussian(64.0)])).unwrap();
    let refusal = Layer::new(&huge, 0, 0, scoria::Mode::Dvr)
        .and_then(|_| engine.reader(&huge)?.voxels(0, 0, 0, &[[2000; 3]]));
    assert!(refusal.unwrap_err().to_string().contains("take a smaller halo"));
}

#[test]
#[cfg(all(feature = "viewer", target_os = "linux"))]
fn the_viewer_shows_edges_as_they_would_be_saved() {
    use crate::tool::succeed;
    use crate::viewer_desktop::{Desktop, are_alike};

    let folder = tempfile::tempdir().unwrap();
    succeed(folder.path(), &["process", "sobel", "pattern:120x90x1", "-o", "edges.scoria"]);
    let show = |input, keys: Option<&str>| {
        let mut desktop = Desktop::open(folder.path(), &[input, "--size", "200x160"], 1)?;
        desktop.complete([200, 160]);
        desktop.act("key a");
        keys.map(|keys| desktop.change(keys));
        Some(desktop)
    };
    let Some(mut saved) = show("edges.scoria", None) else { return };
    saved.save_scene("scoria-1.json");
    let expected = saved.converge("scoria-1.json");
    assert_eq!(saved.quit(), Some(0));
    drop(saved);
    let mut live = show("pattern:120x90x1", Some("key e")).unwrap();
    live.until("the edges", |it| are_alike(&it.screen([200, 160]), &expected).then_some(()));
    assert_eq!((live.quit(), live.messages()), (Some(0), String::new()));
}

#[test]
fn a_graph_and_its_results_follow_their_instances_and_no_result_is_an_instance() {
    let (engine, value) = (engine_with(None, 16 * MIB, 16 * MIB), Arc::new(AtomicU8::new(7)));
    let dial = Volume::from_source(Dial(VolumeInfo::new([20; 3], VoxelType::U8), value.clone())).unwrap();
    let twice = |volume| Volume::combine(scoria::Combination::Blend, vec![scoria::Instance::new(volume); 2]);
    let graph = twice(&dial).unwrap();
    let median = engine.process(&graph, &Process::new([Operator::Median { size: 3 }])).unwrap();
    let mut readers = [&graph, &median].map(|volume| engine.reader(volume).unwrap());
    let mut read = || readers.each_mut().map(|reader| reader.voxels(0, 0, 0, &[[9; 3]]).unwrap()[0]);
    assert_eq!(read(), [14.0; 2]);
    value.store(9, Ordering::Relaxed);
    engine.invalidate(&dial, [0; 3], [20; 3]).unwrap();
    assert_eq!(read(), [18.0; 2]);
    assert!(twice(&median).unwrap_err().to_string().contains("save it first"));
}
