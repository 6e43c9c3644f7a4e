//! Commands, the mount and umount helpers, options, and starting the daemon.
//!
//! [`run`] chooses between `commands` and `helpers`. Each command has a file of its own name,
//! except that `edits` has `status`, `commit` and `discard`. `mount` starts the `daemon`, which other
//! commands reach through `control`. `options` defines what `-o` takes, and `failure` turns an error
//! into a message and an exit code.

mod check;
mod commands;
mod control;
mod daemon;
mod demo;
mod destination;
mod download;
mod edits;
mod export;
mod failure;
mod helpers;
mod info;
mod logging;
#[cfg(test)]
mod manual;
mod mount;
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
use failure::{Codes, Outcome};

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
        _ => parse_and(Codes::COMMAND, commands::dispatch),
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
