//! Prints the library's warnings to stderr. `SCORIA_LOG` names another level.

use std::{env, fmt, io};

use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::registry::LookupSpan;

pub fn to_stderr() {
    let wish = env::var("SCORIA_LOG").ok().filter(|wish| !wish.is_empty());
    let level = wish.as_deref().map_or(Ok(LevelFilter::WARN), str::parse);
    // Other crates stay silent: what they log may hold credentials.
    let own = Targets::new().with_target("scoria", level.clone().unwrap_or(LevelFilter::WARN));
    let lines = tracing_subscriber::fmt::layer().event_format(Line).with_writer(io::stderr);
    let subscriber = tracing_subscriber::registry().with(own).with(lines.log_internal_errors(false));
    tracing::subscriber::set_global_default(subscriber).ok();
    if level.is_err() {
        tracing::warn!("SCORIA_LOG is none of off, error, warn, info, debug and trace");
    }
}

/// `warning: the message`
struct Line;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N>
    for Line
{
    fn format_event(&self, context: &FmtContext<S, N>, mut writer: Writer, event: &Event) -> fmt::Result {
        match *event.metadata().level() {
            Level::WARN => write!(writer, "warning: ")?,
            level => write!(writer, "{}: ", level.as_str().to_lowercase())?,
        }
        context.format_fields(writer.by_ref(), event)?;
        writeln!(writer)
    }
}
