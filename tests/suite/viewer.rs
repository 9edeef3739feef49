//! `scoria view`, driven as a user drives it.

use std::thread::sleep;
use std::time::Duration;

use glam::DVec3;
use serde_json::Value;
use tempfile::tempdir;

use crate::tool::scoria;
use crate::viewer_desktop::{Desktop, Pixels, are_alike, read_png};

const SIZE: [u32; 2] = [200, 160];

fn lit(pixels: &Pixels) -> usize {
    pixels.iter().filter(|&&pixel| pixel != [0; 3]).count()
}

/// From the target to the eye.
fn offset(scene: &Value) -> DVec3 {
    let point =
        |key: &str| DVec3::from_array([0, 1, 2].map(|axis| scene["camera"][key][axis].as_f64().unwrap()));
    point("eye") - point("target")
}

#[test]
fn the_window_follows_the_mouse_then_converges_and_rests() {
    let folder = tempdir().unwrap();
    let args = ["mandelbulb:48", "--size", "200x160", "--frame-budget", "1"];
    let Some(mut desktop) = Desktop::open(folder.path(), &args, 1) else { return };
    desktop.complete(SIZE);
    assert_eq!(desktop.act("getwindowname WINDOW"), "mandelbulb:48 - Scoria");
    desktop.act("key a");
    let first = desktop.save_scene("scoria-1.json");
    let before = desktop.converge("scoria-1.json");
    assert!(lit(&before) > 2000);

    let frames = desktop.log("frame").len();
    desktop.change("mousemove 60 80 mousedown 1 sleep 0.3 mousemove 100 80 sleep 0.3 mousemove 160 80");
    desktop.until("a draft", |it| {
        it.act("mousemove 150 80 sleep 0.3 mousemove 160 80");
        it.log("frame")[frames..].iter().any(|frame| frame["scale"] != 1.0).then_some(())
    });
    desktop.change("mouseup 1 sleep 0.3 click 4");
    let moved = desktop.save_scene("scoria-2.json");
    let turn = offset(&moved).truncate().angle_to(offset(&first).truncate());
    assert!((turn - 0.7).abs() < 1e-6, "100 points to the right turn by {turn}");
    assert!(offset(&moved).length() < 0.9 * offset(&first).length());
    let after = desktop.converge("scoria-2.json");
    assert!(lit(&after) > lit(&before));

    desktop.act("key s");
    let shot = folder.path().join("scoria-1.png");
    desktop.until("the screenshot", |_| {
        std::fs::read(&shot).ok().filter(|bytes| bytes.ends_with(b"IEND\xaeB`\x82"))
    });
    assert!(are_alike(&read_png(&shot).1, &after));

    desktop.until("a second without work", |it| {
        let ticks = it.cpu_ticks();
        sleep(Duration::from_secs(1));
        (it.cpu_ticks() == ticks).then_some(())
    });
    assert_eq!((desktop.quit(), desktop.messages()), (Some(0), String::new()));
}

#[test]
fn it_outlives_resizing_hiding_and_each_mode() {
    let folder = tempdir().unwrap();
    let Some(mut desktop) = Desktop::open(folder.path(), &["pattern:24x20x16", "--size", "200x160"], 1)
    else {
        return;
    };
    desktop.complete(SIZE);
    desktop.act("key a windowsize WINDOW 700 400 windowsize WINDOW 1 1 windowsize WINDOW 540 204");
    desktop.complete([240, 180]);
    desktop.act("windowunmap --sync WINDOW windowmap --sync WINDOW windowfocus --sync WINDOW");

    let mut last = Pixels::new();
    for (count, (key, mode)) in (1..).zip([(2, "mip"), (3, "iso"), (5, "slice")]) {
        desktop.change(&format!("key {key}"));
        let name = format!("scoria-{count}.json");
        assert_eq!(desktop.save_scene(&name)["mode"], mode);
        let picture = desktop.converge(&name);
        assert!(picture.len() == 240 * 180 && lit(&picture) > 2000 && picture != last, "{mode}");
        last = picture;
    }
    assert_eq!((desktop.quit(), desktop.messages()), (Some(0), String::new()));
}

/// The voxel that the viewer reports at a pixel, once its value has been checked against the pattern's.
fn voxel_after(desktop: &mut Desktop, words: &str, pixel: [u32; 2]) -> [u64; 3] {
    let seen = desktop.log("cursor").len();
    desktop.act(words);
    let is_there = |line: &Value| line["pixel"] == Value::from(pixel.to_vec());
    let line = desktop.until(words, |it| it.log("cursor").split_off(seen).pop().filter(is_there));
    let voxel @ [x, y, z] = [0, 1, 2].map(|axis| line["readings"][0]["voxel"][axis].as_u64().unwrap());
    assert_eq!(line["readings"][0]["values"][0], ((x + 3 * y + 7 * z) % 251) as f64);
    voxel
}

#[test]
fn slices_scroll_pan_and_zoom_about_the_cursor_on_a_dense_screen() {
    let folder = tempdir().unwrap();
    let scene = r#"{"mode": "slice", "camera": {"eye": [20, 20, -50], "target": [20, 20, 9], "up": [0, -1, 0], "ortho_height": 32},
        "layers": [{"source": "pattern:40x40x30", "nearest": true, "transfer": [[0, 0, 0, 0, 1], [255, 1, 1, 1, 1]]}]}"#;
    std::fs::write(folder.path().join("slice.json"), scene).unwrap();
    let Some(mut desktop) = Desktop::open(folder.path(), &["slice.json", "--size", "200x160"], 2) else {
        return;
    };
    desktop.complete([400, 320]);

    // Ten pixels to a voxel, with voxel (20, 20) at (200, 160).
    assert_eq!(voxel_after(&mut desktop, "mousemove 270 110", [270, 110]), [27, 15, 9]);
    assert!(desktop.screen([400, 320])[110 * 400 + 270][0].abs_diff(27 + 3 * 15 + 7 * 9) <= 1);
    assert_eq!(voxel_after(&mut desktop, "key Up", [270, 110]), [27, 15, 10]);
    desktop.change("click 4");
    let [x, y, z] = voxel_after(&mut desktop, "mousemove 271 110", [271, 110]);
    assert!([x, y] == [27, 15] && z > 10);

    // So quick that one frame hears all of it.
    let drag = "mousedown 1 mousemove 221 130 mouseup 1";
    assert_eq!(voxel_after(&mut desktop, drag, [221, 130]), [27, 15, z]);
    desktop.change("keydown ctrl click --repeat 4 4 keyup ctrl");
    assert_eq!(voxel_after(&mut desktop, "mousemove 220 130", [220, 130]), [27, 15, z]);
    assert!((28..=32).contains(&voxel_after(&mut desktop, "mousemove 320 130", [320, 130])[0]));
    assert_eq!((desktop.quit(), desktop.messages()), (Some(0), String::new()));
}

#[test]
fn a_bad_file_is_explained_in_the_window_which_can_open_another() {
    let folder = tempdir().unwrap();
    std::fs::write(folder.path().join("bad.nrrd"), "NRRD0004\nnonsense\n").unwrap();
    let has_red_text =
        |it: &Desktop| it.screen([500, 100]).iter().filter(|it| it[0] > 200 && it[1] < 140).count() > 30;
    for opens_another in [false, true] {
        let Some(mut desktop) = Desktop::open(folder.path(), &["bad.nrrd", "--size", "200x160"], 1) else {
            return;
        };
        desktop.until("the message", |it| has_red_text(it).then_some(()));
        if opens_another {
            desktop.through_dialog("key ctrl+o", "type --args 1 pattern:8x8x8 key Return");
            desktop.complete(SIZE);
            assert_eq!(desktop.quit(), Some(0));
        } else {
            assert_eq!(desktop.quit(), Some(1));
            assert!(desktop.messages().contains("bad.nrrd"), "{}", desktop.messages());
        }
    }
}

#[test]
fn without_a_display_it_points_to_render() {
    let folder = tempdir().unwrap();
    let mut command = scoria(folder.path(), &["view"]);
    let output = command
        .env_remove("DISPLAY")
        .env_remove("WAYLAND_DISPLAY")
        .env_remove("WAYLAND_SOCKET")
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("scoria render"));
}
