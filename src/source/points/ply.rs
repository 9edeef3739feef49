//! The vertices of a PLY file: text, or binary of either byte order. Faces and other elements are passed over.

use std::path::Path;

use super::PointReader;
use super::lines::Lines;
use crate::error::{Error, Result};
use crate::volume::VoxelType;

const MOST_HEADER_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
enum Encoding {
    Text,
    Binary { big_endian: bool },
}

struct Property {
    name: String,
    kind: VoxelType,
    /// Of a list, the type of its length.
    length: Option<VoxelType>,
    /// Its place among a point's values.
    target: Option<usize>,
}

struct Element {
    name: String,
    count: u64,
    properties: Vec<Property>,
}

pub(super) struct Ply {
    lines: Lines,
    encoding: Encoding,
    vertices: Element,
    done: u64,
}

pub(super) fn has_signature(head: &[u8]) -> bool {
    head.starts_with(b"ply\n") || head.starts_with(b"ply\r")
}

impl Ply {
    pub fn open(path: &Path) -> Result<Self> {
        let mut lines = Lines::open(path)?;
        let (encoding, elements) = header(&mut lines)?;
        for mut element in elements {
            if !element.name.eq_ignore_ascii_case("vertex") {
                for done in (0..element.count).take_while(|_| !element.properties.is_empty()) {
                    element.read(&mut lines, encoding, done, &mut [])?;
                }
                continue;
            }
            let mut others = 3..;
            for property in element.properties.iter_mut().filter(|property| property.length.is_none()) {
                let axis = ["x", "y", "z"].iter().position(|axis| property.name.eq_ignore_ascii_case(axis));
                property.target = axis.or_else(|| others.next());
            }
            if (0..3).any(|axis| element.properties.iter().filter(|it| it.target == Some(axis)).count() != 1)
            {
                return Err(Error::data(path, "its vertices need the properties x, y and z, once each"));
            }
            return Ok(Self { lines, encoding, vertices: element, done: 0 });
        }
        Err(Error::data(path, "it has no element named vertex, so there are no points to show"))
    }
}

impl PointReader for Ply {
    fn properties(&self) -> Vec<String> {
        let others = self.vertices.properties.iter().filter(|property| property.target >= Some(3));
        others.map(|property| property.name.clone()).collect()
    }

    fn next(&mut self, point: &mut [f64]) -> Result<bool> {
        if self.done == self.vertices.count {
            return Ok(false);
        }
        self.done += 1;
        self.vertices.read(&mut self.lines, self.encoding, self.done - 1, point).map(|()| true)
    }

    fn position(&self) -> u64 {
        self.lines.position
    }
}

fn header(lines: &mut Lines) -> Result<(Encoding, Vec<Element>)> {
    if !lines.advance()? || !lines.line.trim_ascii().eq_ignore_ascii_case(b"ply") {
        return Err(Error::data(
            &lines.path,
            "it does not start with the line \"ply\", so it is not a PLY file",
        ));
    }
    let (mut encoding, mut elements) = (None, Vec::<Element>::new());
    while lines.position < MOST_HEADER_BYTES && lines.advance()? {
        let line = String::from_utf8_lossy(&lines.line);
        let unknown = || lines.problem(format!("{:.60?} is not a line of a PLY header", line.trim()));
        let words: Vec<_> = line.split_ascii_whitespace().collect();
        let (name, kind, length) = match words[..] {
            [] | ["comment" | "obj_info", ..] => continue,
            ["end_header"] => {
                return Ok((encoding.ok_or_else(|| lines.problem("the header names no format"))?, elements));
            }
            ["format", name, _] => {
                encoding = Some(match name {
                    "ascii" => Encoding::Text,
                    "binary_little_endian" => Encoding::Binary { big_endian: false },
                    "binary_big_endian" => Encoding::Binary { big_endian: true },
                    _ => return Err(unknown()),
                });
                continue;
            }
            ["element", name, count] => {
                let count = count.parse().map_err(|_| unknown())?;
                elements.push(Element { name: name.into(), count, properties: Vec::new() });
                continue;
            }
            ["property", "list", length, kind, name] => {
                (name, kind, Some(number_type(length).ok_or_else(unknown)?))
            }
            ["property", kind, name] => (name, kind, None),
            _ => return Err(unknown()),
        };
        let property = Property {
            name: name.into(),
            kind: number_type(kind).ok_or_else(unknown)?,
            length,
            target: None,
        };
        elements.last_mut().ok_or_else(unknown)?.properties.push(property);
    }
    Err(Error::data(&lines.path, "its header has no end_header; the file is truncated"))
}

fn number_type(name: &str) -> Option<VoxelType> {
    let plain = match name {
        "char" => "int8",
        "uchar" => "uint8",
        "short" => "int16",
        "ushort" => "uint16",
        "int" => "int32",
        "uint" => "uint32",
        "float" => "float32",
        "double" => "float64",
        other => other,
    };
    plain.parse().ok()
}

impl Element {
    /// Reads the record that follows `done` others.
    fn read(&self, lines: &mut Lines, encoding: Encoding, done: u64, values: &mut [f64]) -> Result<()> {
        let truncated = |path: &Path| {
            let Self { name, count, .. } = self;
            Error::data(
                path,
                format!("the header promises {count} of {name} but {done} follow; the file is truncated"),
            )
        };
        if let Encoding::Binary { big_endian } = encoding {
            return self.record(values, |kind| {
                let mut bytes = [0; 8];
                let bytes = &mut bytes[..kind.bytes()];
                if !lines.read(bytes)? {
                    return Err(truncated(&lines.path));
                }
                if big_endian {
                    bytes.reverse();
                }
                Ok(kind.value(bytes))
            });
        }
        loop {
            match lines.advance()? {
                false => return Err(truncated(&lines.path)),
                true if lines.line.trim_ascii().is_empty() => {}
                true => break,
            }
        }
        let line = String::from_utf8_lossy(&lines.line);
        let mut words = line.split_ascii_whitespace();
        let miscounted =
            |how| lines.problem(format!("it has {how} numbers than the header gives each {}", self.name));
        self.record(values, |_| {
            let word = words.next().ok_or_else(|| miscounted("fewer"))?;
            word.parse().map_err(|_| lines.problem(format!("{word:.40?} is not a number such as -1.25")))
        })?;
        words.next().map_or(Ok(()), |_| Err(miscounted("more")))
    }

    fn record(&self, values: &mut [f64], mut next: impl FnMut(VoxelType) -> Result<f64>) -> Result<()> {
        for property in &self.properties {
            for _ in 0..property.length.map_or(Ok(1.0), &mut next)? as u64 {
                let value = next(property.kind)?;
                if let Some(target) = property.target {
                    values[target] = value;
                }
            }
        }
        Ok(())
    }
}
