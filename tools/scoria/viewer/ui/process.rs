//!

use egui::Ui;

use crate::viewer::document::Document;

#[derive(Default)]
pub struct Panel {}

impl Panel {
    pub fn show(&mut self, _ui: &mut Ui, _document: &mut Document) {}
}
