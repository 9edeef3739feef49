//! Keeps a small chunk from unpacking into more than its metadata allows.
//!
//! zarrs' decompressors go on for as long as their input says. So each is wrapped in a codec of our
//! own, wherever it stands in a chain, also inside nested shards.

use std::borrow::Cow;
use std::io::{self, Read};
use std::sync::{Arc, Once};

use serde_json::{Value, json};
use zarrs::array::codec::api::{
    CodecRuntimePluginV3, PartialDecoderCapability, PartialEncoderCapability, register_codec_v3,
};
use zarrs::array::{
    ArrayBytesRaw, BytesRepresentation, BytesToBytesCodecTraits, Codec, CodecError, CodecMetadataOptions,
    CodecOptions, CodecTraits, RecommendedConcurrency,
};
use zarrs::metadata::Configuration;
use zarrs::metadata::v3::MetadataV3;
use zarrs::plugin::{ExtensionName, PluginCreateError, ZarrVersion};

use crate::source::formats::encoding::Encoding;
use crate::volume::VoxelType;

const NAME: &str = "scoria.bounded";

#[derive(Clone, Copy, Debug)]
enum Packing {
    Blosc,
    Bz2,
    Gzip,
    Zlib,
    Zstd,
}

impl Packing {
    fn of(codec: &Value) -> Option<Self> {
        let name = codec.as_str().or(codec["name"].as_str())?;
        match name.strip_prefix("numcodecs.").unwrap_or(name) {
            "blosc" => Some(Self::Blosc),
            "bz2" => Some(Self::Bz2),
            "gzip" => Some(Self::Gzip),
            "zlib" => Some(Self::Zlib),
            "zstd" => Some(Self::Zstd),
            _ => None,
        }
    }
}

/// Wraps every decompressor in a list of codecs, so that none gives more than so many bytes.
pub(super) fn bound(codecs: &mut Value, most: u64) {
    static REGISTERED: Once = Once::new();
    REGISTERED.call_once(|| _ = register_codec_v3(CodecRuntimePluginV3::new(|name| name == NAME, wrap)));
    for codec in codecs.as_array_mut().into_iter().flatten() {
        if Packing::of(codec).is_some() {
            *codec = json!({"name": NAME, "configuration": {"codec": codec.take(), "most": most}});
        } else if let Some(Value::Object(configuration)) = codec.get_mut("configuration") {
            configuration
                .iter_mut()
                .filter(|(key, _)| key.ends_with("codecs"))
                .for_each(|(_, it)| bound(it, most));
        }
    }
}

fn wrap(metadata: &MetadataV3) -> Result<Codec, PluginCreateError> {
    let setting = |key| metadata.configuration().and_then(|it| it.get(key)).cloned().unwrap_or_default();
    let (codec, most) = (setting("codec"), setting("most").as_u64().unwrap_or(0));
    let packing = Packing::of(&codec);
    let inner: MetadataV3 = serde_json::from_value(codec).map_err(|cause| cause.to_string())?;
    match (Codec::from_metadata(&inner)?, packing) {
        (Codec::BytesToBytes(inner), Some(packing)) => {
            Ok(Codec::BytesToBytes(Arc::new(Bounded { inner, packing, most })))
        }
        _ => Err("this is no compressor".into()),
    }
}

#[derive(Debug)]
struct Bounded {
    inner: Arc<dyn BytesToBytesCodecTraits>,
    packing: Packing,
    most: u64,
}

impl BytesToBytesCodecTraits for Bounded {
    fn decode<'a>(
        &self,
        packed: ArrayBytesRaw<'a>,
        expected: &BytesRepresentation,
        options: &CodecOptions,
    ) -> Result<ArrayBytesRaw<'a>, CodecError> {
        // Where zarrs knows only a bound, that is far too high for shards and long chains.
        let most = if let BytesRepresentation::FixedSize(size) = *expected {
            size.min(self.most)
        } else {
            self.most
        };
        let too_much = || CodecError::from("it holds more than the metadata says");
        let unpacked = match self.packing {
            Packing::Blosc => {
                let claimed = packed.get(4..8).map_or(0, bytemuck::pod_read_unaligned::<u32>);
                return match u64::from(claimed) > most {
                    true => Err(too_much()),
                    false => self.inner.decode(packed, expected, options),
                };
            }
            Packing::Bz2 => unpack(Encoding::Bzip2, &packed, most),
            Packing::Gzip => unpack(Encoding::Gzip, &packed, most),
            Packing::Zlib => unpack(Encoding::Zlib, &packed, most),
            // In one go, it needs no window, however large a one the frame asks for.
            Packing::Zstd => match zstd::zstd_safe::get_frame_content_size(&packed) {
                Ok(Some(claimed)) if claimed > most => return Err(too_much()),
                _ => match zstd::bulk::decompress(&packed, most as usize) {
                    Err(cause) if cause.to_string().contains("buffer is too small") => return Err(too_much()),
                    unpacked => unpacked,
                },
            },
        }?;
        if unpacked.len() as u64 > most { Err(too_much()) } else { Ok(unpacked.into()) }
    }

    fn encode<'a>(
        &self,
        plain: ArrayBytesRaw<'a>,
        options: &CodecOptions,
    ) -> Result<ArrayBytesRaw<'a>, CodecError> {
        self.inner.encode(plain, options)
    }

    fn encoded_representation(&self, plain: &BytesRepresentation) -> BytesRepresentation {
        self.inner.encoded_representation(plain)
    }

    fn recommended_concurrency(
        &self,
        plain: &BytesRepresentation,
    ) -> Result<RecommendedConcurrency, CodecError> {
        self.inner.recommended_concurrency(plain)
    }

    fn into_dyn(self: Arc<Self>) -> Arc<dyn BytesToBytesCodecTraits> {
        self
    }
}

impl CodecTraits for Bounded {
    fn as_any(&self) -> &dyn std::any::Any {
        self
    }

    fn configuration(&self, version: ZarrVersion, options: &CodecMetadataOptions) -> Option<Configuration> {
        self.inner.configuration(version, options)
    }

    fn partial_decoder_capability(&self) -> PartialDecoderCapability {
        PartialDecoderCapability { partial_read: false, partial_decode: false }
    }

    fn partial_encoder_capability(&self) -> PartialEncoderCapability {
        PartialEncoderCapability { partial_encode: false }
    }
}

impl ExtensionName for Bounded {
    fn name(&self, version: ZarrVersion) -> Option<Cow<'static, str>> {
        self.inner.name(version)
    }
}

/// Reads to the end, or to the first byte that is one too many.
fn unpack(encoding: Encoding, packed: &[u8], most: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    encoding
        .decoder(packed, VoxelType::U8)
        .take(most.saturating_add(1))
        .read_to_end(&mut bytes)
        .map(|_| bytes)
}
