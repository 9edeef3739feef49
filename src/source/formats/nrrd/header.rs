//! The text of a NRRD header: lines, fields and their lists of values.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::source::file::NamedFile;
use crate::source::formats::text::{BOM, decode};

/// Room for a list of a million data files.
const HEADER_BYTES_MAX: u64 = 64 << 20;
const DIMENSION_MAX: usize = 16;

/// All fields of the format, without spaces. A misspelt one would silently change the volume.
const FIELDS: &str = "dimension type blocksize encoding endian content min max oldmin oldmax datafile \
    lineskip byteskip number sampleunits sizes spacings thicknesses axismins axismaxs centers centerings \
    labels units kinds space spacedimension spaceunits spaceorigin spacedirections measurementframe";

#[derive(Default)]
pub(super) struct Header {
    fields: HashMap<String, String>,
    keys: HashMap<String, String>,
    /// The lines after `data file: LIST`.
    pub listed_files: Vec<String>,
    /// Where attached data starts.
    pub length: u64,
}

pub(super) fn has_magic(head: &[u8]) -> bool {
    head.strip_prefix(BOM).unwrap_or(head).get(..6).is_some_and(|magic| magic.eq_ignore_ascii_case(b"NRRD00"))
}

impl Header {
    pub fn read(path: &Path) -> Result<Self> {
        let mut input = BufReader::new(NamedFile::open(path)?.file).take(HEADER_BYTES_MAX);
        let mut header = Self::default();
        let mut bytes = Vec::new();
        for number in 1.. {
            bytes.clear();
            header.length +=
                input.read_until(b'\n', &mut bytes).map_err(|cause| Error::io(path, &cause))? as u64;
            let line = decode(&bytes);
            if number == 1 {
                check_magic(&bytes).map_err(|error| Error::data(path, error))?;
            } else if input.limit() == 0 {
                return Err(Error::data(path, "the header has no end within 64 MiB"));
            } else if line.trim().is_empty() {
                break;
            } else {
                header
                    .add(line.trim())
                    .map_err(|error| Error::data(path, format!("line {number}: {error}")))?;
            }
        }
        Ok(header)
    }

    fn add(&mut self, line: &str) -> Result<()> {
        if self.lists_files() {
            self.listed_files.push(line.into());
            return Ok(());
        }
        if line.starts_with('#') {
            return Ok(());
        }
        let Some((name, value)) = line.split_once(':') else {
            return Err(Error::invalid(format!("{line:.40?} is not of the form \"field: value\"")));
        };
        let field = field_name(name);
        if !value.starts_with('=') && FIELDS.split(' ').any(|known| known == field) {
            if self.fields.insert(field, value.trim().into()).is_some_and(|before| before != value.trim()) {
                return Err(Error::invalid(format!("{name:?} is given twice, with different values")));
            }
        } else if let Some((key, value)) = line.split_once(":=") {
            self.keys.insert(key.trim().to_lowercase(), value.trim().to_lowercase());
        } else {
            return Err(Error::invalid(format!(
                "{name:.40?} is not a NRRD field; write other data as key:=value"
            )));
        }
        Ok(())
    }

    pub fn lists_files(&self) -> bool {
        let first = self.fields.get("datafile").and_then(|value| value.split_whitespace().next());
        first.is_some_and(|word| word.eq_ignore_ascii_case("LIST"))
    }

    pub fn field(&self, name: &str) -> Option<&str> {
        self.fields.get(&field_name(name)).map(String::as_str)
    }

    pub fn required(&self, name: &str) -> Result<&str> {
        self.field(name).ok_or_else(|| missing(name))
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        self.field(name).map(|value| parse(name, value)).transpose()
    }

    /// The value of a `key:=value` line.
    pub fn key<T: FromStr>(&self, key: &str) -> Result<Option<T>> {
        self.keys.get(key).map(|value| parse(key, value)).transpose()
    }

    /// The length of each axis, fastest first.
    pub fn sizes(&self) -> Result<Vec<u32>> {
        self.per_axis("sizes")?.ok_or_else(|| missing("sizes"))
    }

    /// A field that has one value for each axis.
    pub fn per_axis<T: FromStr>(&self, name: &str) -> Result<Option<Vec<T>>> {
        let dimension: usize = self.number("dimension")?.ok_or_else(|| missing("dimension"))?;
        if !(1..=DIMENSION_MAX).contains(&dimension) {
            return Err(Error::invalid(format!("dimension is {dimension}; it must be 1 to {DIMENSION_MAX}")));
        }
        match self.list(name)? {
            Some(values) if values.len() != dimension => {
                Err(Error::invalid(format!("{name:?} has {} values for {dimension} axes", values.len())))
            }
            values => Ok(values),
        }
    }

    /// A field of words, `"quoted strings"` or `(vectors)`.
    pub fn list<T: FromStr>(&self, name: &str) -> Result<Option<Vec<T>>> {
        let Some(mut rest) = self.field(name) else { return Ok(None) };
        let mut values = Vec::new();
        while !rest.is_empty() && values.len() <= DIMENSION_MAX {
            let (value, after) = match rest.as_bytes()[0] {
                b'"' => rest[1..].split_once('"'),
                b'(' => rest.find(')').map(|end| rest.split_at(end + 1)),
                _ => rest.split_once(char::is_whitespace),
            }
            .unwrap_or((rest, ""));
            values.push(parse(name, value)?);
            rest = after.trim_start();
        }
        Ok(Some(values))
    }
}

/// `(x,y,z)`, or no components for `none`.
pub(super) struct Vector(pub Vec<f64>);

impl FromStr for Vector {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        if text.eq_ignore_ascii_case("none") {
            return Ok(Self(Vec::new()));
        }
        let inside = text.strip_prefix('(').and_then(|text| text.strip_suffix(')')).ok_or(())?;
        let components: Vec<f64> =
            inside.split(',').map(|part| part.trim().parse()).collect::<Result<_, _>>().or(Err(()))?;
        Ok(Self(if components.iter().all(|value| value.is_nan()) { Vec::new() } else { components }))
    }
}

fn check_magic(line: &[u8]) -> Result<()> {
    let magic = decode(line.strip_prefix(BOM).unwrap_or(line)).trim().to_uppercase();
    let problem = match magic.strip_prefix("NRRD") {
        Some("00.01" | "0001" | "0002" | "0003" | "0004" | "0005") => return Ok(()),
        Some(rest) if rest.contains('\r') => "lines end in a bare CR; save the header with LF or CRLF".into(),
        Some(_) => format!("{magic:.20?} is not a version that Scoria reads (NRRD0001 to NRRD0005)"),
        None if matches!(line, [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [b'N', 0, ..] | [0, b'N', ..]) => {
            "the header is UTF-16 text; save it as UTF-8".into()
        }
        None => "the first line is not NRRD0001 to NRRD0005, so this is not a NRRD file".into(),
    };
    Err(Error::invalid(problem))
}

fn field_name(name: &str) -> String {
    name.split_whitespace().collect::<String>().to_lowercase()
}

fn parse<T: FromStr>(name: &str, value: &str) -> Result<T> {
    value.parse().map_err(|_| Error::invalid(format!("{value:.40?} is not a valid value for {name:?}")))
}

fn missing(name: &str) -> Error {
    Error::invalid(format!("the header has no {name:?} field; it is incomplete or truncated"))
}
