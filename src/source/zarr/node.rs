//! The JSON documents of arrays and groups, in Zarr 2 and 3.

use serde_json::Value;

use crate::error::{Error, ErrorKind, Result};
use crate::source::objects::{Ask, Objects, Part, Piece, digest};

const DOCUMENT_BYTES_MAX: u64 = 64 << 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Version {
    V2,
    V3,
}

pub(super) struct Node {
    /// Empty, or ending in `/`.
    pub prefix: String,
    pub version: Version,
    /// The metadata, unless this is a group.
    pub array: Option<Value>,
    pub attributes: Value,
    /// Changes when the documents are written again.
    pub stamp: u64,
}

type Document = Result<Option<(Value, u64)>>;

impl Node {
    /// Asks for the documents of both versions at once.
    pub fn find(objects: &dyn Objects, prefix: &str) -> Result<Option<Self>> {
        let names = ["zarr.json", ".zarray", ".zattrs"].map(|name| format!("{prefix}{name}"));
        let [new, array, attributes] =
            <[_; 3]>::try_from(documents(objects, &names)).expect("an answer for each name");
        // Some servers refuse to say that a file does not exist, so one that does outweighs refusals.
        match (new, array, attributes) {
            (Ok(Some(document)), ..) => Ok(Some(Self::of_v3(prefix, document))),
            (Err(broken), ..) | (_, Err(broken), _) | (.., Err(broken))
                if broken.kind() == ErrorKind::Data =>
            {
                Err(broken)
            }
            (_, Ok(Some(array)), attributes) => {
                let attributes = attributes.ok().flatten().unwrap_or_default().0;
                Ok(Some(Self { attributes, ..Self::of_v2_array(prefix, array) }))
            }
            (_, _, Ok(Some((attributes, stamp)))) => {
                Ok(Some(Self { prefix: prefix.into(), version: Version::V2, array: None, attributes, stamp }))
            }
            (new, array, attributes) => new.and(array).and(attributes).map(|_| None),
        }
    }

    /// The arrays at these paths below a group.
    pub fn arrays(&self, objects: &dyn Objects, paths: &[&str]) -> Result<Vec<Self>> {
        let name = if self.version == Version::V3 { "zarr.json" } else { ".zarray" };
        let prefixes = paths.iter().map(|path| self.below(objects, path)).collect::<Result<Vec<_>>>()?;
        let names: Vec<_> = prefixes.iter().map(|prefix| format!("{prefix}{name}")).collect();
        let array = |(prefix, document): (&String, Document)| {
            let node = document?.map(|document| match self.version {
                Version::V2 => Self::of_v2_array(prefix, document),
                Version::V3 => Self::of_v3(prefix, document),
            });
            let problem = "the image lists this level, but there is no such array; the copy is incomplete";
            node.filter(|node| node.array.is_some())
                .ok_or_else(|| unusable(objects, &format!("{prefix}{name}"), problem))
        };
        prefixes.iter().zip(documents(objects, &names)).map(array).collect()
    }

    /// The prefix of a child. Metadata never leads outside its own group.
    pub fn below(&self, objects: &dyn Objects, path: &str) -> Result<String> {
        let steps: Vec<_> = path.split('/').filter(|step| !matches!(*step, "" | ".")).collect();
        if steps.is_empty() || steps.iter().any(|step| *step == ".." || step.contains(['\\', ':'])) {
            return Err(unusable(
                objects,
                &self.prefix,
                format!("the path {path:?} is not inside the group"),
            ));
        }
        Ok(format!("{}{}/", self.prefix, steps.join("/")))
    }

    /// The OME attributes, which lie under `ome` from version 0.5 on.
    pub fn ome(&self) -> &Value {
        self.attributes.get("ome").filter(|ome| ome.is_object()).unwrap_or(&self.attributes)
    }

    fn of_v3(prefix: &str, (document, stamp): (Value, u64)) -> Self {
        let attributes = document["attributes"].clone();
        let array = (document["node_type"] == "array").then_some(document);
        Self { prefix: prefix.into(), version: Version::V3, array, attributes, stamp }
    }

    fn of_v2_array(prefix: &str, (array, stamp): (Value, u64)) -> Self {
        Self {
            prefix: prefix.into(),
            version: Version::V2,
            array: Some(array),
            attributes: Value::Null,
            stamp,
        }
    }
}

pub(super) fn unusable(objects: &dyn Objects, key: &str, problem: impl ToString) -> Error {
    Error::new(ErrorKind::Data, problem.to_string()).about(objects.name_of(key.trim_end_matches('/')))
}

fn documents(objects: &dyn Objects, keys: &[String]) -> Vec<Document> {
    let part = Part::Whole { most: DOCUMENT_BYTES_MAX };
    let asks: Vec<_> = keys.iter().map(|key| Ask { key: key.clone(), part }).collect();
    let read = |(key, answer): (&String, Result<Option<_>>)| {
        let Some(Piece { bytes, stamp, .. }) = answer? else { return Ok(None) };
        let document = parse(&bytes).map_err(|problem| unusable(objects, key, problem))?;
        Ok(Some((document, digest((stamp, bytes)))))
    };
    keys.iter().zip(objects.get(&asks)).map(read).collect()
}

fn parse(bytes: &[u8]) -> Result<Value, String> {
    let text = str::from_utf8(bytes).ok().filter(|text| !text.contains('\0'));
    let text = text.ok_or("Zarr metadata is JSON text, and this is not UTF-8; save it as UTF-8")?;
    match serde_json::from_str(&quote_non_finite(text.trim_start_matches('\u{feff}'))) {
        Ok(document @ Value::Object(_)) => Ok(document),
        Ok(_) => Err("Zarr metadata is a JSON object, and this is not one".into()),
        Err(cause) => Err(format!("not valid JSON: {cause}")),
    }
}

/// Python writes `NaN` and `Infinity` bare, which JSON does not allow.
fn quote_non_finite(text: &str) -> String {
    let (mut quoted, mut rest) = (String::with_capacity(text.len()), text);
    let (mut in_string, mut escaped) = (false, false);
    while let Some(letter) = rest.chars().next() {
        let word = || ["NaN", "Infinity", "-Infinity"].into_iter().find(|word| rest.starts_with(word));
        if !in_string && let Some(word) = word() {
            quoted.extend(["\"", word, "\""]);
            rest = &rest[word.len()..];
            continue;
        }
        in_string ^= letter == '"' && !escaped;
        escaped = letter == '\\' && !escaped;
        quoted.push(letter);
        rest = &rest[letter.len_utf8()..];
    }
    quoted
}
