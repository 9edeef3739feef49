//! Surfaces in scene files.

use std::fs;

use scoria::OpenOptions;

use super::*;
use crate::render_cli::read_png;
use crate::tool::{fail, succeed};

fn example(name: &str) -> String {
    format!("{ROOT}/examples/scenes/{name}.json")
}

#[test]
fn the_examples_are_saved_as_they_were_loaded() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["icosahedron", "arch", "fountain", "bark", "marble"] {
        let scene = Scene::load(example(name), &OpenOptions::default()).unwrap();
        scene.save(folder.path().join("saved.json")).unwrap();
        let saved = Scene::load(folder.path().join("saved.json"), &OpenOptions::default()).unwrap();
        assert!(!scene.surfaces.is_empty());
        assert_eq!(
            (saved.surfaces, saved.camera, saved.layers.len()),
            (scene.surfaces, scene.camera, scene.layers.len())
        );
    }
}

#[test]
fn the_tool_draws_an_arch_with_a_gateway() {
    let folder = tempfile::tempdir().unwrap();
    let report = succeed(
        folder.path(),
        &["render", &example("arch"), "--size", "40x40", "-o", "arch.png", "--json", "--gpu-budget", "8MiB"],
    );
    let report: Value = serde_json::from_str(&report).unwrap();
    assert!(report["complete"] == true && report["textures"]["insertions"].as_u64() > Some(100), "{report}");
    let picture = read_png(&folder.path().join("arch.png")).1;
    let is_stone = |[x, y]: [usize; 2]| picture[3 * (40 * y + x)..][..3] != picture[..3];
    assert_eq!([[10, 26], [21, 26], [31, 26], [20, 7]].map(is_stone), [true, false, true, true]);
}

#[test]
fn bad_surfaces_are_named() {
    let (folder, ball) = (tempfile::tempdir().unwrap(), json!({"kind": "sphere", "radius": 1}));
    let deep = (0..9).fold(ball.clone(), |inner, _| json!({"kind": "union", "of": [ball, inner]}));
    let of_shape = [
        (json!({"kind": "blob"}), "`sphere`"),
        (json!({"kind": "sphere", "radius": 1, "height": 2}), "unknown field `height`"),
        (json!({"kind": "sphere", "radius": -1}), "radius -1 must lie between"),
        (json!({"kind": "union", "of": []}), "is empty"),
        (json!({"kind": "union", "of": vec![&ball; 33]}), "can have 32"),
        (deep, "more than 8 deep"),
        (
            json!({"kind": "polyhedron", "radius": 1, "faces": {"normals": [[1, 0, 0], [0, 1, 0], [1, 1, 0]]}}),
            "one plane",
        ),
    ];
    let of_texture = [
        (json!({"pattern": "wood"}), "`stone`"),
        (json!({"pattern": {"file": "absent.glsl"}}), "absent.glsl"),
        (json!({"max_age": 17}), "between 1 and 16"),
        (json!({"cell": 1e-11}), "two billion cells"),
    ];
    let cases = (of_shape.map(|(shape, phrase)| (json!({"surface": {"shape": shape}}), phrase)).into_iter())
        .chain(
            of_texture
                .map(|(texture, phrase)| (json!({"surface": {"shape": ball, "texture": texture}}), phrase)),
        )
        .chain([
            (json!({"surface": {"shape": ball}, "iso": 3}), "no other keys"),
            (json!({}), "`source` or `surface`"),
        ]);
    for (layer, phrase) in cases {
        fs::write(folder.path().join("bad.json"), json!({"layers": [layer]}).to_string()).unwrap();
        fail(folder.path(), &["render", "bad.json", "-o", "out.png"], 1, &["bad.json", phrase]);
    }
}
