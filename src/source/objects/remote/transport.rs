//! The HTTP client under object_store.
//!
//! It adds a URL's password and query as a request leaves, so nothing above can repeat them. It also
//! keeps each status apart, where object_store would take a 405 for a 404, and reads bodies itself:
//! up to a limit, with or without a stated length, and past a server that ignores `Range`.

use std::fmt;
use std::net::IpAddr;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use object_store::{ClientOptions, ObjectStore, RetryConfig};
use reqwest::header::{CONTENT_LENGTH, CONTENT_RANGE, HeaderValue};
use reqwest::redirect::Policy;
use reqwest::{Client, Response, StatusCode, Url};
use rustls_platform_verifier::BuilderVerifierExt;

use crate::error::{Error, ErrorKind, Result};
use crate::source::objects::{Part, too_large};

/// Up to this size, an object is worth reading from its start for the sake of each part.
const UNRANGED_BYTES_MAX: u64 = 32 << 20;
const CREDENTIAL_BYTES_MAX: u64 = 1 << 20;

/// A store, and what goes before each key in it.
pub(super) type Opened = (Box<dyn ObjectStore>, String);

/// `dispatch` retries instead, which covers broken bodies too and keeps URLs out of the log.
pub(super) fn no_retries() -> RetryConfig {
    RetryConfig { max_retries: 0, ..RetryConfig::default() }
}

pub(super) fn failed(cause: impl ToString) -> Error {
    Error::new(ErrorKind::Io, cause.to_string())
}

/// Why a request failed. None of it comes from a URL or a response's body.
#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("the server answers {0}")]
    Status(StatusCode),
    #[error("the bucket is in another region; set AWS_REGION={0}")]
    Region(String),
    #[error("the server ignores range requests; serve the data with one that supports them, or download it")]
    NoRanges,
    #[error("{}", too_large(*.0))]
    TooLarge(u64),
    #[error("the server does not answer in time (--timeout allows more)")]
    TimedOut,
    #[error("cannot connect: {0}")]
    Unreachable(String),
    #[error("the connection broke: {0}")]
    Broken(String),
    #[error("the request failed: {0}")]
    Other(String),
}

#[derive(Clone)]
pub(super) struct Transport {
    client: Client,
    /// As the user gave it.
    url: Url,
}

impl Transport {
    pub fn new(url: &Url, timeout: Duration, follows_redirects: bool) -> Result<Self> {
        let mut builder = Client::builder()
            .tls_backend_preconfigured(tls()?)
            .user_agent(concat!("scoria/", env!("CARGO_PKG_VERSION")))
            .redirect(if follows_redirects { Policy::default() } else { Policy::none() })
            .referer(false)
            .http1_only()
            .connect_timeout(timeout)
            .read_timeout(timeout);
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
        if host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback()) {
            builder = builder.no_proxy();
        }
        Ok(Self { client: builder.build().map_err(failed)?, url: url.clone() })
    }

    async fn exchange(&self, request: HttpRequest) -> Result<HttpResponse, Fault> {
        let (head, body) = request.into_parts();
        let mut url = Url::parse(&head.uri.to_string()).map_err(|cause| Fault::Other(cause.to_string()))?;
        // A request without a part is object_store's own, for credentials.
        let part = head.extensions.get::<Part>().copied();
        if part.is_some() {
            url.set_query(self.url.query());
            url.set_username(self.url.username()).and(url.set_password(self.url.password())).ok();
        }
        let request = self.client.request(head.method, url).headers(head.headers);
        let mut response = request.body(body.as_bytes().cloned().unwrap_or_default()).send().await?;
        let (mut status, mut headers) = (response.status(), response.headers().clone());

        let body = match (part, status) {
            (None, _) => read(&mut response, 0..u64::MAX, CREDENTIAL_BYTES_MAX).await?,
            (Some(Part::Nothing), StatusCode::OK) => Vec::new(),
            (Some(Part::Whole { most }), StatusCode::OK)
            | (
                Some(Part::Range { length: most, .. } | Part::Tail { length: most }),
                StatusCode::PARTIAL_CONTENT,
            ) => read(&mut response, 0..u64::MAX, most).await?,
            (Some(part), StatusCode::OK) => {
                let size = response
                    .content_length()
                    .filter(|&size| size <= UNRANGED_BYTES_MAX)
                    .ok_or(Fault::NoRanges)?;
                let range = Some(part.within(size)).filter(|range| !range.is_empty());
                let range = range.ok_or(Fault::Status(StatusCode::RANGE_NOT_SATISFIABLE))?;
                let stated = HeaderValue::try_from(format!("bytes {}-{}/{size}", range.start, range.end - 1));
                headers.insert(CONTENT_RANGE, stated.expect("digits are allowed in a header"));
                status = StatusCode::PARTIAL_CONTENT;
                read(&mut response, range, size).await?
            }
            _ => {
                let region = headers.get("x-amz-bucket-region").and_then(|region| region.to_str().ok());
                let region = region.filter(|_| status.is_redirection() || status == StatusCode::BAD_REQUEST);
                return Err(region.map_or(Fault::Status(status), |region| Fault::Region(region.into())));
            }
        };
        if part != Some(Part::Nothing) {
            headers.insert(CONTENT_LENGTH, body.len().into());
        }
        let mut answer = HttpResponse::new(body.into());
        (*answer.status_mut(), *answer.headers_mut()) = (status, headers);
        Ok(answer)
    }
}

/// A range of a body that may have `most` bytes.
async fn read(response: &mut Response, range: Range<u64>, most: u64) -> Result<Vec<u8>, Fault> {
    let stated = response.content_length().unwrap_or(0);
    if stated > most {
        return Err(Fault::TooLarge(most));
    }
    let (mut bytes, mut seen) = (Vec::with_capacity(stated.min(range.end - range.start) as usize), 0);
    while seen < range.end
        && let Some(more) = response.chunk().await?
    {
        let [start, end] =
            [range.start, range.end].map(|at| at.saturating_sub(seen).min(more.len() as u64) as usize);
        bytes.extend_from_slice(&more[start..end]);
        seen += more.len() as u64;
        if seen > most {
            return Err(Fault::TooLarge(most));
        }
    }
    Ok(bytes)
}

/// Leaves the process's default provider to the host.
fn tls() -> Result<rustls::ClientConfig> {
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but builds in a fraction of the time"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder = rustls::ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(failed)?;
    // A machine without certificates trusts nobody, and can still use plain HTTP.
    let trusting = builder.clone().with_platform_verifier();
    Ok(trusting
        .unwrap_or_else(|_| builder.with_root_certificates(rustls::RootCertStore::empty()))
        .with_no_client_auth())
}

/// The error at the end of a chain of causes.
pub(super) fn root_cause<'a>(
    error: &'a (dyn std::error::Error + 'static),
) -> &'a (dyn std::error::Error + 'static) {
    error.source().map_or(error, root_cause)
}

impl From<reqwest::Error> for Fault {
    fn from(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let cause = root_cause(&error).to_string();
        match () {
            () if error.is_timeout() => Self::TimedOut,
            () if error.is_connect() => Self::Unreachable(cause),
            () if error.is_redirect() || error.is_builder() => Self::Other(cause),
            () => Self::Broken(cause),
        }
    }
}

#[async_trait::async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        self.exchange(request).await.map_err(|fault| HttpError::new(HttpErrorKind::Unknown, fault))
    }
}

impl HttpConnector for Transport {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

impl fmt::Debug for Transport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Transport")
    }
}
