//! Point sets as volumes, after Chisnall, Chen and Hansen, *Knowledge-Based Out-of-Core Algorithms for
//! Data Management in Visualization*. A file of points becomes an octree on disk, and its field is
//! evaluated from that, brick by brick.

mod build;
mod density;
mod layout;
mod lines;
mod octree;
mod ply;
mod runs;
mod splat;
mod writer;
mod xyz;

use std::path::Path;
use std::sync::Arc;

use octree::Octree;
pub(crate) use splat::ALPHA_OF_ONE;

use super::formats::Probe;
use super::staged::Staged;
use super::{BrickSource, ConvertOptions, OpenOptions, PointOptions, cache};
use crate::error::{Error, Result};

/// Points that are read once, from first to last.
trait PointReader {
    /// The names of what each point has beside its place.
    fn properties(&self) -> Vec<String>;

    /// Fills in the next point's x, y and z and its properties. Returns whether there was one.
    fn next(&mut self, point: &mut [f64]) -> Result<bool>;

    /// The bytes of the file that have been read.
    fn position(&self) -> u64;
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum PointFormat {
    Octree,
    Ply,
    Xyz,
}

impl PointFormat {
    pub fn of(probe: &Probe, options: &OpenOptions) -> Option<Self> {
        if probe.head.starts_with(&layout::MAGIC) {
            Some(Self::Octree)
        } else if options.raw.size.is_some() || probe.head.is_empty() {
            None
        } else if ply::has_signature(&probe.head) || probe.has_ending(&[".ply"]) {
            Some(Self::Ply)
        } else {
            probe.has_ending(&[".xyz", ".pts", ".csv"]).then_some(Self::Xyz)
        }
    }

    fn of_file(path: &Path, options: &OpenOptions) -> Option<Self> {
        Self::of(&Probe::new(path).ok()?, options)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Octree => "Scoria point octree",
            Self::Ply => "PLY points",
            Self::Xyz => "XYZ points",
        }
    }

    /// A file of points gets its octree in the cache folder the first time.
    pub fn open(self, path: &Path, options: &OpenOptions) -> Result<Arc<dyn BrickSource>> {
        let octree = match self {
            Self::Octree => Octree::open(path)?,
            _ => {
                let open =
                    |cached: &Path| Octree::open(cached).inspect(|octree| cache::hold(&octree.file.file));
                let build = |output: &Staged| self.build(path, output, options);
                cache::kept(path, (&[path], &format!("points {}", layout::VERSION)), options, open, build)?
            }
        };
        splat::volume(octree, &options.points).map_err(|failure| failure.about(path.display()))
    }

    fn build(self, path: &Path, output: &Staged, options: &OpenOptions) -> Result<()> {
        match self {
            Self::Octree => Octree::open(path)?.copy_to(&output.file, options),
            Self::Ply => build::build(&mut ply::Ply::open(path)?, path, output, options),
            Self::Xyz => build::build(&mut xyz::Xyz::open(path)?, path, output, options),
        }
    }
}

/// Writes the octree of a point set, if that is what a conversion is asked for.
pub(super) fn convert(input: &Path, output: &Path, options: &ConvertOptions) -> Option<Result<()>> {
    let is_store = output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("scoria"));
    let format = PointFormat::of_file(input, &options.open).filter(|_| is_store && !super::is_url(output))?;
    let refuse = |problem: &str| Err(Error::invalid(problem).about(output.display()));
    Some(if options.channel.or(options.time).is_some() || options.open.points != PointOptions::default() {
        refuse("an octree keeps the points as they are; choose a channel, radius or colours when you open it")
    } else if output
        .canonicalize()
        .is_ok_and(|existing| input.canonicalize().is_ok_and(|input| input == existing))
    {
        refuse("the output would replace the input; choose another name")
    } else {
        Staged::create(output, options.force)
            .and_then(|staged| format.build(input, &staged, &options.open).and_then(|()| staged.commit()))
    })
}

/// Checks a file and counts its nodes, if it is an octree.
pub(super) fn verify(path: &Path, options: &OpenOptions) -> Option<Result<u64>> {
    let is_octree = PointFormat::of_file(path, options) == Some(PointFormat::Octree);
    is_octree.then(|| Octree::open(path)?.verify(options))
}
