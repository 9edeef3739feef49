//! How a command ends: results on stdout, one message on stderr, and the exit code.

use std::fmt::{self, Display};
use std::io::{self, Write};
use std::process::ExitCode;

use scoria::ErrorKind;

pub type Outcome<T = ()> = Result<T, Failure>;

/// Any error becomes a failure with exit code 1 through `?`.
pub struct Failure {
    message: String,
    code: u8,
}

impl Failure {
    pub fn new(message: impl Display) -> Self {
        Self { message: message.to_string(), code: 1 }
    }

    /// Wrong usage, which exits with 2.
    pub fn usage(message: impl Display) -> Self {
        Self { code: 2, ..Self::new(message) }
    }

    /// For calls whose arguments all come from the command line, so an invalid one is wrong usage.
    pub fn of_arguments(error: scoria::Error) -> Self {
        if error.kind() == ErrorKind::Invalid { Self::usage(error) } else { Self::new(error) }
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.message.fmt(f)
    }
}

impl<E: std::error::Error> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::new(error)
    }
}

/// Writes a line to stdout. A reader that has seen enough, as `head` does, is no failure.
pub fn print(text: impl Display) -> Outcome {
    match writeln!(io::stdout(), "{text}") {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::new(format!("cannot write to stdout: {cause}")))
        }
        _ => Ok(()),
    }
}

pub fn exit_code(outcome: Outcome) -> ExitCode {
    let Err(Failure { message, code }) = outcome else { return ExitCode::SUCCESS };
    writeln!(io::stderr(), "error: {message}").ok();
    code.into()
}
