//! The FUSE protocol. This is the only folder that uses `fuser`.
//!
//! [`mount`] starts a session. `requests` turns each request into a call of the filesystem,
//! `dispatch` chooses the thread for it, and `replies` and `readdirplus` encode the answer.
//! `interrupts` answers in their place for a program that is told to stop.

mod dispatch;
mod interrupts;
mod pool;
mod readdirplus;
mod replies;
mod requests;
mod spares;
#[cfg(test)]
mod tests;

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::sync::Arc;

use dispatch::Requests;
use fuser::{Config, INodeNo, Notifier, SessionACL};
use rustix::event::{PollFd, PollFlags, Timespec};

use crate::fs::{Filesystem, Kernel};

/// The mount options that go on to the kernel.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Flags {
    pub allow_other: bool,
    pub noexec: bool,
    pub suid: bool,
    pub dev: bool,
    /// SELinux contexts, which go on to the kernel as they are.
    pub contexts: Vec<String>,
}

/// A mount whose requests are not yet being served.
pub struct Session(fuser::Session<Requests>);

/// Mounts with mount(2) where that is allowed, and else through `fusermount3`.
pub fn mount(
    fs: Arc<Filesystem>,
    source: &str,
    directory: &Path,
    flags: &Flags,
) -> io::Result<Session> {
    use fuser::MountOption::*;
    let mut config = Config::default();
    let options = &mut config.mount_options;
    // `MountOption::Subtype` is dropped when root mounts.
    options.extend([FSName(source.to_owned()), CUSTOM("subtype=slpkfs".into())]);
    options.push(if fs.is_writable() { RW } else { RO });
    options.push(if flags.suid { Suid } else { NoSuid });
    options.push(if flags.dev { Dev } else { NoDev });
    // There is no atime, and keeping one would cost a request after each read.
    options.push(NoAtime);
    options.extend(flags.noexec.then_some(NoExec));
    options.extend(flags.contexts.iter().cloned().map(CUSTOM));
    if flags.allow_other {
        config.acl = SessionACL::All;
        config.mount_options.push(DefaultPermissions);
    }
    let requests = Requests::new(fs.clone());
    config.n_threads = Some(requests.spares.threads);
    let shared = requests.device.clone();
    let session = fuser::Session::new(requests, directory, &config)?;
    let _ = shared.set(session.as_fd().try_clone_to_owned()?);
    fs.connect(Box::new(Connection {
        notifier: session.notifier(),
        device: session.as_fd().try_clone_to_owned()?,
    }));
    fs.start_sweeping();
    Ok(Session(session))
}

impl Session {
    /// Serves until the mount is gone.
    pub fn run(self) -> io::Result<()> {
        self.0.run()
    }
}

struct Connection {
    notifier: Notifier,
    device: OwnedFd,
}

/// Failures are ignored: they mean that the kernel has forgotten the inode, or the mount is gone.
impl Kernel for Connection {
    fn is_disconnected(&self) -> bool {
        let mut polled = [PollFd::new(&self.device, PollFlags::empty())];
        rustix::event::poll(&mut polled, Some(&Timespec::default())).is_ok()
            && polled[0].revents().contains(PollFlags::ERR)
    }

    fn forget_attributes(&self, inode: u64) {
        let _ = self.notifier.inval_inode(INodeNo(inode), -1, 0);
    }

    fn drop_name(&self, parent: u64, name: &str) {
        let _ = self.notifier.inval_entry(INodeNo(parent), name.as_ref());
    }

    fn store(&self, inode: u64, offset: u64, bytes: &[u8]) {
        let _ = self.notifier.store(INodeNo(inode), offset, bytes);
    }

    fn forget_content(&self, inode: u64) {
        let _ = self.notifier.inval_inode(INodeNo(inode), 0, 0);
    }

    /// Expiring a name spares those whose working directory it is; it needs Linux 6.2.
    fn forget_name(&self, parent: u64, name: &str) {
        let _ = self
            .notifier
            .expire_entry(INodeNo(parent), name.as_ref())
            .or_else(|_| self.notifier.inval_entry(INodeNo(parent), name.as_ref()));
    }
}
