//! One array: its shape, where its chunks lie, and how they decode.
//!
//! zarrs checks the metadata and runs the codecs. Two kinds are taken off the chain first:
//! transposes, which become strides and cost nothing, and sharding, so that an index is read once
//! and inner chunks are fetched together.

use std::borrow::Cow;
use std::num::NonZero;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Value, json};
use zarrs::array::{ArrayMetadata, ArrayToBytesCodecTraits, BytesRepresentation, CodecOptions};

use super::bounded::bound;
use super::node::{Node, Version};
use crate::source::file::size_text;
use crate::volume::VoxelType;

const CHUNK_BYTES_MAX: u64 = 4 << 30;
const INDEX_BYTES_MAX: u64 = 256 << 20;
pub(super) const INDEX_ENTRY_BYTES: u64 = 16;

type Result<T> = std::result::Result<T, String>;

pub(super) struct Array {
    pub prefix: String,
    pub shape: Vec<u64>,
    pub voxel_type: VoxelType,
    /// The shape of what is decoded at once: with sharding, an inner chunk.
    pub chunk: Vec<u64>,
    /// Values from one index to the next in a decoded chunk.
    pub strides: Vec<u64>,
    pub shards: Option<Shards>,
    pub codecs: Codecs,
}

pub(super) struct Shards {
    /// Chunks in a shard, along each axis.
    pub chunks: Vec<u64>,
    /// Entries from one chunk to the next in the index.
    pub strides: Vec<u64>,
    pub index_bytes: u64,
    pub index_first: bool,
    pub index: Codecs,
}

/// A chain of codecs, with the shape and type that it decodes to.
pub(super) struct Codecs {
    zarrs: zarrs::array::Array<()>,
    shape: Vec<NonZero<u64>>,
    /// Of the decoded values.
    pub bytes: u64,
}

impl Array {
    pub fn new(node: &Node) -> Result<Self> {
        let document = node.array.clone().unwrap_or_default();
        let (metadata, reversed) = match node.version {
            Version::V2 => from_v2(document)?,
            Version::V3 => (document, false),
        };
        let shape = numbers(&metadata["shape"], "shape")?;
        if metadata["chunk_grid"]["name"] != "regular" {
            return Err(format!("only regular chunk grids are read, not {}", metadata["chunk_grid"]["name"]));
        }
        let outer = sides(&metadata["chunk_grid"], shape.len())?;
        let voxel_type = voxel_type(&metadata["data_type"])?;
        let mut order: Vec<_> = (0..shape.len()).collect();
        if reversed {
            order.reverse();
        }

        let mut codecs = past_transposes(&metadata["codecs"], &mut order)?;
        let (mut chunk, mut shards) = (outer.clone(), None);
        if let [sharding] = codecs
            && sharding["name"] == "sharding_indexed"
        {
            for (&axis, side) in order.iter().zip(sides(sharding, shape.len())?) {
                chunk[axis] = side;
            }
            shards = Some(Shards::new(&sharding["configuration"], &outer, &chunk, &order)?);
            codecs = past_transposes(&sharding["configuration"]["codecs"], &mut order)?;
        }
        let bytes = product(&chunk, voxel_type.bytes() as u64);
        if bytes > CHUNK_BYTES_MAX {
            return Err(format!(
                "a chunk of {} is over the limit of 4 GiB; rechunk the array",
                size_text(bytes)
            ));
        }
        let stored: Vec<_> = order.iter().map(|&axis| chunk[axis]).collect();
        let codecs = Codecs::new(metadata.clone(), codecs, &stored, bytes)?;
        let strides = strides(&chunk, &order);
        Ok(Self { prefix: node.prefix.clone(), shape, voxel_type, chunk, strides, shards, codecs })
    }

    /// The key of the object at a place in the grid of shards, or of chunks if there are none.
    pub fn key(&self, place: &[u64]) -> String {
        format!("{}{}", self.prefix, self.codecs.zarrs.chunk_key(place).as_str())
    }

    pub fn fill_value(&self) -> &[u8] {
        self.codecs.zarrs.fill_value().as_ne_bytes()
    }
}

impl Shards {
    fn new(configuration: &Value, shard: &[u64], chunk: &[u64], order: &[usize]) -> Result<Self> {
        if shard.iter().zip(chunk).any(|(shard, chunk)| shard % chunk != 0) {
            return Err(format!("chunks of {chunk:?} do not divide shards of {shard:?}"));
        }
        let chunks: Vec<_> = shard.iter().zip(chunk).map(|(shard, chunk)| shard / chunk).collect();
        let bytes = product(&chunks, INDEX_ENTRY_BYTES);
        if bytes > INDEX_BYTES_MAX {
            return Err(format!("a shard index of {} is over the limit of 256 MiB", size_text(bytes)));
        }
        let shape: Vec<_> = order.iter().map(|&axis| chunks[axis]).chain([2]).collect();
        let index = Codecs::of_index(&configuration["index_codecs"], &shape)?;
        let (zarrs, shape) = (&index.zarrs, &index.shape);
        let Ok(BytesRepresentation::FixedSize(index_bytes)) =
            zarrs.codecs().encoded_representation(shape, zarrs.data_type(), zarrs.fill_value())
        else {
            return Err("the codecs of the shard index do not give it a fixed size".into());
        };
        let index_first = match configuration["index_location"].as_str() {
            None | Some("end") => false,
            Some("start") => true,
            Some(other) => return Err(format!("index_location is \"start\" or \"end\", not {other:?}")),
        };
        Ok(Self { strides: strides(&chunks, order), chunks, index_bytes, index_first, index })
    }
}

impl Codecs {
    pub fn of_index(codecs: &Value, shape: &[u64]) -> Result<Self> {
        let metadata = json!({
            "zarr_format": 3, "node_type": "array", "shape": shape, "data_type": "uint64", "fill_value": 0,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": shape}},
            "chunk_key_encoding": {"name": "default"},
        });
        Self::new(metadata, codecs.as_array().ok_or("index_codecs is not a list")?, shape, product(shape, 8))
    }

    fn new(mut metadata: Value, codecs: &[Value], shape: &[u64], bytes: u64) -> Result<Self> {
        metadata["codecs"] = codecs.into();
        // With room for the index and the gaps of a shard that is compressed as a whole.
        bound(&mut metadata["codecs"], 2 * bytes + (64 << 10));
        let metadata = serde_json::from_value(metadata).map_err(|cause| format!("bad metadata: {cause}"))?;
        let zarrs = zarrs::array::Array::new_with_metadata(Arc::new(()), "/", ArrayMetadata::V3(metadata))
            .map_err(unsupported)?;
        Ok(Self { zarrs, shape: shape.iter().copied().filter_map(NonZero::new).collect(), bytes })
    }

    /// More than any codec makes of a chunk.
    pub fn encoded_bytes_max(&self) -> u64 {
        self.bytes + self.bytes / 4 + (64 << 10)
    }

    /// Gives little-endian values.
    pub fn decode(&self, encoded: Vec<u8>) -> Result<Vec<u8>> {
        let (zarrs, options) = (&self.zarrs, CodecOptions::default().with_concurrent_target(1));
        let decode = || {
            zarrs.codecs().decode(
                Cow::Owned(encoded),
                &self.shape,
                zarrs.data_type(),
                zarrs.fill_value(),
                &options,
            )
        };
        // zarrs' own sharding, which nested shards need, is not proof against a damaged index.
        let decoded = catch_unwind(AssertUnwindSafe(decode)).map_err(|_| "the decoder gave up")?;
        let decoded = decoded.map_err(|cause| cause.to_string())?;
        let mut values = decoded.into_fixed().map_err(|cause| cause.to_string())?.into_owned();
        values.shrink_to_fit();
        Ok(values)
    }

    pub fn encode(&self, values: &[u8]) -> Result<Vec<u8>> {
        let (zarrs, options) = (&self.zarrs, CodecOptions::default());
        let encoded = zarrs.codecs().encode(
            values.into(),
            &self.shape,
            zarrs.data_type(),
            zarrs.fill_value(),
            &options,
        );
        encoded.map(Cow::into_owned).map_err(|cause| cause.to_string())
    }
}

/// The same array in the terms of Zarr 3, and whether it is in Fortran order.
fn from_v2(mut document: Value) -> Result<(Value, bool)> {
    let reversed = document["order"] == "F";
    if reversed {
        document["order"] = "C".into();
    }
    // Some writers give an integer's fill value as "0" or 0.0.
    let fill = &mut document["fill_value"];
    if let Some(number @ Value::Number(_)) = fill.as_str().and_then(|text| text.parse().ok()) {
        *fill = number;
    }
    let whole =
        fill.as_f64().filter(|&value| fill.is_f64() && (value as i64 as f64).to_bits() == value.to_bits());
    if let Some(whole) = whole {
        *fill = (whole as i64).into();
    }
    if document.get("filters").is_none() {
        document["filters"] = Value::Null;
    }
    let old = serde_json::from_value(document).map_err(|cause| format!("bad metadata: {cause}"))?;
    let new = zarrs::convert::array_metadata_v2_to_v3(&old).map_err(unsupported)?;
    Ok((serde_json::to_value(new).map_err(|cause| cause.to_string())?, reversed))
}

fn unsupported(cause: impl ToString) -> String {
    let known = "blosc, zstd, gzip, zlib, bz2, shuffle, crc32c, transpose and sharding";
    format!("{} (Scoria reads the codecs {known})", cause.to_string())
}

fn voxel_type(name: &Value) -> Result<VoxelType> {
    let known = name.as_str().and_then(|name| if name == "bool" { "uint8" } else { name }.parse().ok());
    known.ok_or_else(|| format!("values of type {name} are not read; use bool, an integer or a float"))
}

/// Applies leading transposes to `order`, which lists the array's axes as stored, slowest first.
fn past_transposes<'a>(codecs: &'a Value, order: &mut Vec<usize>) -> Result<&'a [Value]> {
    let mut codecs = &codecs.as_array().ok_or("codecs is not a list")?[..];
    while let [first, rest @ ..] = codecs
        && first["name"] == "transpose"
    {
        let step = numbers(&first["configuration"]["order"], "a transpose's order")?;
        if step.len() != order.len() || !(0..step.len() as u64).all(|axis| step.contains(&axis)) {
            return Err(format!("the transpose {step:?} is no order of {} axes", order.len()));
        }
        *order = step.iter().map(|&axis| order[axis as usize]).collect();
        codecs = rest;
    }
    Ok(codecs)
}

fn numbers(list: &Value, name: &str) -> Result<Vec<u64>> {
    Vec::deserialize(list).map_err(|_| format!("{name} should be a list of whole numbers, not {list}"))
}

fn sides(owner: &Value, rank: usize) -> Result<Vec<u64>> {
    let sides = numbers(&owner["configuration"]["chunk_shape"], "the shape of a chunk")?;
    match sides.len() == rank && !sides.contains(&0) {
        true => Ok(sides),
        false => Err(format!("chunks of {sides:?} do not suit an array of {rank} axes")),
    }
}

fn product(sides: &[u64], unit: u64) -> u64 {
    sides.iter().copied().fold(unit, u64::saturating_mul)
}

fn strides(shape: &[u64], order: &[usize]) -> Vec<u64> {
    let (mut strides, mut stride) = (vec![0; shape.len()], 1);
    for &axis in order.iter().rev() {
        strides[axis] = stride;
        stride *= shape[axis];
    }
    strides
}
