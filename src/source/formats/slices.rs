//! A folder of TIFF or PNG files as one volume, arranged by the numbers in their names.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::folder::{self, Name};
use super::stack::{Place, Stack};
use super::text::few;
use super::{Format, Probe, Reader, dicom, png, series, tiff};
use crate::error::{Error, Result};
use crate::source::OpenOptions;

pub(super) const FORMAT: Format = Format { name: "folder of slices", endings: &[], has_signature, open };

/// The words before a number that make it a channel or a time point.
const CHANNEL_WORDS: [&str; 5] = ["c", "ch", "chan", "channel", "w"];
const TIME_WORDS: [&str; 5] = ["t", "tp", "tm", "time", "timepoint"];

fn has_ending(path: &Path, endings: &[&str]) -> bool {
    Probe { path, head: Vec::new() }.has_ending(endings)
}

fn is_picture(path: &Path) -> bool {
    (has_ending(path, tiff::FORMAT.endings) || has_ending(path, png::FORMAT.endings))
        && !has_ending(path, &[tiff::COMPANION])
        && !path.is_dir()
}

/// A few previews do not make a folder of DICOM files one of slices.
fn has_signature(probe: &Probe) -> bool {
    let pictures =
        folder::entries(probe.path).unwrap_or_default().iter().filter(|path| is_picture(path)).count();
    pictures > 0 && dicom::files(probe.path).take(pictures).count() < pictures
}

fn open(probe: &Probe, options: &OpenOptions) -> Result<Box<dyn Reader>> {
    let mut files = folder::entries(probe.path)?;
    files.retain(|path| is_picture(path));
    // The files of an OME-TIFF set know their places themselves.
    if let Some(first) =
        files.first().filter(|first| has_ending(first, &[".ome.tif", ".ome.tiff", ".ome.btf"]))
        && read(first, Some(0)).is_ok_and(|stack| stack.files().len() > 1)
    {
        let mut stack = read(first, options.series)?;
        let used: BTreeSet<_> = stack.files().into_iter().map(PathBuf::from).collect();
        let unused: Vec<_> =
            files.iter().filter(|file| !used.contains(*file)).map(|file| name_of(file)).collect();
        if !unused.is_empty() && options.series.is_none() {
            stack.warnings.push(format!("the OME image does not include {}", few(unused)));
        }
        return stack.open(probe.path);
    }
    let files = series::choose(probe.path, by_pattern(files), options.series, |files| match &files[..] {
        [first, .., last] => {
            (files.len() as f64, format!("{} files, {} to {}", files.len(), name_of(first), name_of(last)))
        }
        _ => (1.0, few(files.iter().map(|file| name_of(file)))),
    })?;
    combine(probe.path, &files)?.open(probe.path)
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

fn read(path: &Path, series: Option<u32>) -> Result<Stack> {
    let probe = Probe::new(path)?;
    let is_png = (png::FORMAT.has_signature)(&probe)
        || probe.has_ending(png::FORMAT.endings) && !(tiff::FORMAT.has_signature)(&probe);
    if is_png { png::read(path) } else { tiff::read(&probe, series) }
}

/// One file's own pictures.
fn read_part(path: &Path) -> Result<Stack> {
    match read(path, None) {
        Ok(stack) if stack.pictures.values().all(|picture| **picture.path() == *path) => Ok(stack),
        other => tiff::read_lone_page(path).map_or(other, Ok),
    }
}

/// Files whose names differ only in numbers belong together. If few do, the names follow no pattern.
fn by_pattern(files: Vec<PathBuf>) -> Vec<Vec<PathBuf>> {
    let groups = series::group(files.clone(), |file| {
        Name::of(&file.with_extension(if has_ending(file, png::FORMAT.endings) { "png" } else { "tif" }))
            .words
    });
    let lone = groups.iter().filter(|group| group.len() == 1).count();
    if lone * 2 > files.len() { vec![files] } else { groups }
}

/// What the numbers in the names say.
#[derive(Default)]
struct Numbering {
    /// The positions, among a name's numbers, of those that mean a channel and a time point.
    channel: Option<usize>,
    time: Option<usize>,
    /// The positions of the numbers that differ between names.
    varying: Vec<usize>,
}

impl Numbering {
    /// `flat` says that a file is one slice, so that a lone number counts slices whatever its word.
    fn new(names: &[Name], flat: bool) -> Self {
        let first = &names[0];
        if names.iter().any(|name| name.numbers.len() != first.numbers.len()) {
            return Self::default();
        }
        let varies = |&at: &usize| names.iter().any(|name| name.numbers[at] != first.numbers[at]);
        let varying: Vec<_> = (0..first.numbers.len()).filter(varies).collect();
        let find = |words: &[&str]| {
            let word = |at: usize| {
                first.words[at]
                    .trim_end_matches(['_', '-', '=', ' '])
                    .rsplit(|letter: char| !letter.is_alphabetic())
                    .next()
            };
            varying.iter().copied().find(|&at| {
                (varying.len() > 1 || !flat) && word(at).is_some_and(|word| words.contains(&word))
            })
        };
        Self { channel: find(&CHANNEL_WORDS), time: find(&TIME_WORDS), varying }
    }

    fn warnings(&self, names: &[Name]) -> Vec<String> {
        let of_z = self.varying.iter().copied().filter(|&at| ![self.channel, self.time].contains(&Some(at)));
        let of_z: Vec<_> = of_z.collect();
        let mut warnings = Vec::new();
        for &at in &self.varying {
            let numbers = distinct(names, Some(at));
            // Several numbers that change together, such as a counter and a clock, are one index.
            if of_z.len() > 1 && of_z.contains(&at) && at != of_z[0] {
                continue;
            }
            if let Some(missing) = gaps(&numbers) {
                warnings.push(format!(
                    "the numbering has gaps: {missing} missing; the files are stacked without them"
                ));
            }
        }
        if of_z.len() > 1 && of_z.iter().all(|&at| distinct(names, Some(at)).len() < names.len()) {
            warnings.push("several numbers in the names change, and all are taken to count slices; write c or t before a channel or time point".into());
        }
        warnings
    }
}

/// The values of one of the numbers in the names, rising.
fn distinct(names: &[Name], at: Option<usize>) -> Vec<u128> {
    names
        .iter()
        .map(|name| at.map_or(0, |at| name.numbers[at]))
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect()
}

/// Names what is missing from numbers that rise by their smallest step.
fn gaps(numbers: &[u128]) -> Option<String> {
    let step = numbers.windows(2).map(|pair| pair[1] - pair[0]).min()?;
    let missing = numbers.windows(2).filter(|pair| pair[1] - pair[0] > step).map(|pair| {
        match (pair[0] + step, pair[1] - step) {
            (first, last) if first < last => format!("{first} to {last}"),
            (first, _) => first.to_string(),
        }
    });
    Some(few(missing)).filter(|missing| !missing.is_empty())
}

fn combine(folder: &Path, files: &[PathBuf]) -> Result<Stack> {
    let first = read_part(&files[0])?;
    let mut whole = Stack::new(first.info.clone(), first.samples);
    let names: Vec<_> = files.iter().map(|file| Name::of(file)).collect();
    let numbering = Numbering::new(&names, first.info.size[2] == 1);
    whole.warnings = numbering.warnings(&names);
    let [channels, times] = [numbering.channel, numbering.time].map(|at| distinct(&names, at));
    let rank = |all: &[u128], name: &Name, at: Option<usize>| {
        at.map_or(0, |at| all.partition_point(|&number| number < name.numbers[at]) as u32)
    };

    let mut depths = BTreeMap::<_, u32>::new();
    let parts = [Ok(first)].into_iter().chain(files[1..].iter().map(|file| read_part(file)));
    for ((file, name), part) in files.iter().zip(&names).zip(parts) {
        let part = part?;
        if kind(&part) != kind(&whole) {
            let (own, first) = (kind(&part), name_of(&files[0]));
            return Err(Error::data(
                file,
                format!("it has {own}, but {first} has {}; move it out of the folder", kind(&whole)),
            ));
        }
        let (channel, time) = (rank(&channels, name, numbering.channel), rank(&times, name, numbering.time));
        let depth = depths.entry((channel, time)).or_default();
        whole.pictures.extend(part.pictures.into_iter().map(|(place, picture)| {
            let channel = place.channel.saturating_add(channel.saturating_mul(part.info.channels));
            let time = place.time.saturating_add(time.saturating_mul(part.info.timepoints));
            (Place { time, channel, z: place.z.saturating_add(*depth) }, picture)
        }));
        if *depth > 0 && part.info.size[2] > 1 {
            whole.warnings.push("its files are stacks themselves, and are joined along z".into());
        }
        *depth = depth.saturating_add(part.info.size[2]);
        whole.warnings.extend(part.warnings);
    }
    let mut seen = BTreeSet::new();
    whole.warnings.retain(|warning| seen.insert(warning.clone()));

    let depth = depths.values().copied().max().unwrap_or(0);
    if depths.len() != channels.len() * times.len() || depths.values().any(|&own| own != depth) {
        return Err(Error::data(
            folder,
            format!(
                "not all of its {} channels and {} time points have {depth} slices; a file is missing",
                channels.len(),
                times.len()
            ),
        ));
    }
    whole.info.size[2] = depth;
    if channels.len() > 1 {
        (whole.info.color, whole.info.channel_info) = (false, Vec::new());
    }
    whole.info.channels = whole.info.channels.saturating_mul(channels.len() as u32);
    whole.info.timepoints = whole.info.timepoints.saturating_mul(times.len() as u32);
    Ok(whole)
}

/// What all files must agree in.
fn kind(Stack { info, samples, .. }: &Stack) -> String {
    let [width, height, _] = info.size;
    let planes = match (info.channels / samples, info.timepoints) {
        (1, 1) => String::new(),
        (channels, times) => format!(" in {channels} channels at {times} time points"),
    };
    format!("{width}×{height} pixels of {samples} × {}{planes}", info.voxel_type)
}
