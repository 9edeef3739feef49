//! What surrounds every call from C: its status, the last error, and the guards against panics and
//! against calls from callbacks.

use std::cell::Cell;
use std::ffi::c_char;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::error::{Error, ErrorKind};

pub(super) type Status = i32;
pub(super) const OK: Status = 0;
const ERROR_INVALID: Status = 1;
pub(super) const ERROR_HANDLE: Status = 2;
const ERROR_IO: Status = 3;
const ERROR_DATA: Status = 4;
const ERROR_MEMORY: Status = 5;
const ERROR_UNSUPPORTED: Status = 6;
const ERROR_DEVICE: Status = 7;
const ERROR_CANCELLED: Status = 8;
const ERROR_INTERNAL: Status = 9;

const KINDS: [(Status, ErrorKind); 7] = [
    (ERROR_INVALID, ErrorKind::Invalid),
    (ERROR_IO, ErrorKind::Io),
    (ERROR_DATA, ErrorKind::Data),
    (ERROR_MEMORY, ErrorKind::Memory),
    (ERROR_UNSUPPORTED, ErrorKind::Unsupported),
    (ERROR_DEVICE, ErrorKind::Device),
    (ERROR_CANCELLED, ErrorKind::Cancelled),
];

thread_local! {
    // Neither has a destructor, so both still work in a host's exit handlers.
    static INSIDE: Cell<bool> = const { Cell::new(false) };
    static LAST_ERROR: Cell<[c_char; 2048]> = const { Cell::new([0; 2048]) };
}

pub(super) type Outcome<T = ()> = Result<T, Failure>;

pub(super) struct Failure {
    pub status: Status,
    pub message: String,
}

impl Failure {
    pub fn invalid(message: impl Into<String>) -> Self {
        Self { status: ERROR_INVALID, message: message.into() }
    }

    /// For what a program with a later header may ask for.
    pub fn unknown(what: String) -> Self {
        let message = format!("Scoria {} does not know {what}", env!("CARGO_PKG_VERSION"));
        Self { status: ERROR_UNSUPPORTED, message }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let known = KINDS.iter().find(|(_, kind)| *kind == error.kind());
        Self { status: known.map_or(ERROR_INTERNAL, |(status, _)| *status), message: error.to_string() }
    }
}

/// The kind of error that a host's callback means by a status.
pub(super) fn kind_of(status: Status) -> ErrorKind {
    KINDS.iter().find(|(known, _)| *known == status).map_or(ErrorKind::Data, |(_, kind)| *kind)
}

/// Runs the body of an exported function.
pub(super) fn call(body: impl FnOnce() -> Outcome) -> Status {
    let outcome = if INSIDE.get() {
        // The caller may hold, or be waited for by someone who holds, any of our locks.
        Err(Failure::invalid("Scoria cannot be called from inside one of its callbacks"))
    } else {
        inside(|| catch_unwind(AssertUnwindSafe(body))).unwrap_or_else(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
            Err(Failure { status: ERROR_INTERNAL, message: format!("a bug in Scoria: {text}") })
        })
    };
    let Err(failure) = outcome else { return OK };
    LAST_ERROR.set(chars(&failure.message));
    failure.status
}

/// Runs code that may reach the host, and refuses the calls that it makes meanwhile.
pub(super) fn inside<R>(body: impl FnOnce() -> R) -> R {
    let before = INSIDE.replace(true);
    let result = body();
    INSIDE.set(before);
    result
}

#[unsafe(no_mangle)]
extern "C" fn scoria_last_error() -> *const c_char {
    LAST_ERROR.with(|text| text.as_ptr().cast_const().cast())
}

#[unsafe(no_mangle)]
extern "C" fn scoria_version() -> u32 {
    [env!("CARGO_PKG_VERSION_MAJOR"), env!("CARGO_PKG_VERSION_MINOR"), env!("CARGO_PKG_VERSION_PATCH")]
        .iter()
        .fold(0, |version, part| version * 1000 + part.parse().unwrap_or(0))
}

/// A terminated string, cut short if it must be.
pub(super) fn chars<const N: usize>(text: &str) -> [c_char; N] {
    let bytes = &text.as_bytes()[..text.floor_char_boundary(N - 1)];
    std::array::from_fn(|index| bytes.get(index).map_or(0, |&byte| byte as c_char))
}

#[cfg(test)]
mod tests {
    use std::ffi::CStr;

    use super::*;

    fn last_error() -> String {
        // SAFETY: the text is terminated, and this thread does not fail meanwhile.
        unsafe { CStr::from_ptr(scoria_last_error()) }.to_str().unwrap().into()
    }

    #[test]
    fn a_panic_becomes_an_error_and_later_calls_work() {
        assert_eq!(call(|| panic!("slot {} is lost", 7)), ERROR_INTERNAL);
        assert_eq!(last_error(), "a bug in Scoria: slot 7 is lost");
        assert_eq!(call(|| Ok(())), OK);
    }

    #[test]
    fn a_long_message_is_cut_between_characters() {
        assert_eq!(call(|| Err(Failure::invalid("×".repeat(5000)))), ERROR_INVALID);
        assert_eq!(last_error(), "×".repeat(1023));
    }
}
