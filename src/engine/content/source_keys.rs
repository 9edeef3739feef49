//! What a layer's `source` can be: the name of an input, a point set with options, or a scene graph.

use std::path::{Path, PathBuf};

use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess};
use serde::{Deserialize, Deserializer, Serialize};

use crate::error::{Error, Result};
use crate::render::{Crop, Layer};
use crate::source::{Combination, Instance, PointOptions, Recipe, Volume};

#[derive(Clone, PartialEq, Serialize)]
#[serde(untagged)]
pub(in crate::engine) enum SourceKeys {
    Name(PathBuf),
    Made(Box<MadeKeys>),
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::engine) struct MadeKeys {
    #[serde(skip_serializing_if = "Option::is_none")]
    points: Option<PathBuf>,
    #[serde(skip_serializing_if = "Option::is_none")]
    radius: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    colors: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    combine: Option<Combination>,
    #[serde(skip_serializing_if = "Option::is_none")]
    of: Option<Vec<InstanceKeys>>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct InstanceKeys {
    source: SourceKeys,
    #[serde(default)]
    channel: u32,
    #[serde(default)]
    time: u32,
    range: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    bounds: Option<Crop>,
    #[serde(skip_serializing_if = "Option::is_none")]
    transform: Option<Vec<[f64; 4]>>,
}

/// By hand, since an untagged enum would hide what is wrong inside an object.
impl<'de> Deserialize<'de> for SourceKeys {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl<'de> de::Visitor<'de> for Visitor {
            type Value = SourceKeys;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("a path, or an object with `points` or `combine`")
            }

            fn visit_str<E>(self, name: &str) -> Result<SourceKeys, E> {
                Ok(SourceKeys::Name(name.into()))
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<SourceKeys, A::Error> {
                Box::deserialize(MapAccessDeserializer::new(map)).map(SourceKeys::Made)
            }
        }
        deserializer.deserialize_any(Visitor)
    }
}

pub(in crate::engine) fn affine_rows(rows: Option<&[[f64; 4]]>) -> Result<[[f64; 4]; 3]> {
    match rows {
        None => Ok(Layer::UNMOVED),
        Some(&[x, y, z] | &[x, y, z, [0.0, 0.0, 0.0, 1.0]]) => Ok([x, y, z]),
        Some(_) => {
            Err(Error::invalid("transform needs three rows of four numbers, and perhaps [0, 0, 0, 1]"))
        }
    }
}

/// Opens an input, given whether it holds labels, and how its points become a field.
type Open<'a> = &'a dyn Fn(&Path, bool, PointOptions) -> Result<Volume>;

/// Opens the sources of one scene, each once, so that their users share one cache.
pub(in crate::engine) struct Sources<'a> {
    open: Open<'a>,
    /// For point sets that state nothing else.
    points: PointOptions,
    inputs: Vec<((PathBuf, bool, PointOptions), Volume)>,
    graphs: Vec<(MadeKeys, Volume)>,
}

impl<'a> Sources<'a> {
    pub fn new(open: Open<'a>, points: PointOptions) -> Self {
        Self { open, points, inputs: Vec::new(), graphs: Vec::new() }
    }

    pub fn open(&mut self, keys: &SourceKeys, labels: bool) -> Result<Volume> {
        self.open_with(keys, labels, self.points)
    }

    fn open_with(&mut self, keys: &SourceKeys, labels: bool, usual: PointOptions) -> Result<Volume> {
        let made = match keys {
            SourceKeys::Name(name) => return self.input((name.clone(), labels, usual)),
            SourceKeys::Made(made) => &**made,
        };
        match made {
            MadeKeys { points: Some(name), radius, colors, combine: None, of: None } => {
                let without_colors = colors.map_or(usual.without_colors, |colors| !colors);
                let volume = self.input((
                    name.clone(),
                    labels,
                    PointOptions { radius: radius.or(usual.radius), without_colors },
                ))?;
                let other = || {
                    Error::invalid("this is no point set; name it directly as the source")
                        .about(name.display())
                };
                volume.recipe().is_some().then_some(volume).ok_or_else(other)
            }
            MadeKeys {
                points: None,
                radius: None,
                colors: None,
                combine: Some(combination),
                of: Some(of),
            } => {
                if let Some((_, volume)) = self.graphs.iter().find(|(known, _)| known == made) {
                    return Ok(volume.clone());
                }
                let instances = of.iter().map(|keys| self.instance(keys)).collect::<Result<_>>()?;
                Volume::combine(*combination, instances)
                    .inspect(|volume| self.graphs.push((made.clone(), volume.clone())))
            }
            _ => Err(Error::invalid(
                "a source has `points` and perhaps `radius` and `colors`, or else `combine` and `of`",
            )),
        }
    }

    fn input(&mut self, wanted: (PathBuf, bool, PointOptions)) -> Result<Volume> {
        // Only a point set depends on the options for points.
        let serves = |((name, labels, points), volume): &&((PathBuf, bool, PointOptions), Volume)| {
            (name, *labels) == (&wanted.0, wanted.1) && (*points == wanted.2 || volume.recipe().is_none())
        };
        match self.inputs.iter().find(serves) {
            Some((_, volume)) => Ok(volume.clone()),
            None => (self.open)(&wanted.0, wanted.1, wanted.2)
                .inspect(|volume| self.inputs.push((wanted.clone(), volume.clone()))),
        }
    }

    fn instance(&mut self, keys: &InstanceKeys) -> Result<Instance> {
        let plain = Instance::new(&self.open_with(
            &keys.source,
            false,
            PointOptions { without_colors: true, ..self.points },
        )?);
        Ok(Instance {
            channel: keys.channel,
            time: keys.time,
            range: keys.range.unwrap_or(plain.range),
            bounds: keys.bounds.map(|Crop { min, max }| [min, max]),
            transform: affine_rows(keys.transform.as_deref())?,
            ..plain
        })
    }
}

impl SourceKeys {
    /// `name` gives the name under which an input is saved.
    pub fn of_volume(volume: &Volume, name: &impl Fn(&Path) -> PathBuf) -> Result<Self> {
        let input = || {
            volume.input().map(name).ok_or_else(|| {
                Error::invalid("a host's own volume or a transient result has no name to be saved under")
            })
        };
        let instance = |it: &Instance| {
            Ok(InstanceKeys {
                source: Self::of_volume(&it.volume, name)?,
                channel: it.channel,
                time: it.time,
                range: Some(it.range),
                bounds: it.bounds.map(|[min, max]| Crop { min, max }),
                transform: (it.transform != Layer::UNMOVED).then(|| it.transform.to_vec()),
            })
        };
        Ok(Self::Made(Box::new(match volume.recipe() {
            None => return input().map(Self::Name),
            Some(&Recipe::Points(PointOptions { radius, without_colors })) => MadeKeys {
                points: Some(input()?),
                radius,
                colors: Some(!without_colors),
                ..Default::default()
            },
            Some(Recipe::Graph(combination, instances)) => {
                let of = Some(instances.iter().map(instance).collect::<Result<_>>()?);
                MadeKeys { combine: Some(*combination), of, ..Default::default() }
            }
        })))
    }
}
