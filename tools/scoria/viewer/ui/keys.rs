//! The keyboard, and the window that explains it.

use egui::{Context, Event, Grid, Key, Modifiers, Ui, Window};
use glam::DVec3;
use scoria::{Mode, Operator, Process, Scene};

use super::Interface;
use super::display::MODES;
use super::files::{self, Dialog, Purpose};
use crate::viewer::document::{Destination, Document};
use crate::viewer::navigate::{self, Basis};
use crate::viewer::script::Script;

const HELP: &[(&str, &str)] = &[
    ("Drag", "Orbit; in slices, pan"),
    ("Right or Shift drag", "Pan; in slices, tilt the plane"),
    ("Ctrl drag", "Contrast: width sideways, level up and down"),
    ("Ctrl Shift drag", "Roll"),
    ("Wheel", "Zoom; in slices, scroll (Shift: by ten)"),
    ("Ctrl wheel, +, -", "Zoom; in slices, about the cursor"),
    ("Double click", "Centre on that point"),
    ("1 to 5", "Volume, MIP, surface, slice, three slices"),
    ("X, Y, Z", "Look along a voxel axis"),
    ("Up, Down", "Next and previous slice (Shift: by ten)"),
    ("Left, Right, Space", "Step through time points, play them"),
    ("F, R", "Fit the volume, reset the camera"),
    ("O, T", "Orthographic, turntable"),
    ("L", "Colour by level"),
    ("E", "Detect the edges of the selected layer"),
    ("A, P", "Hide the axes and scale bar, the panel"),
    ("S", "Screenshot into the working folder"),
    ("C", "RenderDoc capture into the working folder"),
    ("Ctrl O, Ctrl S", "Open, save the scene"),
    ("H, F1", "This list"),
    ("Q", "Quit"),
];

pub fn help(context: &Context, open: &mut bool) {
    Window::new("Mouse and keys").open(open).collapsible(false).resizable(false).show(context, |ui| {
        Grid::new("keys").striped(true).show(ui, |ui| {
            for (keys, meaning) in HELP {
                ui.strong(*keys);
                ui.label(*meaning);
                ui.end_row();
            }
        });
    });
}

pub fn obey(ui: &Ui, interface: &mut Interface, document: &mut Document) {
    if ui.ctx().egui_wants_keyboard_input() {
        return;
    }
    for event in ui.input(|input| input.events.clone()) {
        if let Event::Key { key, pressed: true, modifiers, .. } = event {
            press(key, modifiers, interface, document);
        }
    }
}

fn press(key: Key, modifiers: Modifiers, interface: &mut Interface, document: &mut Document) {
    let digit =
        [Key::Num1, Key::Num2, Key::Num3, Key::Num4, Key::Num5].iter().position(|&digit| digit == key);
    match key {
        Key::Q => interface.closing = true,
        Key::O if modifiers.command => interface.dialog = Some(Dialog::new(Purpose::Open)),
        Key::H | Key::F1 | Key::Questionmark => interface.shows_help ^= true,
        Key::Escape => (interface.shows_help, document.error, document.notice) = (false, None, None),
        Key::P => interface.hides_panel ^= true,
        Key::A => interface.hides_overlay ^= true,
        _ if document.scene.is_none() => {}
        Key::S if modifiers.command => interface.dialog = Some(Dialog::new(Purpose::SaveScene)),
        _ if modifiers.command => {}
        Key::S => document.screenshot = Some(files::unused_name(Purpose::Screenshot).into()),
        Key::E => document.process(Destination::Layer, || Ok(Process::new([Operator::Sobel]))),
        Key::C => interface.wants_capture = true,
        Key::Space => document.toggle(Script::time()),
        Key::T => document.toggle(Script::spin()),
        _ => match (digit.map(|digit| MODES[digit]), &mut document.scene) {
            (Some((_, mode, orthogonal)), _) => document.set_mode(mode, orthogonal),
            (None, Some(scene)) => steer(key, if modifiers.shift { 10 } else { 1 }, scene),
            (None, None) => {}
        },
    }
}

fn steer(key: Key, stride: i64, scene: &mut Scene) {
    let (is_flat, ahead) = (scene.mode == Mode::Slice, Basis::of(&scene.camera).ahead);
    match key {
        Key::X => navigate::face(scene, 0),
        Key::Y => navigate::face(scene, 1),
        Key::Z => navigate::face(scene, 2),
        Key::F => navigate::fit(scene),
        Key::R => navigate::home(scene),
        Key::L => scene.show_levels ^= true,
        Key::O if !is_flat => navigate::set_orthographic(scene, scene.camera.ortho_height.is_none()),
        Key::Plus | Key::Equals => navigate::zoom(scene, 1.25, DVec3::ZERO),
        Key::Minus => navigate::zoom(scene, 0.8, DVec3::ZERO),
        Key::ArrowUp | Key::PageUp if is_flat => navigate::scroll(scene, ahead, stride),
        Key::ArrowDown | Key::PageDown if is_flat => navigate::scroll(scene, ahead, -stride),
        Key::ArrowRight => navigate::step_time(scene, stride),
        Key::ArrowLeft => navigate::step_time(scene, -stride),
        _ => {}
    }
}
