//! The channel from a command to a daemon: lines of JSON on a Unix socket.
//!
//! The socket is abstract, so a killed daemon leaves no file and there is no name to plant a link
//! at. Its name has a random part, so nobody can take it first. Each end checks who the other is.

use std::hash::BuildHasher;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener, UnixStream};

use rustix::event::{PollFd, PollFlags, Timespec};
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
pub struct Channel {
    stream: BufReader<UnixStream>,
}

/// Listens on the socket `slpkfs/<device>/<process>/<random>`.
pub fn listen(device: &str) -> io::Result<UnixListener> {
    let name = format!(
        "slpkfs/{device}/{}/{:016x}",
        std::process::id(),
        std::hash::RandomState::new().hash_one(0)
    );
    UnixListener::bind_addr(&SocketAddr::from_abstract_name(name)?)
}

impl Channel {
    /// Returns `None` for a caller who is neither the daemon's user nor root.
    pub fn accept(stream: UnixStream) -> Option<Self> {
        let caller = rustix::net::sockopt::socket_peercred(&stream).ok()?.uid;
        (caller.is_root() || caller == rustix::process::geteuid()).then(|| Self {
            stream: BufReader::new(stream),
        })
    }

    /// Returns `None` if the mount's daemon is dead, or in another network namespace.
    pub fn to_mount(mounted: &mounts::Mounted) -> Outcome<Option<Self>> {
        let me = rustix::process::geteuid();
        if !me.is_root() && me.as_raw() != mounted.owner {
            return Err(Failure::at(
                &mounted.directory,
                format_args!(
                    "permission denied: only user {}, who mounted it, or root may do this",
                    mounted.owner
                ),
            ));
        }
        // A daemon that is still saving may have the device number of a newer mount.
        let found = candidates(|device, _| device == mounted.device)
            .filter(|(_, peer)| peer.uid.as_raw() == mounted.owner);
        let mut channels: Vec<Self> = found.map(|(channel, _)| channel).collect();
        if channels.len() > 1 {
            channels.retain_mut(|channel| {
                channel
                    .status()
                    .is_ok_and(|status| status.mount_point.is_some())
            });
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
        self.stream.get_ref().write_all(&line)
    }

    /// Sends only if that needs no waiting, so that a stopped caller cannot hold up a commit.
    pub fn offer(&self, message: &impl Serialize) {
        let mut polled = [PollFd::new(self.stream.get_ref(), PollFlags::OUT)];
        if rustix::event::poll(&mut polled, Some(&Timespec::default())) == Ok(1) {
            let _ = self.send(message);
        }
    }

    /// Returns `None` once the other end has gone.
    pub fn receive<T: DeserializeOwned>(&mut self) -> Option<T> {
        let mut line = Vec::new();
        self.stream
            .by_ref()
            .take(1 << 30)
            .read_until(b'\n', &mut line)
            .ok()?;
        serde_json::from_slice(&line).ok()
    }

    pub fn try_clone(&self) -> io::Result<Self> {
        Ok(Self {
            stream: BufReader::new(self.stream.get_ref().try_clone()?),
        })
    }

    pub fn process(&self) -> Option<rustix::process::Pid> {
        rustix::net::sockopt::socket_peercred(self.stream.get_ref())
            .ok()
            .map(|peer| peer.pid)
    }

    pub fn status(&mut self) -> Outcome<Status> {
        match self
            .send(&Request::Status)
            .ok()
            .and_then(|()| self.receive())
        {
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
fn candidates(
    wanted: impl Fn(&str, &str) -> bool,
) -> impl Iterator<Item = (Channel, rustix::net::UCred)> {
    let table = std::fs::read("/proc/net/unix").unwrap_or_default();
    let table = String::from_utf8_lossy(&table);
    let names: std::collections::BTreeSet<String> = (table.lines())
        .filter_map(|line| line.rsplit_once(" @"))
        .filter(|(_, name)| matches!(name.split('/').collect::<Vec<_>>()[..], ["slpkfs", device, process, _] if wanted(device, process)))
        .map(|(_, name)| name.to_owned())
        .collect();
    names.into_iter().filter_map(|name| {
        // The call must not wait, as a stranger's socket of such a name may never accept.
        use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
        let socket = rustix::net::socket_with(
            AddressFamily::UNIX,
            SocketType::STREAM,
            SocketFlags::NONBLOCK | SocketFlags::CLOEXEC,
            None,
        )
        .ok()?;
        rustix::net::connect(
            &socket,
            &SocketAddrUnix::new_abstract_name(name.as_bytes()).ok()?,
        )
        .ok()?;
        let stream = UnixStream::from(socket);
        stream.set_nonblocking(false).ok()?;
        let peer = rustix::net::sockopt::socket_peercred(&stream).ok()?;
        Some((
            Channel {
                stream: BufReader::new(stream),
            },
            peer,
        ))
    })
}
