//! One state of one data set, which is opened when it is used and may be closed at any time.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant, SystemTime};

use parking_lot::{Mutex, RwLock};

use super::clock::Clock;
use crate::open::catalog::{Catalog, Member, Service};
use crate::source::{Error, Result};
use crate::tree::handle::{Handle, Snapshot};

/// What the versions of one name share.
#[derive(Default)]
pub struct MemberHistory {
    clock: Clock,
    /// When a request first found the file still being written. A successful open clears it.
    pub unfinished_since: Mutex<Option<Instant>>,
}

/// One state of a member.
pub struct MemberVersion {
    pub member: Member,
    pub history: Arc<MemberHistory>,
    /// No two versions in one mount have the same number.
    number: u64,
    earliest_mtime: SystemTime,
    /// A damaged package is remembered as such, so that each request does not index it anew.
    opened: RwLock<Option<Result<Handle>>>,
    /// The threads that waited for an open share its failure, and do not each try again.
    failed: Mutex<Option<(Instant, Error)>>,
    used: Mutex<Instant>,
    service: OnceLock<Option<Service>>,
    closings: AtomicU64,
    is_replaced: AtomicBool,
}

/// A version from one closing to the next.
#[derive(Clone)]
pub struct Opening {
    pub version: Arc<MemberVersion>,
    closings: u64,
}

impl Opening {
    pub fn is_over(&self) -> bool {
        self.version.is_replaced.load(Ordering::SeqCst)
            || self.version.closings.load(Ordering::SeqCst) != self.closings
    }
}

impl PartialEq for Opening {
    fn eq(&self, other: &Self) -> bool {
        (self.version.number, self.closings) == (other.version.number, other.closings)
    }
}

impl MemberVersion {
    pub fn new(member: Member, number: u64, history: Arc<MemberHistory>) -> Self {
        Self {
            member,
            number,
            earliest_mtime: history.clock.next(),
            history,
            opened: RwLock::new(None),
            failed: Mutex::new(None),
            used: Mutex::new(Instant::now()),
            service: OnceLock::new(),
            closings: AtomicU64::new(0),
            is_replaced: AtomicBool::new(false),
        }
    }

    pub fn opening(self: &Arc<Self>) -> Opening {
        Opening {
            version: self.clone(),
            closings: self.closings.load(Ordering::SeqCst),
        }
    }

    pub fn note_use(&self) {
        *self.used.lock() = Instant::now();
    }

    pub fn mark_replaced(&self) {
        self.is_replaced.store(true, Ordering::SeqCst);
    }

    /// Returns its root directory, which `open` makes if it is closed.
    pub fn root(&self, open: impl FnOnce() -> Result<Handle>) -> Result<Handle> {
        let start = Instant::now();
        *self.used.lock() = start;
        if let Some(known) = &*self.opened.read() {
            return known.clone();
        }
        let mut opened = self.opened.write();
        let outcome = match (opened.clone(), self.failed.lock().clone()) {
            (Some(known), _) => known,
            (None, Some((at, error))) if at > start => return Err(error),
            (None, _) => open(),
        };
        *self.failed.lock() = outcome.clone().err().map(|error| (Instant::now(), error));
        if outcome.is_ok() {
            *self.history.unfinished_since.lock() = None;
        }
        if matches!(outcome, Ok(_) | Err(Error::Damaged(_))) {
            *opened = Some(outcome.clone());
        }
        outcome
    }

    /// Returns its root directory, if that takes no work or waiting.
    pub fn open_root(&self) -> Option<Handle> {
        self.opened.try_read()?.as_ref()?.as_ref().ok().cloned()
    }

    /// Says whether it is current, and is open or being opened.
    pub fn may_be_open(&self) -> bool {
        !self.is_replaced.load(Ordering::SeqCst)
            && (self.opened.try_read()).is_none_or(|opened| matches!(*opened, Some(Ok(_))))
    }

    /// Says for how long it has been open and unused.
    pub fn idle_for(&self) -> Option<Duration> {
        self.open_root().map(|_| self.used.lock().elapsed())
    }

    /// Lets go of its index, which lives on while any handle of it does.
    pub fn close(&self) {
        if let Some(mut opened) = self.opened.try_write() {
            *opened = None;
            self.closings.fetch_add(1, Ordering::SeqCst);
        }
    }

    pub fn service(&self, catalog: &Catalog) -> Option<Service> {
        self.service
            .get_or_init(|| catalog.service(&self.member))
            .clone()
    }

    /// Combines this version with the one that a file has within the data set.
    pub fn file_version(&self, inner: u64) -> u64 {
        self.number.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ inner
    }

    /// Makes a file differ from its namesake in every other version, and gives it a later mtime.
    pub fn stamp(&self, snapshot: Snapshot) -> Snapshot {
        let mtime = snapshot.mtime.max(self.earliest_mtime);
        self.history.clock.show(mtime);
        Snapshot {
            version: self.file_version(snapshot.version),
            mtime,
            id: None,
            ..snapshot
        }
    }
}
