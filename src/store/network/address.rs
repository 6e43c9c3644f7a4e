//! A URL as people paste it, taken apart into what may be shown and what may not.

use percent_encoding::percent_decode_str;
use url::Url;

use crate::format::text;
use crate::store::{Error, Result};

/// These query parameters grant access and do not say which object is meant. They are Esri's token
/// and the signatures of S3, CloudFront, Google Cloud Storage and Azure.
const GRANT_PREFIXES: [&str; 3] = ["x-amz-", "x-goog-", "sk"];
const GRANT_NAMES: &str = "token signature expires awsaccesskeyid googleaccessid key-pair-id policy sig se sp spr sr st sv";

/// A parsed URL. It has no `Debug`, since it may hold credentials.
#[derive(Clone, PartialEq, Eq)]
pub struct Address {
    pub host: Host,
    /// This is the decoded path, or the key in a bucket, with no slash at either end.
    pub path: String,
}

/// The web server or bucket that a URL names.
#[derive(Clone, PartialEq, Eq)]
pub enum Host {
    /// This is the URL as it was given, with its credentials.
    Web(Url),
    Bucket(String),
}

/// Removes the user, password, query and fragment from a URL, whether or not it is well formed.
fn redact(spec: &str) -> String {
    let (scheme, rest) = spec.trim().split_once("://").unwrap_or(("", spec));
    let rest = rest.split(['?', '#']).next().unwrap_or(rest);
    let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
    let host = authority.rsplit('@').next().unwrap_or(authority);
    text::printable(&format!("{scheme}://{host}{path}")).into_owned()
}

impl Address {
    pub fn parse(spec: &str) -> Result<Self> {
        let refuse = |cause: &dyn std::fmt::Display| {
            Error::damaged(redact(spec), format!("not a valid URL: {cause}"))
        };
        let spec = spec.trim();
        // As for the AWS command line, a key is taken letter for letter.
        if let Some((scheme, rest)) = spec.split_once("://")
            && scheme.eq_ignore_ascii_case("s3")
        {
            let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
            let plain = |c: char| c.is_ascii_alphanumeric() || ".-_".contains(c);
            if bucket.is_empty() || !bucket.chars().all(plain) {
                return Err(refuse(&"expected s3://BUCKET/KEY"));
            }
            return Ok(Self {
                host: Host::Bucket(bucket.to_owned()),
                path: key.trim_matches('/').to_owned(),
            });
        }
        let mut url = Url::parse(spec).map_err(|cause| refuse(&cause))?;
        if !matches!(url.scheme(), "http" | "https") {
            return Err(refuse(&"it must start with https://, http:// or s3://"));
        }
        url.set_fragment(None);
        Ok(Self {
            path: decode(url.path().trim_matches('/')),
            host: Host::Web(url),
        })
    }

    /// Returns the URL of a path on this host, with no credential in it.
    pub fn label_of(&self, path: &str) -> String {
        match &self.host {
            Host::Web(url) => format!("{}/{}", url.origin().ascii_serialization(), encode(path)),
            Host::Bucket(bucket) => text::printable(&format!("s3://{bucket}/{path}")).into_owned(),
        }
    }

    pub fn label(&self) -> String {
        self.label_of(&self.path)
    }

    /// Returns whether the URL itself holds a password, a token or a signature.
    pub fn holds_secret(&self) -> bool {
        let Host::Web(url) = &self.host else {
            return false;
        };
        url.password().is_some()
            || url.query_pairs().any(|(name, _)| {
                let name = name.to_ascii_lowercase();
                name == "sig" || name.ends_with("token") || name.ends_with("signature")
            })
    }
}

/// Returns the `name=value` pairs of a query as written, since a signature covers their spelling.
pub fn raw_pairs(url: &Url) -> impl Iterator<Item = (&str, &str)> {
    let pairs = url.query().unwrap_or("").split('&');
    pairs
        .filter(|pair| !pair.is_empty())
        .map(|pair| (pair.split_once('=').map_or(pair, |(name, _)| name), pair))
}

/// Returns Esri's `token=…`, if the query has it.
pub fn token_pair(url: &Url) -> Option<&str> {
    raw_pairs(url).find_map(|(name, pair)| (name == "token").then_some(pair))
}

pub fn is_grant(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    GRANT_NAMES.split(' ').any(|it| it == name)
        || GRANT_PREFIXES.iter().any(|p| name.starts_with(p))
}

/// Percent-encodes a path, leaving its slashes.
pub fn encode(path: &str) -> String {
    Vec::from_iter(path.split('/').map(text::url_component)).join("/")
}

pub fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_credential_is_in_a_label() {
        let spec = "https://me:hunter2@Host:8443/a%20b/SceneServer/?f=pjson&token=abc#x";
        let address = Address::parse(spec).unwrap();
        assert_eq!(address.path, "a b/SceneServer");
        assert_eq!(address.label(), "https://host:8443/a%20b/SceneServer");
        assert!(address.holds_secret());
        assert_eq!(redact(spec), "https://Host:8443/a%20b/SceneServer/");
    }

    #[test]
    fn a_broken_url_is_refused_without_its_secret() {
        let error = Address::parse("https://me:hunter2@ho st/x?token=abc").err();
        assert_eq!(
            error.unwrap().to_string(),
            "https://ho st/x: not a valid URL: invalid international domain name"
        );
    }

    #[test]
    fn a_key_in_a_bucket_is_literal() {
        let address = Address::parse("s3://maps/2026/a+b %41?.slpk").unwrap();
        assert_eq!(address.path, "2026/a+b %41?.slpk");
        assert!(!address.holds_secret());
    }
}
