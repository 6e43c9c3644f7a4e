//! Commands, the mount and umount helpers, options, and starting the daemon.

mod check;
mod control;
mod daemon;
mod demo;
mod download;
mod edits;
mod failure;
mod helpers;
mod info;
mod logging;
mod mount;
mod mounts;
mod nginx;
pub mod options;
mod pack;
mod progress;
mod serve;
mod setup;
mod status;
mod system;
mod unmount;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;
use failure::{Codes, Failure, Outcome, print, shell_word};

/// Mount I3S scene layers and S3M data sets as directory trees
#[derive(Debug, Parser)]
#[command(name = "slpkfs", version, max_term_width = 100)]
enum Command {
    /// Mount a source, and return when its tree can be read
    Mount(mount::Arguments),
    /// Save the staged edits, then unmount
    #[command(alias = "umount")]
    Unmount(unmount::Arguments),
    /// List the staged edits
    Status(edits::StatusArguments),
    /// Save the staged edits in the package
    Commit(edits::CommitArguments),
    /// Drop the staged edits
    Discard(edits::Subject),
    /// Say what a source is, on one screen
    Info(info::Arguments),
    /// Validate a source; exit 1 if it has errors
    Check(check::Arguments),
    /// Write any I3S source as a clean package: repair, download or archive it
    Pack(pack::Arguments),
    /// Print an nginx configuration that serves a mount
    Nginx(nginx::Arguments),
    /// Serve a source with nginx until Ctrl-C, and print its URLs
    Serve(serve::Arguments),
    /// Make a small town as a package, mount it, and show what to try
    Demo(demo::Arguments),
    /// Install the mount helpers, manual pages and completions
    Setup(setup::Arguments),
}

fn dispatch(command: Command) -> Outcome {
    match command {
        Command::Mount(arguments) => mount::run(arguments),
        Command::Unmount(arguments) => unmount::run(arguments),
        Command::Status(arguments) => edits::status(arguments),
        Command::Commit(arguments) => edits::commit(arguments),
        Command::Discard(subject) => edits::discard(subject),
        Command::Info(arguments) => info::run(arguments),
        Command::Check(arguments) => check::run(arguments),
        Command::Pack(arguments) => pack::run(arguments),
        Command::Nginx(arguments) => nginx::run(arguments),
        Command::Serve(arguments) => serve::run(arguments),
        Command::Demo(arguments) => demo::run(arguments),
        Command::Setup(arguments) => setup::run(arguments),
    }
}

/// The name that the binary was called by says whether it is a helper.
pub fn run() -> ExitCode {
    logging::start();
    let arguments: Vec<OsString> = std::env::args_os().collect();
    let program = arguments
        .first()
        .and_then(|path| Path::new(path).file_name()?.to_str());
    match (program, &arguments[..]) {
        (Some("mount.slpkfs" | "mount.fuse.slpkfs"), _) => parse_and(Codes::HELPER, helpers::mount),
        (Some("umount.slpkfs" | "umount.fuse.slpkfs"), _) => {
            parse_and(Codes::HELPER, helpers::unmount)
        }
        (_, [_, flag, directory]) if flag == mount::DAEMON => {
            exit_code(mount::run_detached(Path::new(directory)), Codes::COMMAND)
        }
        _ => parse_and(Codes::COMMAND, dispatch),
    }
}

fn parse_and<T: Parser>(codes: Codes, act: impl FnOnce(T) -> Outcome) -> ExitCode {
    match T::try_parse() {
        Ok(arguments) => exit_code(act(arguments), codes),
        Err(mistake_or_help) => {
            let _ = mistake_or_help.print();
            ExitCode::from(if mistake_or_help.use_stderr() {
                codes.usage
            } else {
                0
            })
        }
    }
}

fn exit_code(outcome: Outcome, codes: Codes) -> ExitCode {
    outcome.map_or_else(|failure| failure.report(codes), |()| ExitCode::SUCCESS)
}
