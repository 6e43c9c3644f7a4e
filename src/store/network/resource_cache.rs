//! The resources below one document, such as a layer's, read through the caches.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;

use super::body::Body;
use super::disk_cache::DiskKey;
use super::http::{Expect, Request};
use super::server::Server;
use crate::limits;
use crate::store::cache::{self, Weighted};
use crate::store::single_flight::SingleFlight;
use crate::store::{Error, Optional, Result};

/// An absence is kept long enough for the steps of one lookup to ask only once.
pub const ABSENCE_LIFETIME: Duration = Duration::from_secs(2);
/// The document is taken to be unchanged for this long.
const RECHECK_AFTER: Duration = Duration::from_secs(60);

/// Returns what must stay the same in a document for the resources below it to be the same.
pub type VersionOf = fn(&Body) -> String;

/// One version of a document, and the resources that belong to that version.
pub struct ResourceCache {
    pub server: Arc<Server>,
    /// This is the document as it was when it was first fetched.
    pub document: Body,
    /// This is the document's URL, with no credential in it.
    pub label: String,
    document_path: String,
    expect: Expect,
    version_of: VersionOf,
    opened: SystemTime,
    last_check: Mutex<Instant>,
    changed: AtomicBool,
    /// The key differs for each version of the document, so an older one's bodies are never served.
    pub(super) key: DiskKey,
    fetches: SingleFlight<DiskKey, Body>,
}

#[derive(Clone)]
enum Answer {
    Present(Body),
    AbsentAt(Instant),
}

impl Weighted for Answer {
    fn weight(&self) -> u64 {
        match self {
            Self::Present(body) => {
                body.plain.weight() + body.gzip.as_ref().map_or(0, Weighted::weight)
            }
            Self::AbsentAt(_) => 0,
        }
    }
}

/// Returns what a path holds now. The server is always asked, and the cache answers only offline.
pub fn current(server: &Server, path: &str, expect: Expect) -> Result<Body> {
    let key = server.key_of(path);
    if server.offline {
        return Body::cache_get(server, &key).unwrap_or_else(|| Err(server.not_cached(path)));
    }
    Body::fetch_and_keep(server, &key, Request::new(path, expect), None)
}

impl ResourceCache {
    /// Fetches the document at `path`.
    pub fn open(
        server: Arc<Server>,
        path: &str,
        expect: Expect,
        version_of: VersionOf,
    ) -> Result<Self> {
        let opened = SystemTime::now();
        let document = current(&server, path, expect)?;
        let label = server.address.label_of(path);
        let text = document.plain.to_vec(&label, limits::JSON_BYTES)?;
        Ok(Self {
            key: server.key_of(path).child(text).child(version_of(&document)),
            server,
            document,
            label,
            document_path: path.to_owned(),
            expect,
            version_of,
            opened,
            last_check: Mutex::new(Instant::now()),
            changed: AtomicBool::new(false),
            fetches: SingleFlight::new(),
        })
    }

    /// Returns whether the body at a path is in memory.
    pub fn holds(&self, path: &str) -> bool {
        let answer = cache::get(self.in_memory(self.key.child(path)));
        matches!(answer, Some(Answer::Present(_)))
    }

    /// A catalog may open a layer again, and must then ask the server again.
    pub(super) fn in_memory(&self, key: DiskKey) -> cache::Key {
        cache::Key::of((key, self.opened))
    }

    pub fn get(&self, request: Request) -> Result<Body> {
        let path = request.path;
        if path == self.document_path {
            return Ok(self.document.clone());
        }
        let key = self.key.child(path);
        self.fetches.join(key, || {
            let in_memory = self.in_memory(key);
            match cache::get(in_memory) {
                Some(Answer::Present(body)) => return Ok(body),
                Some(Answer::AbsentAt(at)) if at.elapsed() < ABSENCE_LIFETIME => {
                    return Err(Error::NotFound);
                }
                _ => {}
            }
            let is_good = |body: &Body| {
                self.server.offline || body.freshness.holds(self.opened, &body.validators)
            };
            let answer = match Body::cache_get(&self.server, &key) {
                Some(Ok(held)) if !is_good(&held) => self.fetch(&key, request, Some(held)),
                Some(answer) => answer,
                None => self.fetch(&key, request, None),
            };
            match &answer {
                Ok(body) => cache::insert(in_memory, Answer::Present(body.clone())),
                Err(Error::NotFound) => cache::insert(in_memory, Answer::AbsentAt(Instant::now())),
                Err(_) => {}
            }
            answer
        })
    }

    fn fetch(&self, key: &DiskKey, request: Request, held: Option<Body>) -> Result<Body> {
        let mut last_check = self.last_check.lock();
        let is_due = last_check.elapsed() > RECHECK_AFTER;
        if is_due {
            *last_check = Instant::now();
        }
        drop(last_check);
        if is_due && let Err(cause) = self.confirm() {
            log::debug!("{cause}");
        }
        self.ensure_unchanged()?;
        Body::fetch_and_keep(&self.server, key, request, held)
    }

    /// Asks for the document again. Once it has changed, nothing more is fetched.
    pub fn confirm(&self) -> Result<()> {
        if self.server.offline {
            return Ok(());
        }
        let request = Request::new(&self.document_path, self.expect);
        let now = Body::fetch(&self.server, request, None);
        let now = now.or_unavailable(&self.label, super::GONE)?;
        let is_same = (self.version_of)(&now) == (self.version_of)(&self.document);
        self.changed.fetch_or(!is_same, Ordering::Relaxed);
        self.ensure_unchanged()
    }

    fn ensure_unchanged(&self) -> Result<()> {
        if self.changed.load(Ordering::Relaxed) {
            return Err(Error::unavailable(&self.label, super::CHANGED));
        }
        Ok(())
    }
}
