//! Sets S3 access up from the usual variables of the environment.
//!
//! Given no credentials, object_store falls back on the machine's metadata service. So it is always
//! given some, if only empty ones that sign nothing, unless the user has asked for that service.

use std::sync::Arc;
use std::time::Duration;

use object_store::StaticCredentialProvider;
use object_store::aws::{AmazonS3Builder, AwsCredential};
use reqwest::Url;

use super::transport::{Opened, Transport, failed, no_retries};
use crate::error::{Error, Result};

/// `location` is the bucket and the key.
pub(super) fn open(location: &str, timeout: Duration, instance_credentials: bool) -> Result<Opened> {
    let (bucket, key) = location.split_once('/').unwrap_or((location, ""));
    let plain = |letter: char| letter.is_ascii_alphanumeric() || "-._".contains(letter);
    if bucket.is_empty() || !bucket.chars().all(plain) || key.contains('?') {
        return Err(Error::invalid(
            "an S3 URL is s3://BUCKET/KEY; credentials go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
        ));
    }
    let region = variable(&["AWS_REGION", "AWS_DEFAULT_REGION"]).unwrap_or_else(|| "us-east-1".into());
    let endpoint = variable(&["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"])
        .unwrap_or_else(|| format!("https://s3.{region}.amazonaws.com"));
    let is_plain = |url: &Url| {
        matches!(url.scheme(), "http" | "https") && url.username().is_empty() && url.query().is_none()
    };
    let endpoint = Url::parse(&endpoint).ok().filter(is_plain).ok_or_else(|| {
        Error::invalid("AWS_ENDPOINT_URL or AWS_REGION is unusable; an endpoint is http(s)://HOST[:PORT]")
    })?;
    if !region.chars().all(plain) {
        return Err(Error::invalid("AWS_REGION is not the name of a region, such as us-east-1"));
    }

    let fixed = |credential| {
        AmazonS3Builder::new().with_credentials(Arc::new(StaticCredentialProvider::new(credential)))
    };
    let builder = match credential()? {
        Some(credential) => fixed(credential),
        None if instance_credentials => AmazonS3Builder::from_env(),
        None => fixed(AwsCredential { key_id: String::new(), secret_key: String::new(), token: None })
            .with_skip_signature(true),
    };
    // Signed headers must not follow a redirect to another host.
    let builder =
        builder.with_http_connector(Transport::new(&endpoint, timeout, false)?).with_retry(no_retries());
    let store = builder.with_bucket_name(bucket).with_region(region).with_endpoint(endpoint).build();
    Ok((Box::new(store.map_err(failed)?), key.into()))
}

fn credential() -> Result<Option<AwsCredential>> {
    let parts =
        ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"].map(|name| variable(&[name]));
    if !parts.iter().flatten().all(|part| part.bytes().all(|byte| byte.is_ascii_graphic())) {
        return Err(Error::invalid("an AWS key or token in the environment holds a space or a line break"));
    }
    match parts {
        [Some(key_id), Some(secret_key), token] => Ok(Some(AwsCredential { key_id, secret_key, token })),
        [None, None, _] => Ok(None),
        _ => Err(Error::invalid("set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither")),
    }
}

/// The first of these that is set.
fn variable(names: &[&str]) -> Option<String> {
    let values = names.iter().filter_map(|name| std::env::var(name).ok());
    values.map(|value| value.trim().to_owned()).find(|value| !value.is_empty())
}
