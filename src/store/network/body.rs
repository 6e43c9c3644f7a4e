//! One whole resource, fetched and found to be content.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::disk_cache::Key;
use super::http::{Ask, Expect, Fault, Reply, Validators, inspect};
use super::server::Server;
use crate::format::json;
use crate::limits;
use crate::store::spool::Spool;
use crate::store::{Bytes, Error, Gzip, Result, decode};

/// Enough to hold any error document.
const INSPECTED_BYTES: usize = 16 << 10;

#[derive(Clone)]
pub struct Body {
    pub plain: Bytes,
    /// The same as one gzip member, if it came so.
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
    pub fn fetch(server: &Server, path: &str, expect: Expect) -> Result<Self> {
        let ask = Ask {
            path,
            expect,
            range: None,
        };
        let (body, vouched) = server.ask(&ask, |reply| receive(reply, expect))?;
        if vouched {
            return Ok(body);
        }
        // With no length and no checksum, only a second reply can show that the first was whole.
        let mut last_size = body.plain.size();
        server.ask(&ask, |reply| {
            let (body, vouched) = receive(reply, expect)?;
            let size = body.plain.size();
            if vouched || size == last_size {
                return Ok(body);
            }
            last_size = last_size.max(size);
            Err(Fault::passing("the replies differ in length"))
        })
    }

    /// The answer that the cache holds, if any.
    pub fn recall(server: &Server, key: &Key) -> Option<Result<Self>> {
        let (stored, note) = server.recall(key)?;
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

    /// Has the cache keep an answer. An error is no answer.
    pub fn remember(server: &Server, key: &Key, answer: &Result<Self>) {
        let (stored, note): (Bytes, _) = match answer.clone() {
            Ok(body) => match body.gzip {
                Some(gzip) => (gzip, Note::Gzip(body.validators)),
                None => (body.plain, Note::Plain(body.validators)),
            },
            Err(Error::NotFound) => (Arc::new(Vec::new()), Note::Absent),
            Err(_) => return,
        };
        server.remember(key, stored, &note);
    }
}

/// The body, and whether anything vouches that it is whole.
fn receive(mut reply: Reply, expect: Expect) -> std::result::Result<(Body, bool), Fault> {
    let fault = |error: Error| Fault::passing(error.to_string());
    if reply.status() != 200 {
        let status = reply.status();
        return Err(Fault::Lasting(format!("HTTP {status} for a whole file")));
    }
    let declares_gzip = match reply.header("content-encoding").map(str::to_lowercase) {
        Some(coding) if coding.contains("gzip") => true,
        Some(coding) if ["br", "deflate", "zstd", "compress"].contains(&coding.as_str()) => {
            return Err(Fault::Lasting(format!("sent as {coding}, unasked")));
        }
        _ => false,
    };
    let mut spool = Spool::default();
    reply.copy(&mut spool, limits::REPLY_BYTES)?;
    let mut body = Body {
        plain: spool.finish("reply").map_err(fault)?,
        gzip: None,
        validators: reply.validators(),
    };
    let mut checked = false;
    // A server may compress what it stores compressed. Without the header, what starts like gzip
    // may be a raw buffer.
    for name in [if declares_gzip { "reply.gz" } else { "reply" }, "reply"] {
        let (inflated, found) = decode::gunzip(name, body.plain.clone()).map_err(|error| {
            if error == decode::past_limit(name) {
                return Fault::Wrong(error.to_string());
            }
            fault(error)
        })?;
        if found == Gzip::No {
            break;
        }
        let stored = std::mem::replace(&mut body.plain, inflated);
        body.gzip = (found == Gzip::Clean).then_some(stored);
        checked = true;
    }
    let head = body.plain.head(INSPECTED_BYTES).map_err(fault)?;
    inspect(&head, expect).map_err(|fault| fault.after(reply.retry_after()))?;
    if expect == Expect::Json
        && !checked
        && let Ok(text) = body.plain.to_vec("reply", limits::JSON_BYTES)
    {
        json::validate(&text).map_err(|cause| Fault::passing(cause.to_string()))?;
        checked = true;
    }
    Ok((body, checked || reply.is_framed()))
}
