//! The structure of a DICOM file (PS3.5 and PS3.10): walks its elements up to the pixels, keeps the
//! few that describe a volume, and skips the rest without holding them in memory.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

use flate2::read::DeflateDecoder;

use super::tags::{self, Tag};
use crate::source::formats::codecs::drain;
use crate::source::formats::text::decode;

pub(super) const IMPLICIT: &str = "1.2.840.10008.1.2";
pub(super) const EXPLICIT: &str = "1.2.840.10008.1.2.1";
pub(super) const DEFLATED: &str = "1.2.840.10008.1.2.1.99";
pub(super) const BIG_ENDIAN: &str = "1.2.840.10008.1.2.2";

const PREAMBLE_BYTES: usize = 128;
const UNDEFINED: u32 = u32::MAX;
const ITEM: Tag = 0xfffe_e000;
const ITEM_END: Tag = 0xfffe_e00d;
const SEQUENCE_END: Tag = 0xfffe_e0dd;
const NESTING_MAX: u32 = 32;
const VALUE_BYTES_MAX: u32 = 1 << 20;
/// A deflated file of a megabyte can list a hundred million frames.
const KEPT_BYTES_MAX: usize = 256 << 20;
/// What a frame, a fragment or an attribute takes beside its text.
const KEPT_BYTES_EACH: usize = 64;

/// Values as text, with those of nested functional groups merged in.
pub(super) type Attributes = HashMap<Tag, String>;

#[derive(Default)]
pub(super) struct DataSet {
    pub syntax: String,
    pub attributes: Attributes,
    /// What the functional groups say of each frame.
    pub frames: Vec<Attributes>,
    pub pixels: Option<Pixels>,
    /// Where the deflated part of the file starts. Positions count from there, once it is inflated.
    pub deflated_from: Option<u64>,
}

pub(super) enum Pixels {
    Native {
        bytes: Range<u64>,
        float: bool,
        in_words: bool,
    },
    /// Each fragment, and whether it starts like a picture of the JPEG family.
    Fragments(Vec<(Range<u64>, bool)>),
}

pub(super) fn has_preamble(head: &[u8]) -> bool {
    head.get(PREAMBLE_BYTES..).is_some_and(|rest| rest.starts_with(b"DICM"))
}

/// Old files start straight with an early element of group 2 or 8.
pub(super) fn starts_with_element(head: &[u8]) -> bool {
    matches!(
        head,
        [2 | 8, 0, ..=0x20, 0, b'A'..=b'Z', b'A'..=b'Z', _, 0, ..] | [8, 0, ..=0x20, 0, 2..=128, 0, 0, 0, ..]
    )
}

enum Input {
    Plain(BufReader<File>),
    Deflated(Box<dyn Read>),
}

#[derive(Clone, Copy)]
struct Element {
    tag: Tag,
    /// The value representation, if it is explicit.
    kind: [u8; 2],
    length: u32,
}

struct Parser {
    input: Input,
    at: u64,
    /// Where the input ends, if that is known.
    end: u64,
    explicit: bool,
    big_endian: bool,
    frames: Vec<Attributes>,
    kept_bytes: usize,
}

pub(super) fn read(file: File, head: &[u8]) -> io::Result<DataSet> {
    let at = if has_preamble(head) { PREAMBLE_BYTES as u64 + 4 } else { 0 };
    let (end, input) = (file.metadata()?.len(), Input::Plain(BufReader::new(file.try_clone()?)));
    (&file).seek(SeekFrom::Start(at))?;
    let mut parser =
        Parser { input, at, end, explicit: true, big_endian: false, frames: Vec::new(), kept_bytes: 0 };
    let mut set = DataSet::default();
    while parser.peek()?.starts_with(&[2, 0]) {
        let element = parser.element()?;
        parser.value(element, Some(&mut set.attributes), 0)?;
    }
    // Some files are not what their transfer syntax says, so the first element decides.
    parser.explicit = parser.peek()?[4..].iter().all(u8::is_ascii_uppercase);
    set.syntax = set.attributes.remove(&tags::TRANSFER_SYNTAX).unwrap_or(IMPLICIT.into());
    parser.big_endian = set.syntax == BIG_ENDIAN;
    if set.syntax == DEFLATED {
        set.deflated_from = Some(parser.at);
        let input = Input::Deflated(Box::new(inflate(file, parser.at)?));
        parser = Parser { input, at: 0, end: u64::MAX, explicit: true, ..parser };
    }
    while parser.at < parser.end && set.pixels.is_none() {
        let element = match parser.element() {
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof && set.deflated_from.is_some() => {
                break;
            }
            element => element?,
        };
        if tags::PIXELS.contains(&element.tag) {
            set.pixels = Some(parser.pixels(element)?);
        } else {
            parser.value(element, Some(&mut set.attributes), 0)?;
        }
    }
    set.frames = parser.frames;
    Ok(set)
}

pub(super) fn inflate(mut file: File, start: u64) -> io::Result<impl Read> {
    file.seek(SeekFrom::Start(start))?;
    Ok(BufReader::new(DeflateDecoder::new(file)))
}

impl Parser {
    fn fill(&mut self, bytes: &mut [u8]) -> io::Result<()> {
        self.at += bytes.len() as u64;
        match &mut self.input {
            Input::Plain(input) => input.read_exact(bytes),
            Input::Deflated(input) => input.read_exact(bytes),
        }
    }

    /// The tag and value representation that come next, before any deflated part.
    fn peek(&mut self) -> io::Result<[u8; 6]> {
        let mut bytes = [0; 6];
        if let Input::Plain(input) = &mut self.input {
            input.read_exact(&mut bytes)?;
            input.seek_relative(-6)?;
        }
        Ok(bytes)
    }

    /// Returns where the skipped bytes are.
    fn skip(&mut self, length: u32) -> io::Result<Range<u64>> {
        let span = self.at..self.at + u64::from(length);
        let complete = match &mut self.input {
            Input::Plain(input) => input.seek_relative(length.into()).map(|()| span.end <= self.end)?,
            Input::Deflated(input) => drain(input, length.into())? == u64::from(length),
        };
        self.at = span.end;
        if complete { Ok(span) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    }

    fn integer(&mut self, width: usize) -> io::Result<u32> {
        let mut bytes = [0; 4];
        self.fill(&mut bytes[..width])?;
        if self.big_endian {
            bytes[..width].reverse();
        }
        Ok(u32::from_le_bytes(bytes))
    }

    fn element(&mut self) -> io::Result<Element> {
        let (tag, mut kind) = (self.integer(2)? << 16 | self.integer(2)?, [0; 2]);
        if !self.explicit || tag >> 16 == ITEM >> 16 {
            return Ok(Element { tag, kind, length: self.integer(4)? });
        }
        self.fill(&mut kind)?;
        let length = match (&kind, self.integer(2)?) {
            ([b'O', _] | b"SQ" | b"SV" | b"UC" | b"UN" | b"UR" | b"UT" | b"UV", _) => self.integer(4)?,
            ([b'A'..=b'Z', b'A'..=b'Z'], length) => length,
            _ => return Err(io::Error::other(format!("element {tag:08X} has no value representation"))),
        };
        Ok(Element { tag, kind, length })
    }

    /// Reads or skips the value of an element. Without `kept`, nothing is of interest.
    fn value(&mut self, element: Element, kept: Option<&mut Attributes>, depth: u32) -> io::Result<()> {
        let Element { tag, length, .. } = element;
        let text = match kept {
            Some(_) if tags::GROUPS.contains(&tag) => return self.sequence(element, kept, depth),
            _ if length == UNDEFINED => return self.sequence(element, None, depth),
            Some(_) if tags::INTEGERS.contains(&tag) && matches!(length, 2 | 4) => {
                self.integer(length as usize)?.to_string()
            }
            Some(_) if tags::TEXTS.contains(&tag) && length <= VALUE_BYTES_MAX => {
                let mut bytes = vec![0; length as usize];
                self.fill(&mut bytes)?;
                decode(&bytes).trim_matches([' ', '\0']).into()
            }
            _ => return self.skip(length).map(drop),
        };
        if let Some(kept) = kept.filter(|_| !text.is_empty()) {
            self.count_kept(text.capacity())?;
            kept.insert(tag, text);
        }
        Ok(())
    }

    fn count_kept(&mut self, text_bytes: usize) -> io::Result<()> {
        self.kept_bytes += KEPT_BYTES_EACH + text_bytes;
        match self.kept_bytes > KEPT_BYTES_MAX {
            true => Err(io::Error::new(
                io::ErrorKind::FileTooLarge,
                "its frames and attributes take over the limit of 256 MiB",
            )),
            false => Ok(()),
        }
    }

    fn sequence(
        &mut self,
        sequence: Element,
        mut kept: Option<&mut Attributes>,
        depth: u32,
    ) -> io::Result<()> {
        if depth == NESTING_MAX {
            return Err(io::Error::other("its sequences are nested too deeply"));
        }
        let outside = (self.explicit, self.big_endian);
        if sequence.kind == *b"UN" {
            (self.explicit, self.big_endian) = (false, false);
        }
        self.each_within(sequence, SEQUENCE_END, |parser, item| {
            if item.tag != ITEM {
                return Err(io::Error::other(format!(
                    "sequence {:08X} holds something other than items",
                    sequence.tag
                )));
            }
            if kept.is_none() && item.length != UNDEFINED {
                return parser.skip(item.length).map(drop);
            }
            let mut own = Attributes::new();
            parser.each_within(item, ITEM_END, |parser, element| {
                parser.value(element, kept.is_some().then_some(&mut own), depth + 1)
            })?;
            match &mut kept {
                Some(_) if sequence.tag == tags::PER_FRAME_GROUPS => {
                    parser.count_kept(0)?;
                    parser.frames.push(own);
                }
                Some(kept) => kept.extend(own),
                None => {}
            }
            Ok(())
        })?;
        (self.explicit, self.big_endian) = outside;
        Ok(())
    }

    /// Visits what a sequence or an item holds, up to its length or its `delimiter`.
    fn each_within(
        &mut self,
        outer: Element,
        delimiter: Tag,
        mut visit: impl FnMut(&mut Self, Element) -> io::Result<()>,
    ) -> io::Result<()> {
        let end = if outer.length == UNDEFINED { u64::MAX } else { self.at + u64::from(outer.length) };
        while self.at < end {
            match self.element()? {
                inner if inner.tag == delimiter => break,
                inner => visit(self, inner)?,
            }
        }
        Ok(())
    }

    fn pixels(&mut self, element: Element) -> io::Result<Pixels> {
        if element.length != UNDEFINED {
            let (float, in_words) = (element.tag != tags::PIXELS[0], element.kind == *b"OW");
            return Ok(Pixels::Native { bytes: self.skip(element.length)?, float, in_words });
        }
        let mut fragments = Vec::new();
        self.each_within(element, SEQUENCE_END, |parser, item| {
            let (start, mut head) = (parser.at, [0; 4]);
            parser.fill(&mut head[..item.length.min(4) as usize])?;
            let opens = matches!(head, [0xff, 0xd8, 0xff, _] | [0xff, 0x4f, 0xff, 0x51] | [0, 0, 0, 12]);
            parser.count_kept(0)?;
            fragments.push((start..parser.skip(item.length.saturating_sub(4))?.end, opens));
            Ok(())
        })?;
        // The first item is a table of offsets, which is often empty.
        Ok(Pixels::Fragments(fragments.into_iter().skip(1).collect()))
    }
}
