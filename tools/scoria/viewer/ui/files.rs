//! A file dialog inside the window. Its field also takes URLs and generators.

use std::path::{MAIN_SEPARATOR, Path, PathBuf};

use egui::text::{CCursor, CCursorRange};
use egui::{Context, Key, Modal, ScrollArea, TextEdit, Ui};

use crate::viewer::document::Document;

/// A folder of chunks can hold millions.
const MOST_ENTRIES: usize = 5000;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Open,
    AddLayers,
    SaveScene,
    Screenshot,
}

impl Purpose {
    pub fn label(self) -> &'static str {
        match self {
            Self::Open => "Open",
            Self::AddLayers => "Add volume",
            Self::SaveScene => "Save scene",
            Self::Screenshot => "Screenshot",
        }
    }

    /// Of the file that is written.
    fn extension(self) -> Option<&'static str> {
        match self {
            Self::Open | Self::AddLayers => None,
            Self::SaveScene => Some("json"),
            Self::Screenshot => Some("png"),
        }
    }
}

/// The first of `scoria-1.png`, `scoria-2.png` and so on that the working folder does not have.
pub fn unused_name(purpose: Purpose) -> String {
    let Some(extension) = purpose.extension() else { return String::new() };
    (1..u32::MAX)
        .map(|count| format!("scoria-{count}.{extension}"))
        .find(|name| !Path::new(name).exists())
        .unwrap_or_default()
}

pub struct Dialog {
    purpose: Purpose,
    text: String,
    /// The folder that the text points into, and its names. Those of folders end in a separator.
    listing: Option<(String, Vec<String>)>,
    /// From where the text is to be selected, with the keyboard's focus.
    select_from: Option<usize>,
}

impl Dialog {
    pub fn new(purpose: Purpose) -> Self {
        Self { purpose, text: unused_name(purpose), listing: None, select_from: Some(0) }
    }

    /// Returns whether it stays open.
    pub fn show(&mut self, context: &Context, document: &mut Document) -> bool {
        let modal =
            Modal::new("files".into()).backdrop_color(egui::Color32::TRANSPARENT).show(context, |ui| {
                ui.set_width(420f32.min(context.content_rect().width() - 32.0));
                ui.strong(self.purpose.label());
                let entered = self.field(ui);
                let chosen = self.list(ui);
                let path = self.path();
                let replaces = self.purpose.extension().is_some() && path.exists();
                let buttons = ui.horizontal(|ui| {
                    let verb = if replaces { "Replace the existing file" } else { self.purpose.label() };
                    (ui.button(verb).clicked(), ui.button("Cancel").clicked())
                });
                let (confirmed, cancelled) = buttons.inner;
                let accepted =
                    !self.text.trim().is_empty() && (confirmed || ((entered || chosen) && !replaces));
                match self.purpose {
                    _ if !accepted => {}
                    Purpose::Open | Purpose::AddLayers => {
                        document.jobs.open(path, self.purpose == Purpose::AddLayers)
                    }
                    Purpose::SaveScene => document.save(&path),
                    Purpose::Screenshot => document.screenshot = Some(path),
                }
                accepted || cancelled
            });
        !(modal.inner || modal.should_close())
    }

    /// What is saved always has its extension, so that it cannot take the place of a volume.
    fn path(&self) -> PathBuf {
        let text = self.text.trim();
        let home = text.strip_prefix("~/").zip(dirs::home_dir());
        let mut path = home.map_or_else(|| text.into(), |(rest, home)| home.join(rest));
        if let Some(wanted) =
            self.purpose.extension().filter(|wanted| path.extension() != Some(wanted.as_ref()))
        {
            path.add_extension(wanted);
        }
        path
    }

    /// Returns whether Enter was pressed.
    fn field(&mut self, ui: &mut Ui) -> bool {
        let hint =
            if self.purpose.extension().is_none() { "A file, folder, scene, URL or generator" } else { "" };
        let response =
            ui.add(TextEdit::singleline(&mut self.text).hint_text(hint).desired_width(f32::INFINITY));
        if let Some(from) = self.select_from.filter(|_| !ui.is_sizing_pass()) {
            let (mut state, end) =
                (TextEdit::load_state(ui.ctx(), response.id).unwrap_or_default(), self.text.chars().count());
            state
                .cursor
                .set_char_range(Some(CCursorRange::two(CCursor::new(from.min(end)), CCursor::new(end))));
            state.store(ui.ctx(), response.id);
            response.request_focus();
            self.select_from = None;
        }
        ui.input(|input| input.key_pressed(Key::Enter))
    }

    /// Returns whether a file was double-clicked.
    fn list(&mut self, ui: &mut Ui) -> bool {
        let folder = self.text[..self.text.rfind(['/', MAIN_SEPARATOR]).map_or(0, |end| end + 1)].to_owned();
        self.listing.take_if(|(listed, _)| *listed != folder);
        let (_, names) = self.listing.get_or_insert_with(|| (folder.clone(), names_in(&folder)));
        let (row, mut chosen) = (ui.spacing().interact_size.y, false);
        let height = (ui.ctx().content_rect().height() - 130.0).clamp(row, 260.0);
        ScrollArea::vertical().max_height(height).auto_shrink(false).show_rows(
            ui,
            row,
            names.len(),
            |ui, rows| {
                for name in &names[rows] {
                    let path = format!("{folder}{name}");
                    let response = ui.selectable_label(path == self.text, name);
                    chosen |= response.double_clicked() && !name.ends_with(MAIN_SEPARATOR);
                    if response.clicked() {
                        (self.text, self.select_from) = (path, Some(usize::MAX));
                    }
                }
            },
        );
        chosen
    }
}

fn names_in(folder: &str) -> Vec<String> {
    let home = folder.strip_prefix("~/").zip(dirs::home_dir()).map(|(rest, home)| home.join(rest));
    let Ok(entries) = home.unwrap_or_else(|| Path::new(".").join(folder)).read_dir() else {
        return Vec::new();
    };
    let name = |entry: std::fs::DirEntry| {
        let name = entry.file_name().into_string().ok().filter(|name| !name.starts_with('.'))?;
        Some(if entry.path().is_dir() { format!("{name}{MAIN_SEPARATOR}") } else { name })
    };
    let mut names: Vec<_> = entries.flatten().take(MOST_ENTRIES).filter_map(name).collect();
    names.push(format!("..{MAIN_SEPARATOR}"));
    names.sort_by_key(|name| (!name.ends_with(MAIN_SEPARATOR), name.to_lowercase()));
    names
}
