//! A file that is read once from start to end, as lines of text or as bytes.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::source::file::NamedFile;

const LONGEST_LINE: usize = 1 << 20;

type Decode = fn([u8; 2]) -> u16;

pub(super) struct Lines {
    reader: BufReader<File>,
    pub path: PathBuf,
    /// Bytes read so far, and lines.
    pub position: u64,
    number: u64,
    /// How a pair of bytes becomes a unit, if the text is UTF-16.
    wide: Option<Decode>,
    /// The latest line, without its end.
    pub line: Vec<u8>,
    /// Whether a line may end in a carriage return alone, as the first one did.
    old_endings: Option<bool>,
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self> {
        let mut reader = BufReader::with_capacity(1 << 16, NamedFile::open(path)?.file);
        let (mark, wide): (usize, Option<Decode>) =
            match reader.fill_buf().map_err(|cause| Error::io(path, &cause))? {
                [0xef, 0xbb, 0xbf, ..] => (3, None),
                [0xff, 0xfe, ..] => (2, Some(u16::from_le_bytes)),
                [0xfe, 0xff, ..] => (2, Some(u16::from_be_bytes)),
                _ => (0, None),
            };
        reader.consume(mark);
        Ok(Self {
            reader,
            path: path.into(),
            position: mark as u64,
            number: 0,
            wide,
            line: Vec::new(),
            old_endings: None,
        })
    }

    /// Goes on to the next line. Returns whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        self.line.clear();
        self.number += 1;
        let before = self.position;
        self.read_line().map_err(|cause| Error::io(&self.path, &cause))?;
        if self.line.len() >= LONGEST_LINE {
            return Err(self.problem("it has no end; this is not the text that was expected"));
        }
        Ok(self.position > before)
    }

    fn read_line(&mut self) -> io::Result<()> {
        if let Some(unit) = self.wide {
            let mut pair = [0; 2];
            while self.line.len() < LONGEST_LINE && !self.reader.fill_buf()?.is_empty() {
                self.reader.read_exact(&mut pair)?;
                self.position += 2;
                match char::from_u32(unit(pair).into()).unwrap_or(char::REPLACEMENT_CHARACTER) {
                    '\n' => break,
                    letter => self.line.extend(letter.encode_utf8(&mut [0; 4]).bytes()),
                }
            }
            return Ok(());
        }
        let start = self.reader.fill_buf()?;
        let old = *self.old_endings.get_or_insert_with(|| {
            let end = start.iter().position(|byte| b"\r\n".contains(byte));
            end.is_some_and(|end| start[end] == b'\r' && start.get(end + 1) != Some(&b'\n'))
        });
        let end = if old { b'\r' } else { b'\n' };
        self.position +=
            self.reader.by_ref().take(LONGEST_LINE as u64).read_until(end, &mut self.line)? as u64;
        Ok(())
    }

    /// Fills `bytes`, unless the file ends first. Returns whether it has.
    pub fn read(&mut self, bytes: &mut [u8]) -> Result<bool> {
        self.position += bytes.len() as u64;
        match self.reader.read_exact(bytes) {
            Ok(()) => Ok(true),
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => Ok(false),
            Err(cause) => Err(Error::io(&self.path, &cause)),
        }
    }

    /// What is wrong with the latest line.
    pub fn problem(&self, problem: impl Display) -> Error {
        Error::data(&self.path, format!("line {}: {problem}", self.number))
    }
}
