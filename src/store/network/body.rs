//! One whole resource, fetched and found to be content.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::disk_cache::DiskKey;
use super::freshness::Freshness;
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
    pub freshness: Freshness,
}

/// What the cache keeps beside a body.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Note {
    Plain(Details),
    Gzip(Details),
    /// The server had no such resource. It is believed only offline.
    Absent,
    /// The server forbade storing its latest body, and an earlier one must not stand in for it.
    Unstored,
}

#[derive(Serialize, Deserialize)]
struct Details {
    #[serde(flatten)]
    validators: Validators,
    #[serde(default)]
    freshness: Freshness,
}

impl Body {
    /// Parses the body as JSON, and returns null if it is none.
    pub fn json(&self) -> serde_json::Value {
        let text = self.plain.to_vec("", limits::JSON_BYTES);
        json::parse(&text.unwrap_or_default()).unwrap_or_default()
    }

    /// Fetches a resource, and keeps it or its absence in the disk cache. If the server confirms
    /// the body that is `held`, that is not sent again.
    pub fn fetch_and_keep(
        server: &Server,
        key: &DiskKey,
        request: Request,
        held: Option<Self>,
    ) -> Result<Self> {
        let answer = Self::fetch(server, request, held);
        let nothing: Bytes = Arc::new(Vec::new());
        let (stored, note) = match answer.clone().optional()? {
            Some(body) if body.freshness.forbids_storing && !server.is_downloading => {
                (nothing, Note::Unstored)
            }
            Some(body) => {
                let details = Details {
                    validators: body.validators,
                    freshness: body.freshness,
                };
                match body.gzip {
                    Some(gzip) => (gzip, Note::Gzip(details)),
                    None => (body.plain, Note::Plain(details)),
                }
            }
            None => (nothing, Note::Absent),
        };
        server.cache_put(key, stored, &note);
        answer
    }

    pub fn fetch(server: &Server, mut request: Request, held: Option<Self>) -> Result<Self> {
        let expect = request.expect;
        request.condition = (held.as_ref()).and_then(|it| it.freshness.condition(&it.validators));
        let (body, is_verified) = server.get(&request, |reply| match &held {
            Some(held) if reply.status() == 304 && request.condition.is_some() => {
                let freshness = Freshness::of(&reply);
                Ok((
                    Self {
                        freshness,
                        ..held.clone()
                    },
                    true,
                ))
            }
            _ => receive(reply, expect),
        })?;
        request.condition = None;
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
        let (plain, gzip, details) = match note {
            Note::Absent => return server.offline.then_some(Err(Error::NotFound)),
            Note::Unstored => return None,
            Note::Plain(details) => (stored, None, details),
            Note::Gzip(details) => {
                let (plain, _) = decode::gunzip("cache.gz", stored.clone()).ok()?;
                (plain, Some(stored), details)
            }
        };
        Some(Ok(Self {
            plain,
            gzip,
            validators: details.validators,
            freshness: details.freshness,
        }))
    }
}

/// Returns the body, and whether a length or a check shows that it is whole.
pub fn receive(mut reply: Reply, expect: Expect) -> Result<(Body, bool), HttpError> {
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
        freshness: Freshness::of(&reply),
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
