//! A file that many threads read and write by position, and whose errors name it.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// Bytes that can be read at any position, from any thread.
pub(super) trait ReadAt: Send + Sync {
    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<()>;
}

pub(super) struct NamedFile {
    pub file: File,
    /// The name for messages. The file itself may have another, or none.
    pub path: PathBuf,
}

impl NamedFile {
    pub fn open(path: &Path) -> Result<Self> {
        // Opening a pipe would wait for ever, so look first.
        if !path.metadata().map_err(|cause| Error::io(path, &cause))?.is_file() {
            return Err(Error::data(path, "this is a folder, a pipe or a device; name a file"));
        }
        let file = File::open(path).map_err(|cause| Error::io(path, &cause))?;
        Ok(Self { file, path: path.into() })
    }

    /// A file without a name, which vanishes however the process ends.
    pub fn scratch(folder: &Path) -> Result<Self> {
        let file = tempfile::tempfile_in(folder).map_err(|cause| Error::io(folder, &cause))?;
        Ok(Self { file, path: folder.join("(scratch file)") })
    }

    /// Another handle of the same open file.
    pub fn duplicate(&self) -> Result<Self> {
        Ok(Self { file: self.file.try_clone().map_err(|cause| self.error(&cause))?, path: self.path.clone() })
    }

    pub fn length(&self) -> Result<u64> {
        Ok(self.file.metadata().map_err(|cause| self.error(&cause))?.len())
    }

    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        positional::write(&self.file, offset, bytes).map_err(|cause| self.error(&cause))
    }

    /// Waits until what was written is on the disk.
    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().map_err(|cause| self.error(&cause))
    }

    pub fn error(&self, cause: &io::Error) -> Error {
        match cause.kind() {
            io::ErrorKind::UnexpectedEof => Error::data(&self.path, "the file ends early; it is truncated"),
            _ => Error::io(&self.path, cause),
        }
    }
}

impl ReadAt for NamedFile {
    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        positional::read(&self.file, offset, bytes).map_err(|cause| self.error(&cause))
    }
}

/// The whole of a file that is `what`, such as "a kernel", and so has at most so many MiB.
pub(crate) fn read_whole(path: &Path, what: &str, most_mib: u64) -> Result<Vec<u8>> {
    let (file, mut bytes) = (NamedFile::open(path)?, Vec::new());
    if file.length()? > most_mib << 20 {
        return Err(Error::data(path, format!("it is larger than the {most_mib} MiB that {what} can have")));
    }
    (&file.file).take(most_mib << 20).read_to_end(&mut bytes).map_err(|cause| file.error(&cause))?;
    Ok(bytes)
}

/// A number of bytes for a message.
pub(super) fn size_text(bytes: u64) -> String {
    let units = [(1e15, "PB"), (1e12, "TB"), (1e9, "GB"), (1e6, "MB")];
    match units.into_iter().find(|&(unit, _)| bytes as f64 >= unit) {
        Some((unit, name)) => format!("{:.1} {name} ({bytes} bytes)", bytes as f64 / unit),
        None => format!("{bytes} bytes"),
    }
}

#[cfg(unix)]
mod positional {
    use std::os::unix::fs::FileExt;
    use std::{fs::File, io};

    pub fn read(file: &File, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        file.read_exact_at(bytes, offset)
    }

    pub fn write(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
        file.write_all_at(bytes, offset)
    }
}

#[cfg(windows)]
mod positional {
    use std::os::windows::fs::FileExt;
    use std::{fs::File, io};

    pub fn read(file: &File, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        all(bytes.len(), |done| file.seek_read(&mut bytes[done..], offset + done as u64))
    }

    pub fn write(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
        all(bytes.len(), |done| file.seek_write(&bytes[done..], offset + done as u64))
    }

    fn all(length: usize, mut step: impl FnMut(usize) -> io::Result<usize>) -> io::Result<()> {
        let mut done = 0;
        while done < length {
            match step(done)? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                more => done += more,
            }
        }
        Ok(())
    }
}
