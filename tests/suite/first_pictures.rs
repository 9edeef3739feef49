//! What `scoria render` shows of files that are easy to get wrong.

use std::fs;
use std::path::Path;

use serde_json::json;

use crate::formats::written;
use crate::tool::{listing, succeed};

const SIDE: usize = 64;

/// The brightest channel of each pixel, from a scene that has these `keys` besides its source.
fn brightness(source: &Path, mut keys: serde_json::Value) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    (keys["size"], keys["layers"][0]["source"]) = (json!([SIDE, SIDE]), json!(source));
    fs::write(folder.path().join("scene.json"), keys.to_string()).unwrap();
    succeed(folder.path(), &["render", "scene.json", "-o", "out.png"]);
    let file = std::io::Cursor::new(fs::read(folder.path().join("out.png")).unwrap());
    let mut reader = png::Decoder::new(file).read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    reader.next_frame(&mut bytes).unwrap();
    bytes.chunks(bytes.len() / (SIDE * SIDE)).map(|pixel| pixel[0].max(pixel[1]).max(pixel[2])).collect()
}

fn lit(pixels: &[u8]) -> usize {
    pixels.iter().filter(|&&pixel| pixel > 20).count()
}

#[test]
fn a_left_handed_volume_looks_the_same_in_every_format_and_is_not_mirrored() {
    let Some(folder) = written() else { return };
    let scene = json!({
        "camera": {"eye": [0, 80, 0], "target": [0, 0, 0], "up": [0, 0, 1]},
        "step": 0.25,
        "layers": [{"transfer": [[0, 1, 1, 1, 0], [1000, 1, 1, 1, 0.3]]}],
    });
    let pictures = ["ball.nii", "ball.nrrd", "ball.mha", "ball"]
        .map(|name| brightness(&folder.join("oblique").join(name), scene.clone()));
    for picture in &pictures {
        assert!(picture.iter().zip(&pictures[0]).all(|(a, b)| a.abs_diff(*b) <= 3));
    }
    // Seen from the front, the patient's right is on the left.
    let quarter = |x: usize, y: usize| -> usize {
        pictures[0].chunks(SIDE / 2).skip(y * SIDE + x).step_by(2).take(SIDE / 2).map(lit).sum()
    };
    let [large, small, empty] = [quarter(0, 0), quarter(1, 1), quarter(1, 0) + quarter(0, 1)];
    assert!(large > 2 * small && small > 80 && empty < 40, "{large}, {small}, {empty}");
}

#[test]
fn awkward_values_give_a_sensible_default_picture() {
    let Some(folder) = written().map(|folder| folder.join("awkward")) else { return };
    let picture = |name: &str| brightness(&folder.join(name), json!({"layers": [{}]}));
    let ball = lit(&picture("ball_plain.nrrd")) as f64;
    assert!((0.08..0.3).contains(&(ball / (SIDE * SIDE) as f64)), "{ball}");
    for name in listing(&folder) {
        let expected = match name.split(['_', '.']).next() {
            Some("ball") => 0.75..1.3,
            Some("box") => 2.0..6.0,
            _ => 0.0..1e-9,
        };
        let share = lit(&picture(&name)) as f64 / ball;
        assert!(expected.contains(&share), "{name} covers {share} times the ball");
    }
}
