//! One state of one data set, which is opened when it is used and may be closed at any time.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant, SystemTime};

use parking_lot::{Mutex, RwLock};

use super::clock::Clock;
use crate::open::catalog::{Catalog, Member, Service};
use crate::source::{Error, Result};
use crate::tree::{Node, Tree};

/// What the editions of one name share.
#[derive(Default)]
pub struct Lineage {
    clock: Clock,
    /// When a request first found it unfinished, if it has not been read since.
    pub unfinished_since: Mutex<Option<Instant>>,
}

pub struct Edition {
    pub member: Member,
    pub lineage: Arc<Lineage>,
    /// No two editions of a mount have the same.
    number: u64,
    earliest_mtime: SystemTime,
    /// A damaged package is remembered as such, so that each request does not index it anew.
    opened: RwLock<Option<Result<Arc<dyn Tree>>>>,
    used: Mutex<Instant>,
    service: OnceLock<Option<Service>>,
}

impl Edition {
    pub fn new(member: Member, number: u64, lineage: Arc<Lineage>) -> Self {
        Self {
            member,
            number,
            earliest_mtime: lineage.clock.next(),
            lineage,
            opened: RwLock::new(None),
            used: Mutex::new(Instant::now()),
            service: OnceLock::new(),
        }
    }

    /// Its tree, made by `open` if it is closed.
    pub fn tree(&self, open: impl FnOnce() -> Result<Arc<dyn Tree>>) -> Result<Arc<dyn Tree>> {
        *self.used.lock() = Instant::now();
        if let Some(known) = &*self.opened.read() {
            return known.clone();
        }
        let mut opened = self.opened.write();
        let outcome = opened.clone().unwrap_or_else(open);
        if outcome.is_ok() {
            *self.lineage.unfinished_since.lock() = None;
        }
        if matches!(outcome, Ok(_) | Err(Error::Damaged(_))) {
            *opened = Some(outcome.clone());
        }
        outcome
    }

    /// Its tree, if that can be had without work or waiting.
    pub fn open_tree(&self) -> Option<Arc<dyn Tree>> {
        self.opened.try_read()?.as_ref()?.as_ref().ok().cloned()
    }

    /// For how long it has been open and unused.
    pub fn idle_for(&self) -> Option<Duration> {
        self.open_tree().map(|_| self.used.lock().elapsed())
    }

    /// Files that are open keep their bytes.
    pub fn close(&self) {
        if let Some(mut opened) = self.opened.try_write() {
            *opened = None;
        }
    }

    pub fn service(&self, catalog: &Catalog) -> Option<Service> {
        self.service
            .get_or_init(|| catalog.service(&self.member))
            .clone()
    }

    /// The version of this edition's node that has `inner` for its own.
    pub fn version(&self, inner: u64) -> u64 {
        self.number.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ inner
    }

    /// Makes a node of its tree another file than that of any other edition, and a later one.
    pub fn adopt(&self, node: Node) -> Node {
        let mtime = node.mtime.max(self.earliest_mtime);
        self.lineage.clock.show(mtime);
        Node {
            version: self.version(node.version),
            mtime,
            id: None,
            ..node
        }
    }
}
