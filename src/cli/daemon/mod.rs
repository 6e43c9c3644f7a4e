//! The process that serves a mount, from opening the source to its exit.
//!
//! `assemble` makes the filesystem, [`run`] mounts it and waits, and `serving` answers commands.

mod assemble;
mod serving;

use std::ffi::OsString;
use std::io;
use std::path::Path;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use assemble::{Assembled, assemble};
use serde::{Deserialize, Serialize};
use serving::Daemon;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use super::failure::{Failure, Outcome};
use super::options::MountOptions;
use super::{control, logging, system};
use crate::fuse;
use crate::store::{limit_free_heap, mounts};

/// After a signal, how long programs get to finish with the files that they have open.
const GRACE: Duration = Duration::from_secs(2);

/// What to mount. It reaches a detached daemon through a pipe, since a URL may hold a token and
/// a command line is public.
#[derive(Debug, Serialize, Deserialize)]
pub struct MountRequest {
    pub source: OsString,
    pub options: Vec<String>,
    pub sloppy: bool,
}

enum Event {
    Unmounted(io::Result<()>),
    Signal,
}

/// Serves until the mount is gone. `ready` is called once the tree can be read.
pub fn run(request: &MountRequest, directory: &Path, ready: impl FnOnce()) -> Outcome {
    let options = MountOptions::parse(&request.options, request.sloppy)?;
    options.log.as_deref().map_or(Ok(()), logging::also_to)?;
    raise_open_file_limit();
    limit_free_heap();
    let Assembled {
        fs,
        label,
        read_only_because,
    } = assemble(&request.source, directory, &options)?;
    let fs = Arc::new(fs);

    let (events, event) = mpsc::channel();
    let mut signals =
        signal_hook::iterator::Signals::new([SIGTERM, SIGINT, SIGHUP]).map_err(Failure::new)?;
    let session = fuse::mount(fs.clone(), &label, directory, &options.kernel)
        .map_err(|cause| explain(directory, &cause))?;
    let mounted = mounts::at(directory)
        .ok_or_else(|| Failure::at(directory, "the mount does not show in /proc/self/mountinfo"))?;
    let listener = control::listen(&mounted.device)
        .map_err(|cause| Failure::at(directory, format_args!("no control socket: {cause}")))?;
    let daemon = Daemon::start(fs, mounted, read_only_because, listener);
    let unmounted = events.clone();
    std::thread::spawn(move || unmounted.send(Event::Unmounted(session.run())));
    std::thread::spawn(move || {
        signals
            .forever()
            .try_for_each(|_| events.send(Event::Signal))
    });
    system::register_helper(&label, directory);
    // The daemon's working directory would keep its caller's filesystem from being unmounted.
    let _ = std::env::set_current_dir("/");
    ready();

    match event.recv() {
        Ok(Event::Unmounted(Err(cause))) => log::error!("{}: {cause}", directory.display()),
        Ok(Event::Signal) => {
            if let Some(Err(failure)) = daemon.is_mounted().then(|| system::detach(directory, true))
            {
                log::error!("{}", failure.message);
            }
            let _ = event.recv_timeout(GRACE);
        }
        _ => {}
    }
    daemon.finish()
}

/// Each file that is open through a folder or the staging area holds one of ours.
fn raise_open_file_limit() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let limit = getrlimit(Resource::Nofile);
    let current = limit.maximum.map(|most| most.min(1 << 20));
    let _ = setrlimit(Resource::Nofile, Rlimit { current, ..limit });
}

/// Says what to do about the usual reasons why FUSE cannot mount.
fn explain(directory: &Path, cause: &io::Error) -> Failure {
    let said = cause.to_string();
    let device = std::fs::File::options()
        .read(true)
        .write(true)
        .open("/dev/fuse");
    Failure::new(match device.map_err(|fault| fault.kind()) {
        Err(io::ErrorKind::NotFound) => "there is no /dev/fuse; run `modprobe fuse`, or start the container with `--device /dev/fuse --cap-add SYS_ADMIN`".into(),
        Err(io::ErrorKind::PermissionDenied) => "no permission to open /dev/fuse; mount as root, or have root run `chmod 666 /dev/fuse`".into(),
        _ if said.contains("no FUSE mount helper") => "fusermount3 is needed to mount as an ordinary user; install the fuse3 package".into(),
        _ if said.contains("user_allow_other") => "allow_other is not permitted; have root add the line `user_allow_other` to /etc/fuse.conf, or mount as root".into(),
        _ if said.contains("no write access") => format!("{}: you may not write to it; mount on a directory of your own", directory.display()),
        _ => format!("{}: cannot mount: {}", directory.display(), said.trim()),
    })
}
