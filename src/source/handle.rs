//! The public handle of an open volume.

use std::any::Any;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::convert::Shape;
use super::file::{NamedFile, ReadAt};
use super::formats::Reader;
use super::input::Input;
use super::on_demand::OnDemand;
use super::staged::Staged;
use super::store::Store;
use super::{
    BrickSource, ConvertOptions, OpenOptions, Recipe, VoxelSource, cache, convert, is_generator, public_name,
};
use crate::error::{Error, ErrorKind, Result};
use crate::volume::{LevelShape, VolumeInfo};

/// An open volume. Clones are cheap and refer to the same voxels.
#[derive(Clone)]
pub struct Volume {
    source: Arc<dyn BrickSource>,
    name: Arc<str>,
    /// What opens it again, from any folder. A host's volume has none.
    input: Option<Arc<Path>>,
    /// Of a point set or a scene graph.
    recipe: Option<Arc<Recipe>>,
    /// Of a volume that is computed from another: that one, and `source` again.
    derivation: Option<(Arc<Self>, Arc<dyn Any + Send + Sync>)>,
}

impl Volume {
    /// Opens a file, a URL, or a generator such as `mandelbulb:512` or `pattern:4096x4096x64`.
    ///
    /// A format without bricks is converted into the cache folder the first time.
    pub fn open(input: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(input, &OpenOptions::default())
    }

    /// Like [`open`](Self::open), with options.
    pub fn open_with(input: impl AsRef<Path>, options: &OpenOptions) -> Result<Self> {
        let path = input.as_ref();
        let source = match Input::open(path, options)?.1 {
            Input::Bricks(source) => source,
            Input::Plain(reader) => Arc::new(converted(path, &*reader, options)?),
        };
        let name: Arc<str> = public_name(path).into();
        if let Some(warning) = source.warning() {
            tracing::warn!("{name}: {warning}");
        }
        let whole =
            path.exists().then(|| std::path::absolute(path).ok()).flatten().filter(|_| !is_generator(path));
        Ok(Self {
            recipe: source.point_options().map(|options| Arc::new(Recipe::Points(options))),
            source,
            input: Some(whole.as_deref().unwrap_or(Path::new(&*name)).into()),
            name,
            derivation: None,
        })
    }

    /// A volume whose voxels the program supplies on demand.
    pub fn from_source(source: impl VoxelSource + 'static) -> Result<Self> {
        Ok(Self::nameless(Arc::new(OnDemand::new(source)?), "the host's volume", None))
    }

    /// A volume that no input opens. `name` is for messages.
    pub(crate) fn nameless(source: Arc<dyn BrickSource>, name: &str, recipe: Option<Recipe>) -> Self {
        Self { source, name: name.into(), input: None, recipe: recipe.map(Arc::new), derivation: None }
    }

    pub(crate) fn recipe(&self) -> Option<&Recipe> {
        self.recipe.as_deref()
    }

    pub(super) fn of_store(source: Arc<dyn BrickSource>, path: &Path) -> Self {
        let input = std::path::absolute(path).ok().map(Into::into);
        Self { source, name: public_name(path).into(), input, recipe: None, derivation: None }
    }

    /// A volume that `source` computes from `origin`.
    pub(crate) fn derived(source: impl BrickSource + 'static, name: &str, origin: &Self) -> Self {
        let source = Arc::new(source);
        let derivation = Some((Arc::new(origin.clone()), source.clone() as _));
        Self { source, name: name.into(), input: None, recipe: None, derivation }
    }

    /// The volume that it is computed from, if any.
    pub(crate) fn origin(&self) -> Option<&Self> {
        self.derivation.as_ref().map(|(origin, _)| &**origin)
    }

    /// The volumes that it is directly made from.
    fn parts(&self) -> impl Iterator<Item = &Self> {
        let instances = self.recipe().map_or(&[][..], Recipe::instances);
        instances.iter().map(|instance| &instance.volume).chain(self.origin())
    }

    /// Whether all its voxels come from inputs that have a name, without a job in between.
    pub(crate) fn is_stored(&self) -> bool {
        let is_graph = matches!(self.recipe(), Some(Recipe::Graph(..)));
        self.input.is_some() || is_graph && self.parts().all(Self::is_stored)
    }

    /// Keeps a failed read that spoils only its own brick, and for good. It passes all others on: a program's
    /// own source, a job or a server may do better at the next try.
    pub(crate) fn damage(&self, failure: Error) -> Result<Error> {
        let lasts =
            failure.kind() == ErrorKind::Data || failure.kind() == ErrorKind::Io && !self.source.is_distant();
        if lasts && self.is_stored() { Ok(failure) } else { Err(failure) }
    }

    /// Whether it is made from a volume that has changed. If so, it and all in between drop what they keep.
    pub(crate) fn forget_if_made_from(&self, changed: &Self) -> bool {
        let is_stale =
            self.parts().filter(|&part| part == changed || part.forget_if_made_from(changed)).count() > 0;
        self.source.working_set().filter(|_| is_stale).inspect(|set| set.clear());
        is_stale
    }

    /// What computes it, if that is an `S`.
    pub(crate) fn derived_by<S: Any>(&self) -> Option<&S> {
        self.derivation.as_ref()?.1.downcast_ref()
    }

    /// The volume's shape, type and place.
    pub fn info(&self) -> &VolumeInfo {
        self.source.info()
    }

    /// The number of resolutions.
    pub fn levels(&self) -> u32 {
        self.source.pyramid().levels().len() as u32
    }

    /// The voxels of a brick along x, y and z, without its apron. All levels share it.
    pub fn brick_size(&self) -> [u32; 3] {
        self.source.pyramid().brick().into()
    }

    /// Whether it is a result of [`Engine::process`](crate::Engine::process), which no scene file holds.
    pub fn is_transient(&self) -> bool {
        self.origin().is_some()
    }

    /// Writes the volume to a file, as [`convert`](crate::convert) does.
    pub fn save(&self, output: impl AsRef<Path>, options: &ConvertOptions) -> Result<()> {
        let (output, shape) =
            (output.as_ref(), if self.origin().is_some() { Shape::Cubes } else { Shape::Rows });
        if let Some(path) = self.origin().and_then(Self::input) {
            let input = output.exists().then(|| Input::open(path, &options.open).ok()).flatten();
            convert::spare_input(path, input.as_ref().map(|(_, input)| input), output)?;
        }
        convert::write(&Input::Bricks(self.source().clone()), self.name(), output, shape, options)
    }

    pub(crate) fn source(&self) -> &Arc<dyn BrickSource> {
        &self.source
    }

    /// The shape of a level that a caller names.
    pub(crate) fn level(&self, level: u32) -> Result<LevelShape> {
        self.source.pyramid().named_level(level)
    }

    /// The file that it was opened from, if that is a local store.
    pub(crate) fn store_path(&self) -> Option<&Path> {
        let mut head = [0; 8];
        let path = self.input().filter(|path| path.is_absolute())?;
        NamedFile::open(path).and_then(|file| file.read_at(0, &mut head)).ok()?;
        Store::has_magic(&head).then_some(path)
    }

    pub(crate) fn input(&self) -> Option<&Path> {
        self.input.as_deref()
    }

    /// What messages call the volume.
    pub(crate) fn name(&self) -> &str {
        &self.name
    }
}

/// Volumes are equal if one is a clone of the other. Equal volumes share their caches.
impl PartialEq for Volume {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.source, &other.source)
    }
}

impl fmt::Debug for Volume {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Volume").field("name", &self.name).field("info", self.info()).finish()
    }
}

/// The store for the file at `path`, made now unless the cache has it.
fn converted(path: &Path, reader: &dyn Reader, options: &OpenOptions) -> Result<Store> {
    let open =
        |cached: &Path| Store::open(cached).inspect(|store| store.file().into_iter().for_each(cache::hold));
    let build = |output: &Staged| {
        let info = VolumeInfo { labels: reader.info().labels || options.labels, ..reader.info().clone() };
        convert::build_store(&*reader.voxels(output.folder(), options)?, &info, output, options)
    };
    cache::kept(path, (&reader.files(), &format!("{:?}", reader.info())), options, open, build)
}
