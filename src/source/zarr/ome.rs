//! Finds the image in a Zarr, and reads what OME's attributes say about it.

use serde::Deserialize;
use serde_json::Value;

use super::array::Array;
use super::axes::Axes;
use super::describe::{Extras, metres};
use super::node::{Node, unusable};
use crate::error::{Error, Result};
use crate::source::flat::Axis;
use crate::source::objects::{Objects, digest};
use crate::volume::{Channel, Geometry, VolumeInfo};

/// One resolution of the file. `scale` and `translation` are along x, y and z, if it states them.
pub(super) struct Dataset {
    pub array: Array,
    pub size: [u64; 3],
    pub scale: Option<[f64; 3]>,
    pub translation: [f64; 3],
}

pub(super) struct Multiscale {
    pub node: Node,
    pub axes: Axes,
    /// Finest first.
    pub datasets: Vec<Dataset>,
    pub info: VolumeInfo,
    /// Changes when any of the documents is written again.
    pub stamp: u64,
}

impl Multiscale {
    pub fn read(objects: &dyn Objects, root: Node, series: u32) -> Result<Self> {
        let node = image_in(objects, root, series)?;
        let bad = |problem: String| unusable(objects, &node.prefix, problem);
        let array =
            |node: &Node| Array::new(node).map_err(|problem| unusable(objects, &node.prefix, problem));
        let multiscale = &node.ome()["multiscales"][0];
        let (mut axes, mut datasets, mut stamp) = (Axes::default(), Vec::new(), node.stamp);
        if let Some(document) = &node.array {
            let array = array(&node)?;
            let names = document.get("dimension_names").unwrap_or(&node.attributes["_ARRAY_DIMENSIONS"]);
            axes = Axes::of_array(names, &array.shape).map_err(bad)?;
            datasets.push(Dataset::new(array, &Value::Null, &axes).map_err(bad)?);
        } else {
            let entries = multiscale["datasets"].as_array().map_or(&[][..], Vec::as_slice);
            let paths: Option<Vec<_>> = entries.iter().map(|entry| entry["path"].as_str()).collect();
            let paths = paths.filter(|paths| (1..=64).contains(&paths.len()));
            let paths =
                paths.ok_or_else(|| bad("multiscales needs 1 to 64 datasets, each with a path".into()))?;
            for (entry, level) in entries.iter().zip(node.arrays(objects, &paths)?) {
                let array = array(&level)?;
                let own = Axes::of_image(&multiscale["axes"], &array.shape).map_err(bad)?;
                match datasets.first() {
                    None => axes = own,
                    Some(Dataset { array: first, .. }) if first.shape.len() != array.shape.len() => {
                        return Err(bad("its levels differ in their number of axes".into()));
                    }
                    Some(_) => {}
                }
                datasets.push(Dataset::new(array, entry, &axes).map_err(bad)?);
                stamp = digest((stamp, level.stamp));
            }
            datasets.sort_by_key(|dataset| {
                std::cmp::Reverse(dataset.size.into_iter().fold(1, u64::saturating_mul))
            });
        }
        let info = info(&node, &axes, &datasets[0]).map_err(bad)?;
        Ok(Self { node, axes, datasets, info, stamp })
    }
}

/// The group or array that is shown when `root` is named.
fn image_in(objects: &dyn Objects, root: Node, series: u32) -> Result<Node> {
    let ome = root.ome();
    if root.array.is_some() || ome.get("multiscales").is_some() {
        let single = Error::invalid("this is one image; leave out --series");
        return if series == 0 { Ok(root) } else { Err(single.about(objects.name())) };
    }
    let inside = |kind: &str, path: &Value, rest: &str| {
        let example = objects.name_of(&format!("{}{rest}", path.as_str().unwrap_or("0")));
        Err(unusable(objects, "", format!("this is {kind}; name one of its images, such as {example}")))
    };
    if let Some(plate) = ome.get("plate") {
        return inside("a plate", &plate["wells"][0]["path"], "/0");
    } else if let Some(well) = ome.get("well") {
        return inside("a well", &well["images"][0]["path"], "");
    } else if let Some(labels) = ome.get("labels") {
        return inside("a group of labels", &labels[0], "");
    }
    if ome.get("bioformats2raw.layout").is_none() {
        return Err(unusable(objects, "", NO_IMAGE));
    }
    let image =
        Node::find(objects, &format!("{series}/"))?.filter(|image| image.ome().get("multiscales").is_some());
    image
        .ok_or_else(|| unusable(objects, "", format!("there is no series {series}; they are counted from 0")))
}

pub(super) const NO_IMAGE: &str =
    "this is neither a Zarr array nor a group with OME multiscales; name an array or an image inside it";

impl Dataset {
    fn new(array: Array, entry: &Value, axes: &Axes) -> Result<Self, String> {
        let (scale, translation) = transform(entry, axes, array.shape.len())?;
        Ok(Self { size: axes.in_space(&array.shape, 1), array, scale, translation })
    }
}

/// All of an entry's `coordinateTransformations`, one after the other.
fn transform(entry: &Value, axes: &Axes, rank: usize) -> Result<(Option<[f64; 3]>, [f64; 3]), String> {
    let (mut scale, mut translation) = (None::<[f64; 3]>, [0.0; 3]);
    for step in entry["coordinateTransformations"].as_array().into_iter().flatten() {
        let vector = |name: &str, absent| {
            let values = Vec::<f64>::deserialize(&step[name]).ok().filter(|values| values.len() == rank);
            let values = values.ok_or_else(|| format!("a {name} needs a list of {rank} numbers: {step}"))?;
            Ok::<_, String>(axes.in_space(&values, absent))
        };
        let each =
            |a: [f64; 3], b: [f64; 3], join: fn(f64, f64) -> f64| [0, 1, 2].map(|at| join(a[at], b[at]));
        match step["type"].as_str() {
            Some("identity") => {}
            Some("scale") => {
                let factor = vector("scale", 1.0)?;
                scale = Some(each(scale.unwrap_or([1.0; 3]), factor, |a, b| a * b));
                translation = each(translation, factor, |a, b| a * b);
            }
            Some("translation") => translation = each(translation, vector("translation", 0.0)?, |a, b| a + b),
            _ => return Err(format!("only scales and translations are read, not {}", step["type"])),
        }
    }
    Ok((scale, translation))
}

fn info(node: &Node, axes: &Axes, finest: &Dataset) -> Result<VolumeInfo, String> {
    let (ome, shape) = (node.ome(), &finest.array.shape);
    let count = |length: u64| u32::try_from(length).unwrap_or(u32::MAX);
    let mut info = VolumeInfo::new(finest.size.map(count), finest.array.voxel_type);
    info.channels = count(axes.pick(Axis::Channel, shape, 1));
    info.timepoints = count(axes.pick(Axis::Time, shape, 1));
    info.labels = ome.get("image-label").is_some();
    if node.array.is_none() {
        info.geometry = geometry(&ome["multiscales"][0], axes, finest)?.with_flat_axes_filled(info.size);
    }
    let channels = ome["omero"]["channels"].as_array().filter(|list| list.len() == info.channels as usize);
    info.channel_info = channels.into_iter().flatten().map(channel).collect();
    if let Ok(extras) = Extras::deserialize(&node.attributes["scoria"]) {
        extras.apply(&mut info);
    }
    info.check().map_err(|error| error.to_string())?;
    Ok(info)
}

fn geometry(multiscale: &Value, axes: &Axes, finest: &Dataset) -> Result<Geometry, String> {
    let (outer, shift) = transform(multiscale, axes, finest.array.shape.len())?;
    let (outer, scale) = (outer.unwrap_or([1.0; 3]), finest.scale.unwrap_or([1.0; 3]));
    let units =
        [Axis::X, Axis::Y, Axis::Z].map(|axis| multiscale["axes"][axes.place(axis)?]["unit"].as_str());
    // Mixed units are expressed in the first.
    let unit = units.into_iter().flatten().next();
    let ratio = |axis: usize| Some(metres(units[axis]?)? / metres(unit?)?);
    let [x, y, z] = [0, 1, 2].map(|axis| {
        let ratio = ratio(axis).unwrap_or(1.0);
        (scale[axis] * outer[axis] * ratio, (finest.translation[axis] * outer[axis] + shift[axis]) * ratio)
    });
    let unit = unit.map(Into::into);
    Ok(Geometry { origin: [x.1, y.1, z.1], unit, ..Geometry::from_spacing([x.0, y.0, z.0]) })
}

fn channel(omero: &Value) -> Channel {
    let digits =
        omero["color"].as_str().map(|text| text.trim_start_matches('#')).filter(|text| text.len() == 6);
    let color = digits.and_then(|digits| u32::from_str_radix(digits, 16).ok()).map(u32::to_be_bytes);
    let name = omero["label"].as_str().filter(|name| !name.is_empty()).map(Into::into);
    Channel { name, color: color.map(|[_, red, green, blue]| [red, green, blue]) }
}
