//! The text of a MetaImage header: lines of `Key = value`, up to `ElementDataFile`.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::source::file::NamedFile;
use crate::source::formats::text::decode;

pub(super) const DATA_FILE: &str = "ElementDataFile";
const HEADER_BYTES_MAX: u64 = 64 << 20;

#[derive(Default)]
pub(super) struct Header {
    fields: HashMap<String, String>,
    /// The lines after `ElementDataFile = LIST`.
    pub listed_files: Vec<String>,
    /// Where attached data starts.
    pub length: u64,
}

pub(super) fn has_magic(head: &[u8]) -> bool {
    let first = decode(head.split(|&byte| byte == b'=').next().unwrap_or_default());
    ["ObjectType", "NDims"].iter().any(|key| first.trim().eq_ignore_ascii_case(key))
}

impl Header {
    pub fn read(path: &Path) -> Result<Self> {
        let mut input = BufReader::new(NamedFile::open(path)?.file).take(HEADER_BYTES_MAX);
        let (mut header, mut bytes) = (Self::default(), Vec::new());
        for number in 1.. {
            bytes.clear();
            let length = input.read_until(b'\n', &mut bytes).map_err(|cause| Error::io(path, &cause))?;
            header.length += length as u64;
            let line = decode(&bytes);
            let line = line.trim();
            let problem = if length == 0 {
                break;
            } else if line.contains('\0') {
                "is binary or UTF-16; a header is UTF-8 or Latin-1 and ends with ElementDataFile"
            } else if line.contains('\r') {
                "has bare CR line ends; save the header with LF or CRLF"
            } else if line.is_empty() || line.starts_with('#') || line.starts_with("//") {
                continue;
            } else if header.lists_files() {
                header.listed_files.push(line.into());
                continue;
            } else if let Some((key, value)) = line.split_once(['=', ':']) {
                header.fields.insert(key.trim().to_lowercase(), value.trim().into());
                if header.field(&[DATA_FILE]).is_some() && !header.lists_files() {
                    break;
                }
                continue;
            } else {
                "is not of the form \"Key = value\""
            };
            return Err(Error::data(path, format!("line {number} {problem}")));
        }
        Ok(header)
    }

    pub fn lists_files(&self) -> bool {
        let first = self.field(&[DATA_FILE]).and_then(|value| value.split_whitespace().next());
        first.is_some_and(|word| word.eq_ignore_ascii_case("LIST"))
    }

    /// The value of the first of several synonyms.
    pub fn field(&self, keys: &[&str]) -> Option<&str> {
        keys.iter().find_map(|key| self.fields.get(&key.to_lowercase())).map(String::as_str)
    }

    pub fn required(&self, key: &str) -> Result<&str> {
        self.field(&[key]).ok_or_else(|| Error::invalid(format!("the header lacks {key}; it is incomplete")))
    }

    pub fn flag(&self, keys: &[&str]) -> Result<Option<bool>> {
        let parse = |value: &str| match &*value.to_lowercase() {
            "true" | "t" | "1" => Ok(true),
            "false" | "f" | "0" => Ok(false),
            _ => Err(Error::invalid(format!("{} is {value:.40?}; it must be True or False", keys[0]))),
        };
        self.field(keys).map(parse).transpose()
    }

    /// The first `count` numbers of a field.
    pub fn numbers<T: FromStr>(&self, keys: &[&str], count: usize) -> Result<Option<Vec<T>>> {
        let parse = |value: &str| {
            let numbers: Option<Vec<T>> =
                value.split_whitespace().take(count).map(|word| word.parse().ok()).collect();
            numbers.filter(|numbers| numbers.len() == count).ok_or_else(|| {
                Error::invalid(format!("{} is {value:.60?}, which is not {count} valid number(s)", keys[0]))
            })
        };
        self.field(keys).map(parse).transpose()
    }

    pub fn number<T: FromStr>(&self, key: &str) -> Result<Option<T>> {
        Ok(self.numbers(&[key], 1)?.and_then(|mut numbers| numbers.pop()))
    }
}
