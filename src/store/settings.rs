//! How a source is to be reached.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::time::Duration;

use crate::format::text::Charset;

/// The mount options that concern reaching a source.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Settings {
    pub cache_dir: Option<PathBuf>,
    pub cache_size: Option<u64>,
    pub offline: bool,
    pub token_file: Option<PathBuf>,
    /// Somebody else chose the host, so it gets no token.
    pub withholds_token: bool,
    pub referer: Option<String>,
    pub timeout: Option<Duration>,
    pub charset: Charset,
    /// A catalog takes in its subfolders.
    pub recursive: bool,
    /// The pause between two listings of a bucket.
    pub refresh: Option<Duration>,
    pub addressing: Option<Addressing>,
    /// A package does not keep commits in place off, because its opener notices when it changes.
    pub gives_way: bool,
    /// No metadata service is asked for credentials unless this names it.
    pub aws_role: Option<AwsRole>,
}

impl Settings {
    /// Returns how long to wait for a server.
    pub fn timeout(&self) -> Duration {
        self.timeout.unwrap_or(Duration::from_secs(30))
    }
}

/// A role whose credentials the machine's own metadata service gives.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AwsRole {
    Container,
    Instance,
}

/// The place of a bucket's name in its URLs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Addressing {
    /// The name starts the path.
    Path,
    /// The name starts the host's name.
    Virtual,
}

impl Addressing {
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "path" => Some(Self::Path),
            "virtual" => Some(Self::Virtual),
            _ => None,
        }
    }
}

pub fn is_url(spec: &OsStr) -> bool {
    let is_scheme = |it: &str| !it.is_empty() && it.bytes().all(|c| c.is_ascii_alphanumeric());
    let parts = spec.to_str().and_then(|text| text.split_once("://"));
    parts.is_some_and(|(scheme, _)| is_scheme(scheme))
}
