//! A mount that cannot outlive its test, or hang it.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, PidfdFlags, Signal, kill_process, pidfd_open};

use super::{Run, Scratch, TIMEOUT, slpkfs, wait_until};

pub struct Mount {
    point: PathBuf,
    scratch: Scratch,
    /// Dropping this stands the watchdog down.
    _watchdog: Sender<()>,
}

impl Mount {
    /// `slpkfs mount SOURCE DIR -o OPTIONS`, where `options` may be empty.
    #[track_caller]
    pub fn new(source: impl AsRef<OsStr>, options: &str) -> Self {
        Self::with(slpkfs(), source, options)
    }

    /// The same from a [`slpkfs`] command that has its environment or directory set.
    #[track_caller]
    pub fn with(command: Command, source: impl AsRef<OsStr>, options: &str) -> Self {
        let mount = Self::empty();
        mount.command(command, source, options).succeeds();
        mount
    }

    /// The message with which a mount is refused. Nothing may be left mounted.
    #[track_caller]
    pub fn refusal(source: impl AsRef<OsStr>, options: &str) -> String {
        let mount = Self::empty();
        let message = mount.command(slpkfs(), source, options).fails();
        assert!(!is_mounted(mount.path()), "refused, yet mounted: {message}");
        message
    }

    /// A guarded mount point, for a test that mounts in its own way.
    pub fn empty() -> Self {
        let scratch = Scratch::new();
        let point = scratch.folder("mnt");
        let (watchdog, dropped) = mpsc::channel();
        let watched = point.clone();
        // A read of a hung mount ends only with its daemon.
        std::thread::spawn(move || {
            if dropped.recv_timeout(2 * TIMEOUT) == Err(RecvTimeoutError::Timeout) {
                kill_daemons(&watched);
            }
        });
        Self {
            point,
            scratch,
            _watchdog: watchdog,
        }
    }

    /// Adds the arguments that mount here, with the log where [`Mount::log`] reads it.
    pub fn command(
        &self,
        mut command: Command,
        source: impl AsRef<OsStr>,
        options: &str,
    ) -> Command {
        let options = format!("log={},{options}", self.scratch.join("log").display());
        command.arg("mount").arg(source).arg(&self.point);
        command.args(["-o", options.trim_end_matches(',')]);
        command
    }

    pub fn path(&self) -> &Path {
        &self.point
    }

    pub fn join(&self, path: impl AsRef<Path>) -> PathBuf {
        self.point.join(path)
    }

    /// A path under `SceneServer/layers/0`.
    pub fn layer(&self, path: impl AsRef<Path>) -> PathBuf {
        self.join("SceneServer/layers/0").join(path)
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.scratch.join("log")).unwrap_or_default()
    }

    /// The process that serves it, if there is one.
    pub fn daemon(&self) -> Option<Pid> {
        daemons(&self.point).pop()
    }

    /// `slpkfs unmount`, which must succeed and leave no process.
    #[track_caller]
    pub fn unmount(&self) {
        // The kernel may take a moment to let go of a file that another process has closed.
        wait_until("the mount is not busy", || {
            let outcome = slpkfs().arg("unmount").arg(&self.point).run();
            let unmounted = outcome.code == Some(0);
            assert!(unmounted || outcome.stderr.contains("busy"), "{outcome:?}");
            unmounted
        });
        assert!(!is_mounted(&self.point));
        wait_until("the daemon has gone", || self.daemon().is_none());
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("log of {}:\n{}", self.point.display(), self.log());
        }
        kill_daemons(&self.point);
        if is_mounted(&self.point) {
            Command::new("fusermount3")
                .arg("-uz")
                .arg(&self.point)
                .run();
        }
    }
}

pub fn is_mounted(point: &Path) -> bool {
    let field = point.to_str().unwrap().replace(' ', "\\040");
    String::from_utf8_lossy(&fs::read("/proc/self/mountinfo").unwrap())
        .lines()
        .any(|line| line.split(' ').nth(4) == Some(&field))
}

/// The `slpkfs` processes with an argument in `folder`, which must be the calling test's own.
pub(super) fn daemons(folder: &Path) -> Vec<Pid> {
    let serves = |process: &Path| {
        let line = fs::read(process.join("cmdline")).unwrap_or_default();
        let mut words = line
            .split(|&byte| byte == 0)
            .map(|word| Path::new(OsStr::from_bytes(word)));
        fs::read_link(process.join("exe")).is_ok_and(|exe| exe.to_string_lossy().contains("slpkfs"))
            && words.any(|word| word.starts_with(folder))
    };
    fs::read_dir("/proc")
        .unwrap()
        .flatten()
        .filter_map(|entry| {
            let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
            (has_run_exec(&entry.path()) && serves(&entry.path())).then_some(pid)
        })
        .collect()
}

/// A child that a daemon has forked looks just like the daemon until its `exec`.
fn has_run_exec(process: &Path) -> bool {
    const PF_FORKNOEXEC: u64 = 0x40;
    let stat = fs::read_to_string(process.join("stat")).unwrap_or_default();
    let flags = (stat.rsplit_once(") ")).and_then(|(_, rest)| rest.split(' ').nth(6)?.parse().ok());
    flags.is_some_and(|flags: u64| flags & PF_FORKNOEXEC == 0)
}

/// Kills a daemon, and waits until its last thread has closed its files and let go of its locks.
#[track_caller]
pub fn kill_and_wait(daemon: Pid) {
    let process = pidfd_open(daemon, PidfdFlags::empty()).unwrap();
    kill_process(daemon, Signal::KILL).unwrap();
    wait_until("the daemon is dead", || {
        let mut polled = [PollFd::new(&process, PollFlags::IN)];
        poll(&mut polled, Some(&Timespec::default())) == Ok(1)
    });
}

pub(super) fn kill_daemons(folder: &Path) {
    for pid in daemons(folder) {
        // It may have exited since it was listed.
        let _ = kill_process(pid, Signal::KILL);
    }
}
