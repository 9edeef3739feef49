//! Decides which axes of a NRRD array are space, channels and time.

use super::header::{Header, Vector};
use crate::error::{Error, Result};
use crate::source::flat::Axis;

pub(super) struct Axes {
    /// The meaning and length of each axis of the file. Surplus axes of length 1 have no meaning.
    axes: Vec<(Option<Axis>, u32)>,
    /// Whether the channels are red, green, blue and perhaps alpha.
    pub is_color: bool,
}

impl Axes {
    pub fn new(header: &Header) -> Result<Self> {
        let sizes = header.sizes()?;
        let kinds: Vec<String> =
            header.per_axis("kinds")?.unwrap_or_else(|| vec!["none".into(); sizes.len()]);
        let kinds: Vec<_> = kinds.iter().map(|kind| kind.to_lowercase()).collect();
        let measured = measured_axes(header)?;
        let is_domain = |index: usize| matches!(&*kinds[index], "domain" | "space" | "none" | "???");

        let mut space = [Axis::X, Axis::Y, Axis::Z].into_iter();
        let mut axes: Vec<_> = (0..sizes.len())
            .map(|index| {
                let in_space = measured.as_ref().map_or(is_domain(index), |measured| measured[index]);
                (if in_space && kinds[index] != "time" { space.next() } else { None }, sizes[index])
            })
            .collect();
        let first_in_space = axes.iter().position(|(axis, _)| axis.is_some()).unwrap_or(0);

        let mut is_color = false;
        for index in (0..sizes.len()).filter(|&index| sizes[index] != 1) {
            if axes[index].0.is_some() {
                continue;
            }
            let candidates = match &*kinds[index] {
                "time" => &[Axis::Time][..],
                _ if is_domain(index) && index > first_in_space && !kinds.contains(&"time".into()) => {
                    &[Axis::Time, Axis::Channel]
                }
                _ => &[Axis::Channel, Axis::Time],
            };
            let free =
                candidates.iter().copied().find(|&axis| axes.iter().all(|taken| taken.0 != Some(axis)));
            axes[index].0 = Some(free.ok_or_else(|| {
                Error::invalid(format!(
                    "axis {index} is one too many: Scoria reads x, y, z, channel and time"
                ))
            })?);
            is_color |= free == Some(Axis::Channel) && is_color_kind(&kinds[index], sizes[index], index);
        }
        Ok(Self { axes, is_color })
    }

    /// Where x, y and z are among the file's axes.
    pub fn spatial(&self) -> [Option<usize>; 3] {
        [Axis::X, Axis::Y, Axis::Z].map(|axis| self.position(axis))
    }

    pub fn size(&self) -> [u32; 3] {
        [Axis::X, Axis::Y, Axis::Z].map(|axis| self.length(axis))
    }

    pub fn channels(&self) -> u32 {
        self.length(Axis::Channel)
    }

    pub fn timepoints(&self) -> u32 {
        self.length(Axis::Time)
    }

    /// Fastest first.
    pub fn order(&self) -> Vec<Axis> {
        self.axes.iter().filter_map(|&(axis, _)| axis).collect()
    }

    fn position(&self, axis: Axis) -> Option<usize> {
        self.axes.iter().position(|&(meaning, _)| meaning == Some(axis))
    }

    fn length(&self, axis: Axis) -> u32 {
        self.position(axis).map_or(1, |index| self.axes[index].1)
    }
}

/// The axes that have a direction in space or, if no kinds tell better, a spacing.
fn measured_axes(header: &Header) -> Result<Option<Vec<bool>>> {
    if let Some(directions) = header.per_axis::<Vector>("space directions")? {
        // In a space with time, the time axis has a direction too, but none within x, y and z.
        let is_time = |direction: &[f64]| direction.len() > 3 && direction[..3] == [0.0; 3];
        let measured: Vec<_> = directions.iter().map(|Vector(v)| !v.is_empty() && !is_time(v)).collect();
        return Ok(measured.contains(&true).then_some(measured));
    }
    let spacings = header.per_axis::<f64>("spacings")?.filter(|_| header.field("kinds").is_none());
    let measured =
        spacings.map(|spacings| spacings.iter().map(|spacing| !spacing.is_nan()).collect::<Vec<_>>());
    // Two spacings of three may be a stack of unknown pitch, so only a leading gap counts there.
    Ok(measured.filter(|measured| {
        let count = measured.iter().filter(|&&measured| measured).count();
        count >= 3 || (count == 2 && !measured[0])
    }))
}

fn is_color_kind(kind: &str, length: u32, index: usize) -> bool {
    // ITK writes colour images as leading vectors.
    matches!((kind, length), ("rgb-color" | "3-color", 3) | ("rgba-color" | "4-color", 4))
        || (kind, length, index) == ("vector", 3, 0)
}
