//! OME-TIFF, whose XML says which page of which file is which plane.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use roxmltree::{Document, Node};

use super::directory::Tiff;
use super::page::Page;
use super::{Arrangement, in_unit_of_x};
use crate::error::{Error, Result};
use crate::source::file::read_whole;
use crate::source::formats::series;
use crate::source::formats::stack::Stack;
use crate::source::formats::text::decode;
use crate::volume::Channel;

const COMPANION_MIB_MAX: u64 = 256;

pub(super) fn is_ome(description: &str) -> bool {
    description.starts_with('<') && (description.contains("<OME") || description.contains(":OME "))
}

/// `xml` is the description of the TIFF file at `path`.
pub(super) fn read(path: &Path, xml: &str, wanted: Option<u32>) -> Result<Stack> {
    let document = parse(path, xml)?;
    let root = document.root_element();
    match children(root, "BinaryOnly").find_map(|node| node.attribute("MetadataFile")) {
        Some(name) => read_companion(&path.with_file_name(name), wanted)
            .map_err(|error| error.about(format!("metadata of {}", path.display()))),
        None => Dataset { path, root }.stack(wanted),
    }
}

/// Reads the volume that an XML file, or another TIFF file, describes.
pub(super) fn read_companion(path: &Path, wanted: Option<u32>) -> Result<Stack> {
    let xml = if let Ok(tiff) = Tiff::open(path) {
        tiff.chain().0.first().map(|first| tiff.description(first, u64::MAX)).transpose()?.unwrap_or_default()
    } else {
        let bytes = read_whole(path, "OME-XML", COMPANION_MIB_MAX)?;
        if bytes.contains(&0) {
            return Err(Error::data(path, "the OME-XML is binary or UTF-16; save it as UTF-8"));
        }
        decode(&bytes)
    };
    Dataset { path, root: parse(path, &xml)?.root_element() }.stack(wanted)
}

fn parse<'a>(path: &Path, xml: &'a str) -> Result<Document<'a>> {
    Document::parse(xml.trim())
        .map_err(|cause| Error::data(path, format!("its OME-XML is corrupt ({cause})")))
}

fn children<'a>(node: Node<'a, 'a>, name: &'a str) -> impl Iterator<Item = Node<'a, 'a>> {
    node.children().filter(move |child| child.tag_name().name() == name)
}

struct Dataset<'a> {
    /// The file that holds the XML.
    path: &'a Path,
    root: Node<'a, 'a>,
}

/// One `TiffData` element: pages that follow each other in a file.
struct Run {
    file: PathBuf,
    first_page: usize,
    /// `None` means all.
    pages: Option<u32>,
    /// Along z, channels and time.
    first_place: [u32; 3],
}

impl<'a> Dataset<'a> {
    fn error(&self, problem: impl std::fmt::Display) -> Error {
        Error::data(self.path, format!("its OME-XML {problem}"))
    }

    fn number(&self, node: Node, name: &str) -> Result<Option<u32>> {
        let parse =
            |text: &str| text.trim().parse().map_err(|_| self.error(format!("has {name}={text:.20?}")));
        node.attribute(name).map(parse).transpose()
    }

    fn stack(&self, wanted: Option<u32>) -> Result<Stack> {
        let images = children(self.root, "Image").filter_map(|image| children(image, "Pixels").next());
        let pixels = series::choose(self.path, images.collect(), wanted, |pixels| {
            let sizes = ["SizeX", "SizeY", "SizeZ", "SizeC", "SizeT"]
                .map(|name| self.number(*pixels, name).ok().flatten().unwrap_or(1));
            let ([x, y, z, c, t], name) = (sizes, pixels.parent().and_then(|image| image.attribute("Name")));
            let words =
                format!("{:.60?}, {x}×{y}×{z} voxels, {c} channels, {t} time points", name.unwrap_or(""));
            (sizes.into_iter().map(f64::from).product(), words)
        })?;
        let runs = self.runs(pixels)?;
        let mut files = HashMap::new();
        for run in &runs {
            if !files.contains_key(&run.file) {
                files.insert(&run.file, self.pages(&run.file)?);
            }
        }
        let first = files[&runs[0].file].get(runs[0].first_page).cloned();
        let first =
            first.ok_or_else(|| self.error("names a page that is missing; the file is truncated"))??;
        let (arrangement, samples) = (self.arrangement(pixels, &first)?, first.shape.samples);

        let mut stack = first.stack(arrangement.counts);
        stack.info.check().map_err(|error| Error::data(self.path, error))?;
        for run in &runs {
            let (counts, at) = (arrangement.counts, run.first_place);
            if (0..3).any(|axis| at[axis] >= counts[axis]) {
                return Err(self.error("puts a page outside the image"));
            }
            let start = arrangement
                .order
                .iter()
                .rev()
                .fold(0, |index, &axis| index * u64::from(counts[axis]) + u64::from(at[axis]));
            let pages = files[&run.file]
                .iter()
                .skip(run.first_page)
                .take(run.pages.map_or(usize::MAX, |pages| pages as usize));
            for (index, page) in (start..arrangement.pages()).zip(pages) {
                let page = page.clone()?;
                if page.shape != first.shape {
                    return Err(Error::data(&run.file, "the pages of the OME image differ in size or type"));
                }
                stack.pictures.insert(arrangement.place(index, samples), Box::new(page));
            }
        }
        shrink_to_pictures(&mut stack);
        self.set_geometry(pixels, &mut stack)?;
        let channels: Vec<_> = children(pixels, "Channel").map(channel_info).collect();
        if samples == 1
            && channels.len() == stack.info.channels as usize
            && channels.iter().any(|channel| *channel != Channel::default())
        {
            stack.info.channel_info = channels;
        }
        stack.headers.push(self.path.into());
        Ok(stack)
    }

    /// A page that cannot be read matters only if the image uses it.
    fn pages(&self, file: &Path) -> Result<Vec<Result<Page>>> {
        let tiff =
            Tiff::open(file).map_err(|error| error.about(format!("a part of {}", self.path.display())))?;
        let (directories, end) = tiff.chain();
        end?;
        Ok(directories.iter().map(|directory| Page::read(&tiff, directory)).collect())
    }

    /// There is at least one.
    fn runs(&self, pixels: Node<'a, 'a>) -> Result<Vec<Run>> {
        let mut runs = Vec::new();
        for data in children(pixels, "TiffData") {
            // A file knows itself by its UUID, so it can be renamed.
            let other = children(data, "UUID")
                .find(|uuid| uuid.text().is_none_or(|uuid| Some(uuid.trim()) != self.root.attribute("UUID")));
            let name = other.and_then(|uuid| uuid.attribute("FileName"));
            let (page, first) =
                (self.number(data, "IFD")?, |name| self.number(data, name).map(Option::unwrap_or_default));
            runs.push(Run {
                file: name.map_or(self.path.into(), |name| self.path.with_file_name(name)),
                first_page: page.unwrap_or(0) as usize,
                pages: self
                    .number(data, "PlaneCount")?
                    .or(self.number(data, "NumPlanes")?)
                    .or(page.map(|_| 1)),
                first_place: [first("FirstZ")?, first("FirstC")?, first("FirstT")?],
            });
        }
        runs.retain(|run| run.pages != Some(0));
        if runs.is_empty() {
            runs.push(Run { file: self.path.into(), first_page: 0, pages: None, first_place: [0; 3] });
        }
        if runs.iter().all(|run| run.file == runs[0].file)
            && !runs[0].file.exists()
            && Tiff::open(self.path).is_ok()
        {
            runs.iter_mut().for_each(|run| run.file = self.path.into());
        }
        Ok(runs)
    }

    fn arrangement(&self, pixels: Node, page: &Page) -> Result<Arrangement> {
        let size = |name| self.number(pixels, name).map(|size| size.unwrap_or(1));
        if [size("SizeX")?, size("SizeY")?] != page.shape.size {
            return Err(self.error("gives another size than the pages have"));
        }
        let letters = pixels.attribute("DimensionOrder").unwrap_or("XYZCT").to_ascii_uppercase();
        let order: Vec<_> = letters.chars().filter_map(|letter| "ZCT".find(letter)).collect();
        let order =
            order.try_into().ok().filter(|order: &[usize; 3]| (0..3).all(|axis| order.contains(&axis)));
        Ok(Arrangement {
            counts: [size("SizeZ")?, size("SizeC")?.div_ceil(page.shape.samples), size("SizeT")?],
            order: order.ok_or_else(|| self.error(format!("has DimensionOrder={letters:.20?}")))?,
        })
    }

    fn set_geometry(&self, pixels: Node<'a, 'a>, stack: &mut Stack) -> Result<()> {
        let [x, y, z] = ["X", "Y", "Z"].map(|axis| {
            let size: f64 = pixels.attribute(&*format!("PhysicalSize{axis}"))?.trim().parse().ok()?;
            let unit = pixels.attribute(&*format!("PhysicalSize{axis}Unit")).unwrap_or("µm");
            size.is_normal().then_some((size.abs(), unit))
        });
        let Some(stated) = x.or(y).or(z) else { return Ok(()) };
        if (x.is_none() || z.is_none()) && stack.info.size[2] > 1 {
            stack
                .warnings
                .push("a physical size of its voxels is missing, and taken from another axis".into());
        }
        stack.info.geometry = in_unit_of_x(self.path, [x, y, z].map(|size| size.unwrap_or(stated)))?;
        Ok(())
    }
}

/// A colour is RGBA in one signed integer. White is the default, and says nothing.
fn channel_info(channel: Node) -> Channel {
    let rgba = channel.attribute("Color").and_then(|color| color.trim().parse::<i64>().ok());
    let color =
        rgba.map(|rgba| [24, 16, 8].map(|shift| (rgba >> shift) as u8)).filter(|&color| color != [255; 3]);
    Channel { name: channel.attribute("Name").map(Into::into), color }
}

/// An acquisition that was stopped early leaves fewer planes than the XML announces.
fn shrink_to_pictures(stack: &mut Stack) {
    let (announced, found) = (stack.places(), stack.pictures.len() as u64);
    if found < announced {
        let last = |index: fn(&super::Place) -> u32| stack.pictures.keys().map(index).max().unwrap_or(0);
        stack.info.size[2] = last(|place| place.z) + 1;
        stack.info.channels = last(|place| place.channel) + stack.samples;
        stack.info.timepoints = last(|place| place.time) + 1;
        stack.warnings.push(format!(
            "it has {found} of {announced} planes; missing ones at the end are left out, and others are zero"
        ));
    }
}
