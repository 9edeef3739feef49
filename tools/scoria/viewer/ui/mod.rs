//! All that egui draws: the panel on the right, the status line below, and what lies over the picture.

mod cache;
mod canvas;
mod cutting;
mod display;
mod files;
mod keys;
mod layers;
mod messages;
mod overlay;
mod procedural;
mod process;
mod status;
mod transfer;
mod words;

use egui::{CentralPanel, CollapsingHeader, Color32, Context, Frame, Panel, ScrollArea, Ui};

use super::document::Document;
use super::paint::Picture;

/// In points.
pub const PANEL_WIDTH: f32 = 300.0;
pub const STATUS_HEIGHT: f32 = 24.0;

pub const BACKDROP: Color32 = Color32::from_rgb(30, 32, 36);
const WELL: Color32 = Color32::from_rgb(16, 17, 20);
const ACCENT: Color32 = Color32::from_rgb(255, 176, 72);
/// Of x, y and z.
const AXIS_COLORS: [Color32; 3] =
    [Color32::from_rgb(240, 104, 96), Color32::from_rgb(120, 208, 112), Color32::from_rgb(104, 160, 255)];

#[derive(Default)]
pub struct Interface {
    /// The picture's place on the screen, in pixels from the top left corner.
    pub area: [u32; 2],
    /// The pixel that the pointer rests on.
    pub cursor: Option<[u32; 2]>,
    pub budget_ms: u64,
    pub closing: bool,
    pub wants_capture: bool,
    hides_panel: bool,
    hides_overlay: bool,
    shows_help: bool,
    canvas: canvas::Canvas,
    editor: transfer::Editor,
    pub cache: cache::Monitor,
    process: process::Panel,
    procedural: procedural::Panel,
    dialog: Option<files::Dialog>,
}

/// Nothing is animated or blurred, since without a GPU each frame of the panel is paid for by the picture.
pub fn context() -> Context {
    let context = Context::default();
    context.set_theme(egui::Theme::Dark);
    context.all_styles_mut(|style| {
        style.animation_time = 0.0;
        style.scroll_animation = egui::style::ScrollAnimation::none();
        style.spacing.slider_width = 130.0;
        style.spacing.item_spacing.y = 4.0;
        style.interaction.selectable_labels = false;
        let visuals = &mut style.visuals;
        (visuals.window_shadow, visuals.popup_shadow) = (egui::Shadow::NONE, egui::Shadow::NONE);
        (visuals.window_fill, visuals.extreme_bg_color) = (BACKDROP, WELL);
        visuals.text_cursor.blink = false;
        visuals.widgets.noninteractive.fg_stroke.color = Color32::from_gray(190);
        visuals.widgets.inactive.fg_stroke.color = Color32::from_gray(215);
    });
    context
}

impl Interface {
    pub fn new(budget_ms: u64, device: String) -> Self {
        Self { budget_ms, cache: cache::Monitor::new(device), ..Self::default() }
    }

    /// Hears of each picture.
    pub fn note(&mut self, picture: &Picture) {
        self.cache.note(picture);
    }

    pub fn show(&mut self, ui: &mut Ui, document: &mut Document) {
        if self.dialog.is_none() {
            keys::obey(ui, self, document);
        }
        let bare = |x, y| Frame::NONE.inner_margin(egui::Margin::symmetric(x, y));
        let status = Panel::bottom("status").exact_size(STATUS_HEIGHT).show_separator_line(false);
        status.frame(bare(8, 2)).show(ui, |ui| status::show(ui, document));
        if !self.hides_panel {
            let panel =
                Panel::right("panel").exact_size(PANEL_WIDTH).resizable(false).show_separator_line(false);
            panel
                .frame(bare(8, 6))
                .show(ui, |ui| ScrollArea::vertical().show(ui, |ui| self.panel(ui, document)));
        }
        CentralPanel::no_frame().show(ui, |ui| self.picture(ui, document));
        self.dialog.take_if(|dialog| !dialog.show(ui.ctx(), document));
        messages::show(ui.ctx(), document);
        keys::help(ui.ctx(), &mut self.shows_help);
    }

    fn picture(&mut self, ui: &mut Ui, document: &mut Document) {
        let rect = ui.max_rect();
        self.area =
            [rect.max.x, rect.max.y].map(|side| (side * ui.pixels_per_point()).round().max(1.0) as u32);
        let Some(scene) = &mut document.scene else { return };
        scene.size = self.area;
        if std::mem::take(&mut document.unframed) {
            super::navigate::home(scene);
        }
        self.cursor = self.canvas.interact(ui, scene, document.selected, document.probe.as_ref());
        if !self.hides_overlay {
            overlay::draw(ui, scene);
        }
    }

    fn panel(&mut self, ui: &mut Ui, document: &mut Document) {
        ui.horizontal(|ui| {
            for purpose in [files::Purpose::Open, files::Purpose::SaveScene, files::Purpose::Screenshot] {
                let possible = purpose == files::Purpose::Open || document.scene.is_some();
                if ui.add_enabled(possible, egui::Button::new(purpose.label())).clicked() {
                    self.dialog = Some(files::Dialog::new(purpose));
                }
            }
            ui.toggle_value(&mut self.shows_help, "Keys");
        });
        if document.scene.is_none() {
            return;
        }
        ui.separator();
        display::modes(ui, document);
        section(ui, "Layers", true, |ui| layers::show(ui, document, &mut self.dialog));
        section(ui, "Transfer function", true, |ui| self.editor.show(ui, document));
        self.procedural.show(ui, document);
        section(ui, "Process", false, |ui| self.process.show(ui, document));
        let Some(scene) = &mut document.scene else { return };
        section(ui, "Crop and clip", false, |ui| cutting::show(ui, scene));
        section(ui, "Light and quality", false, |ui| display::quality(ui, scene, &mut self.budget_ms));
        section(ui, "Cache", true, |ui| self.cache.show(ui, scene));
    }
}

fn section(ui: &mut Ui, title: &str, open: bool, contents: impl FnOnce(&mut Ui)) {
    ui.separator();
    CollapsingHeader::new(egui::RichText::new(title).strong())
        .default_open(open)
        .show_unindented(ui, contents);
}

/// A slider that leaves a value from a scene file as it is, until the user moves it.
fn slider<T: egui::emath::Numeric>(value: &mut T, range: std::ops::RangeInclusive<T>) -> egui::Slider<'_> {
    egui::Slider::new(value, range).clamping(egui::SliderClamping::Edits)
}

/// A tick box for whether there is a value.
fn optional<T>(ui: &mut Ui, label: &str, value: &mut Option<T>, first: impl FnOnce() -> T) {
    let mut present = value.is_some();
    if ui.checkbox(&mut present, label).changed() {
        *value = present.then(first);
    }
}

fn to_color(parts: &[f64]) -> Color32 {
    let [red, green, blue] = [0, 1, 2].map(|part| (parts[part] * 255.0).round() as u8);
    Color32::from_rgb(red, green, blue)
}

/// Edits red, green and blue in 0..1.
fn color_button(ui: &mut Ui, parts: &mut [f64]) {
    let [red, green, blue, _] = to_color(parts).to_array();
    let mut bytes = [red, green, blue];
    if ui.color_edit_button_srgb(&mut bytes).changed() {
        parts[..3].copy_from_slice(&bytes.map(|byte| f64::from(byte) / 255.0));
    }
}
