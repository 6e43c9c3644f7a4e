//! The channel from a command to a daemon: lines of JSON on a Unix socket.
//!
//! The socket is abstract, so a killed daemon leaves no file and there is no name to plant a link
//! at. Its name has a random part, so nobody can take it first. Each end checks who the other is.

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener, UnixStream};

use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::net::sockopt::socket_peercred;
use rustix::net::{self, AddressFamily, SocketAddrUnix, SocketFlags, SocketType, UCred};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::failure::{Failure, Outcome};
use super::status::Status;
use crate::staging::{CommitOptions, Committed};
use crate::store::mounts;

/// What a command asks of a daemon.
#[derive(Debug, Serialize, Deserialize)]
pub enum Request {
    Status,
    Commit(CommitOptions),
    Discard,
    /// The caller is about to detach the mount. The daemon commits, unless it is to discard at
    /// its exit, and answers; at its exit it answers once more, with how that went.
    Leave {
        discard: bool,
        /// Files may stay open.
        lazily: bool,
    },
    /// The caller has detached the mount. The daemon answers only if it is mounted elsewhere too.
    Left,
}

/// What a daemon answers. Any number of `Progress` replies may come before the last.
#[derive(Debug, Serialize, Deserialize)]
pub enum Reply {
    Progress(u64, u64),
    Status(Status),
    Done(Option<Committed>),
    Failed(Failure),
    StillMounted,
}

/// One end of a connection between a command and a daemon.
pub struct Channel(BufReader<UnixStream>);

/// Listens on the socket `slpkfs/<device>/<process>/<random>`.
pub fn listen(device: &str) -> io::Result<UnixListener> {
    let random = std::hash::RandomState::new().hash_one(0);
    let name = format!("slpkfs/{device}/{}/{random:016x}", std::process::id());
    UnixListener::bind_addr(&SocketAddr::from_abstract_name(name)?)
}

impl Channel {
    /// Returns `None` for a caller who is neither the daemon's user nor root.
    pub fn accept(stream: UnixStream) -> Option<Self> {
        let caller = socket_peercred(&stream).ok()?.uid;
        let is_trusted = caller.is_root() || caller == rustix::process::geteuid();
        is_trusted.then(|| Self(BufReader::new(stream)))
    }

    /// Returns `None` if the mount's daemon is dead, or in another network namespace.
    pub fn to_mount(mounted: &mounts::Mounted) -> Outcome<Option<Self>> {
        let me = rustix::process::geteuid();
        if !me.is_root() && me.as_raw() != mounted.owner {
            let who = format!("only user {}, who mounted it, or root", mounted.owner);
            let cause = format!("permission denied: {who} may do this");
            return Err(Failure::at(&mounted.directory, cause));
        }
        // A daemon that is still saving may have the device number of a newer mount.
        let found = candidates(|device, _| device == mounted.device)
            .filter(|(_, peer)| peer.uid.as_raw() == mounted.owner);
        let mut channels: Vec<Self> = found.map(|(channel, _)| channel).collect();
        if channels.len() > 1 {
            let is_mounted = |status: Status| status.mount_point.is_some();
            channels.retain_mut(|channel| channel.status().is_ok_and(is_mounted));
        }
        Ok(channels.pop())
    }

    pub fn to_process(pid: u32) -> Option<Self> {
        let mut found = candidates(|_, process| process == pid.to_string());
        found
            .find(|(_, peer)| peer.pid.as_raw_pid() as u32 == pid)
            .map(|(channel, _)| channel)
    }

    pub fn send(&self, message: &impl Serialize) -> io::Result<()> {
        let mut line = serde_json::to_vec(message)?;
        line.push(b'\n');
        self.0.get_ref().write_all(&line)
    }

    /// Sends only if that needs no waiting, so that a stopped caller cannot hold up a commit.
    pub fn offer(&self, message: &impl Serialize) {
        let mut polled = [PollFd::new(self.0.get_ref(), PollFlags::OUT)];
        if rustix::event::poll(&mut polled, Some(&Timespec::default())) == Ok(1) {
            let _ = self.send(message);
        }
    }

    /// Returns `None` once the other end has gone.
    pub fn receive<T: DeserializeOwned>(&mut self) -> Option<T> {
        let mut line = Vec::new();
        let mut limited = self.0.by_ref().take(1 << 30);
        limited.read_until(b'\n', &mut line).ok()?;
        serde_json::from_slice(&line).ok()
    }

    pub fn try_clone(&self) -> io::Result<Self> {
        Ok(Self(BufReader::new(self.0.get_ref().try_clone()?)))
    }

    pub fn process(&self) -> Option<rustix::process::Pid> {
        Some(socket_peercred(self.0.get_ref()).ok()?.pid)
    }

    pub fn status(&mut self) -> Outcome<Status> {
        self.send(&Request::Status).map_err(|_| gone())?;
        match self.receive() {
            Some(Reply::Status(status)) => Ok(status),
            Some(Reply::Failed(failure)) => Err(failure),
            _ => Err(gone()),
        }
    }

    pub fn ask(&mut self, request: &Request) -> Outcome<Option<Committed>> {
        self.ask_unless_mounted(request)?.ok_or_else(gone)
    }

    /// Shows the progress until the work has ended. Gives `None` for [`Reply::StillMounted`].
    pub fn ask_unless_mounted(&mut self, request: &Request) -> Outcome<Option<Option<Committed>>> {
        // A daemon that has ended may have left its answer.
        let _ = self.send(request);
        let progress = super::progress::bytes_reporter("Repacking");
        loop {
            match self.receive().ok_or_else(gone)? {
                Reply::Progress(done, total) => progress(done, total),
                Reply::Done(committed) => return Ok(Some(committed)),
                Reply::StillMounted => return Ok(None),
                Reply::Failed(failure) => return Err(failure),
                Reply::Status(_) => {}
            }
        }
    }
}

fn gone() -> Failure {
    Failure::new(
        "the daemon ended without an answer; `slpkfs status PACKAGE` shows what is still staged",
    )
}

/// Connects to the sockets whose device and process are wanted.
fn candidates(wanted: impl Fn(&str, &str) -> bool) -> impl Iterator<Item = (Channel, UCred)> {
    let is_wanted = |name: &&str| match Vec::from_iter(name.split('/'))[..] {
        ["slpkfs", device, process, _] => wanted(device, process),
        _ => false,
    };
    let table = std::fs::read("/proc/net/unix").unwrap_or_default();
    let table = String::from_utf8_lossy(&table);
    let names = (table.lines()).filter_map(|line| Some(line.rsplit_once(" @")?.1));
    let names = BTreeSet::from_iter(names.filter(is_wanted).map(str::to_owned));
    names.into_iter().filter_map(|name| connect(&name).ok())
}

/// Connects without waiting, as a stranger's socket of such a name may never accept.
fn connect(name: &str) -> io::Result<(Channel, UCred)> {
    let flags = SocketFlags::NONBLOCK | SocketFlags::CLOEXEC;
    let socket = net::socket_with(AddressFamily::UNIX, SocketType::STREAM, flags, None)?;
    let address = SocketAddrUnix::new_abstract_name(name.as_bytes())?;
    net::connect(&socket, &address)?;
    let (peer, stream) = (socket_peercred(&socket)?, UnixStream::from(socket));
    stream.set_nonblocking(false)?;
    Ok((Channel(BufReader::new(stream)), peer))
}
