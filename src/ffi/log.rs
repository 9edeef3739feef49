//! Passes the library's `tracing` events to the host's callback.

use std::ffi::{CString, c_char};
use std::fmt::{Debug, Write};
use std::sync::{Mutex, OnceLock};

use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Metadata, Subscriber};

use super::call::{Failure, Status, call, inside};
use super::handles::lock;
use super::pointers::{User, given};

type LogLevel = u32;
const LOG_ERROR: LogLevel = 1;
const LOG_WARNING: LogLevel = 2;
const LOG_INFO: LogLevel = 3;
const LOG_DEBUG: LogLevel = 4;

type LogFn = extern "C" fn(User, LogLevel, *const c_char);

/// Held during the callback, so that it is called one at a time and never after it is replaced.
static LISTENER: Mutex<Option<(LogLevel, LogFn, User)>> = Mutex::new(None);

#[unsafe(no_mangle)]
extern "C" fn scoria_set_log(level: LogLevel, log: Option<LogFn>, user: User) -> Status {
    static FORWARDING: OnceLock<bool> = OnceLock::new();
    call(|| {
        if !FORWARDING.get_or_init(|| tracing::subscriber::set_global_default(Forwarder).is_ok()) {
            return Err(Failure::invalid("this program has a tracing subscriber, which gets Scoria's log"));
        }
        *lock(&LISTENER) = log.map(|log| (given(level).unwrap_or(LOG_INFO), log, user));
        Ok(())
    })
}

struct Forwarder;

impl Subscriber for Forwarder {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event() && metadata.target().starts_with("scoria") && *metadata.level() <= Level::DEBUG
    }

    fn event(&self, event: &Event<'_>) {
        let level = match *event.metadata().level() {
            Level::ERROR => LOG_ERROR,
            Level::WARN => LOG_WARNING,
            Level::INFO => LOG_INFO,
            _ => LOG_DEBUG,
        };
        let listener = lock(&LISTENER);
        let Some((_, log, user)) = listener.filter(|(most, ..)| level <= *most) else { return };
        let mut line = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            let _ = match field.name() {
                "message" => write!(line, "{value:?}"),
                name => write!(line, " {name}={value:?}"),
            };
        });
        let line = CString::new(line.replace('\0', " ")).unwrap_or_default();
        inside(|| log(user, level, line.as_ptr()));
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}

    fn enter(&self, _: &Id) {}

    fn exit(&self, _: &Id) {}
}
