//! Resources that no document names, and that a server may or may not have.
//!
//! Not every server says 404 for what it lacks. S3 says 403 to whoever may not list, scene servers
//! say 400 or 500, and static hosts send a page or nothing with a 200. Such an answer to a guess
//! means "absent", but only while the server gives what it is known to have.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use parking_lot::Mutex;

use super::body::Body;
use super::resource_cache::{ABSENCE_LIFETIME, ResourceCache};
use crate::store::cache::{self, Weighted};
use crate::store::{Error, Optional, Result};

/// What has been learned from the guesses about one layer or data set.
#[derive(Default)]
pub struct Guesses {
    /// This says whether the server gave what it is known to have, and when.
    health: Mutex<Option<(bool, Instant)>>,
    has_warned: AtomicBool,
}

#[derive(Clone)]
struct RejectedAt(Instant);

impl Weighted for RejectedAt {
    fn weight(&self) -> u64 {
        0
    }
}

/// Returns whether some servers give this error for what they do not have.
pub fn may_mean_absent(error: &Error) -> bool {
    matches!(error.status(), Some(200 | 400 | 403 | 500))
}

impl Guesses {
    /// Returns what `fetch` gives for a name, or `None` if it is absent. `gives_others` says whether
    /// the server still gives resources that must exist, besides the document.
    pub fn ask(
        &self,
        resources: &ResourceCache,
        name: &str,
        fetch: impl FnOnce() -> Result<Body>,
        gives_others: impl FnOnce() -> bool,
    ) -> Result<Option<Body>> {
        let (server, key) = (
            &resources.server,
            resources.key.child("\0rejected").child(name),
        );
        let in_memory = resources.in_memory(key);
        if cache::get(in_memory).is_some_and(|RejectedAt(at)| at.elapsed() < ABSENCE_LIFETIME) {
            return Ok(None);
        }
        let error = match fetch().optional() {
            Err(error) => error,
            found => return found,
        };
        if server.offline {
            return server.cache_get(&key).map(|(_, ())| None).ok_or(error);
        }
        let check = || resources.confirm().is_ok() && gives_others();
        if !may_mean_absent(&error) || !self.is_healthy(check) {
            return Err(error);
        }
        let level = match self.has_warned.swap(true, Ordering::Relaxed) {
            true => log::Level::Debug,
            false => log::Level::Warn,
        };
        log::log!(
            level,
            "no document names this, so it and its like count as absent: {error}"
        );
        cache::insert(in_memory, RejectedAt(Instant::now()));
        server.cache_put(&key, Arc::new(Vec::new()), &());
        Ok(None)
    }

    fn is_healthy(&self, check: impl FnOnce() -> bool) -> bool {
        let mut health = self.health.lock();
        let known = health.filter(|(_, at)| at.elapsed() < ABSENCE_LIFETIME);
        health
            .insert(known.unwrap_or_else(|| (check(), Instant::now())))
            .0
    }
}
