//! ImageJ's stacks and hyperstacks, which the first page describes in lines of `key=value`.

use std::collections::HashMap;

use super::directory::{Directory, Tiff};
use super::{Arrangement, CHANNEL, TIME, Z, in_unit_of_x};
use crate::error::Result;
use crate::source::formats::stack::Stack;

pub(super) struct Fields(HashMap<String, String>);

impl Fields {
    /// `None` if the description is not ImageJ's.
    pub fn new(description: &str) -> Option<Self> {
        let pairs = description.split(['\r', '\n']).filter_map(|line| line.split_once('='));
        let fields: HashMap<_, _> =
            pairs.map(|(key, value)| (key.trim().to_lowercase(), unescape(value.trim()))).collect();
        (fields.contains_key("imagej") || fields.contains_key("scifio")).then_some(Self(fields))
    }

    fn number(&self, key: &str) -> Option<f64> {
        self.0.get(key)?.parse().ok().filter(|number: &f64| number.is_finite())
    }

    pub fn stack(&self, tiff: &Tiff, pages: &[&Directory]) -> Result<Stack> {
        let count = |key| self.number(key).map(|count| (count as u32).max(1));
        let counts = ["slices", "channels", "frames"].map(|key| count(key).unwrap_or(1));
        let stated = Arrangement { counts, order: [CHANNEL, Z, TIME] };
        let images = count("images").map_or(stated.pages(), u64::from);
        let images = if images == 1 { pages.len() as u64 } else { images };
        let fits = stated.pages() == images;
        let mut stack =
            if fits { stated } else { Arrangement::along_z(images as usize) }.stack(tiff, pages)?;
        if !fits && stated.pages() > 1 {
            stack.warnings.push(format!(
                "its slices, channels and frames do not make {images} images, so all are read as slices"
            ));
        }

        if let Some(unit) = self.0.get("unit") {
            let [x, y] = tiff.pixel_size(pages[0]).unwrap_or([1.0; 2]);
            let unit_of = |key| &**self.0.get(key).unwrap_or(unit);
            // ImageJ leaves out a spacing of 1.
            let z = self.number("spacing").map(f64::abs).filter(|&z| z > 0.0);
            let z = z.unwrap_or(if stack.info.size[2] > 1 { 1.0 } else { x });
            stack.info.geometry =
                in_unit_of_x(&tiff.path, [(x, unit), (y, unit_of("yunit")), (z, unit_of("zunit"))])?;
        } else if let Some(z) = self.number("spacing").filter(|&z| z != 0.0) {
            stack.info.geometry.axes[2][2] = z.abs();
        }
        let spacing = stack.info.geometry.spacing();
        for (axis, key) in ["xorigin", "yorigin", "zorigin"].into_iter().enumerate() {
            stack.info.geometry.origin[axis] = 0.0 - self.number(key).unwrap_or(0.0) * spacing[axis];
        }
        // Calibration function 0 is a straight line, which is also how ImageJ keeps signed values.
        if let (Some(0.0), Some(intercept), Some(slope)) =
            (self.number("cf"), self.number("c0"), self.number("c1"))
            && slope.is_normal()
        {
            (stack.info.slope, stack.info.intercept) = (slope, intercept);
        }
        Ok(stack)
    }
}

/// Resolves escapes such as `\u00B5`.
fn unescape(value: &str) -> String {
    let mut pieces = value.split("\\u");
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match piece.get(..4).and_then(|digits| char::from_u32(u32::from_str_radix(digits, 16).ok()?)) {
            Some(letter) => text += &format!("{letter}{}", &piece[4..]),
            None => text += &format!("\\u{piece}"),
        }
    }
    text
}
