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
}

pub fn is_url(spec: &OsStr) -> bool {
    let is_scheme = |it: &str| !it.is_empty() && it.bytes().all(|c| c.is_ascii_alphanumeric());
    let parts = spec.to_str().and_then(|text| text.split_once("://"));
    parts.is_some_and(|(scheme, _)| is_scheme(scheme))
}
