//! Editing a surface in the viewer.

use super::*;
use crate::viewer_desktop::Desktop;

#[test]
fn dragging_the_weight_in_the_panel_changes_the_surface() {
    let folder = tempfile::tempdir().unwrap();
    let scene = json!({"camera": {"eye": [0, -5, 0]}, "layers": [{"surface": pitted()}]});
    std::fs::write(folder.path().join("ball.json"), scene.to_string()).unwrap();
    let Some(mut desktop) = Desktop::open(folder.path(), &["ball.json", "--size", "160x400"], 1) else {
        return;
    };
    desktop.complete([160, 400]);
    desktop.act("key a");
    let before = desktop.screen([160, 400]);
    desktop.change("mousemove 190 363 sleep 0.2 mousedown 1 sleep 0.3 mousemove 220 363 sleep 0.3 mousemove 280 363 sleep 0.3 mouseup 1");
    let saved = desktop.save_scene("scoria-1.json");
    assert!(saved["layers"][0]["surface"]["weight"].as_f64() > Some(0.02), "{saved}");
    assert!(desktop.converge("scoria-1.json") != before);
    // Slices and cameras have no volume to go by.
    assert_eq!(desktop.change("key 4 sleep 0.3 key x f Up r")["complete"], true);
    assert_eq!((desktop.quit(), desktop.messages()), (Some(0), String::new()));
}
