//! `slpkfs unmount`: saves the edits, detaches the mount, and waits for the daemon to end.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::process::PidfdFlags;

use super::control::{Channel, Request};
use super::failure::{Failure, Outcome};
use super::{edits, system};
use crate::staging::{EditOptions, StagingPaths};
use crate::store::mounts::{self, Mounted};

/// The arguments of `slpkfs unmount`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// The directory that it is mounted on
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    directory: PathBuf,
    /// Drop the staged edits instead of saving them
    #[arg(long)]
    discard: bool,
}

/// How to unmount.
#[derive(Debug, Clone, Copy, Default)]
pub struct UnmountOptions {
    pub discard: bool,
    /// The mount is detached even if it is busy, and nobody waits for the daemon.
    pub lazily: bool,
}

pub fn run(arguments: Arguments) -> Outcome {
    let (discard, lazily) = (arguments.discard, false);
    unmount(&arguments.directory, UnmountOptions { discard, lazily })
}

pub fn unmount(directory: &Path, options: UnmountOptions) -> Outcome {
    let mounted = find(directory)?;
    // `slpkfs unmount .` should not fail for being inside the mount itself.
    let _ = std::env::set_current_dir("/");
    let Some(mut daemon) = Channel::to_mount(&mounted)? else {
        return without_daemon(&mounted, options);
    };
    let process = daemon
        .process()
        .and_then(|pid| rustix::process::pidfd_open(pid, PidfdFlags::empty()).ok());
    edits::write_back(&mounted);
    let UnmountOptions { discard, lazily } = options;
    let committed = daemon.ask(&Request::Leave { discard, lazily });
    let committed = committed.map_err(|Failure { message, .. }| {
        let directory = mounted.directory.display();
        Failure::new(format_args!("{message}\n{directory} is still mounted"))
    })?;
    match committed {
        Some(committed) => edits::log_commit(&committed),
        None if options.discard || options.lazily => {}
        None => {
            let status = daemon.status().unwrap_or_default();
            let target = status.target.filter(|it| *it != status.source);
            if let Some(output) = target.as_deref().map(Path::new).filter(|it| !it.exists()) {
                log::warn!("{}", edits::not_written(output));
            }
        }
    }
    system::detach(&mounted.directory, options.lazily)?;
    // A bind mount, or the copy of this one in another namespace, keeps the daemon serving.
    let last = match lazily {
        true => Ok(None),
        false => daemon.ask_unless_mounted(&Request::Left),
    };
    match last {
        Ok(None) if discard => return daemon.ask(&Request::Discard).map(drop),
        Ok(None) => return Ok(()),
        _ => {}
    }
    if let Some(process) = process {
        let (tv_sec, tv_nsec) = (10, 0);
        let exit = PollFd::new(&process, PollFlags::IN);
        let _ = rustix::event::poll(&mut [exit], Some(&Timespec { tv_sec, tv_nsec }));
    }
    // Edits may have come between the commit and the detaching.
    last?.flatten().iter().for_each(edits::log_commit);
    Ok(())
}

/// Finds the mount on a directory, or else suggests the one that was meant.
fn find(given: &Path) -> Outcome<Mounted> {
    mounts::at(given).ok_or_else(|| {
        let resolved = given.canonicalize().unwrap_or_default();
        let near = mounts::all().into_iter().find(|mounted| {
            resolved.starts_with(&mounted.directory) || resolved == Path::new(&mounted.source)
        });
        let cause = match near.map(|mounted| mounted.directory) {
            Some(near) => &format!("not a mount point; did you mean {}?", near.display()),
            None => "nothing is mounted there by slpkfs (`findmnt -t fuse.slpkfs` lists what is)",
        };
        Failure::at(given, cause)
    })
}

fn without_daemon(mounted: &Mounted, options: UnmountOptions) -> Outcome {
    let shown = mounted.directory.display();
    let is_dead = rustix::fs::statfs(&mounted.directory)
        .is_err_and(|cause| std::io::Error::from(cause).kind() == ErrorKind::NotConnected);
    if !is_dead && !mounted.read_only {
        return Err(Failure::new(format_args!(
            "cannot reach the daemon of {shown}, which may be in another network namespace; after `fusermount3 -u {shown}` it saves the edits by itself"
        )));
    }
    system::detach(&mounted.directory, options.lazily || is_dead)?;
    if is_dead {
        log::warn!("the daemon of {shown} had died; the mount point is cleared");
        if !mounted.read_only {
            handle_left_edits(Path::new(&mounted.source), options.discard)?;
        }
    }
    Ok(())
}

/// Says what a dead daemon has left staged, or drops it. Only the usual place is known.
fn handle_left_edits(package: &Path, discard: bool) -> Outcome {
    let paths = StagingPaths::choose(Some(package), &EditOptions::default())
        .ok()
        .flatten();
    let package = package.display();
    match paths.filter(|paths| paths.area.exists()) {
        Some(paths) if discard => paths.discard()?,
        Some(paths) if matches!(paths.staged_source(), Ok(None)) => {}
        Some(_) => log::warn!(
            "its edits are still staged; mount the package again, or run `slpkfs commit {package}`"
        ),
        None => log::warn!(
            "if it had edits under staging= or output=, they are still there; \
             give that option with -o to `slpkfs status`, `commit` or `discard`"
        ),
    }
    Ok(())
}
