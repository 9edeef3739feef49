//! TIFF 6 and BigTIFF, and the conventions that arrange their pages as a volume.
//!
//! Pages are decoded here and not by the `tiff` crate, which holds a whole strip in memory, and a
//! strip can be a slice of any size.

mod directory;
mod imagej;
mod ome;
mod page;
mod rows;
mod shaped;

use std::path::Path;

use directory::{Directory, Tiff, tag};
use page::{Page, Shape};

use super::stack::{Place, Stack};
use super::text::nanometres;
use super::{Format, Probe, series};
use crate::error::{Error, Result};
use crate::volume::Geometry;

pub(super) const FORMAT: Format = Format {
    name: "TIFF",
    endings: &[".tif", ".tiff", ".btf", ".tf2", ".tf8", COMPANION],
    has_signature: |probe| directory::has_magic(&probe.head),
    open: |probe, options| read(probe, options.series)?.open(probe.path),
};

/// The ending of OME-XML that is kept beside its TIFF files.
pub(super) const COMPANION: &str = ".ome";

/// The ways in which pages follow each other, as indices into an array of counts.
const Z: usize = 0;
const CHANNEL: usize = 1;
const TIME: usize = 2;

/// How many pages there are along z, channels and time, and which of these changes fastest.
#[derive(Clone, Copy)]
struct Arrangement {
    counts: [u32; 3],
    order: [usize; 3],
}

impl Arrangement {
    fn along_z(pages: usize) -> Self {
        Self { counts: [pages.try_into().unwrap_or(u32::MAX), 1, 1], order: [Z, CHANNEL, TIME] }
    }

    fn pages(self) -> u64 {
        self.counts.into_iter().map(u64::from).fold(1, u64::saturating_mul)
    }

    /// The place of a page, whose pixels have `samples`.
    fn place(self, mut page: u64, samples: u32) -> Place {
        let mut at = [0; 3];
        for axis in self.order {
            at[axis] = (page % u64::from(self.counts[axis])) as u32;
            page /= u64::from(self.counts[axis]);
        }
        Place { z: at[Z], channel: at[CHANNEL].saturating_mul(samples), time: at[TIME] }
    }

    /// The volume in these directories, of which there is at least one. If there is just one, the
    /// pixels of all pages follow each other.
    fn stack(self, tiff: &Tiff, directories: &[&Directory]) -> Result<Stack> {
        let (first, wanted) = (Page::read(tiff, directories[0])?, self.pages());
        let pages = match directories.len() as u64 {
            1 if wanted > 1 => first.with_followers(tiff, wanted)?,
            found if found < wanted => {
                return Err(tiff.error(format!(
                    "its description calls for {wanted} pages, but it has {found}; the file is truncated"
                )));
            }
            _ => directories[..wanted as usize]
                .iter()
                .map(|page| Page::read(tiff, page))
                .collect::<Result<_>>()?,
        };
        let mut stack = first.stack(self.counts);
        stack.info.geometry = page::geometry(tiff, directories[0])?;
        if directories.len() > pages.len() {
            stack
                .warnings
                .push(format!("its description covers only {wanted} of {} pages", directories.len()));
        }
        for (index, page) in (0..).zip(pages) {
            if page.shape != first.shape {
                return Err(tiff.error(format!("page {index} differs from the first in size or type")));
            }
            stack.pictures.insert(self.place(index, first.shape.samples), Box::new(page));
        }
        Ok(stack)
    }
}

/// The volume that a file holds, or that it is a part of.
pub(super) fn read(probe: &Probe, wanted: Option<u32>) -> Result<Stack> {
    if !directory::has_magic(&probe.head) && probe.has_ending(&[COMPANION]) {
        return ome::read_companion(probe.path, wanted);
    }
    let tiff = Tiff::open(probe.path)?;
    let (directories, end) = tiff.chain();
    let description = directories.first().map(|first| tiff.description(first, u64::MAX)).transpose()?;
    let description = description.unwrap_or_default();
    if ome::is_ome(&description) {
        return ome::read(probe.path, &description, wanted);
    }
    let pages = full_pages(&tiff, &directories)?;
    if let Some(fields) = imagej::Fields::new(&description) {
        // ImageJ puts the other directories last, and past 4 GB they cannot be reached.
        if pages.len() > 1 {
            end?;
        }
        series::choose(probe.path, vec![()], wanted, |()| (0.0, "an ImageJ stack".into()))?;
        return fields.stack(&tiff, &pages);
    }
    end?;
    let all = match shaped::series(&tiff, &pages)? {
        Some(all) => all,
        None => by_shape(&tiff, &pages)?,
    };
    let chosen = series::choose(probe.path, all, wanted, |Series { shape, arrangement, .. }| {
        let ([width, height], pages) = (shape.size, arrangement.pages());
        (shape.values() * pages as f64, format!("{pages} × {width}×{height} pixels of {} bits", shape.bits))
    })?;
    chosen.arrangement.stack(&tiff, &chosen.pages)
}

/// A file that is just one picture, whatever its description says. Slices often keep the
/// description of the stack that they were cut from.
pub(super) fn read_lone_page(path: &Path) -> Option<Stack> {
    let tiff = Tiff::open(path).ok()?;
    let (directories, end) = tiff.chain();
    let [first] = full_pages(&tiff, &directories).ok()?[..] else { return None };
    let alone = end.is_ok() && Page::read(&tiff, first).ok()?.with_followers(&tiff, 2).is_err();
    Arrangement::along_z(1).stack(&tiff, &[first]).ok().filter(|_| alone)
}

struct Series<'a> {
    shape: Shape,
    arrangement: Arrangement,
    pages: Vec<&'a Directory>,
}

/// Leaves out thumbnails, levels of a pyramid and masks, unless there is nothing else.
fn full_pages<'a>(tiff: &Tiff, directories: &'a [Directory]) -> Result<Vec<&'a Directory>> {
    const REDUCED_OR_MASK: u32 = 0b101;
    let mut pages = Vec::new();
    for directory in directories {
        if tiff.number(directory, tag::SUBFILE_TYPE, 0)? & REDUCED_OR_MASK == 0 {
            pages.push(directory);
        }
    }
    Ok(if pages.is_empty() { directories.iter().collect() } else { pages })
}

/// Pages of the same size and type are the slices of one volume.
fn by_shape<'a>(tiff: &Tiff, pages: &[&'a Directory]) -> Result<Vec<Series<'a>>> {
    let shaped =
        pages.iter().map(|&page| Ok((Shape::read(tiff, page)?, page))).collect::<Result<Vec<_>>>()?;
    let series = |group: Vec<(Shape, &'a Directory)>| Series {
        shape: group[0].0,
        arrangement: Arrangement::along_z(group.len()),
        pages: group.into_iter().map(|(_, page)| page).collect(),
    };
    Ok(series::group(shaped, |&(shape, _)| shape).into_iter().map(series).collect())
}

/// Expresses the size of a voxel in the unit of x.
fn in_unit_of_x(path: &Path, sizes: [(f64, &str); 3]) -> Result<Geometry> {
    let common = sizes[0].1;
    let mut spacing = [0.0; 3];
    for (spacing, (size, unit)) in spacing.iter_mut().zip(sizes) {
        let factor = if unit == common {
            Some(1.0)
        } else {
            nanometres(unit).zip(nanometres(common)).map(|(own, common)| own / common)
        };
        *spacing = size
            * factor.ok_or_else(|| {
                Error::data(
                    path,
                    format!("the axes have the units {common:.20?} and {unit:.20?}; give them all in one"),
                )
            })?;
    }
    let unit = Some(common).filter(|unit| !matches!(*unit, "" | "pixel" | "pixels"));
    Ok(Geometry { unit: unit.map(Into::into), ..Geometry::from_spacing(spacing) })
}
