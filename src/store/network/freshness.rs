//! Whether a body from the disk cache may be used without asking the server, after RFC 9111.

use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::http::{Reply, Validators};

/// What a reply said about its reuse. The default is that of an entry which does not record it.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Freshness {
    /// The server last gave or confirmed the body at this time.
    checked: Option<SystemTime>,
    /// The server allows reuse for this long after that, if it said so at all.
    lifetime: Option<Duration>,
    /// The body was sent in the second of its `Last-Modified`, so another may have the same date.
    has_weak_date: bool,
    #[serde(skip)]
    pub forbids_storing: bool,
}

impl Freshness {
    pub fn of(reply: &Reply) -> Self {
        let now = SystemTime::now();
        let sent = reply.date("date").unwrap_or(now);
        let seconds = |text: &str| Duration::from_secs(text.trim().parse().unwrap_or(0));
        let until_expiry = || {
            reply.header("expires")?;
            let expires = reply.date("expires").unwrap_or(sent);
            Some(expires.duration_since(sent).unwrap_or_default())
        };
        let lifetime = (reply.directive("no-cache").map(|_| Duration::ZERO))
            .or_else(|| reply.directive("max-age").map(seconds))
            .or_else(until_expiry);
        let age = reply.header("age").map(seconds).unwrap_or_default();
        let is_recent = |modified| sent < modified + Duration::from_secs(1);
        Self {
            checked: Some(now),
            lifetime: lifetime.map(|lifetime| lifetime.saturating_sub(age)),
            has_weak_date: reply.date("last-modified").is_some_and(is_recent),
            forbids_storing: reply.directive("no-store").is_some(),
        }
    }

    /// Returns whether a source that was opened at this time may use the body as it is.
    ///
    /// A body with a validator is confirmed once by each mount, whatever its lifetime, since that
    /// is cheap. One with neither is as good as the version of its layer.
    pub fn holds(&self, opened: SystemTime, validators: &Validators) -> bool {
        let checked = self.checked.unwrap_or(SystemTime::UNIX_EPOCH);
        let Ok(age) = checked.elapsed() else {
            return false;
        };
        let is_fresh = self.lifetime.is_none_or(|lifetime| age < lifetime);
        checked >= opened || (is_fresh && validators.version().is_none())
    }

    /// Returns the header that asks whether the body is still right, if the answer can be trusted.
    pub fn condition(&self, validators: &Validators) -> Option<(&'static str, String)> {
        if let Some(etag) = &validators.etag {
            return Some(("If-None-Match", etag.clone()));
        }
        let modified = validators.mtime().filter(|_| !self.has_weak_date)?;
        Some(("If-Modified-Since", httpdate::fmt_http_date(modified)))
    }
}
