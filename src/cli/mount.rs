//! `slpkfs mount`: checks the arguments, starts the daemon, and returns when the tree can be read.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{BufRead, BufReader, ErrorKind};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::daemon::{self, MountRequest};
use super::failure::{Failure, Outcome, print};
use super::logging;
use super::options::{MountOptions, OptionArguments};
use crate::store::{self, mounts};

/// The first argument of a detached daemon.
pub const DAEMON: &str = "--daemon";

/// The arguments of `slpkfs mount`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// A package, a folder, an S3M data set, or the URL of one or of a scene service
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    source: OsString,
    /// The directory to mount it on
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    directory: PathBuf,
    #[command(flatten)]
    options: OptionArguments,
    /// Stay in the foreground, log to standard error, and unmount on Ctrl-C
    #[arg(long)]
    foreground: bool,
}

pub fn run(arguments: Arguments) -> Outcome {
    let request = MountRequest {
        source: arguments.source,
        options: arguments.options.lists,
        sloppy: false,
    };
    match arguments.foreground {
        true => daemon::run(&request, &check(&request, &arguments.directory)?, || ()),
        false => start(&request, &arguments.directory),
    }
}

/// Mounts in the background.
pub fn mount(source: impl AsRef<OsStr>, directory: &Path, options: &[String]) -> Outcome {
    let request = MountRequest {
        source: source.as_ref().to_owned(),
        options: options.to_vec(),
        sloppy: false,
    };
    start(&request, directory)
}

/// Catches the usual mistakes, and gives the directory with its links resolved.
pub fn check(request: &MountRequest, directory: &Path) -> Outcome<PathBuf> {
    MountOptions::parse(&request.options, request.sloppy)?;
    let order = "the source comes first and the directory second";
    if store::is_url(directory.as_os_str()) {
        return Err(Failure::usage(order));
    }
    let shown = directory.display();
    let cause = match (directory.metadata(), mounts::at(directory)) {
        (Err(cause), Some(_)) if cause.kind() == ErrorKind::NotConnected => format!(
            "the daemon of an earlier mount here has died; clear it with `slpkfs unmount {shown}`"
        ),
        (_, Some(mounted)) => format!("{} is already mounted here", mounted.source),
        (Ok(found), _) if found.is_dir() => {
            return (directory.canonicalize()).map_err(|cause| Failure::at(directory, cause));
        }
        (Ok(_), _) if Path::new(&request.source).is_dir() => format!("not a directory; {order}"),
        (Ok(_), _) => "not a directory".into(),
        (Err(cause), _) if cause.kind() == ErrorKind::NotFound => {
            format!("no such directory; make it with `mkdir -p {shown}`")
        }
        (Err(cause), _) => cause.to_string(),
    };
    Err(Failure::at(directory, cause))
}

pub fn start(request: &MountRequest, directory: &Path) -> Outcome {
    let directory = check(request, directory)?;
    let cannot_start = |cause| Failure::new(format_args!("cannot start the daemon: {cause}"));
    let mut daemon = Command::new(std::env::current_exe().map_err(cannot_start)?)
        .arg0("slpkfs")
        .arg(DAEMON)
        .arg(&directory)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .map_err(cannot_start)?;
    let mut answer = String::new();
    if let (Some(requests), Some(answers)) = (daemon.stdin.take(), daemon.stdout.take()) {
        let _ = serde_json::to_writer(requests, request);
        let _ = BufReader::new(answers).read_line(&mut answer);
    }
    let outcome = serde_json::from_str::<Outcome>(&answer);
    if !matches!(outcome, Ok(Ok(()))) {
        let status = daemon.wait().map_err(cannot_start)?;
        let message = format!("the daemon ended before it had mounted ({status})");
        return outcome.unwrap_or(Err(Failure::new(message)));
    }
    // A caller that lives on, as `serve` does, must not be left with a zombie.
    std::thread::spawn(move || daemon.wait());
    Ok(())
}

/// Runs the daemon that [`start`] spawns. Until it answers, it shares its caller's terminal:
/// warnings show there, and Ctrl-C stops it.
pub fn run_detached(directory: &Path) -> Outcome {
    let answer = |outcome: &Outcome| drop(print(serde_json::json!(outcome)));
    let request: MountRequest = serde_json::from_reader(std::io::stdin())
        .map_err(|_| Failure::usage("use `slpkfs mount`"))?;
    let mut is_ready = false;
    let outcome = daemon::run(&request, directory, || {
        is_ready = true;
        let _ = rustix::process::setsid();
        logging::detach();
        if let Ok(null) = File::options().read(true).write(true).open("/dev/null") {
            let _ = rustix::stdio::dup2_stdin(&null).and(rustix::stdio::dup2_stderr(&null));
            answer(&Ok(()));
            let _ = rustix::stdio::dup2_stdout(&null);
        }
    });
    match &outcome {
        Err(failure) if is_ready => log::error!("{}", failure.message),
        Err(_) => answer(&outcome),
        Ok(()) => {}
    }
    outcome.map_err(|failure| Failure {
        message: String::new(),
        ..failure
    })
}
