//! Finds the files that hold a NRRD array, and where its values start in them.

use std::io::{self, BufRead, BufReader, Seek, SeekFrom};
use std::path::Path;

use super::header::Header;
use crate::error::{Error, Result};
use crate::source::file::NamedFile;
use crate::source::formats::array::{Part, Skip};
use crate::source::formats::encoding::Encoding;
use crate::source::formats::text::numbered;

pub(super) fn locate(path: &Path, header: &Header, encoding: Encoding) -> Result<(Vec<Part>, Skip)> {
    let in_header = |error| Error::data(path, error);
    let folder = path.parent().unwrap_or(Path::new(""));
    let mut parts = match file_names(header).map_err(in_header)? {
        Some(names) => names.iter().map(|name| Part { path: folder.join(name), start: 0 }).collect(),
        None => vec![Part { path: path.into(), start: header.length }],
    };
    let lines: u64 = header.number("line skip").map_err(in_header)?.unwrap_or(0);
    // Bytes are skipped after decompression, but before text is read.
    let (before, after) = match header.number::<i64>("byte skip").map_err(in_header)?.unwrap_or(0) {
        bytes @ 0.. if encoding.is_compressed() => (0, Skip::Bytes(bytes as u64)),
        bytes @ 0.. => (bytes as u64, Skip::Bytes(0)),
        -1 if encoding == Encoding::Raw || encoding.is_compressed() => (0, Skip::ToEnd),
        bytes => return Err(Error::data(path, format!("a byte skip of {bytes} is not possible here"))),
    };
    for part in &mut parts {
        let file = NamedFile::open(&part.path)
            .map_err(|error| error.about(format!("data of {}", path.display())))?;
        part.start = after_lines(&file, part.start, lines).map_err(|cause| file.error(&cause))? + before;
    }
    Ok((parts, after))
}

fn after_lines(file: &NamedFile, start: u64, lines: u64) -> io::Result<u64> {
    let mut input = BufReader::new(&file.file);
    input.seek(SeekFrom::Start(start))?;
    for _ in 0..lines {
        if input.skip_until(b'\n')? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    input.stream_position()
}

/// `None` if the data follows the header.
fn file_names(header: &Header) -> Result<Option<Vec<String>>> {
    let Some(value) = header.field("data file") else { return Ok(None) };
    let words: Vec<_> = value.split_whitespace().collect();
    let numbers: Option<Vec<i32>> = words.iter().skip(1).map(|word| word.parse().ok()).collect();
    let (names, axes_each) = match numbers.as_deref() {
        Some(rest @ ([] | [_])) if header.lists_files() => (header.listed_files.clone(), rest.first()),
        Some([first, last, step, rest @ ..]) if words[0].contains('%') && rest.len() <= 1 => {
            (numbered(words[0], [*first, *last, *step].map(i64::from))?, rest.first())
        }
        _ => return Ok(Some(vec![value.into()])),
    };
    check_count(&header.sizes()?, names.len() as u64, axes_each.copied())?;
    Ok(Some(names))
}

/// Each file holds the first `axes_each` axes: by default all but one, and if all, an equal slab.
fn check_count(sizes: &[u32], count: u64, axes_each: Option<i32>) -> Result<()> {
    let axes_each = axes_each.map_or(sizes.len() - 1, |axes| axes as usize);
    let expected = match sizes.get(axes_each..) {
        Some([]) if count > 0 && u64::from(sizes[axes_each - 1]).is_multiple_of(count) => return Ok(()),
        Some([]) => format!("a divisor of {}", sizes[axes_each - 1]),
        Some(rest) => match rest.iter().copied().map(u64::from).product::<u64>() {
            expected if expected == count => return Ok(()),
            expected => expected.to_string(),
        },
        None => return Err(Error::invalid("\"data file\" gives each file more axes than the array has")),
    };
    Err(Error::invalid(format!("\"data file\" names {count} files, but the sizes call for {expected}")))
}
