//! Saving scenes, and the keys for layers, cuts and light.

use std::fs;
use std::path::Path;

use scoria::{OpenOptions, Scene, VolumeInfo, VoxelType};
use serde_json::{Value, json};

use crate::drawing::*;
use crate::render_cli::read_png;
use crate::tool::{fail, listing, succeed};

fn load(path: &Path) -> Scene {
    Scene::load(path, &OpenOptions::default()).unwrap()
}

/// No key has its default.
fn every_key() -> Value {
    json!({
        "version": 1, "size": [48, 32], "background": [0.1, 0.2, 0.3], "mode": "slice",
        "camera": {"eye": [9.0, -40.0, 30.0], "target": [12.0, 10.0, 8.0], "up": [0.0, 0.1, 1.0], "fov_y_deg": 41.0, "ortho_height": 100.0 / 3.0},
        "step": 0.6, "opacity_unit": 2.5, "shading": false, "lod": 0, "lod_bias": -0.5,
        "crop": {"min": [1.0, 2.0, 0.0], "max": [22.0, 19.0, 15.0]},
        "clip_planes": [{"point": [18.0, 10.0, 8.0], "normal": [-1.0, 0.2, 0.0]}],
        "shadows": [1.0, 0.0, 2.0], "orthogonal": true, "show_levels": true,
        "layers": [
            {"source": "data/scan.scoria", "channel": 1, "time": 1, "transfer": ramp(0.0, 200.0), "iso": 90.5, "color_channel": 0,
             "visible": true, "nearest": true, "labels": false, "transform": [[0.0, 1.0, 0.0, 2.0], [1.1, 0.0, 0.0, 0.0], [0.0, 0.0, 1.0, -1e-7]]},
            {"source": "pattern:9x9x9", "channel": 0, "time": 0, "transfer": ramp(0.0, 9.0), "iso": 3.0, "visible": false, "nearest": false, "labels": true},
        ],
    })
}

#[test]
fn a_saved_scene_is_the_same_from_any_folder() {
    let root = tempfile::tempdir().unwrap();
    let path = |name: &str| root.path().join(name);
    ["work/data", "elsewhere"].iter().for_each(|name| fs::create_dir_all(path(name)).unwrap());
    let mut info = VolumeInfo::new([24, 20, 16], VoxelType::U8);
    (info.channels, info.timepoints) = (2, 2);
    scalars(info, |at, stack| waves(at) * f64::from(60 * stack))
        .save(&path("work/data/scan.scoria"), &Default::default());
    fs::write(path("work/typed.json"), every_key().to_string()).unwrap();

    let scene = load(&path("work/typed.json"));
    scene.save(path("work/saved.json")).unwrap();
    scene.save(path("elsewhere/far.json")).unwrap();
    assert_eq!(
        serde_json::from_slice::<Value>(&fs::read(path("work/saved.json")).unwrap()).unwrap(),
        every_key()
    );
    let mut far = load(&path("elsewhere/far.json"));
    far.layers.iter_mut().zip(&scene.layers).for_each(|(layer, own)| layer.volume = own.volume.clone());
    assert_eq!(far, scene);

    let picture = render(&engine(), &scene);
    let expected = Vec::from_iter(picture.chunks(4).flat_map(|pixel| pixel[..3].to_vec()));
    assert!(picture.chunks(4).any(|pixel| worst(pixel, &picture[..4]) > 30));
    let draws = |name: &str| {
        succeed(&path("elsewhere"), &["render", name, "-o", "out.png"]);
        assert!(read_png(&path("elsewhere/out.png")).1 == expected, "{name}");
    };
    draws("far.json");
    fs::rename(path("work"), path("moved")).unwrap();
    draws("../moved/saved.json");
}

#[test]
fn what_cannot_be_saved_leaves_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let (own, named) =
        (open(&fractions([4; 3], waves)), scene_of(&scoria::Volume::open("pattern:4").unwrap()));
    let broken = changed(&named, |scene| scene.layers[0].iso = f64::NAN);
    for (scene, name, phrase) in [
        (&own, "a.json", "host's own volume"),
        (&named, "a.nrrd", ".json"),
        (&named, "absent/a.json", "absent"),
        (&broken, "a.json", "iso NaN"),
    ] {
        let message = scene.save(folder.path().join(name)).unwrap_err().to_string();
        assert!(message.contains(name) && message.contains(phrase), "{message}");
    }
    assert!(listing(folder.path()).is_empty());
}

#[test]
fn bad_values_are_named() {
    let (folder, plain) = (tempfile::tempdir().unwrap(), json!({"source": "pattern:8"}));
    let plane = json!({"point": [0, 0, 0], "normal": [0, 0, 1]});
    let long = json!({"source": "pattern:8", "transfer": vec![[0; 5]; 200]});
    let of_scene = [
        ("mode", json!("surface"), "`iso`"),
        ("lod", json!(7), "no level 7"),
        ("lod_bias", json!(40), "between -32 and 32"),
        ("lod_bias", json!("fine"), "expected f64"),
        ("crop", json!({"min": [0, 5, 0], "max": [4, 4, 4]}), "must not lie above"),
        ("crop", json!({"min": [0, 0, 0]}), "`max`"),
        ("clip_planes", json!(vec![&plane; 7]), "can be 6"),
        ("clip_planes", json!([{"point": [0, 0, 0], "normal": [0, 0, 0]}]), "a normal with a direction"),
        ("shadows", json!([0, 0, 0]), "towards the light"),
        ("shadows", json!(true), "array of length 3"),
        ("orthogonal", json!(3), "boolean"),
        ("show_levels", json!("yes"), "boolean"),
        ("camera", json!({"ortho_height": 0}), "ortho_height 0 must be above 0"),
        ("layers", json!([]), "from 1 to 8"),
        ("layers", json!(vec![&plain; 9]), "from 1 to 8"),
        ("layers", json!(vec![&long; 3]), "can have 512"),
        ("layers", json!([{"source": "mandelbulb:8", "labels": true}]), "cannot be shown as labels"),
    ];
    let of_layer = [
        ("channel", json!(1), "layer 1: there is no channel 1"),
        ("time", json!(2), "layer 1: there is no time point 2"),
        ("color_channel", json!(3), "layer 1: color_channel: there is no channel 3"),
        ("iso", json!("skin"), "expected f64"),
        ("visible", json!(0), "boolean"),
        ("nearest", json!("no"), "boolean"),
        ("labels", json!([1]), "boolean"),
        ("transform", json!([[1, 0, 0, 0], [0, 1, 0, 0]]), "layer 1: transform needs three rows"),
        ("transform", json!([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 1, 1]]), "[0, 0, 0, 1]"),
        ("transform", json!(vec![[0; 4]; 3]), "must not flatten"),
        ("transform", json!([[1, 0, 0, 0], [0, 1, 0, 0], [1, 1, 0, 0]]), "must not flatten"),
    ];
    let of_layer = of_layer
        .map(|(key, value, phrase)| ("layers", json!([plain, {"source": "pattern:8", key: value}]), phrase));
    for (key, value, phrase) in of_scene.into_iter().chain(of_layer) {
        let mut scene = json!({"mode": "iso", "layers": [plain]});
        scene[key] = value;
        fs::write(folder.path().join("bad.json"), format!("{scene:#}")).unwrap();
        fail(folder.path(), &["render", "bad.json", "-o", "out.png"], 1, &["bad.json", phrase]);
    }
}
