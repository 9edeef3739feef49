//! S3, from moto and from a plain server, both on loopback.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::remote::{NAMES, Site, assert_same_picture};
use crate::server::Reply;
use crate::tool::{python, scoria};

const KEYS: [(&str, &str); 3] = [
    ("AWS_ACCESS_KEY_ID", "SECRETID"),
    ("AWS_SECRET_ACCESS_KEY", "SECRETKEY"),
    ("AWS_SESSION_TOKEN", "SECRETTOKEN"),
];

/// Nothing of the user's AWS set-up applies, and every address that could be used is this one.
fn confined<'a>(command: &'a mut Command, endpoint: &str) -> &'a mut Command {
    for (name, _) in std::env::vars_os() {
        let upper = name.to_string_lossy().to_uppercase();
        if upper.starts_with("AWS_") || upper.ends_with("_PROXY") {
            command.env_remove(name);
        }
    }
    let addresses = ["AWS_ENDPOINT_URL", "AWS_METADATA_ENDPOINT", "AWS_EC2_METADATA_SERVICE_ENDPOINT"];
    command.envs(addresses.map(|name| (name, endpoint))).env("AWS_EC2_METADATA_DISABLED", "true")
}

/// Whether the tool succeeded, and its messages.
fn run(site: &Site, endpoint: &str, keys: &[(&str, &str)], args: &[&str]) -> (bool, String) {
    let mut command = scoria(site.path(), args);
    let output = confined(&mut command, endpoint)
        .envs(keys.iter().copied())
        .env("SCORIA_LOG", "trace")
        .output()
        .unwrap();
    let messages = String::from_utf8(output.stderr).unwrap();
    assert!(!messages.to_uppercase().replace("AWS_SECRET", "").contains("SECRET"), "{messages}");
    (output.status.success(), messages)
}

#[test]
fn buckets_are_read_with_and_without_credentials() {
    let Some(mut script) = python("serve_s3.py") else { return };
    let site = Site::new();
    let script = confined(&mut script, &site.server.url("")).arg(site.path());
    let mut moto = script.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let endpoint = BufReader::new(moto.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    assert!(endpoint.starts_with("http://127.0.0.1:"));

    let made = |keys, args: &[&str], output: &str| {
        let (succeeded, messages) = run(&site, &endpoint, keys, args);
        assert!(succeeded, "{args:?}: {messages}");
        fs::read(site.path().join(output)).unwrap()
    };
    for name in NAMES {
        let [open, closed] = ["open", "closed"].map(|bucket| format!("s3://{bucket}/data/{name}"));
        let picture = |input| made(&[], &["render", input, "-o", "a.png", "--size", "48x32"], "a.png");
        assert_same_picture(picture(&open), picture(name));
        assert!(made(&KEYS, &["convert", &closed, "a.raw", "--force"], "a.raw") == site.voxels, "{name}");
        let (succeeded, messages) = run(&site, &endpoint, &[], &["info", &closed]);
        assert!(
            !succeeded && messages.contains("403") && messages.contains("AWS_ACCESS_KEY_ID"),
            "{messages}"
        );
    }
    drop(moto.stdin.take());
    moto.wait().unwrap();
}

#[test]
fn requests_are_signed_only_with_configured_credentials_and_ask_for_nothing_else() {
    let site = Site::new();
    fs::create_dir(site.path().join("bucket")).unwrap();
    fs::rename(site.path().join(NAMES[0]), site.path().join("bucket/a.scoria")).unwrap();
    let (endpoint, args) = (site.server.url(""), ["info", "s3://bucket/a.scoria"]);
    for keys in [&[][..], &KEYS] {
        assert!(run(&site, &endpoint, keys, &args).0);
        let log = site.server.take_log();
        assert!(!log.is_empty() && log.iter().all(|request| request.path == "/bucket/a.scoria"), "{log:?}");
        assert!(log.iter().all(|request| request.header("authorization").is_some() != keys.is_empty()));
    }
    site.server.set_rule(|_| Reply::Status(403));
    assert!(run(&site, &endpoint, &KEYS, &args).1.contains("403"));
    assert!(run(&site, &endpoint, &KEYS[..1], &args).1.contains("set both"));
    assert!(
        run(&site, &endpoint, &[], &["info", "s3://SECRET:SECRET@bucket/a.scoria"])
            .1
            .contains("s3://BUCKET/KEY")
    );
}
