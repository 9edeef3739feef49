//! The scene file: JSON in which all but a layer's source has a default.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::content::Sources;
use super::scene_keys::{SceneKeys, VERSION};
use super::text::read_text;
use crate::error::{Error, Result};
use crate::render::{Layer, Scene, Setup};
use crate::source::{OpenOptions, Volume, is_generator, is_url, public_name};

#[derive(Deserialize)]
struct Versioned {
    version: Option<u32>,
}

impl Scene {
    /// Reads a scene file, and opens its sources with `options`.
    pub fn load(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Self> {
        let path = path.as_ref();
        if is_url(path) {
            return Err(Error::invalid("a scene file must be local, though its source need not")
                .about(public_name(path)));
        }
        let named = |failure: Error| failure.about(path.display());
        let keys = parse(&read_text(path)?).map_err(named)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let open = |source: &Path, labels: bool, points| {
            Volume::open_with(
                resolve(folder, source),
                &OpenOptions { labels: labels || options.labels, points, ..options.clone() },
            )
        };
        let scene = keys.into_scene(&mut Sources::new(&open, options.points), folder).map_err(named)?;
        Setup::new(&scene).map_err(named)?;
        Ok(scene)
    }

    /// Writes a scene file that [`load`](Self::load) reads back as this scene. Sources in or below
    /// its folder are named relative to it. A host's own volumes and matrices cannot be saved.
    /// Transient layers are left out, with a warning, and the hidden layers that they were made from
    /// are shown instead. A result that stands alone is an error.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let (named, failed) =
            (|failure: Error| failure.about(path.display()), |cause| Error::io(path, &cause));
        if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json")) {
            return Err(named(Error::invalid("a scene file's name ends in .json")));
        }
        Setup::new(self).map_err(named)?;
        let whole = std::path::absolute(path).map_err(failed)?;
        let folder = whole.parent().unwrap_or(&whole);
        let relative = |source: &Path| match source.strip_prefix(folder) {
            Ok(below) if !is_generator(below) && below != Path::new("") => below.into(),
            _ => source.into(),
        };
        let lasting = self.without_results(path).map_err(named)?;
        let keys = SceneKeys::of_scene(&lasting, relative).map_err(named)?;
        let text =
            serde_json::to_string_pretty(&keys).map_err(|cause| named(Error::invalid(cause.to_string())))?;
        let mut file =
            tempfile::Builder::new().make_in(folder, |name| fs::File::create_new(name)).map_err(failed)?;
        writeln!(file, "{}", with_numbers_in_rows(&text)).map_err(failed)?;
        file.persist(path).map(drop).map_err(|unsaved| failed(unsaved.error))
    }

    fn without_results(&self, path: &Path) -> Result<Self> {
        let mut scene = self.clone();
        for result in Vec::from_iter(scene.layers.extract_if(.., |layer| layer.volume.is_transient())) {
            let problem = format!("{} is computed as it is looked at", result.volume.name());
            let remedy = "save the result as a file, and show that";
            if scene.layers.is_empty() && scene.surfaces.is_empty() {
                return Err(Error::invalid(format!("{problem}, and the scene has nothing else; {remedy}")));
            }
            tracing::warn!("{}: {problem}, and was left out; to keep it, {remedy}", path.display());
            let is_source = |layer: &&mut Layer| {
                Some(&layer.volume) == result.volume.origin() && layer.channel == result.channel
            };
            scene.layers.iter_mut().filter(is_source).for_each(|layer| layer.visible |= result.visible);
        }
        Ok(scene)
    }
}

fn resolve(folder: &Path, source: &Path) -> PathBuf {
    if is_generator(source) || is_url(source) { source.into() } else { folder.join(source) }
}

fn parse(text: &str) -> Result<SceneKeys> {
    let invalid = |cause: serde_json::Error| {
        Error::invalid(if cause.is_data() { cause.to_string() } else { format!("not valid JSON: {cause}") })
    };
    if !text.trim_start().starts_with('{') {
        return Err(Error::invalid(
            r#"a scene is a JSON object, such as {"layers": [{"source": "scan.nrrd"}]}"#,
        ));
    }
    match serde_json::from_str::<Versioned>(text).map_err(invalid)?.version {
        None | Some(VERSION) => serde_json::from_str(text).map_err(invalid),
        Some(other) => Err(Error::invalid(format!(
            "it is a scene of version {other}, and this Scoria reads version {VERSION}"
        ))),
    }
}

/// Puts each list of numbers in pretty-printed JSON on one line.
fn with_numbers_in_rows(text: &str) -> String {
    let is_number =
        |line: &str| line.trim_start().starts_with(|first: char| first == '-' || first.is_ascii_digit());
    let (mut joined, mut in_row) = (String::new(), false);
    for line in text.lines() {
        let continues = is_number(line) || in_row;
        joined += if continues && is_number(line) && in_row {
            " "
        } else if continues || joined.is_empty() {
            ""
        } else {
            "\n"
        };
        joined += if continues { line.trim_start() } else { line };
        in_row = is_number(line);
    }
    joined
}
