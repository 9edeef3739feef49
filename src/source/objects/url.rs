//! Tells URLs from paths, and takes the secrets out of them.

use std::path::Path;

pub(crate) fn is_url(input: &Path) -> bool {
    split(input).is_some()
}

/// What to call an input in a message or a report. Of a URL, the user, the password and the query
/// are left out.
pub fn public_name(input: &Path) -> String {
    let Some((scheme, rest)) = split(input) else { return input.to_string_lossy().into() };
    let authority = &rest[..rest.find(['/', '?', '#']).unwrap_or(rest.len())];
    let host = authority.rsplit('@').next().unwrap_or_default();
    // A password with a bare slash cuts the authority short, which leaves a port that is no number.
    let cut_short =
        !host.starts_with('[') && host.split_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_err());
    let user = if cut_short { rest.rfind('@') } else { authority.rfind('@') };
    let rest = &rest[user.map_or(0, |at| at + 1)..];
    format!("{scheme}://{}", rest[..rest.find(['?', '#']).unwrap_or(rest.len())].trim_end_matches('/'))
}

/// The scheme, and what follows its `://`.
pub(super) fn split(input: &Path) -> Option<(&str, &str)> {
    let (scheme, rest) = input.to_str()?.split_once("://")?;
    (scheme.len() > 1 && scheme.chars().all(|letter| letter.is_ascii_alphanumeric()))
        .then_some((scheme, rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_hold_no_secret() {
        for (input, name) in [
            ("https://me:secret@host:8/a.zarr/?sig=secret@x#secret", "https://host:8/a.zarr"),
            ("s3://KEY:sec/ret@bucket/a@2.zarr", "s3://2.zarr"),
            ("http://[::1]:80/a@2.zarr", "http://[::1]:80/a@2.zarr"),
            ("scans/what?.nrrd", "scans/what?.nrrd"),
        ] {
            assert_eq!(public_name(Path::new(input)), name);
        }
    }
}
