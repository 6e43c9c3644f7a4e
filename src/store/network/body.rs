//! One whole resource, fetched and found to be content.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::disk_cache::DiskKey;
use super::http::{Expect, HttpError, Reply, Request, Validators, inspect};
use super::server::Server;
use crate::format::json;
use crate::limits;
use crate::store::spool::Spool;
use crate::store::{Bytes, Cause, Error, Gzip, Optional, Result, decode};

/// This many bytes hold any error document.
const INSPECTED_BYTES: usize = 16 << 10;

/// The content of one resource, and what the server said of its version.
#[derive(Clone)]
pub struct Body {
    pub plain: Bytes,
    /// This holds the same content as one gzip member, if it came so.
    pub gzip: Option<Bytes>,
    pub validators: Validators,
}

/// What the cache keeps beside a body.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Note {
    Plain(Validators),
    Gzip(Validators),
    /// The server had no such resource. It is believed only offline.
    Absent,
}

impl Body {
    /// Parses the body as JSON, and returns null if it is none.
    pub fn json(&self) -> serde_json::Value {
        let text = self.plain.to_vec("", limits::JSON_BYTES);
        json::parse(&text.unwrap_or_default()).unwrap_or_default()
    }

    /// Fetches a resource, and keeps it or its absence in the disk cache.
    pub fn fetch_and_keep(
        server: &Server,
        key: &DiskKey,
        path: &str,
        expect: Expect,
    ) -> Result<Self> {
        let answer = Self::fetch(server, path, expect);
        let (stored, note): (Bytes, _) = match answer.clone().optional()? {
            Some(body) => match body.gzip {
                Some(gzip) => (gzip, Note::Gzip(body.validators)),
                None => (body.plain, Note::Plain(body.validators)),
            },
            None => (Arc::new(Vec::new()), Note::Absent),
        };
        server.cache_put(key, stored, &note);
        answer
    }

    pub fn fetch(server: &Server, path: &str, expect: Expect) -> Result<Self> {
        let request = Request {
            path,
            expect,
            range: None,
        };
        let (body, is_verified) = server.get(&request, |reply| receive(reply, expect))?;
        if is_verified {
            return Ok(body);
        }
        // With no length and no checksum, only a second reply can show that the first was whole.
        let mut longest = body.plain.size();
        server.get(&request, |reply| {
            let (body, is_verified) = receive(reply, expect)?;
            if is_verified || body.plain.size() == longest {
                return Ok(body);
            }
            longest = longest.max(body.plain.size());
            Err(HttpError::transient("the replies differ in length"))
        })
    }

    /// Returns the answer that the disk cache holds, if any.
    pub fn cache_get(server: &Server, key: &DiskKey) -> Option<Result<Self>> {
        let (stored, note) = server.cache_get(key)?;
        let (plain, gzip, validators) = match note {
            Note::Absent => return server.offline.then_some(Err(Error::NotFound)),
            Note::Plain(validators) => (stored, None, validators),
            Note::Gzip(validators) => {
                let (plain, _) = decode::gunzip("cache.gz", stored.clone()).ok()?;
                (plain, Some(stored), validators)
            }
        };
        Some(Ok(Self {
            plain,
            gzip,
            validators,
        }))
    }
}

/// Returns the body, and whether a length or a check shows that it is whole.
fn receive(mut reply: Reply, expect: Expect) -> Result<(Body, bool), HttpError> {
    let failed = |error: Error| match error.detail().map(|detail| &detail.cause) {
        Some(Cause::PastLimit { .. }) => HttpError::Invalid(error.to_string()),
        _ => HttpError::transient(error.to_string()),
    };
    if reply.status() != 200 {
        let status = reply.status();
        return Err(HttpError::Fatal(format!("HTTP {status} for a whole file")));
    }
    let declares_gzip = match reply.header("content-encoding").map(str::to_lowercase) {
        Some(coding) if coding.contains("gzip") => true,
        Some(coding) if ["br", "deflate", "zstd", "compress"].contains(&coding.as_str()) => {
            return Err(HttpError::Fatal(format!("sent as {coding}, unasked")));
        }
        _ => false,
    };
    let mut spool = Spool::default();
    reply.copy(&mut spool, limits::REPLY_BYTES)?;
    let mut body = Body {
        plain: spool.finish("reply").map_err(failed)?,
        gzip: None,
        validators: reply.validators(),
    };
    let mut checked = false;
    // A server may compress what it stores compressed. Without the header, what starts like gzip
    // may be a raw buffer.
    for name in [if declares_gzip { "reply.gz" } else { "reply" }, "reply"] {
        let (inflated, found) = decode::gunzip(name, body.plain.clone()).map_err(failed)?;
        if found == Gzip::No {
            break;
        }
        let stored = std::mem::replace(&mut body.plain, inflated);
        body.gzip = (found == Gzip::Clean).then_some(stored);
        checked = true;
    }
    let head = body.plain.head(INSPECTED_BYTES).map_err(failed)?;
    inspect(&head, expect).map_err(|error| error.after(reply.retry_after()))?;
    if expect == Expect::Json
        && !checked
        && let Ok(text) = body.plain.to_vec("reply", limits::JSON_BYTES)
    {
        json::validate(&text).map_err(|cause| HttpError::transient(cause.to_string()))?;
        checked = true;
    }
    Ok((body, checked || reply.is_framed()))
}
