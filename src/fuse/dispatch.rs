//! Which thread serves a request, and what a panic costs.

use std::os::fd::OwnedFd;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use fuser::INodeNo;

use super::pool::Pool;
use crate::fs::Filesystem;

/// Receives the requests of one mount.
pub struct Requests {
    pub fs: Arc<Filesystem>,
    /// This is set before any request is served.
    pub device: Arc<OnceLock<OwnedFd>>,
    pool: Arc<Pool>,
    /// The kernel opens files and directories without asking.
    pub skips_opens: bool,
}

impl Requests {
    pub fn new(fs: Arc<Filesystem>) -> Self {
        Self {
            fs,
            device: Arc::default(),
            pool: Arc::default(),
            skips_opens: false,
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
            drop(catch_unwind(AssertUnwindSafe(|| request(&self.fs))));
        }
    }

    pub fn reading(
        &self,
        inode: INodeNo,
        name: Option<&str>,
        request: impl FnOnce(&Filesystem) + Send + 'static,
    ) {
        let is_slow = catch_unwind(AssertUnwindSafe(|| self.fs.is_slow(inode.0, name)));
        self.serve(is_slow.unwrap_or(false), request);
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
