//! Objects at `http(s)://` and `s3://` URLs, through object_store.
//!
//! Nothing here runs before a URL is opened. `dispatch` merges, retries and drops requests, and
//! `transport` is the only part that sees a URL's password and query.

mod dispatch;
mod s3;
mod transport;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{RecvTimeoutError, unbounded};
use object_store::http::HttpBuilder;
use reqwest::Url;
use tokio::runtime::{Builder, Runtime};

use self::dispatch::{Dispatcher, Order};
use self::transport::{Opened, Transport, failed, no_retries};
use super::{Answer, Ask, Objects, public_name, url};
use crate::error::{Error, Result};
use crate::source::{OpenOptions, interest, zarr};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(15);

pub(super) struct Remote {
    dispatcher: Arc<Dispatcher>,
    /// Absent only while this is dropped.
    runtime: Option<Runtime>,
}

impl Remote {
    pub fn open(input: &Path, options: &OpenOptions) -> Result<Self> {
        let name = zarr::without_document(&public_name(input)).to_owned();
        let (scheme, rest) = url::split(input).unwrap_or_default();
        let timeout = options.timeout.unwrap_or(DEFAULT_TIMEOUT).min(Duration::from_secs(1 << 20));
        let opened = match scheme.to_lowercase().as_str() {
            "http" | "https" => http(&input.to_string_lossy(), timeout),
            "s3" => s3::open(zarr::without_document(rest), timeout, options.instance_credentials),
            _ => Err(Error::invalid("a URL must begin with http://, https:// or s3://")),
        };
        let (store, prefix) = opened.map_err(|error| error.about(&name))?;
        let runtime =
            Builder::new_multi_thread().worker_threads(2).thread_name("scoria-network").enable_all().build();
        let runtime = runtime.map_err(|cause| failed(cause).about(&name))?;
        Ok(Self {
            dispatcher: Arc::new(Dispatcher::new(store, prefix, name, timeout)),
            runtime: Some(runtime),
        })
    }
}

impl Objects for Remote {
    fn name(&self) -> &str {
        &self.dispatcher.name
    }

    fn is_distant(&self) -> bool {
        true
    }

    fn get(&self, asks: &[Ask]) -> Vec<Answer> {
        let ((reply, replies), waiting) = (unbounded(), Arc::new(()));
        let order = |(place, ask): (usize, &Ask)| Order {
            ask: ask.clone(),
            place,
            reply: reply.clone(),
            waiting: Arc::downgrade(&waiting),
        };
        let runtime = self.runtime.as_ref().expect("not dropped yet");
        self.dispatcher.submit(asks.iter().enumerate().map(order).collect(), runtime);
        drop(reply);

        let mut answers = vec![None; asks.len()];
        let unanswered = loop {
            match replies.recv_timeout(interest::POLL) {
                Ok((place, answer)) => answers[place] = Some(answer),
                Err(RecvTimeoutError::Disconnected) => {
                    break failed("the download ended early").about(self.name());
                }
                Err(RecvTimeoutError::Timeout) => {
                    if let Err(cancelled) = interest::check() {
                        break cancelled;
                    }
                }
            }
        };
        answers.into_iter().map(|answer| answer.unwrap_or_else(|| Err(unanswered.clone()))).collect()
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        // A plain drop would panic inside a host's own runtime.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

fn http(text: &str, timeout: Duration) -> Result<Opened> {
    let mut url = Url::parse(text).map_err(|cause| Error::invalid(format!("not a valid URL: {cause}")))?;
    let transport = Transport::new(&url, timeout, true)?;
    let root = format!("{}{}", url.origin().ascii_serialization(), zarr::without_document(url.path()));
    url = Url::parse(&root).map_err(failed)?;
    let store =
        HttpBuilder::new().with_url(url).with_http_connector(transport).with_retry(no_retries()).build();
    Ok((Box::new(store.map_err(failed)?), String::new()))
}
