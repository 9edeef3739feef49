//! The one error type. Every message is written for the user: it names the input, the cause and,
//! where there is one, the remedy.

use std::fmt::Display;
use std::io;
use std::path::Path;

/// A result whose error is Scoria's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for programs. People read the [`Error`]'s message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument or a scene makes no sense.
    Invalid,
    /// A file could not be read or written.
    Io,
    /// The input is truncated, corrupt, or of a kind that Scoria does not read.
    Data,
    /// A budget is too small for the work, or the device ran out of memory.
    Memory,
    /// There is no usable Vulkan device, or it lacks something that Scoria needs.
    Unsupported,
    /// The Vulkan device failed or was lost.
    Device,
    /// The caller asked to stop.
    Cancelled,
}

/// A failure, with a message for the user.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    /// Makes an error, for instance in a host's own source of voxels.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn data(path: &Path, problem: impl Display) -> Self {
        Self::new(ErrorKind::Data, format!("{}: {problem}", path.display()))
    }

    pub(crate) fn io(path: &Path, cause: &io::Error) -> Self {
        Self::new(ErrorKind::Io, format!("{}: {cause}", path.display()))
    }

    /// Puts the name of what was being worked on in front of the message.
    pub(crate) fn about(self, subject: impl Display) -> Self {
        Self::new(self.kind, format!("{subject}: {}", self.message))
    }
}
