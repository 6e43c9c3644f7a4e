//! Which thread serves a request, and what a panic costs.

use std::os::fd::OwnedFd;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use fuser::{INodeNo, Request};

use super::interrupts::{Pending, Unanswered};
use super::pool::Pool;
use super::spares::Spares;
use crate::fs::Filesystem;

/// Receives the requests of one mount.
pub struct Requests {
    pub fs: Arc<Filesystem>,
    /// This is set before any request is served.
    pub device: Arc<OnceLock<OwnedFd>>,
    pool: Arc<Pool>,
    pub spares: Spares,
    unanswered: Arc<Unanswered>,
    /// The kernel opens files without asking.
    pub skips_opens: bool,
    pub skips_directory_opens: bool,
}

impl Requests {
    pub fn new(fs: Arc<Filesystem>) -> Self {
        let device = Arc::default();
        Self {
            fs,
            unanswered: Arc::new(Unanswered::new(Arc::clone(&device))),
            device,
            pool: Arc::default(),
            spares: Spares::new(),
            skips_opens: false,
            skips_directory_opens: false,
        }
    }

    /// Runs a request here or in the pool. A panic drops the reply, which answers EIO, and costs nothing more.
    pub fn serve(&self, is_slow: bool, request: impl FnOnce(&Filesystem) + Send + 'static) {
        if is_slow {
            let fs = self.fs.clone();
            self.pool.run(Box::new(move || {
                drop(catch_unwind(AssertUnwindSafe(|| request(&fs))))
            }));
        } else {
            self.serve_here(request);
        }
        if let Some(device) = self.device.get() {
            self.spares.stand_aside(device);
        }
    }

    pub fn serve_here(&self, request: impl FnOnce(&Filesystem)) {
        drop(catch_unwind(AssertUnwindSafe(|| request(&self.fs))));
    }

    /// Serves a request that changes nothing, and so can be interrupted.
    pub fn reading(
        &self,
        request: &Request,
        (inode, name): (INodeNo, Option<&str>),
        work: impl FnOnce(&Filesystem, &Pending) + Send + 'static,
    ) {
        let is_slow = catch_unwind(AssertUnwindSafe(|| self.fs.is_slow(inode.0, name)));
        let pending = self.unanswered.add(request);
        self.serve(is_slow.unwrap_or(false), move |fs| {
            pending.token.run(|| work(fs, &pending))
        });
    }

    pub fn editing(&self, inode: INodeNo, request: impl FnOnce(&Filesystem) + Send + 'static) {
        self.serve(self.fs.edits_wait(inode.0), request);
    }

    pub fn saving(&self, inode: INodeNo, request: impl FnOnce(&Filesystem) + Send + 'static) {
        self.serve(
            self.fs.is_writable() && self.fs.edits_wait(inode.0) && self.fs.has_unsaved(inode.0),
            request,
        );
    }
}
