//! The resources below one document, such as a layer's, read through the caches.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::body::Body;
use super::disk_cache::Key;
use super::http::Expect;
use super::server::Server;
use crate::limits;
use crate::store::cache::{self, Weighted};
use crate::store::single_flight::Flights;
use crate::store::{Error, Result};

/// Long enough for the steps of one lookup to ask only once.
const ABSENCE_LIFETIME: Duration = Duration::from_secs(2);
/// For how long the document is taken to be unchanged.
const RECHECK_AFTER: Duration = Duration::from_secs(60);

/// What must stay the same in a document for the resources below it to be the same.
pub type Mark = fn(&Body) -> String;

pub struct Site {
    pub server: Arc<Server>,
    /// The document as it was when the site was opened.
    pub document: Body,
    document_path: String,
    expect: Expect,
    mark: Mark,
    checked: Mutex<Instant>,
    changed: AtomicBool,
    /// Differs for each version of the document, so the cache never serves an older one's bodies.
    key: Key,
    flights: Flights<Key, Body>,
}

#[derive(Clone)]
enum Known {
    Present(Body),
    AbsentAt(Instant),
}

impl Weighted for Known {
    fn weight(&self) -> u64 {
        match self {
            Self::Present(body) => {
                body.plain.weight() + body.gzip.as_ref().map_or(0, Weighted::weight)
            }
            Self::AbsentAt(_) => 0,
        }
    }
}

/// What a path holds now: it is always asked for, and the cache answers only offline.
pub fn current(server: &Server, path: &str, expect: Expect) -> Result<Body> {
    let key = server.key_of(path);
    if server.offline {
        return Body::recall(server, &key).unwrap_or_else(|| Err(server.not_cached(path)));
    }
    let answer = Body::fetch(server, path, expect);
    Body::remember(server, &key, &answer);
    answer
}

impl Site {
    /// Fetches the document at `path`.
    pub fn open(server: Arc<Server>, path: &str, expect: Expect, mark: Mark) -> Result<Self> {
        let document = current(&server, path, expect)?;
        let label = server.address.label_of(path);
        let text = document.plain.to_vec(&label, limits::JSON_BYTES)?;
        Ok(Self {
            key: server.key_of(path).child(text).child(mark(&document)),
            server,
            document,
            document_path: path.to_owned(),
            expect,
            mark,
            checked: Mutex::new(Instant::now()),
            changed: AtomicBool::new(false),
            flights: Flights::new(),
        })
    }

    /// The body at a decoded path, which starts from the root of the host or bucket.
    pub fn get(&self, path: &str, expect: Expect) -> Result<Body> {
        if path == self.document_path {
            return Ok(self.document.clone());
        }
        let key = self.key.child(path);
        self.flights.join(key, || {
            let in_memory = cache::Key::of(key);
            match cache::get(in_memory) {
                Some(Known::Present(body)) => return Ok(body),
                Some(Known::AbsentAt(at)) if at.elapsed() < ABSENCE_LIFETIME => {
                    return Err(Error::NotFound);
                }
                _ => {}
            }
            let answer = Body::recall(&self.server, &key);
            let answer = answer.unwrap_or_else(|| self.fetch(&key, path, expect));
            match &answer {
                Ok(body) => cache::insert(in_memory, Known::Present(body.clone())),
                Err(Error::NotFound) => cache::insert(in_memory, Known::AbsentAt(Instant::now())),
                Err(_) => {}
            }
            answer
        })
    }

    fn fetch(&self, key: &Key, path: &str, expect: Expect) -> Result<Body> {
        let mut checked = self.checked.lock();
        let is_due = checked.elapsed() > RECHECK_AFTER;
        if is_due {
            *checked = Instant::now();
        }
        drop(checked);
        if is_due && let Err(cause) = self.confirm() {
            log::debug!("{cause}");
        }
        self.unchanged()?;
        let answer = Body::fetch(&self.server, path, expect);
        Body::remember(&self.server, key, &answer);
        answer
    }

    /// Asks for the document again. Once it has changed, nothing more is fetched.
    pub fn confirm(&self) -> Result<()> {
        if self.server.offline {
            return Ok(());
        }
        let is_same = match Body::fetch(&self.server, &self.document_path, self.expect) {
            Ok(now) => (self.mark)(&now) == (self.mark)(&self.document),
            Err(Error::NotFound) => return Err(self.fault("it is no longer there")),
            Err(cause) => return Err(cause),
        };
        self.changed.fetch_or(!is_same, Ordering::Relaxed);
        self.unchanged()
    }

    fn unchanged(&self) -> Result<()> {
        if self.changed.load(Ordering::Relaxed) {
            return Err(self.fault(super::CHANGED));
        }
        Ok(())
    }

    fn fault(&self, cause: &str) -> Error {
        Error::unavailable(self.server.address.label_of(&self.document_path), cause)
    }
}
