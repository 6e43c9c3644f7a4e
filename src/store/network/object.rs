//! One version of one object, asked for by byte ranges.

use std::ops::Range;
use std::sync::Arc;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::disk_cache::DiskKey;
use super::http::{Expect, HttpError, Reply, Request, Validators, inspect};
use super::server::Server;
use crate::store::{Optional, Result};

/// A file on a server. Reads fail once it is no longer the version that was opened.
pub struct Object {
    pub server: Server,
    version: Version,
}

/// The disk cache keeps this too, so that an offline mount knows which blocks are the latest.
#[derive(Serialize, Deserialize)]
struct Version {
    size: u64,
    validators: Validators,
    opened: SystemTime,
}

impl Object {
    pub fn open(mut server: Server) -> Result<Self> {
        let path = &server.address.path;
        let key = server.key_of(path).child("version");
        let version = if server.offline {
            let cached = server.cache_get(&key);
            cached.ok_or_else(|| server.not_cached(path))?.1
        } else {
            let (forbids_storing, version) = server.get(&request(&server, 0..1), |reply| {
                Ok((reply.directive("no-store").is_some(), read_version(reply)?))
            })?;
            server.cache_put(&key, Arc::new(Vec::new()), &version);
            if forbids_storing {
                server.keep_nothing();
            }
            version
        };
        Ok(Self { server, version })
    }

    pub fn size(&self) -> u64 {
        self.version.size
    }

    pub fn etag(&self) -> Option<&str> {
        self.version.validators.etag.as_deref()
    }

    pub fn mtime(&self) -> SystemTime {
        let stated = self.version.validators.mtime();
        stated.unwrap_or(self.version.opened)
    }

    /// Returns the parent of the cache's keys for this version. Where the server gives nothing to
    /// tell versions by, each opening counts as a version.
    pub fn key(&self) -> DiskKey {
        let opened = self.version.opened.duration_since(SystemTime::UNIX_EPOCH);
        let name = self.version.validators.version();
        let name = name.unwrap_or_else(|| opened.unwrap_or_default().as_nanos().to_string());
        let object = self.server.key_of(&self.server.address.path);
        object.child(format!("{} {name}", self.size()))
    }

    /// Fetches exactly these bytes of this version.
    pub fn fetch(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let changed = || HttpError::Fatal(super::CHANGED.into());
        let take = |mut reply: Reply| {
            if reply.status() == 416 {
                return Err(changed());
            }
            let (given, size) = content_range(&mut reply)?;
            let (then, now) = (&self.version.validators, reply.validators());
            let differs = match (&then.etag, &now.etag) {
                (Some(then), Some(now)) => then != now,
                _ => then.modified.zip(now.modified).is_some_and(|(a, b)| a != b),
            };
            if differs || size != self.size() {
                return Err(changed());
            }
            let length = range.end - range.start;
            let mut bytes = Vec::with_capacity(length as usize);
            if given == range {
                reply.copy(&mut bytes, length)?;
            }
            if bytes.len() as u64 != length {
                return Err(HttpError::transient(
                    "the reply is not the range that was asked for",
                ));
            }
            Ok(bytes)
        };
        let fetched = self.server.get(&request(&self.server, range.clone()), take);
        fetched.or_unavailable(&self.server.address.label(), super::GONE)
    }
}

fn request(server: &Server, range: Range<u64>) -> Request<'_> {
    Request {
        range: Some(range),
        ..Request::new(&server.address.path, Expect::Binary)
    }
}

fn read_version(mut reply: Reply) -> Result<Version, HttpError> {
    if reply.status() == 416 || reply.header("content-length") == Some("0") {
        return Err(HttpError::Invalid("it is empty".into()));
    }
    let (_, size) = content_range(&mut reply)?;
    reply.excerpt();
    Ok(Version {
        size,
        validators: reply.validators(),
        opened: SystemTime::now(),
    })
}

/// Returns the range that a reply holds, and the size of the whole object.
pub fn content_range(reply: &mut Reply) -> Result<(Range<u64>, u64), HttpError> {
    if reply.status() == 200 {
        let retry_after = reply.retry_after();
        inspect(&reply.excerpt(), Expect::Binary).map_err(|error| error.after(retry_after))?;
        return Err(HttpError::Fatal(
            "the server does not answer requests for byte ranges; \
             download the package and mount the file"
                .into(),
        ));
    }
    let parse = |header: &str| {
        let (range, size) = header.strip_prefix("bytes ")?.split_once('/')?;
        let (first, last) = range.split_once('-')?;
        let end = last.parse::<u64>().ok()?.checked_add(1)?;
        Some((first.parse().ok()?..end, size.parse().ok()?))
    };
    (reply.header("content-range").and_then(parse))
        .ok_or_else(|| HttpError::Fatal("the server's Content-Range does not give the size".into()))
}
